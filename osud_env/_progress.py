"""Long loops report here. Nothing shows unless a caller, such as the command line, asks."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from osud_env._checks import printable

QUIET_SECONDS = 10.0  # after which a function that is called from Python shows its progress

Listener = Callable[[str, float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send (task, share done) to `listener` inside the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def showing_progress(quiet_seconds: float) -> Iterator[None]:
    """Unless someone listens already, print each tenth of a long task on standard error."""
    latest: dict[str, tuple[float, int]] = {}

    def listener(task: str, share: float) -> None:
        now, tenths = time.monotonic(), int(10 * share)
        when, shown = latest.setdefault(task, (now, -1))
        if share >= 1:
            del latest[task]
        elif tenths > shown and now - when > quiet_seconds:
            latest[task] = now, tenths
            print(f"{printable(task)}: {share:.0%}", file=sys.stderr, flush=True)

    with listening(_listener.get() or listener):
        yield


def report(task: str, share: float) -> None:
    """Say how much of `task` is done. A share of 1 ends it."""
    if listener := _listener.get():
        listener(task, share)


def track(task: str, items: range) -> Iterator[int]:
    """Iterate over `items`, reporting at most about 200 times."""
    stride = max(1, len(items) // 200)
    try:
        for start in range(0, len(items), stride):
            report(task, start / len(items))
            yield from items[start : start + stride]
    finally:
        report(task, 1.0)
