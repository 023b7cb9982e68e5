"""The tables that a dynamic programme leaves."""

from dataclasses import dataclass, field

import numpy as np

from osud_env._model import Model, State, UnknownRisk
from osud_env._types import Array, Floats

MAX_STATES = 5_000_000


@dataclass(frozen=True)
class StateValues:
    """What a policy still earns from each step and level of the statistic."""

    levels: Floats  # (levels,), the statistic that each column stands for, rising from 0
    values: Floats  # (n + 1, levels)
    gamma: float = field(default=1.0, kw_only=True)  # the discount for each step of the environment

    @property
    def value(self) -> float:
        """The expected total of an episode."""
        return float(self.values[0, 0])

    def value_at(self, step: Array | int, statistic: Floats) -> Floats:
        """The expected total still to come, before the value of `step` arrives."""
        return self._interpolate(self.values, step, statistic)

    def action_values(self, model: Model, state: State) -> tuple[Floats, Floats]:
        """The expected total still to come after rejecting the value, and after accepting it."""
        step, statistic, value, _, belief = state
        risk, arrivals = model.risk.at(step, statistic), model.arrivals
        # The tables are for the prior's mean, and all that is to come grows with the belief.
        scale = self.gamma * arrivals.at_belief(1.0, arrivals.next_belief(step, belief, value))
        safe = scale * self.value_at(step + 1, model.statistic_after(statistic, value))
        repaired = self.gamma * self.values[model.step_after_disruption(step), 0]
        accept = model.expected_reward(step, statistic, value) + (1 - risk) * safe + risk * repaired
        return scale * self.value_at(step + 1, statistic), accept

    def advantage(self, model: Model, state: State) -> Floats:
        """What accepting gains over rejecting. A wrong decision's regret is the size of this."""
        reject, accept = self.action_values(model, state)
        return accept - reject

    def _interpolate(self, table: Floats, step: Array | int, statistic: Floats) -> Floats:
        if len(self.levels) == 1:  # nothing to interpolate, as in most problems
            return np.full(np.shape(statistic), table[step, 0])
        place = np.interp(statistic, self.levels, np.arange(len(self.levels)))
        column = place.astype(np.intp)
        step = np.broadcast_to(step, place.shape)
        result: Floats = table[step, column]
        between = np.flatnonzero(place > column)
        higher = table[step[between], column[between] + 1]
        result[between] += (place - column)[between] * (higher - result[between])
        return result


@dataclass(frozen=True)
class Solution(StateValues):
    """The optimal values, and the rule that earns them."""

    thresholds: Floats  # (n, levels), the lowest value that is accepted
    ceilings: Floats | None = None  # the same shape, for the highest; None where there is none
    accuracy: float = 1e-6  # of a value that is derived from these tables, as a share of `value`

    def accepted_at(self, step: Array, statistic: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest value that these states accept."""
        lowest = self._interpolate(self.thresholds, step, statistic)
        if self.ceilings is None:
            return lowest, np.full(len(lowest), np.inf)
        return lowest, self._interpolate(self.ceilings, step, statistic)


def check_states(n: int, levels: int, limit: int, advice: str) -> None:
    if n * levels > limit:
        raise ValueError(
            f"The DP would have {n * levels:,} states ({n:,} steps by {levels:,} levels), and "
            f"the limit is {limit:,}. {advice}"
        )


def count_levels(model: Model) -> int:
    """How many counts of acceptances a DP for the sum must tell apart."""
    levels = model.risk.levels(model.n)
    advice = (
        "Lower n." if isinstance(model.risk, UnknownRisk) else "Lower n, or shorten p_by_accepts."
    )
    check_states(model.n, levels, MAX_STATES, advice)
    return levels
