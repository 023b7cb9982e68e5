"""The reference agents of the learning suite, which are told nothing of the model."""

from collections.abc import Callable
from functools import partial
from typing import Any

from osud_env.agents._learners.plug_in import plug_in
from osud_env.agents._learners.stock import off_the_shelf, tuned

_ALGORITHMS = ("ppo", "a2c", "dqn")

# Each is a function of (make_env, seed), which yields its model for the benchmark to score.
LEARNERS: dict[str, Callable[..., Any]] = {
    **{f"tuned-{algo}": partial(tuned, algo) for algo in _ALGORITHMS},
    **{f"sb3-{algo}": partial(off_the_shelf, algo) for algo in _ALGORITHMS},
    "plug-in": plug_in,
}

__all__ = ["LEARNERS"]
