"""Do the cells that a folder lacks, wherever the workers are, and store each at once."""

import os
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from osud_env._checks import integer
from osud_env._data import read_settings
from osud_env._files import make_folder, stamp_of, write_json
from osud_env._progress import report
from osud_env._types import Json
from osud_env.benchmark._sweeps.cells import FORMAT, Work
from osud_env.benchmark._sweeps.executors import (
    Batches,
    run_in_threads,
    run_locally,
    run_on_dask,
    run_serially,
)


class Runner:
    """Runs batches of cells, and keeps count. Without a folder it stores nothing."""

    def __init__(self, folder: Path | None, workers: int | None, scheduler: str | None) -> None:
        if scheduler is not None and workers is not None:
            raise ValueError(
                "Give --workers or --scheduler, not both: a cluster has its own workers."
            )
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._workers = integer("workers", (cores or 1) if workers is None else workers, 0, 1024)
        self._cells, self._scheduler = folder and folder / "cells", scheduler
        self.incidents: list[str] = []  # workers that died
        self.ran = self.reused = 0

    def run(
        self,
        jobs: Mapping[str, Work],
        task: str | None = None,  # the name under which it reports progress
        until: Callable[[Json], bool] | None = None,
    ) -> dict[str, Json]:
        """Each job's outcome, under its key. An outcome that meets `until` is the last."""
        if self._cells:
            make_folder(self._cells)
        found = {key: stored for key in jobs if (stored := self._stored(key))}
        missing = {key: job for key, job in jobs.items() if key not in found}
        self.ran, self.reused = self.ran + len(missing), self.reused + len(found)
        task = task or f"Running {len(missing)} cells"
        done, total = 0, sum(job.effort for job in missing.values())
        report(task, 0.0)
        try:
            with closing(self._outcomes(_batches(missing))) as outcomes:
                for key, outcome in outcomes:
                    found[key] = outcome
                    if self._cells:
                        write_json(self._cells / f"{key}.json", {"format": FORMAT} | outcome)
                    report(task, (done := done + missing[key].effort) / total)
                    if until and until(outcome):
                        break
        except KeyboardInterrupt:
            kept = "Finished cells are kept. The same command does the rest."
            raise KeyboardInterrupt(kept if self._cells else "") from None
        finally:
            report(task, 1.0)
        return found

    def _outcomes(self, jobs: Batches) -> Any:
        if self._scheduler is not None and jobs:
            return run_on_dask(jobs, self._scheduler, self.incidents)
        if not self._workers:
            return run_serially(jobs)
        only_wait = all(batch[0].only_waits for batch in jobs.values())
        return (run_in_threads if only_wait else run_locally)(jobs, self._workers)

    def _stored(self, key: str) -> Json | None:
        """One that failed, cannot be read or rests on a changed file is done again."""
        try:
            stored = read_settings(self._cells / f"{key}.json") if self._cells else {}
        except ValueError:
            return None
        if any(stamp_of(path) != stamp for path, stamp in stored.get("files", {}).items()):
            return None
        return stored if stored.pop("format", None) == FORMAT and "value" in stored else None


def _batches(jobs: Mapping[str, Work]) -> Batches:
    groups: dict[object, list[str]] = {}
    for key, job in jobs.items():
        groups.setdefault(job.training or key, []).append(key)
    return {tuple(keys): [jobs[key] for key in keys] for keys in groups.values()}
