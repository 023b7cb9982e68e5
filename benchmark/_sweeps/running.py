"""Do the cells that a folder lacks, wherever the workers are, and store each at once."""

import os
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from osud_env._checks import integer
from osud_env._data import read_settings
from osud_env._files import make_folder, write_json
from osud_env._progress import report
from osud_env._types import Json
from osud_env.benchmark._sweeps.cells import FORMAT, Job
from osud_env.benchmark._sweeps.executors import Batches, run_locally, run_on_dask, run_serially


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

    def run(self, jobs: Mapping[str, Job]) -> dict[str, Json]:
        """Each job's outcome, under its key."""
        if self._cells:
            make_folder(self._cells)
        found = {key: stored for key in jobs if (stored := self._stored(key))}
        missing = {key: job for key, job in jobs.items() if key not in found}
        self.ran, self.reused = self.ran + len(missing), self.reused + len(found)
        work = {key: 20 if job.agent.uses_seed else 1 for key, job in missing.items()}  # a guess
        task, done, total = f"Running {len(missing)} cells", 0, sum(work.values())
        report(task, 0.0)
        try:
            with closing(self._outcomes(_batches(missing))) as outcomes:
                for key, outcome in outcomes:
                    found[key] = outcome
                    if self._cells:
                        write_json(self._cells / f"{key}.json", {"format": FORMAT} | outcome)
                    report(task, (done := done + work[key]) / total)
        except KeyboardInterrupt:
            kept = "Finished cells are kept. The same command does the rest."
            raise KeyboardInterrupt(kept if self._cells else "") from None
        finally:
            report(task, 1.0)
        return found

    def _outcomes(self, jobs: Batches) -> Any:
        if self._scheduler is not None and jobs:
            return run_on_dask(jobs, self._scheduler, self.incidents)
        return run_locally(jobs, self._workers) if self._workers else run_serially(jobs)

    def _stored(self, key: str) -> Json | None:
        """A finished cell. One that failed or cannot be read is done again."""
        try:
            stored = read_settings(self._cells / f"{key}.json") if self._cells else {}
        except ValueError:
            return None
        return stored if stored.pop("format", None) == FORMAT and "value" in stored else None


def _batches(jobs: Mapping[str, Job]) -> Batches:
    """An agent that believes the same on many tasks is trained once, and then plays them all."""
    groups: dict[object, list[str]] = {}
    for key, job in jobs.items():
        is_shared = job.believed and job.agent.uses_seed
        training = id(job.agent), job.seed, job.believed
        groups.setdefault(training if is_shared else key, []).append(key)
    return {tuple(keys): [jobs[key] for key in keys] for keys in groups.values()}
