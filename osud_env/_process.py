"""Borrow what all threads share, such as a stream or a global generator, and give it back."""

import os
import re
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from weakref import WeakKeyDictionary

_locks: WeakKeyDictionary[object, threading.RLock] = WeakKeyDictionary()
_is_quiet = ContextVar("is_quiet", default=False)


def lock_of(thing: object) -> "threading.RLock":
    return _locks.setdefault(thing, threading.RLock())


@contextmanager
def exclusively(*shared: object) -> Iterator[None]:
    """One thread at a time. Two that each save a setting and restore it would leave it changed.

    Given objects, it holds only those. Else it holds the streams, built-ins and other settings.
    """
    with ExitStack() as held:
        for thing in sorted(shared or [sys], key=id):  # in one order, so that none waits for ever
            held.enter_context(lock_of(thing))
        yield


if hasattr(os, "register_at_fork"):  # a forked child lacks the threads that may hold locks
    os.register_at_fork(after_in_child=_locks.clear)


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
