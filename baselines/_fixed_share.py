"""Formulas for a policy that accepts one top share in every state, under wear or repair."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import special

from osud_env._problem import Problem
from osud_env._types import Batch, Floats
from osud_env.baselines._certificate import Uptake, two_point
from osud_env.baselines._ranks import rank_density, tabulated, without_values

_SETTLED = 5  # a variance of the number of disruptions, past which their rate has settled
_TERMS = 80  # of that number's law, which hold all of it at any lower variance


def safest_share(problem: Problem) -> float:
    """Return the one share with the best certificate: the mean rank weight over the first.

    A share q is worst on constant values or on very rare ones. The first ratio rises with q and
    the second falls, and this is where they meet.
    """
    return min(1.0, rank_density(problem).mean / problem.n)


def fixed_uptake(problem: Problem, share: float, chance: float = 1.0) -> Uptake:
    """That of the policy which accepts this top share, with this chance."""
    height = chance * kept_arrivals(problem)(share * chance)
    return Uptake.of(np.zeros(1), np.array([share]), np.array([height]))


def kept_arrivals(problem: Problem) -> Callable[[Batch], Floats]:
    """Return a function from a share q to the policy's value over G(q).

    That is the number of arrivals that it sees, each weighted by what an acceptance would keep,
    over what the first would.
    """
    return _kept_arrivals(without_values(problem))


@functools.lru_cache(maxsize=16)
def _kept_arrivals(problem: Problem) -> Callable[[Batch], Floats]:
    model, optima = problem.model, two_point(problem).optima
    if not model.recovery.resumes:  # where the top q are 1 and the rest 0, it is the clairvoyant
        return lambda share: optima(np.maximum(share, 1e-200)) / np.maximum(share, 1e-200)

    def kept(shares: Floats) -> Floats:
        return _steps_played(model.n, model.recovery.downtime, model.p * shares)

    return tabulated(kept, model.n, "the steps played").quantile


def fixed_counts(problem: Problem, share: float) -> tuple[float, float]:
    """The expected disruptions and acceptances."""
    model = problem.model
    if model.recovery.resumes:
        total = float(share * kept_arrivals(problem)(share))
        return model.p * total, total
    survived = model.risk.rank_weights(salvage=1.0).first(model.n)
    earlier = np.arange(np.count_nonzero(survived > 1e-20))
    accepted = survived[earlier] * special.betainc(earlier + 1, model.n - earlier, share)
    return float((accepted * model.risk.at(0, earlier)).sum()), float(accepted.sum())


def _steps_played(n: int, downtime: int, rates: Floats) -> Floats:
    """Return how many steps are not lost to repairs, where each is disrupted at this rate.

    There is a j-th disruption if Bin(n − (j − 1)·downtime, rate) ≥ j. Where their number varies
    much, the share of the time at work has settled, and the renewal formula is exact to rounding.
    """
    rates = np.maximum(rates, 1e-200)
    at_work = 1 / (1 + rates * downtime)
    steps = (n + rates * at_work * downtime * (downtime + 1) / 2) * at_work
    unsettled = n * rates * (1 - rates) * at_work**3 < _SETTLED

    rate = rates[unsettled]
    certain = np.maximum(np.floor(steps[unsettled] * rate) - _TERMS // 2, 0)
    earlier = certain[:, None] + np.arange(_TERMS)
    spare = n - earlier * (downtime + 1)
    occurs = (spare > 0) * special.betainc(earlier + 1, np.maximum(spare, 1), rate[:, None])
    steps[unsettled] = (certain + occurs.sum(axis=1)) / rate
    return steps
