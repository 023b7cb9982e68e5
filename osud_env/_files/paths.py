"""Paths as users give them, and as their shell takes them back."""

import os
import shlex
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
