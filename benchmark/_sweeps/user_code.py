"""A user's function, with the source that a worker needs to run it."""

import hashlib
import importlib
import inspect
import json
import modulefinder
import os
import pkgutil
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    contextmanager,
    nullcontext,
    redirect_stdout,
    suppress,
)
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from osud_env._files import user_path
from osud_env.agents import ONE_RUN_AT_A_TIME
from osud_env.benchmark._sweeps.packing import pack


@dataclass(frozen=True)
class LocalCode:
    """A function that is called as it is. Its cells stay in this process, and are never stored."""

    function: Callable[..., Any]
    digest = ""

    def loaded(self) -> AbstractContextManager[Callable[..., Any]]:
        return nullcontext(self.function)


@dataclass(frozen=True)
class UserCode:
    module: str
    function: str
    root: str  # not a Path, which only its own kind of system can unpickle
    sources: dict[str, bytes]  # the files of `root` that it imports, by relative path
    digest: str
    pickled: bytes | None = None  # the function itself, where a worker could not import it

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "UserCode":
        """A function as it is in this process, as in a notebook, with all that it refers to."""
        home = inspect.getmodule(function.func if isinstance(function, partial) else function)
        is_main = getattr(home, "__name__", "") == "__main__"
        script = Path(getattr(home, "__file__", "")).resolve() if is_main else None
        root = script.parent if script and script.is_file() else Path.cwd().resolve()
        pickled, digest = pack(function, home)
        modules = (found.name for found in pkgutil.iter_modules([str(root)]))
        named = (
            name for name in modules if name.encode() in pickled and root / f"{name}.py" != script
        )
        sources = _sources(root, {file for name in named for file in _imported_later(root, name)})
        return cls("", "", str(root), sources, _digest([digest], sources), pickled)

    @classmethod
    def find(cls, spec: str) -> "UserCode":
        """Import it here first, so that a mistake shows before any work starts."""
        module, _, function = spec.rpartition(":")
        if module == "__main__":  # a worker has another module of that name
            if not callable(found := getattr(sys.modules[module], function, None)):
                raise ValueError(f"Cannot load {spec}: this program has no such function.")
            return cls.of(found)
        root = Path.cwd().resolve()
        if module.endswith(".py"):
            root, module = _package_of(user_path(module).resolve())
        is_local = (
            root.joinpath(*module.split(".")).with_suffix(".py").is_file() if module else False
        )
        with _importing_from(root, [*_loaded_from(root), *[module] * is_local]):
            try:
                found = getattr(imported := importlib.import_module(module), function)
            except (Exception, SystemExit) as error:
                raise ValueError(f"Cannot load {spec}: {type(error).__name__}: {error}") from None
            files = set(_loaded_from(root).values())
        if not callable(found):
            raise ValueError(f"{spec} must be a function that gives a policy.")
        files |= _imported_later(root, module) if files else set()
        sources = _sources(root, files)
        content = sources or {"": Path(getattr(imported, "__file__", os.devnull)).read_bytes()}
        return cls(module, function, str(root), sources, _digest([module, function], content))

    @contextmanager
    def loaded(self) -> Iterator[Callable[..., Any]]:
        """The function, as its source was when the sweep began. Its errors say where they arose."""
        with ExitStack() as stack:
            root = Path(self.root)  # so that files beside the module are found, if there are any
            if not self._is_in(root):
                root = Path(stack.enter_context(tempfile.TemporaryDirectory())).resolve()
                for name, data in self.sources.items():
                    (root / name).parent.mkdir(parents=True, exist_ok=True)
                    (root / name).write_bytes(data)
            names = [Path(name).parts[0].removesuffix(".py") for name in self.sources]
            stack.enter_context(_importing_from(root, names))
            try:
                if self.pickled:
                    yield cloudpickle.loads(self.pickled)
                else:
                    yield getattr(importlib.import_module(self.module), self.function)
            except (Exception, SystemExit) as error:
                files = {str(root / name): name for name in self.sources}
                for frame in reversed(traceback.extract_tb(error.__traceback__)):
                    if name := files.get(frame.filename, ""):
                        where = f"{name}, line {frame.lineno}"
                        raise ValueError(f"{where}: {type(error).__name__}: {error}") from error
                raise

    def _is_in(self, root: Path) -> bool:
        try:
            return all((root / name).read_bytes() == data for name, data in self.sources.items())
        except OSError:
            return False


def _sources(root: Path, files: Iterable[Path]) -> dict[str, bytes]:
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(files)}


def _digest(names: list[str], content: dict[str, bytes]) -> str:
    listing = json.dumps([*names, {name: data.hex() for name, data in content.items()}])
    return hashlib.sha256(listing.encode()).hexdigest()


def _package_of(file: Path) -> tuple[Path, str]:
    """The folder to import a file from, and its dotted name there."""
    root = file.parent
    while (root / "__init__.py").is_file():
        root = root.parent
    return root, ".".join(file.relative_to(root).with_suffix("").parts)


def _loaded_from(root: Path) -> dict[str, Path]:
    """The loaded modules that `root` provides, other than this library and the main script."""
    found = {}
    tops = {entry.name.removesuffix(".py") for entry in root.glob("*")} - {"osud_env", "__main__"}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and name.split(".")[0] in tops:
            stem = root.joinpath(*name.split("."))
            if Path(file) in (stem.parent / f"{stem.name}.py", stem / "__init__.py"):
                found[name] = Path(file)
    return found


def _imported_later(root: Path, module: str) -> set[Path]:
    """The files of `root` that import statements name, those inside functions too."""
    finder = modulefinder.ModuleFinder([str(root)], excludes=["osud_env"])
    with suppress(ImportError, SyntaxError, AttributeError):  # it cannot follow namespace packages
        finder.import_hook(module)
    files = (getattr(found, "__file__", None) for found in finder.modules.values())
    return {Path(file) for file in files if file and file.endswith(".py")}


@contextmanager
def _importing_from(root: Path, fresh: Iterable[str]) -> Iterator[None]:
    """Import from `root` first, and `fresh` anew; then leave the process's modules as they were."""

    def unload(names: Iterable[str]) -> dict[str, Any]:
        tops = {name.split(".")[0] for name in names}
        return {
            name: sys.modules.pop(name) for name in list(sys.modules) if name.split(".")[0] in tops
        }

    with ONE_RUN_AT_A_TIME:
        saved = unload(fresh)
        sys.path.insert(0, str(root))
        importlib.invalidate_caches()
        try:
            with redirect_stdout(sys.stderr):  # its prints must not mix with the results
                yield
        finally:
            sys.path.remove(str(root))
            unload(_loaded_from(root))
            sys.modules.update(saved)
