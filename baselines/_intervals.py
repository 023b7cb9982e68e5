"""A policy that accepts one interval of quantiles in each state."""

import numpy as np

from osud_env import _observations
from osud_env._policies import Policy, Segments
from osud_env._problem import Problem
from osud_env._types import Array, Floats


class IntervalPolicy(Policy):
    """Accepts the quantiles in (low, high]. The tables have a row for each step.

    Their columns stand for rising `levels` of the statistic, each of which holds up to the next.
    """

    reads_value = False

    def __init__(self, problem: Problem, levels: Floats, low: Floats, high: Floats) -> None:
        super().__init__(problem)
        self.levels, self.low, self.high = levels, low, high

    def _probabilities(self, observations: Array) -> Floats:
        step, statistic, _, quantile, _ = _observations.state_of(observations, self._model)
        _, low, high, _ = self.segments(step, statistic)
        accept: Array = ((low < quantile) | (low == 0)) & (quantile <= high) & (low < high)
        return accept.astype(np.float64)

    def segments(self, step: Array, memory: Floats) -> Segments:
        # A best value that float32 has rounded down must still reach its own level.
        column = self.levels.searchsorted(memory * (1 + 2**-23), "right") - 1
        return Segments.top(self.high[step, column])._replace(low=self.low[step, column])
