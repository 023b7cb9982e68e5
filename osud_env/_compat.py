"""What is here only so that the programs and pickles of earlier releases keep working.

A few hooks must lie elsewhere, such as a `__setstate__`, or a default for an attribute that an old
pickle lacks. Each calls this file or points to it, so a search for `_compat` finds them.
"""

import contextlib
import functools
import pkgutil
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

from osud_env._types import Json

_Replace = TypeVar("_Replace", bound=Callable[..., Any])

# Recipes' names. Release 0.1.0 had a recipe for each variant, and now one covers them all.

RECIPE_ALIASES = {
    "ppo-max": "ppo",
    "ppo-non-iid": "ppo",
    "ppo-wear": "ppo",
    "ppo-risk-by-step": "ppo",
    "ppo-long-max": "ppo-long",
}


# Recipes' views. Release 0.1.0 picked the view from n alone, and 0.2.0 held thresholds under any
# statistic. A program may go on to change a setting that only that view has, so where we now pick
# the other view, the recipe keeps a fallback.


def keep_other_view(recipe: Any, fit_other: Callable[[], Any]) -> None:
    """Give a new recipe its fallback, if that one can be made."""
    with contextlib.suppress(ValueError):
        vars(recipe)["_fallback"] = fit_other()


def or_other_view(replace: _Replace) -> _Replace:
    """Make `Recipe.replace` turn to the fallback, for settings that only that one takes."""

    @functools.wraps(replace)
    def replace_or_fall_back(self: Any, **overrides: Any) -> Any:
        fallback = None if "view" in overrides else vars(self).get("_fallback")
        try:
            fallback = fallback and fallback.replace(**overrides)
        except ValueError:
            fallback = None
        try:
            changed = replace(self, **overrides)
        except ValueError:
            if fallback is None:
                raise
            return fallback
        vars(changed)["_fallback"] = fallback
        return changed

    return cast(_Replace, replace_or_fall_back)


# Pickles, which hold the names of attributes, classes and modules.

_RENAMED_ATTRIBUTES = {
    # Of a distribution, in 0.1.0.
    **{f"_{name}": name for name in ("edges", "coefficients", "tops", "bottoms", "atoms")},
    # Of a model, in 0.2.0.
    "aftermath": "recovery",
    # Of the clairvoyant's recorder, up to 0.3.0.
    "seen": "values",
}


def with_new_names(state: Json) -> Json:
    """A pickled object's attributes, under today's names."""
    return {_RENAMED_ATTRIBUTES.get(name, name): value for name, value in state.items()}


class Dropped:
    """Stands for the object that a `Problem` of 0.1.0 had cached, and drops when it is opened."""


_RULES = ["Rules", "Penalty", "LargestValue", "Wear", "RiskByStep", "DifferentDistributions"]

# For each module that is gone: its classes, and where each is now. All lie within `osud_env`.
_MOVED_CLASSES: dict[str, dict[str, str]] = {
    "_rules": dict.fromkeys([*_RULES, "RankWeights"], "_compat:Dropped"),
    "_files.values": {"Values": "_data.values:Values"},
    "_model.aftermath": {"Aftermath": "_model:Recovery", "Repair": "_model:Repair"},
    "_tracing": {},
    "_tracing.route": {"FrameStack": "_inspection:FrameStack"},
    "agents._agent": {name: f"agents._runs.agent:{name}" for name in ("Agent", "RememberingAgent")},
    "agents._memories": {name: f"agents._runs.memory:{name}" for name in ("Frames", "Lstm")},
    "agents._recipe": {"Recipe": "agents:Recipe"},
    "agents._run": {"Run": "agents:Run"},
}


class _GoneModule(ModuleType):
    """Imports a class from its new place when a pickle asks for it."""

    def __getattr__(self, name: str) -> Any:
        place = _MOVED_CLASSES[self.__name__.removeprefix("osud_env.")].get(name)
        if place is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return pkgutil.resolve_name(f"osud_env.{place}")


sys.modules.update({f"osud_env.{old}": _GoneModule(f"osud_env.{old}") for old in _MOVED_CLASSES})
