"""Paths as users give them."""

from pathlib import Path


def is_file(path: Path) -> bool:
    try:
        return path.expanduser().is_file()
    except (OSError, RuntimeError):  # a name that is too long, or an unknown ~user
        return False
