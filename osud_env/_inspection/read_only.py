"""Keep a copy of a user's wrapper from changing their files.

Python's own `open` writes to nowhere, so that a wrapper that keeps a log can still be tried. An
audit hook stops every other change that Python sees. It does not see what compiled libraries do,
so the best-known of those are stopped by name, and a copy holds dead ends in place of its paths.
"""

import builtins
import functools
import io
import logging
import os
import pkgutil
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os.path import abspath, dirname, exists, isabs, isdir, splitext
from pathlib import PurePath
from typing import Any

_DEAD_END = f"{os.devnull}{os.sep}"  # nothing can be made below it
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_TRUNC
_CHANGES = {
    *("os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.truncate", "os.link", "os.symlink"),
    *("os.chmod", "os.chown", "os.utime", "sqlite3.connect"),
    *("os.system", "os.exec", "os.posix_spawn", "os.spawn", "subprocess.Popen"),
}
# What would write out of the hook's sight, by the module that must be loaded for it.
_UNSEEN_WRITERS = {
    "threading": "threading.Thread.start",
    "torch": "torch._C.PyTorchFileWriter",
    "pyarrow.parquet": "pyarrow.parquet.ParquetWriter.__init__",
    "h5py": "h5py.File.__init__",
}
_OPEN = io.open

_guarded: set[int] = set()  # the thread that is inside `read_only`, if any
_one_at_a_time = threading.RLock()


@contextmanager
def read_only() -> Iterator[None]:
    """This thread changes no file inside the block, and logs nothing. Other threads are free."""
    from unittest.mock import patch

    if _is_guarded():
        yield
        return
    _install_hook()
    with (
        _one_at_a_time,
        patch.object(builtins, "open", _unless_guarded(builtins.open, _open_nowhere)),
        patch.object(io, "open", _unless_guarded(io.open, _open_nowhere)),
        patch.object(os, "mkdir", _unless_guarded(os.mkdir, _nothing)),
        patch.object(logging.Logger, "handle", _unless_guarded(logging.Logger.handle, _nothing)),
        patch.object(sys, "dont_write_bytecode", True),
        ExitStack() as stack,
    ):
        for writer in (name for module, name in _UNSEEN_WRITERS.items() if module in sys.modules):
            stop = functools.partial(_stop, writer)
            stack.enter_context(patch(writer, _unless_guarded(pkgutil.resolve_name(writer), stop)))
        _guarded.add(threading.get_ident())
        try:
            yield
        finally:
            _guarded.clear()


def dead_end_for(part: Any) -> Any:
    """If `part` is a path, one that nothing can be written to. `open` still reads it in here."""
    if not (isinstance(part, PurePath) or (type(part) is str and _is_a_path(part))):
        return None
    return part if str(part).startswith(_DEAD_END) else type(part)(_DEAD_END + abspath(part))


def _is_a_path(text: str) -> bool:
    """Text such as "train/loss" is left alone, unless there is such a file."""
    folder, has_suffix = dirname(text), bool(splitext(text)[1])
    if folder and (has_suffix or isabs(text)):
        return isdir(folder)
    return bool(folder or has_suffix) and exists(text)


def _is_guarded() -> bool:
    return threading.get_ident() in _guarded


def _unless_guarded(usual: Any, guarded: Any) -> Any:
    return lambda *given, **named: (guarded if _is_guarded() else usual)(*given, **named)


def _nothing(*_: Any, **__: Any) -> None:
    pass


def _stop(call: str, /, *_: Any, **__: Any) -> None:
    raise PermissionError(f"scoring changes no files, so it stopped a call of {call}")


def _open_nowhere(file: Any, mode: str = "r", *given: Any, **named: Any) -> Any:
    if set(mode) & set("wax+"):
        return _OPEN(os.devnull, mode.replace("x", "w"), *given, **named)
    if isinstance(file, str | PurePath) and str(file).startswith(_DEAD_END):
        file = os.path.join(os.sep, str(file).removeprefix(_DEAD_END))
    return _OPEN(file, mode, *given, **named)


@functools.cache
def _install_hook() -> None:
    """A hook cannot be taken away again, so it is added only when it is first needed."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if not (_guarded and _is_guarded()):
            return
        writes = event == "open" and arguments[2] & _WRITING and arguments[0] != os.devnull
        if writes or event in _CHANGES:
            _stop(event)

    sys.addaudithook(hook)
