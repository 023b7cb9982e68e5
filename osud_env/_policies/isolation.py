"""Keep episodes apart, for a user's model that would mix them up if it were called on a batch."""

import random
import sys
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from osud_env._inspection import Snapshot, length, take
from osud_env._model import Model
from osud_env._policies import torch_support
from osud_env._policies.outputs import Gaussian
from osud_env._policies.sources import Function
from osud_env._problem import Problem
from osud_env._types import Array

_ALWAYS_SHARED = (type, ModuleType, Problem, Model)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
# Their objects are costly to copy, and few keep anything from one prediction to the next.
_LIBRARIES = {"torch", "jax", "jaxlib", "keras", "stable_baselines3", "sb3_contrib", "gymnasium"}
_LARGE = 2**16  # bytes of an array, which is then taken for weights and not for a memory


class Caller(Protocol):
    def __call__(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        """(the output, the next state), for one step of a batch of episodes."""

    def ready(self) -> AbstractContextManager[None]:
        """A block in which many calls are cheaper."""


class RowByRow:
    """Calls a model on one row at a time, as a user's loop does. Each row has its own state."""

    def __init__(self, caller: Caller) -> None:
        self._caller, self.ready = caller, caller.ready

    def __call__(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        with self.ready():
            results = [
                self._caller(take(shown, [row]), state and state[row], starts[[row]])
                for row in range(length(shown))
            ]
        outputs, states = zip(*results, strict=True)
        return _joined(outputs), None if all(each is None for each in states) else states


class OnACopy:
    """Turns a memory that a model keeps on itself into a state, which is a copy of the model."""

    ready = nullcontext

    def __init__(self, caller: Function) -> None:
        self._caller = caller

    def __call__(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        player, own = state or (copy_of(self._caller), None)
        output, own = player(shown, own, starts)
        return output, (player, own)


def snapshot_of(kept: Any, *, with_generators: bool = False) -> bytes | None:
    """All that a model, or a part of it, keeps. None if it cannot be copied, as a lock cannot."""

    def unless_a_generator(part: Any) -> Any:
        is_one = isinstance(part, _GENERATORS) or type(part).__name__ == "Generator"  # torch's
        return None if is_one else _uncopied(part)

    try:
        return Snapshot(kept, unless_a_generator if with_generators else _uncopied).data
    except Exception:
        return None


def copy_of(caller: Function) -> Function:
    """A caller of a copy of the model, or else of the model itself."""
    try:
        return caller.calling(Snapshot(caller.source, _uncopied).copy())
    except Exception:
        return caller


def _uncopied(part: Any) -> Any:
    """Copies share the weights. They share the generators too, so that each draws other numbers."""
    kind = type(part)
    if kind in (str, int, float, bool, tuple, dict, list):  # most parts, so the quick way first
        return None
    if isinstance(part, (*_ALWAYS_SHARED, *_GENERATORS)):
        return part
    if torch_support.is_module(part):
        return part if all(map(_is_fixed, part.modules())) else None
    if _is_jax_key(part):
        return sys.modules["jax"].random.fold_in(part, np.random.default_rng().integers(2**31))
    if kind is np.ndarray or kind.__name__ == "Tensor":
        return part if part.nbytes > _LARGE else None
    # The copy of a file or a connection would close the original's.
    return part if _is_fixed(part) or hasattr(kind, "__del__") else None


def _is_fixed(part: Any) -> bool:
    """Whether it is a library's object that predictions leave as it is."""
    is_a_normaliser = type(part).__name__ == "RunningMeanStd" or (
        "BatchNorm" in type(part).__name__ and getattr(part, "training", False)
    )
    return is_of_a_library(type(part)) and not is_a_normaliser


def is_of_a_library(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in _LIBRARIES


def _is_jax_key(part: Any) -> bool:
    if not type(part).__module__.startswith("jax") or not hasattr(part, "dtype"):
        return False
    return (str(part.dtype), part.shape) in (("uint32", (2,)), ("key<fry>", ()))


def _joined(outputs: tuple[Any, ...]) -> Any:
    if isinstance(first := outputs[0], Gaussian):
        means, deviations, _ = zip(*outputs, strict=True)
        return Gaussian(np.concatenate(means), np.concatenate(deviations), first.is_squashed)
    return np.concatenate(outputs)
