"""The base observation: its columns, its space, and how to read a batch of them."""

from typing import Any

import numpy as np
from gymnasium import spaces

from osud_env._model import Model, State, namespace
from osud_env._types import Array, Batch, Floats, Observation

VALUE, QUANTILE, REMAINING, MEMORY = range(4)
LARGEST = float(np.finfo(np.float32).max)


def width(model: Model) -> int:
    """The number of columns."""
    return 4 if model.memory else 3


def observation_space(model: Model) -> spaces.Space[Any]:
    """Its bounds are the same for every problem, since saved models check them."""
    high = np.array([LARGEST, 1, 1, LARGEST][: width(model)], dtype=np.float32)
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


def observe_at(model: Model, step: Array, memory: Floats, quantile: Floats) -> Observation:
    """What the environment would show at these states, however far in the tail."""
    value = np.minimum(model.arrivals.values(step, quantile), LARGEST)
    seen: Observation = model.observe(State(step, np.minimum(memory, LARGEST), value, quantile))
    return seen


def step_of(observations: Batch, n: int) -> Batch:
    """The step of each observation, from 0. One past the end reads as the last step."""
    xp = namespace(observations)
    left = xp.rint(observations[:, REMAINING].astype(float) * n).astype(int)
    return xp.clip(n - left, 0, n - 1)


def memory_of(observations: Batch) -> Batch:
    """The best value or the count so far; 0 in a variant that has neither."""
    if observations.shape[1] > MEMORY:
        return observations[:, MEMORY].astype(float)
    return namespace(observations).zeros(len(observations))
