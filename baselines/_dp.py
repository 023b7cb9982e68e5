"""The optimal online policy."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from osud_env import _observations
from osud_env._policies import Policy, Segments
from osud_env._problem import Problem
from osud_env._progress import track
from osud_env._rules import Rules
from osud_env._types import Array, Floats
from osud_env.baselines._dp_largest import solve_largest
from osud_env.baselines._solution import Solution, check_states

MAX_STATES = 5_000_000


@functools.lru_cache(maxsize=4)
def solve(problem: Problem) -> Solution:
    rules = problem._rules
    return solve_largest(rules) if rules.memory == "best" else _solve_sum(rules)


def _solve_sum(rules: Rules) -> Solution:
    """D_t(k) = D_{t+1}(k) + E[(slope·X − cost)⁺], where accepting costs the chance of the rest."""
    n, levels = rules.n, rules.count_levels
    check_states(n, levels, MAX_STATES, "Lower n, or shorten p_by_accepts.")
    values, thresholds = np.zeros((n + 1, levels)), np.full((n, levels), math.inf)
    later = [0.0] * levels
    for step in track("Solving the DP", range(n - 1, -1, -1)):
        excess = rules.dist_at(step).excess
        for count in range(levels):  # in place: a count reads only itself and the next
            risk = float(rules.risk(step, count))
            slope, after = rules.slope(risk), later[min(count + 1, levels - 1)]
            if slope > 0:
                threshold = (later[count] - after + risk * (after + rules.penalty)) / slope
                thresholds[step, count] = threshold
                later[count] += slope * excess(threshold)
        values[step] = later
    return Solution(np.arange(levels, dtype=np.float64), values, thresholds)


class DPPolicy(Policy):
    """The optimal online policy: accept a value of at least the state's threshold.

    Where the state has a memory, `thresholds` and `state_values` have a second axis, with one
    column for each of `memory_levels`.
    """

    reads_value = True

    def __init__(self, problem: Problem, seed: int | None = None) -> None:
        super().__init__(problem, seed)
        self.solution = solve(problem)

    @property
    def thresholds(self) -> Floats:
        """τ_t for each step. One above every value means never."""
        return self._table(self.solution.thresholds)

    @property
    def state_values(self) -> Floats:
        """D_t, the expected total still to come before each value arrives, and a last 0."""
        return self._table(self.solution.values)

    @property
    def memory_levels(self) -> Floats | None:
        """The counts or best values that the columns stand for."""
        return self.solution.levels.copy() if self._rules.memory else None

    def action_values(self, observations: ArrayLike) -> Floats:
        """The expected total still to come after [rejecting, accepting], for each observation."""
        batch, rules = self._batch(np.atleast_2d(observations)), self._rules
        step, memory = _observations.step_of(batch, rules.n), _observations.memory_of(batch)
        value = batch[:, _observations.VALUE].astype(np.float64)
        later = self.solution.value_at(step + 1, rules.settle(value, True, memory)[1])
        accept = rules.expected_reward(step, memory, value) + (1 - rules.risk(step, memory)) * later
        both = np.column_stack([self.solution.value_at(step + 1, memory), accept])
        return both.reshape(*np.shape(observations)[:-1], 2)

    def _table(self, table: Floats) -> Floats:
        return (table if self._rules.memory else table[:, 0]).copy()

    def _probabilities(self, observations: Array) -> Floats:
        step = _observations.step_of(observations, self._rules.n)
        threshold = self.solution.threshold_at(step, _observations.memory_of(observations))
        rounded = np.minimum(threshold, _observations.LARGEST).astype(np.float32)  # as the value is
        accept: Array = observations[:, _observations.VALUE] >= rounded
        return accept.astype(np.float64)

    def segments(self, step: Array, memory: Floats) -> Segments:
        threshold, share = self.solution.threshold_at(step, memory), np.empty(len(step))
        for dist, chosen in self._rules.by_dist(step):
            share[chosen] = dist.at_least(threshold[chosen])
        return Segments.top(share)

    def known_value(self) -> float:
        return self.solution.value
