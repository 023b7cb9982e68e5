"""Pickle a user's function as it is in this process, with the parts of their modules that it uses.

A worker that imported those modules would miss every setting changed since, and may not find them.
"""

import functools
import hashlib
import io
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from osud_env._checks import brief


def pack(function: Callable[..., Any], home: ModuleType | None = None) -> tuple[bytes, str]:
    """Its pickle, and a digest that it gets in any process. `home` is where it was defined."""
    whole, steady, modules = io.BytesIO(), io.BytesIO(), _own_modules()
    try:
        with _by_value([*modules, home] if home else modules):
            _Packer(whole, modules).dump(function)
            _SteadyPacker(steady, modules).dump(function)
    except Exception as error:
        raise ValueError(
            f"Cannot send {brief(function)} to a worker: {error}. Let the function itself open or "
            "build what it needs, or put it in a file and name it as 'module:function'."
        ) from None
    return whole.getvalue(), hashlib.sha256(steady.getvalue()).hexdigest()


class _ModuleCopy:
    """Shares its variables with the copies of its functions, as a real module does."""

    def __init__(self, one_of_its_functions: FunctionType) -> None:
        self.__dict__ = one_of_its_functions.__globals__


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, modules: list[ModuleType]) -> None:
        super().__init__(file)
        self._modules = modules

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, ModuleType) and part in self._modules:
            variables = {key: value for key, value in vars(part).items() if key[:2] != "__"}
            return _ModuleCopy, (FunctionType((lambda: None).__code__, vars(part)),), variables
        reduced = super().reducer_override(part)
        if isinstance(part, type) and reduced is not NotImplemented and len(reduced) > 2:
            # By a random id, cloudpickle would find the user's own class again, and overwrite it.
            make, (*arguments, _, extra), *rest = reduced
            return make, (*arguments, None, extra), *rest
        return reduced


class _SteadyPacker(_Packer):
    """Leaves out what differs between processes: the order of a set, and addresses."""

    def persistent_id(self, part: Any) -> bytes | None:
        if type(part) is str:
            return ascii(part).encode()
        if type(part) in (set, frozenset) and all(type(item) is str for item in part):
            return ascii((type(part), sorted(part))).encode()
        if type(part).__name__ == "Tensor":
            with suppress(Exception):  # one that NumPy cannot hold
                return pickle.dumps(part.numpy())
        return None


def _own_modules() -> list[ModuleType]:
    """The loaded modules that are no part of Python, of this library or of an installed package."""
    installed = [it for it in sys.path if any(Path(it).glob("*.dist-info"))]
    libraries = [Path(it).resolve() for it in (*installed, sysconfig.get_path("stdlib"))]
    return [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and module.__name__ == name
        and name.partition(".")[0] != "osud_env"
        and (source := _source_of(module))
        and not any(map(source.is_relative_to, libraries))
    ]


def _source_of(module: ModuleType) -> Path | None:
    """Its Python file, or the folder of a package that has none."""
    if file := vars(module).get("__file__"):
        return _resolved(Path(file).absolute()) if str(file).endswith(".py") else None
    return next((Path(folder).resolve() for folder in vars(module).get("__path__", [])), None)


@functools.cache
def _resolved(file: Path) -> Path:
    """With torch loaded there are thousands of modules, and each look at the disk is slow."""
    return file.resolve()


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    with ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
