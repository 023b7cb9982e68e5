"""Borrow what all threads share, such as a stream or a global generator, and give it back."""

import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_lock = threading.RLock()
_is_quiet = ContextVar("is_quiet", default=False)


@contextmanager
def exclusively() -> Iterator[None]:
    """One thread at a time. Two that each save a setting and restore it would leave it changed."""
    with _lock:
        yield


def _forget_other_threads() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # a forked child lacks the thread that may hold the lock
    os.register_at_fork(after_in_child=_forget_other_threads)


class _MatchesWhileQuiet(type):
    def __subclasscheck__(cls, kind: type) -> bool:
        return _is_quiet.get()


class _QuietedWarning(Warning, metaclass=_MatchesWhileQuiet):
    """As a filter's category: any warning of a thread that is inside `ignoring_warnings`."""


@contextmanager
def ignoring_warnings(start: str = "") -> Iterator[None]:
    """Ignore this thread's warnings that start so. `catch_warnings` would reach every thread."""
    filters, ours = warnings.filters, ("ignore", re.compile(start), _QuietedWarning, None, 0)
    assert isinstance(filters, list)
    token = _is_quiet.set(True)
    filters.insert(0, ours)
    try:
        yield
    finally:
        _is_quiet.reset(token)
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(ours)
