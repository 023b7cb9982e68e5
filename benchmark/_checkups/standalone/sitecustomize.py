"""Python runs this as it starts, if it is on PYTHONPATH. So a program needs no line of ours."""

import os
import sys
from contextlib import suppress
from importlib import import_module, machinery, util
from pathlib import Path
from typing import Any

_FOLDER = Path(__file__).parent


def _note_files(event: str, arguments: Any) -> None:
    """List the files that it opens, since a stored result holds only while they are unchanged."""
    if event == "open" and not isinstance(arguments[0], int):
        with suppress(Exception):  # never the program's trouble
            path = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
            if not path.startswith(str(_FOLDER)):
                how = "w" if arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL) else "r"
                with open(f"{_FOLDER}/{os.getpid()}.opened", "ab", 0) as file:  # noqa: PTH123
                    file.write(os.fsencode(f"{how}{path}\0"))


def _run_the_one_that_this_hides() -> None:
    others = [folder for folder in sys.path if Path(folder) != _FOLDER]
    spec = machinery.PathFinder.find_spec("sitecustomize", others)
    if spec and spec.loader:
        spec.loader.exec_module(util.module_from_spec(spec))


def _register() -> None:
    if util.find_spec("gymnasium"):  # a launcher's own Python may have none
        probe = import_module("osud_probe")
        probe.gym.register(probe.ENV_ID, "osud_probe:make")


if __name__ == "sitecustomize":
    if (_FOLDER / "note-files").exists():
        sys.addaudithook(_note_files)
    _run_the_one_that_this_hides()
    _register()
