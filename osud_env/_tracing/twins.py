"""Copy an environment with all its wrappers, so that trying one leaves the user's own alone."""

import io
import logging
import pickle
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import cloudpickle
from gymnasium.vector import SyncVectorEnv

from osud_env._envs import SealedEnv
from osud_env._model import Model
from osud_env._problem import Problem
from osud_env._tracing import layers


class Twins:
    """Makes twins. Whatever pointed at an inner layer, even a closure, points at its twin."""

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
        if layers.is_stock(layer, *layers.RECORDERS):
            return self.of(inner)
        if isinstance(layer, SealedEnv):
            return self.of(self._remote)
        if layers.is_remote(layer):
            return self._local_batch(layer)
        for part in layers.copies_of(layer) if inner is None else [inner]:
            self.of(part)
        twin = self._shared[id(layer)] = object.__new__(type(layer))
        for name, value in vars(layer).items():
            if name == "class_attributes":  # a VecEnvWrapper's list of its class's members
                vars(twin)[name] = value
                continue
            try:
                vars(twin)[name] = self._copy(value)
            except Exception:  # an open file, a lock or a connection: its twin does nothing
                from unittest.mock import MagicMock

                vars(twin)[name] = MagicMock()
                self.incomplete.add(id(layer))
        if layers.is_base(layer) and layer.render_mode == "human":
            vars(twin).update(_render_mode=None, _viewer=None, _viewers=[])
        return twin

    def _local_batch(self, layer: Any) -> Any:
        makers: list[Callable[[], Any]] = [lambda: Twins().of(self._remote)] * layer.num_envs
        if layers.is_sb3(layer):
            return sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv(makers)
        return SyncVectorEnv(makers, autoreset_mode=layer.autoreset_mode)

    def _copy(self, value: Any) -> Any:
        """Unlike deepcopy, cloudpickle also copies what a function has captured."""
        shared, file = self._shared, io.BytesIO()

        class Writer(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, thing: Any) -> int | None:
                if isinstance(thing, type | ModuleType | Problem | Model):
                    shared[id(thing)] = thing
                elif isinstance(thing, logging.Logger):  # one of its own, with no handler
                    shared[id(thing)] = logging.Logger(thing.name, logging.CRITICAL + 1)
                return id(thing) if id(thing) in shared else None

        class Reader(pickle.Unpickler):
            def persistent_load(self, key: int) -> Any:
                return shared[key]

        Writer(file).dump(value)
        return Reader(io.BytesIO(file.getvalue())).load()
