"""The rule that a policy would follow in the window after the last value."""

import dataclasses
from typing import NamedTuple

import numpy as np

from osud_env._distributions import from_atoms
from osud_env._problem import Problem
from osud_env._types import Floats
from osud_env.baselines import BandPolicy, Policy, TopShare, make_policy, policy_names
from osud_env.benchmark._backtests.refit import LOOKBACK
from osud_env.scoring import Rule, thresholds_of

_BY_CHANCE = 1e-3


class Shift(NamedTuple):
    """The latest windows lie wholly on one side of a policy's first threshold."""

    name: str  # the policy's
    windows: int
    side: str  # "below" or "above"
    threshold: float

    @property
    def outdates_the_rule(self) -> bool:
        """Whether it would reject all that `refit` is fitted on, whose rule is then the better."""
        return self.side == "below" and self.windows >= LOOKBACK


def shift_from(name: str, rule: Rule, series: Floats) -> Shift | None:
    """Only where independent draws from the whole history would hardly ever do that."""
    threshold = float(rule.threshold[0, 0])
    is_taken = series >= threshold if rule.chance_at_threshold[0, 0] else series > threshold
    is_like_the_last = is_taken == is_taken[-1]
    run = int(is_like_the_last[::-1].argmin())  # 0 if all values lie on one side
    windows, side = run // rule.problem.n, "above" if is_taken[-1] else "below"
    # The chance that the latest k values all lie as far out as the nearest of them, for each k.
    outward = -series if is_taken[-1] else series
    nearest = np.maximum.accumulate(outward[::-1][:run])
    shares = np.searchsorted(np.sort(outward), nearest, "right") / len(series)
    chances = (shares ** np.arange(1, run + 1))[rule.problem.n - 1 :: rule.problem.n]
    if not windows or chances.min() * windows > _BY_CHANCE:
        return None
    return Shift(name, windows, side, threshold)


def next_rule(
    name: str, played: Policy | None, problem: Problem, series: Floats
) -> tuple[Rule | None, str]:
    """The rule and what it rests on, or why there is none."""
    values = series[-LOOKBACK * problem.n :] if name == "refit" else series
    problem = dataclasses.replace(problem, dist=from_atoms(values))
    if played is not None and name not in policy_names(problem):
        try:
            return thresholds_of(
                played, problem
            ), f"read from its answers to all {len(values):,} values"
        except ValueError as error:
            return None, str(error)
    policy = make_policy("dp" if name == "refit" else name, problem)
    note = f"fitted on {'the latest' if name == 'refit' else 'all'} {len(values):,} values"
    if draws := isinstance(policy, BandPolicy):  # each threshold, from a narrow band
        note += ", with its random thresholds at their mean quantile"
    rule = thresholds_of(policy, problem, nearest=draws)
    return _as_replayed(rule, policy) if isinstance(policy, TopShare) else rule, note


def _as_replayed(rule: Rule, policy: TopShare) -> Rule:
    """A share that ends between two fitted values takes in every new value between them."""
    dist = rule.problem.model.arrivals.dist
    edge = dist.at_least(rule.threshold[0])
    if not 0 < edge[0] < 1 or np.float32(edge[0]) > np.float32(policy.share[0]):
        return rule
    below = np.full(rule.threshold.shape, dist.quantile(np.nextafter(edge, 1))[0])
    return dataclasses.replace(rule, threshold=below, chance_at_threshold=0 * below)
