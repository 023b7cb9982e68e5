"""Run a user's program on a probe, watch it, and end it with all that it started."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from osud_env._files import stamp_of
from osud_env._types import Floats, Json
from osud_env.benchmark._checkups.standalone import osud_probe
from osud_env.benchmark._sweeps import is_cancelled

Ending = Literal["finished", "crashed", "hung", "stopped"]

_STANDALONE = Path(osud_probe.__file__).parent
_LOOK_EVERY = 0.05  # seconds


class Stage:
    """The folder from which one run's processes load the probe, and in which they log."""

    def __init__(self, folder: Path, table: Json, *, notes_files: bool) -> None:
        self._folder, self._began = folder, time.time_ns()
        for name in ("osud_probe.py", "sitecustomize.py"):
            shutil.copy(_STANDALONE / name, folder)
        (folder / "probe.json").write_text(json.dumps(table))
        if notes_files:
            (folder / "note-files").touch()

    def run(
        self, command: Sequence[str], cwd: str, log: Path, most_steps: int, timeout: float
    ) -> tuple[Ending, int | None]:
        """Return how the program ended, and its exit status if it exited."""
        paths = filter(None, [str(self._folder), os.environ.get("PYTHONPATH")])
        variables = {"OMP_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1", **os.environ}
        variables["PYTHONPATH"] = os.pathsep.join(paths)
        with (
            log.open("wb") as out,
            _started(command, self._folder, cwd=cwd, env=variables, stdout=out) as program,
        ):
            steps, deadline = 0, time.monotonic() + timeout
            while not is_cancelled():
                with suppress(subprocess.TimeoutExpired):
                    program.wait(_LOOK_EVERY)
                if (latest := self._steps()) > most_steps:
                    return "stopped", None
                if program.returncode is not None:
                    return "crashed" if program.returncode else "finished", program.returncode
                if latest > steps:
                    steps, deadline = latest, time.monotonic() + timeout
                if time.monotonic() > deadline:
                    return "hung", None
        raise CancelledError

    @property
    def was_made(self) -> bool:
        """Whether any process made the environment."""
        return any(self._folder.glob("*.decisions"))

    def decisions(self) -> Floats:
        """Those of all processes, in order: the state's index, the quantile, and 1 if accepted."""
        logs = (np.fromfile(file) for file in self._folder.glob("*.decisions"))
        whole_rows = (log[: len(log) // 4 * 4] for log in logs)
        rows = np.concatenate([np.zeros(0), *whole_rows]).reshape(-1, 4)
        return rows[rows[:, 0].argsort(kind="stable"), 1:]

    def files_read(self, others: Sequence[str]) -> dict[str, str | None]:
        """The stamps of these files, and of those that a Python read before it wrote to them."""
        read = set(others)
        for log in self._folder.glob("*.opened"):
            entries = os.fsdecode(log.read_bytes()).split("\0")[:-1]
            first_uses = {entry[1:]: entry[0] for entry in reversed(entries)}
            read |= {_source_of(path) for path, how in first_uses.items() if how == "r"}
        inputs = (path for path in sorted(read) if not path.startswith(("/proc/", "/sys/")))
        return {path: stamp_of(path, as_of=self._began) for path in inputs}

    def _steps(self) -> int:
        sizes = (file.stat().st_size for file in self._folder.glob("*.decisions"))
        return sum(sizes) // osud_probe.DECISION.size


def _source_of(path: str) -> str:
    """An import reads the compiled file, but an edit shows in its source."""
    try:
        return source_from_cache(path) if path.endswith(".pyc") else path
    except ValueError:
        return path


@contextmanager
def _started(
    command: Sequence[str], folder: Path, **options: Any
) -> Iterator["subprocess.Popen[bytes]"]:
    """Each gets a session of its own, so that only the guard ends it, and as a whole."""
    with subprocess.Popen(
        [sys.executable, "-I", "-S", _STANDALONE / "guard.py", folder],
        bufsize=0,
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    ) as guard:
        assert guard.stdin
        program = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            **options,
        )
        try:
            guard.stdin.write(f"{program.pid}\n".encode())
            yield program
        finally:
            guard.communicate(b".")
            program.kill()  # in case it has left its own group
            program.wait()
