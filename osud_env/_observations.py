"""The observation: its columns, its space, and how to build and read a batch."""

from typing import Any

import numpy as np
from gymnasium import spaces

from osud_env._rules import Rules
from osud_env._types import Array, Batch, Floats, Observation

VALUE, QUANTILE, REMAINING, MEMORY = range(4)
LARGEST = float(np.finfo(np.float32).max)
AFTER_THE_END = (0.0, 1.0, 0.0)  # no value, and no time left


def width(rules: Rules) -> int:
    return 4 if rules.memory else 3


def observation_space(rules: Rules) -> spaces.Space[Any]:
    high = np.array([LARGEST, 1, 1, LARGEST][: width(rules)], dtype=np.float32)
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


def observe(rules: Rules, left: Array, memory: Batch, value: Batch, quantile: Batch) -> Observation:
    """A fresh batch of observations, with `left` steps to go in each."""
    observations = np.empty((len(left), width(rules)), dtype=np.float32)
    observations[:, VALUE] = value
    observations[:, QUANTILE] = quantile
    observations[:, REMAINING] = left.astype(np.float32) / rules.n
    if rules.memory:
        observations[:, MEMORY] = memory
    return observations


def observe_at(rules: Rules, step: Array, memory: Floats, quantile: Floats) -> Observation:
    """What the environment would show at these states, however far in the tail."""
    value = np.minimum(rules.values(step, quantile), LARGEST)
    return observe(rules, rules.n - step, np.minimum(memory, LARGEST), value, quantile)


def step_of(observations: Array, n: int) -> Array:
    """The step of each observation, from 0. One past the end reads as the last step."""
    left = np.rint(observations[:, REMAINING].astype(np.float64) * n).astype(np.intp)
    step: Array = np.clip(n - left, 0, n - 1)
    return step


def memory_of(observations: Array) -> Floats:
    """The best value or the count so far; 0 in a variant that has neither."""
    if observations.shape[1] > MEMORY:
        return observations[:, MEMORY].astype(np.float64)
    return np.zeros(len(observations))
