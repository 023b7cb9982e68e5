"""Read a policy as one threshold for each step."""

from collections.abc import Callable

import numpy as np

from osud_env import _observations
from osud_env._problem import Problem
from osud_env._types import Array


def observations_at(problem: Problem, points: int) -> Array:
    """For each step in turn, this many evenly spread quantiles, at a count of 0."""
    step = np.repeat(np.arange(problem.n), points)
    quantile = np.tile((np.arange(points) + 0.5) / points, problem.n)
    return _observations.observe_at(problem.model, step, 0 * quantile, quantile)


def thresholds_of(policy: Callable[[Array], Array], problem: Problem) -> list[float | None]:
    """Return each step's threshold that accepts as often as the policy does, at a count of 0.

    It is None where the policy accepts nothing.
    """
    shares = policy(observations_at(problem, 500)).reshape(problem.n, -1).mean(axis=1)
    values = problem.model.arrivals.values(np.arange(problem.n), np.maximum(shares, 1e-9))
    return [round(float(x), 3) if share else None for x, share in zip(values, shares, strict=True)]
