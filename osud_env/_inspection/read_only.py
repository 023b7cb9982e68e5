"""Keep a copy of a user's wrapper from changing their files.

An audit hook stops every change that Python sees, in one thread and with nothing patched. It does
not see what compiled libraries do, so the best-known of those are stopped by name, and a copy
holds dead ends in place of its paths.
"""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from os.path import abspath, dirname, exists, isabs, isdir, splitext
from pathlib import PurePath
from pkgutil import resolve_name
from types import FrameType
from typing import Any

from osud_env._process import exclusively, ignoring_warnings

_DEAD_END = f"{os.devnull}{os.sep}"  # nothing can be made below it
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_TRUNC
_CHANGES = {
    *("os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.truncate", "os.link", "os.symlink"),
    *("os.chmod", "os.chown", "os.utime", "sqlite3.connect"),
    *("os.system", "os.exec", "os.posix_spawn", "os.spawn", "subprocess.Popen"),
    *("os.fork", "_thread.start_new_thread", "_thread.start_joinable_thread"),
}
# What would write out of the hook's sight, by the module that must be loaded for it.
_UNSEEN_WRITERS = {
    "threading": "threading.Thread.start",  # the hook sees it only from Python 3.12
    "torch": "torch._C.PyTorchFileWriter",
    "pyarrow.parquet": "pyarrow.parquet.ParquetWriter.__init__",
    "h5py": "h5py.File.__init__",
}
# The functions by which a thread comes to those, or to a logger's file, which is open already.
_ON_THE_WAY = ("Thread.start", "_open_zipfile_writer", "ParquetWriter", "File.", "Logger.handle")
_OPEN = io.open

# What a copy has tried to write. It is None in every thread that is not inside `_watching`.
_writes: ContextVar[list[str] | None] = ContextVar("writes", default=None)


class _AboutToWrite(BaseException):
    """Ends a call, which is then made again under `read_only`."""


def unless_it_writes(call: Callable[[], Any]) -> Any:
    """Its result, or None if it fails or tries to write. Only then is anything patched."""

    def look(frame: FrameType, *_: Any) -> None:
        if frame.f_code.co_qualname.startswith(_ON_THE_WAY):
            _note(frame.f_code.co_qualname)
            guard.enter_context(read_only())  # a trace function that has raised is called no more
            raise _AboutToWrite

    result, usual = None, sys.gettrace()  # this thread's debugger, if it has one
    with suppress(Exception, _AboutToWrite), _watching() as writes, ExitStack() as guard:
        sys.settrace(look)
        try:
            result = call()
        finally:
            sys.settrace(usual)
    return None if writes else result


@contextmanager
def _watching() -> Iterator[list[str]]:
    _install_hook()
    token = _writes.set(writes := list[str]())
    try:
        yield writes
    finally:
        _writes.reset(token)


@contextmanager
def read_only() -> Iterator[list[str]]:
    """List this thread's writes. Throw away those of `open`, print and logs, and stop the rest."""
    from unittest.mock import patch

    stand_ins: dict[str, Any] = dict.fromkeys(["builtins.open", "io.open"], _open_nowhere)
    stand_ins |= {"sys.stdout.write": len, "sys.stderr.write": len}
    stand_ins |= {"os.mkdir": _note, "logging.Logger.handle": _note}
    stand_ins |= {it: partial(_stop, it) for by, it in _UNSEEN_WRITERS.items() if by in sys.modules}
    with exclusively(), ignoring_warnings(), ExitStack() as stack:
        for name, stand_in in stand_ins.items():
            with suppress(AttributeError):  # there is no console, or it takes no attributes
                stack.enter_context(patch(name, _unless_watched(resolve_name(name), stand_in)))
        stack.enter_context(patch("sys.dont_write_bytecode", True))
        yield stack.enter_context(_watching())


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


def _unless_watched(usual: Any, stand_in: Any) -> Any:
    return lambda *given, **named: (usual if _writes.get() is None else stand_in)(*given, **named)


def _note(target: Any, /, *_: Any, **__: Any) -> None:
    if (writes := _writes.get()) is not None:
        writes.append(str(target).removeprefix(_DEAD_END))


def _stop(call: str, /, *_: Any, **__: Any) -> None:
    _note(call)
    raise PermissionError(f"scoring stopped a call of {call}")


def _open_nowhere(file: Any, mode: str = "r", *given: Any, **named: Any) -> Any:
    if set(mode) & set("wax+"):
        _note(file)
        # For writing alone, so that reading it back fails, and does not find an empty file.
        named["opener"] = lambda path, _: os.open(path, os.O_WRONLY)
        return _OPEN(os.devnull, mode, *given, **named)
    if isinstance(file, str | PurePath) and str(file).startswith(_DEAD_END):
        file = os.path.join(os.sep, str(file).removeprefix(_DEAD_END))
    return _OPEN(file, mode, *given, **named)


@cache
def _install_hook() -> None:
    """Python cannot take a hook away, so it is added when first needed, and then lies idle."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _writes.get() is None:
            return
        if event == "open" and (path := arguments[0]) != os.devnull:
            if arguments[2] & _WRITING or str(path).startswith(_DEAD_END):
                _stop(f"open({str(path).removeprefix(_DEAD_END)!r})")
        elif event in _CHANGES:
            _stop(event)

    sys.addaudithook(hook)
