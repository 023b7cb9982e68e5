"""Results go to standard output and all else to standard error. Users' text stays text."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from osud_env._checks import printable
from osud_env._progress import listening, showing_progress

if TYPE_CHECKING:
    from osud_env._tables import Table

_QUIET_SECONDS = 1.0  # shorter tasks show no progress


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def show(line: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def show_problem(problem: object, *, to_stderr: bool = False) -> None:
    """The first line, which also says how a file was read."""
    (say if to_stderr else show)(f"Problem: {problem}")


def show_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False), flush=True)


def show_table(table: "Table") -> None:
    from osud_env._tables import text_lines

    for line in ["", *text_lines(table)]:
        show(line)


def show_result(result: object) -> None:
    """A result that prints as tables."""
    for line in str(result).split("\n"):
        show(line)


@contextmanager
def progress() -> Iterator[None]:
    """Show long tasks: as bars on a terminal, and as a line for each tenth in a log."""
    try:
        with _bars() if sys.stderr.isatty() else showing_progress(_QUIET_SECONDS):
            yield
    except KeyboardInterrupt as interruption:
        say(f"Stopped. {interruption}".strip())
        sys.exit(130)


@contextmanager
def _bars() -> Iterator[None]:
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskID,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    tasks: dict[str, TaskID] = {}
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
    ) as bars:

        def listener(task: str, share: float) -> None:
            if share >= 1:
                if task in tasks:
                    bars.remove_task(tasks.pop(task))
                return
            if task not in tasks:
                tasks[task] = bars.add_task(printable(task), total=1)
            bars.update(tasks[task], completed=share)

        with listening(listener):
            yield
