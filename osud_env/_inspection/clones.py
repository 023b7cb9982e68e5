"""Copy an environment with all its wrappers, so that trying one leaves the user's own alone."""

import dis
import inspect
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any

from gymnasium.vector import SyncVectorEnv

from osud_env._envs import SealedEnv
from osud_env._inspection import layers
from osud_env._inspection.copying import Snapshot
from osud_env._inspection.read_only import dead_end_for
from osud_env._model import Model
from osud_env._problem import Problem


class Cloner:
    """Clones layers. What pointed at an inner layer, even a closure, then points at its clone."""

    def __init__(self, remote: Any = None) -> None:
        self._remote = remote  # a scalar environment that stands for those out of reach
        self._shared: dict[int, Any] = {}
        self.incomplete: set[int] = set()  # the ids of layers that have a part left out

    def of(self, layer: Any) -> Any:
        if id(layer) not in self._shared:
            self._shared[id(layer)] = self._make(layer)
        return self._shared[id(layer)]

    def _make(self, layer: Any) -> Any:
        inner = layers.inner_of(layer)
        if layers.is_recorder(layer):
            return self.of(inner)
        if isinstance(layer, SealedEnv):
            return self.of(self._remote)
        if layers.is_remote(layer):
            return self._local_batch(layer)
        for part in layers.copies_of(layer) if inner is None else [inner]:
            self.of(part)
        self._require_nothing_live_outside(type(layer))
        clone: Any = object.__new__(_without_finaliser(type(layer)))
        self._shared[id(layer)] = clone
        for name, value in vars(layer).items():
            if name == "class_attributes":  # a VecEnvWrapper's list of its class's members
                vars(clone)[name] = value
                continue
            try:
                vars(clone)[name] = Snapshot(value, self._substitute).copy()
            except Exception:  # an open file, a lock or a connection: its clone does nothing
                from unittest.mock import MagicMock

                vars(clone)[name] = MagicMock()
                self.incomplete.add(id(layer))
        if layers.is_base(layer) and layer.render_mode == "human":
            vars(clone).update(_render_mode=None, _viewer=None, _viewers=[])
        return clone

    def _local_batch(self, layer: Any) -> Any:
        makers: list[Callable[[], Any]] = [lambda: Cloner().of(self._remote)] * layer.num_envs
        if layers.is_sb3(layer):
            return sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv(makers)
        return SyncVectorEnv(makers, autoreset_mode=layer.autoreset_mode)

    def _substitute(self, part: Any) -> Any:
        if isinstance(part, type | ModuleType | Problem | Model):
            return part
        if isinstance(part, logging.Logger):  # one of its own, with no handler
            return logging.Logger(part.name, logging.CRITICAL + 1)
        if id(part) in self._shared:
            return self._shared[id(part)]
        if _has_a_finaliser(type(part)):
            raise TypeError("A copy of it might close or save something when it is thrown away.")
        return dead_end_for(part)

    def _require_nothing_live_outside(self, kind: type) -> None:
        """A clone shares its class's variables, and no guard sees a write to an open file."""
        for name, value in _outer_variables(kind).items():
            try:
                Snapshot(value, self._substitute)
            except Exception:
                raise PermissionError(
                    f"{kind.__name__} uses {name!r}, which may be an open file that the copy would "
                    "write to. Keep that on self instead"
                ) from None


def _outer_variables(kind: type) -> dict[str, Any]:
    """The data that the users' own classes among its bases hold, or that their methods refer to."""
    found: dict[str, Any] = {}
    for owner in (owner for owner in kind.__mro__ if not layers.is_a_library_class(owner)):
        for name, member in vars(owner).items():
            if inspect.isfunction(member) and name != "__init__":
                with suppress(ValueError):  # a variable that is not yet set
                    found |= {**_globals_of(member), **inspect.getclosurevars(member).nonlocals}
            elif not name.startswith(("__", "_abc")) and not hasattr(member, "__get__"):
                found[name] = member
    return {name: value for name, value in found.items() if not callable(value)}


def _globals_of(function: Any) -> dict[str, Any]:
    """Not by `getclosurevars`, which may take `self.env` for the script's own `env`."""
    names = {it.argval for it in dis.get_instructions(function) if it.opname == "LOAD_GLOBAL"}
    return {name: function.__globals__[name] for name in names & function.__globals__.keys()}


def _without_finaliser(kind: type) -> type:
    """A clone that is thrown away must not close or save anything."""
    if not _has_a_finaliser(kind):
        return kind
    return type(kind.__name__, (kind,), {"__del__": lambda _: None, "__module__": kind.__module__})


def _has_a_finaliser(kind: type) -> bool:
    is_ours = kind.__module__.startswith("osud_env.")
    return inspect.isfunction(getattr(kind, "__del__", None)) and not is_ours
