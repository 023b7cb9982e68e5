"""Paths as users give them, and as their shell takes them back."""

import math
import os
import shlex
import stat
import subprocess
from collections.abc import Sequence
from pathlib import Path


def user_path(given: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The path that a user means: ~ is their home, and a relative path starts at `folder`."""
    text = os.fspath(given)
    if not text.startswith("~"):
        path = folder / text
        return path.absolute() if str(path).startswith("~") else path  # ./~ is no home folder
    try:
        return Path(text).expanduser()
    except RuntimeError:  # no such user, so it is a name like ~$prices.xlsx
        return (folder / text).absolute()


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long
        return False


def stamp_of(path: str, as_of: float = math.inf) -> str | None:
    """Return text that changes when the file does, or None if there is no such file.

    If it has changed since `as_of`, in nanoseconds, the text is one that no file has.
    """
    try:
        found = Path(path).stat()
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(found.st_mode):
        return None
    return f"{found.st_size} {found.st_mtime_ns}" if found.st_mtime_ns <= as_of else "changed"


def command_line(words: Sequence[str], system: str = os.name) -> str:
    """`words` quoted for the user's shell. Windows' cmd knows no single quotes."""
    if system != "nt":
        return shlex.join(words)

    def quoted(word: str) -> str:
        text = subprocess.list2cmdline([word])  # this quotes spaces, but not the shell's own signs
        is_bare = not text.startswith('"') and any(sign in word for sign in "&|<>^(),;'{}@#$")
        ending = text[len(text.rstrip("\\")) :]  # doubled, or it would escape the closing quote
        return f'"{text}{ending}"' if is_bare else text

    return " ".join(map(quoted, words))
