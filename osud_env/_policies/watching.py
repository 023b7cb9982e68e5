"""Watch what play leaves behind in a user's model. A memory shows there before it has an effect."""

import inspect
import math
import pickle
import random
import sys
from functools import partial
from types import CodeType, MethodType
from typing import Any

import numpy as np

from osud_env._inspection import take
from osud_env._policies.isolation import copy_of, is_of_a_library, snapshot_of
from osud_env._policies.script import Script
from osud_env._policies.sources import Function
from osud_env._types import Array

_FRESH_COINS = {"default_rng", "RandomState", "Random", "SystemRandom", "urandom", "secrets"}
_LOOKS = 12
_EPISODES = 5  # one of each kind that a script has


class Watched:
    """Calls a model, and looks at it now and then: a counter may be back at 0 by the end."""

    def __init__(self, caller: Function, calls: int) -> None:
        self._caller, self.ready = caller, caller.ready
        self._calls, self._every = 0, math.ceil(calls / _LOOKS)
        self._at_first: bytes | None = None
        self.has_changed = False  # in anything but its random generators

    def __call__(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        if self._calls == 0:
            self._at_first = snapshot_of(self._caller.source)
        result = self._caller(shown, state, starts)
        self._calls += 1
        if self._calls % self._every == 0 and not self.has_changed:
            self.has_changed = snapshot_of(self._caller.source) != self._at_first
        return result


def traces_of(caller: Function) -> bytes | None:
    """Return the state of all that a torch model could draw coins from; None if that is unsure.

    That is the global generators, the model, and the variables that its methods and hooks use.
    """
    parts = caller.source, *caller.network.modules()
    members: list[Any] = []
    for held in (it for part in parts for it in getattr(part, "__dict__", {}).values()):
        members += held.values() if isinstance(held, dict) else [held]  # hooks are in dicts
    every_kind = {kind for it in [*parts, *filter(callable, members)] for kind in type(it).__mro__}
    kinds = [kind for kind in every_kind if not is_of_a_library(kind)]
    members += [it for kind in kinds for name, it in vars(kind).items() if name != "__init__"]
    used = []
    for method in filter(inspect.isfunction, map(_function_in, members)):
        if _FRESH_COINS.intersection(names := _names_in(method.__code__)):
            return None
        used += [method.__closure__, *map(method.__globals__.get, names)]
    of_numpy = np.random.get_state()  # noqa: NPY002
    shared = pickle.dumps([random.getstate(), of_numpy]), sys.modules["torch"].get_rng_state()
    return snapshot_of([shared, caller.source, used], with_generators=True)


def _function_in(member: Any) -> Any:
    if isinstance(member, property):
        return member.fget
    if isinstance(member, staticmethod | classmethod | MethodType):
        return member.__func__
    return _function_in(member.func) if isinstance(member, partial) else member


def _names_in(code: CodeType) -> list[str]:
    inner = (name for it in code.co_consts if isinstance(it, CodeType) for name in _names_in(it))
    return [*code.co_names, *inner]


def keeps_an_episodes_past(caller: Function, script: Script) -> bool:
    """Return whether a part of it depends on earlier steps, and is cleared as an episode starts.

    A log is never cleared, and a copy of the last observation does not depend on earlier ones.
    """
    episodes = np.split(np.arange(len(script.starts)), np.flatnonzero(script.starts)[1:])
    try:
        fresh = _parts_after(caller, script, [0])
        for rows in episodes[:_EPISODES]:
            whole = _parts_after(caller, script, [*rows])
            without_the_middle = _parts_after(caller, script, [rows[0], rows[-1]])
            begun_again = _parts_after(caller, script, [*rows, 0])
            for name, part in whole.items():
                is_cleared = begun_again.get(name) == fresh.get(name)
                if is_cleared and part != without_the_middle.get(name):
                    return True
    except Exception:  # it takes no batch of one, or no skipped steps; its answers must tell
        return False
    return False


def _parts_after(caller: Function, script: Script, rows: list[int]) -> dict[str, bytes | None]:
    """Each attribute of a copy that has played these rows. A function is all one part."""
    player = copy_of(caller)
    with player.ready():
        for row in rows:
            player(take(script.shown, [row]), None, script.starts[[row]])
    parts = getattr(player.source, "__dict__", None) or {"": player.source}
    return {name: snapshot_of(part) for name, part in parts.items()}
