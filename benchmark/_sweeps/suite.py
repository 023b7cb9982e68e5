"""The fixed suite. A published version never changes: new tasks make a new version."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from osud_env._checks import choice
from osud_env._envs import PRESETS
from osud_env._problem import Problem
from osud_env._types import Json
from osud_env.agents import LEARNERS
from osud_env.baselines import hard_instance


class _Task(NamedTuple):
    purpose: str
    build: Callable[[], Problem]


def _preset(env_id: str) -> Callable[[], Problem]:
    return lambda: Problem(**PRESETS[env_id])


_VERSION_1 = {
    "light-tail": _Task("the default problem", Problem),
    "heavy-tail": _Task("values of infinite variance", lambda: Problem(dist="pareto:b=1.5")),
    "ties": _Task("a few values, often tied", lambda: Problem(dist="poisson:mu=2", zeta=0.5)),
    "prophet": _Task("the classical prophet problem", lambda: Problem(20, 1, 1, "uniform")),
    "rare": _Task("one disruption a horizon", _preset("OSUD-Rare-v0")),
    "long": _Task("a long horizon", lambda: Problem(n=1000)),
    "largest": _Task("only the largest value counts", _preset("OSUD-Max-v0")),
    "non-iid": _Task("the distribution changes", _preset("OSUD-NonIID-v0")),
    "wear": _Task("the risk grows with use", _preset("OSUD-Wear-v0")),
    "penalty": _Task("a disruption costs", _preset("OSUD-Penalty-v0")),
    "safe-slots": _Task("risk by step", lambda: hard_instance("safe-slots", 40, spacing=10)),
    "hard-single": _Task(
        "holds one threshold to 1 − 1/e", lambda: hard_instance("single-threshold")
    ),
    "hard-adaptive": _Task("holds every policy to 0.745", lambda: hard_instance("adaptive")),
}
_MEMORY = {
    f"memory-{n}": _Task(
        "the scale must be learned within each episode",
        functools.partial(Problem, n, **PRESETS["OSUD-Memory-v0"]),
    )
    for n in (20, 50, 200)
}
_TASKS = _VERSION_1 | _MEMORY
_QUICK = ["light-tail", "heavy-tail", "ties", "wear"]
_SUITES = {
    "full-v1": list(_VERSION_1),
    "quick-v1": _QUICK,
    "learning-v1": _QUICK,
    "memory-v1": list(_MEMORY),
}
_ALIASES = {name.removesuffix("-v1"): name for name in _SUITES}

USUAL_BUDGET = 100_000
# Each suite's arguments for `Sweep`.
SETTINGS: dict[str, Json] = {
    "full-v1": {},
    "quick-v1": {"seeds": 3},
    "learning-v1": {"seeds": 3, "agents": ("baselines", *LEARNERS), "budget": USUAL_BUDGET},
    "memory-v1": {
        "seeds": 3,
        "agents": ("baselines", "ppo", "ppo-frames", "recurrent-ppo"),
        "view": "blind",
    },
}


def suite_names() -> list[str]:
    return [*_ALIASES, *_SUITES]


def suite_version(name: str) -> str:
    return _ALIASES.get(choice("suite", name, suite_names()), name)


def suite_tasks(name: str = "full") -> dict[str, Problem]:
    """List the problems of a published suite.

    Args:
        name: "full", "quick", "learning" or "memory". "full-v1" names a version.

    Returns:
        The problems, by name.

    Raises:
        ValueError: If no suite has this name.
    """
    return {task: _TASKS[task].build() for task in _SUITES[suite_version(name)]}


def purpose_of(task: str, problem: Problem) -> str:
    """What a suite's task is there to test; empty for any other task."""
    known = _TASKS.get(task)
    return known.purpose if known and known.build() == problem else ""
