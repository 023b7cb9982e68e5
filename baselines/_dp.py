"""The optimal online policy."""

import functools
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from osud_env import _observations
from osud_env._checks import number
from osud_env._model import Model, UnknownScale
from osud_env._policies import Policy, Segments
from osud_env._problem import Problem
from osud_env._types import Array, Batch, Floats
from osud_env.baselines._chain import backward
from osud_env.baselines._dp_largest import solve_largest
from osud_env.baselines._dp_scale import solve_scale
from osud_env.baselines._solution import Solution, count_levels


def solve(problem: Problem, gamma: float = 1.0) -> Solution:
    """The DP's tables, under a discount of `gamma` for each step of the environment."""
    return _solve(problem, gamma)  # one key for the cache, whether or not gamma is given


@functools.lru_cache(maxsize=4)
def _solve(problem: Problem, gamma: float) -> Solution:
    model = problem.model
    if model.has_belief:
        return solve_scale(model, gamma)
    if not model.payoff.is_additive:
        return solve_largest(model, gamma=gamma)
    return solve_sum(model, model.arrivals.dist_at, gamma)


class Law(Protocol):
    """What the DP needs to know of a distribution."""

    @property
    def mean(self) -> float: ...

    def excess(self, x: float) -> float:
        """E[(X − x)⁺]."""

    def excesses(self, x: Floats) -> Floats:
        """The same for an array."""


def solve_sum(model: Model, law_at: Callable[[int], Law], gamma: float = 1.0) -> Solution:
    """Return the DP's tables for a sum, by backward induction over the steps.

    D_t(k) is the expected total to come from step t, after k acceptances. Accepting X gains
    slope·X − cost over rejecting it, so D_t(k) = D_{t+1}(k) + E[(slope·X_t − cost)⁺].
    """
    n, levels, payoff = model.n, count_levels(model), model.payoff
    values, costs = np.zeros((n + 1, levels)), np.empty((n, levels))
    # With one count, writing into a flat view saves a third of the time.
    value_rows, cost_rows = (table[:, 0] if levels == 1 else table for table in (values, costs))
    for outlook in backward(model, values, "Solving the DP", gamma):
        step, slope = outlook.step, payoff.slope(outlook.risk)
        cost_rows[step] = cost = outlook.cost(payoff.penalty)
        value_rows[step] = outlook.if_rejected + expected_gain(law_at(step), slope, cost)
    slopes = payoff.slope(model.risk.at(np.arange(n)[:, None], np.arange(levels)))
    accepted = accepted_values(slopes, costs)
    return Solution(np.arange(levels, dtype=np.float64), values, *accepted, gamma=gamma)


def expected_gain(dist: Law, slope: Batch, cost: Batch) -> Batch:
    """E[(slope·X − cost)⁺]. For a negative slope, it uses y⁺ = y + (−y)⁺."""
    if type(slope) is float and slope > 0:
        return slope * dist.excess(cost / slope)
    above = np.abs(slope) * dist.excesses(cost / np.where(slope == 0, np.inf, slope))
    gain = np.where(slope > 0, above, (cost < 0) * (above + slope * dist.mean - cost))
    return gain if np.ndim(gain) else float(gain)


def accepted_values(slopes: Batch, costs: Floats) -> tuple[Floats, Floats | None]:
    """The lowest value at which slope·x ≥ cost, and the highest if there is one anywhere."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        limits = costs / slopes
    thresholds = np.where(slopes > 0, limits, np.where(costs < 0, 0.0, np.inf))
    is_capped = (slopes < 0) & (costs < 0)
    return thresholds, np.where(is_capped, limits, np.inf) if is_capped.any() else None


class DPPolicy(Policy):
    """The optimal online policy: accept a value of at least the state's threshold.

    Where the state has a statistic (a count, or the best so far), `thresholds` and `state_values`
    have a second axis, with one column for each of `memory_levels`. Where a large value costs more
    in penalties than it pays, a small one may still be worth accepting; then there are `ceilings`
    too. Under `scale_prior`, the tables are for the prior's mean, and grow with the belief.

    Args:
        problem: The problem to solve, by dynamic programming.
        seed: As for every `Policy`. This one is deterministic, so no seed changes it.
        gamma: A discount for each step. The policy is then the best under it, and `state_values`
            and `action_values` are discounted. Its `score` is still the plain expected total.
    """

    reads_value = True

    def __init__(self, problem: Problem, seed: int | None = None, *, gamma: float = 1.0) -> None:
        super().__init__(problem, seed)
        self.solution = solve(problem, number("gamma", gamma, 0, 1))

    @property
    def thresholds(self) -> Floats:
        """The least value that is accepted at each step. One above all values rejects them all."""
        return self._table(self.solution.thresholds)

    @property
    def ceilings(self) -> Floats | None:
        """The largest value accepted in each state; None if there is no such limit anywhere."""
        return None if self.solution.ceilings is None else self._table(self.solution.ceilings)

    @property
    def state_values(self) -> Floats:
        """The expected total still to come before each value arrives, D_t, and a last 0."""
        return self._table(self.solution.values)

    @property
    def memory_levels(self) -> Floats | None:
        """The counts or best values that the columns stand for."""
        return self.solution.levels.copy() if self._model.statistic else None

    def action_values(self, observations: ArrayLike) -> Floats:
        """Give the optimal Q-values: the expected total still to come after each action.

        Args:
            observations: A batch of base observations.

        Returns:
            A row for each observation, with the values of rejecting and of accepting.
        """
        batch, model = self._batch(np.atleast_2d(observations)), self._model
        both = np.column_stack(
            self.solution.action_values(model, _observations.state_of(batch, model))
        )
        return both.reshape(*np.shape(observations)[:-1], 2)

    def _table(self, table: Floats) -> Floats:
        return (table if self._model.statistic else table[:, 0]).copy()

    def _probabilities(self, observations: Array) -> Floats:
        model = self._model
        step, statistic, _, _, belief = _observations.state_of(observations, model)
        threshold, ceiling = self.solution.accepted_at(step, statistic)
        limits = model.arrivals.at_belief(threshold, belief), ceiling
        # Compare in float32, like the observation.
        low, high = np.minimum(limits, _observations.LARGEST).astype(np.float32)
        value = observations[:, _observations.VALUE]
        accept: Array = (low <= value) & (value <= high)
        return accept.astype(np.float64)

    def segments(self, step: Array, memory: Floats) -> Segments:
        lowest, highest = self.solution.accepted_at(step, memory)
        if isinstance(arrivals := self._model.arrivals, UnknownScale):
            return Segments.top(arrivals.share_above(step, lowest))
        found = Segments.top(np.empty(len(step)))
        for dist, chosen in self._model.arrivals.by_dist(step):
            found.high[chosen] = dist.at_least(lowest[chosen])
            found.low[chosen] = dist.survival(highest[chosen])
        return found

    def known_value(self) -> float | None:
        return self.solution.value if self.solution.gamma == 1 else None
