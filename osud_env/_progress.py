"""Long loops report here. Nothing shows unless a caller, such as the command line, listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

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
