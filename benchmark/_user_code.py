"""A user's `module:function`, with the source that a worker needs to run it."""

import hashlib
import importlib
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_unpacked: dict[str, tempfile.TemporaryDirectory[str]] = {}  # by digest, for this process's life


@dataclass(frozen=True)
class UserCode:
    module: str
    function: str
    sources: dict[str, bytes]  # the files of the working folder that it imports, by relative path
    digest: str

    @classmethod
    def find(cls, spec: str) -> "UserCode":
        """Import it here first, so that a mistake shows before any work starts."""
        module, _, function = spec.rpartition(":")
        root = Path.cwd().resolve()
        if module.endswith(".py"):
            root, module = Path(module).resolve().parent, Path(module).stem
        importlib.invalidate_caches()
        with (
            _fresh_imports(root, set(_modules_in(root)) - {"__main__"}),
            redirect_stdout(sys.stderr),
        ):
            try:
                found = getattr(imported := importlib.import_module(module), function)
            except (Exception, SystemExit) as error:
                raise ValueError(f"Cannot load {spec}: {type(error).__name__}: {error}") from None
            local = _modules_in(root)
        if not callable(found):
            raise ValueError(f"{spec} must be a function of (problem, seed) that returns a policy.")
        files = {path for name, path in local.items() if name != "__main__"}
        sources = {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(files)}
        content = sources or {"": Path(imported.__file__ or os.devnull).read_bytes()}
        listing = json.dumps([spec, {name: data.hex() for name, data in content.items()}])
        return cls(module, function, sources, hashlib.sha256(listing.encode()).hexdigest())

    def load(self) -> Callable[..., Any]:
        """The function, from the source as it was when the sweep began."""
        if self.digest not in _unpacked:
            _unpacked[self.digest] = tempfile.TemporaryDirectory(prefix="osud-agent-")
            for name, data in self.sources.items():
                path = Path(_unpacked[self.digest].name, name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(data)
        root = Path(_unpacked[self.digest].name).resolve()
        own = {Path(name).parts[0].removesuffix(".py") for name in self.sources}
        stale = {name for name in sys.modules if name.split(".")[0] in own}

        def call(*arguments: Any) -> Any:
            with _fresh_imports(root, stale), redirect_stdout(sys.stderr):
                return getattr(importlib.import_module(self.module), self.function)(*arguments)

        return call


def _modules_in(root: Path) -> dict[str, Path]:
    """The loaded modules that `root` provides, other than this library."""
    found = {}
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if hasattr(module, "__dict__") else None
        if isinstance(file, str) and name.split(".")[0] != "osud_env":
            stem = root.joinpath(*name.split("."))
            if Path(file) in (stem.parent / f"{stem.name}.py", stem / "__init__.py"):
                found[name] = Path(file)
    return found


@contextmanager
def _fresh_imports(root: Path, hidden: set[str]) -> Iterator[None]:
    """Import from `root` first, and anew; then leave the process's modules as they were."""
    saved = {name: sys.modules.pop(name) for name in hidden}
    sys.path.insert(0, str(root))
    try:
        yield
    finally:
        sys.path.remove(str(root))
        own = {name.split(".")[0] for name in _modules_in(root)} - {"__main__"}
        for name in [name for name in sys.modules if name.split(".")[0] in own]:
            del sys.modules[name]
        sys.modules.update(saved)
