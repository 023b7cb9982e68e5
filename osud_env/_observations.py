"""The base observation: its columns, its space, and how to read a batch of them."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from osud_env._model import Model, State, namespace
from osud_env._types import Array, Batch, Floats, Observation

VALUE, QUANTILE, REMAINING, STATISTIC = range(4)
LARGEST = float(np.finfo(np.float32).max)


def width(model: Model) -> int:
    """The number of columns."""
    return 3 + len(model.history_columns)


def observation_space(model: Model) -> spaces.Space[Any]:
    """Its bounds are the same for every problem, since saved models check them."""
    high = np.array([LARGEST, 1, 1, LARGEST, LARGEST][: width(model)], dtype=np.float32)
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


def checked_batch(observations: ArrayLike, model: Model, taker: str) -> Array:
    """A user's batch as float32. `taker` starts the message if they are not base observations."""
    batch = np.asarray(observations, dtype=np.float32)
    if batch.ndim != 2 or batch.shape[1] != width(model):
        raise ValueError(
            f"{taker} takes base observations of shape (batch, {width(model)}), not "
            f"{batch.shape}. Was it made for another variant?"
        )
    if not (batch >= 0).all():
        raise ValueError(
            f"{taker} takes base observations, which are never negative or NaN. Does the "
            "environment have an observation wrapper?"
        )
    return batch


def observe_at(
    model: Model, step: Array, statistic: Floats, quantile: Floats, belief: Batch = None
) -> Observation:
    """Return what the environment would show at these states, however far in the tail.

    The belief is the prior's unless it is given.
    """
    belief = model.arrivals.first_belief if belief is None else np.minimum(belief, LARGEST)
    value = np.minimum(model.arrivals.values(step, quantile, belief), LARGEST)
    state = State(step, np.minimum(statistic, LARGEST), value, quantile, belief)
    observations: Observation = model.observe(state)
    return observations


def step_of(observations: Batch, n: int) -> Batch:
    """The step of each observation, from 0. One past the end reads as the last step."""
    xp = namespace(observations)
    left = xp.rint(observations[:, REMAINING].astype(float) * n).astype(int)
    return xp.clip(n - left, 0, n - 1)


def statistic_of(observations: Batch, model: Model) -> Batch:
    """The best value or the count so far; 0 in a variant that has neither."""
    if model.statistic:
        return observations[:, STATISTIC].astype(float)
    return namespace(observations).zeros(len(observations))


def belief_of(observations: Batch, model: Model) -> Batch:
    """What the value was expected to be; 0 where the scale is known."""
    if model.has_belief:
        return observations[:, -1].astype(float)
    return namespace(observations).zeros(len(observations))


def state_of(observations: Batch, model: Model) -> State:
    """The state behind each observation, to float32's precision."""
    value, quantile = (observations[:, column].astype(float) for column in (VALUE, QUANTILE))
    step, statistic = step_of(observations, model.n), statistic_of(observations, model)
    return State(step, statistic, value, quantile, belief_of(observations, model))
