"""A policy whose thresholds depend on its total so far."""

from typing import Any

import numpy as np

from osud_env import _observations
from osud_env._distributions import Distribution
from osud_env._policies import RememberingPolicy, Segments
from osud_env._problem import Problem
from osud_env._types import Array, Floats


class TotalPolicy(RememberingPolicy):
    """Accepts a value that has reached an odd number of its state's limits.

    So the first limit is a threshold and the second a ceiling. `limits` has the shape (steps,
    counts, totals, limits), in float32 like the observation. Each of the rising `totals` holds up
    to the next, and the last count stands for all higher ones.
    """

    reads_value = True

    def __init__(self, problem: Problem, target: float, totals: Floats, limits: Array) -> None:
        super().__init__(problem)
        self.target, self.totals, self.limits = target, totals, limits

    @property
    def why_not_markov(self) -> str:
        return "it adds up its total so far"

    def advance(self, seen: Array, state: Any, starts: Array) -> tuple[Any, Any]:
        """The state is each episode's total, should it go on."""
        step, count, value, _, _ = _observations.state_of(self._batch(seen), self._model)
        total = np.where(starts, 0.0, 0.0 if state is None else state)
        accept = (self._limits_at(step, count, total) <= value[:, None]).sum(axis=1) % 2
        return accept.astype(np.float64), total + accept * value

    def segments_by_total(
        self, dist: Distribution, step: int, count: int, totals: Floats
    ) -> Segments:
        """The quantiles of `dist` that it accepts at each of these totals."""
        rows, row = np.unique(self.totals.searchsorted(totals, "right") - 1, return_inverse=True)
        limits = self._limits_at(step, count, self.totals[rows])
        # A value a little below a limit is shown as that limit.
        lowest = (limits.astype(np.float64) + np.nextafter(limits, np.float32(-1))) / 2
        shares = dist.at_least(np.where(limits < np.inf, lowest, np.inf))
        shares = np.pad(shares, ((0, 0), (0, shares.shape[1] % 2)))[row]
        state, _ = np.indices(shares[:, ::2].shape).reshape(2, -1)
        return Segments(state, shares[:, 1::2].ravel(), shares[:, ::2].ravel(), np.ones(len(state)))

    def _limits_at(self, step: Array | int, count: Floats | int, total: Floats) -> Array:
        column = np.minimum(count, self.limits.shape[1] - 1).astype(np.intp)
        limits: Array = self.limits[step, column, self.totals.searchsorted(total, "right") - 1]
        return limits
