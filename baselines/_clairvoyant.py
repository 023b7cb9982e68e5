"""The benchmarks that know the values in advance."""

import functools

import numpy as np

from osud_env._model import Model
from osud_env._problem import Problem, check_problem
from osud_env._types import Floats
from osud_env.baselines._counting import WeightSums
from osud_env.baselines._quadrature import POINTS_PER_CELL, integrate, quantile_integral, value_cuts
from osud_env.baselines._ranks import rank_density

# In products of two numbers. Under repair, more work than this is left undone, and no ratio is
# given. Elsewhere it is refused.
MAX_WORK, MAX_WORK_UNDER_REPAIR = 1e10, 6e8  # about a minute, and five seconds
_WORK_OF_A_CHANCE = 4
_AT_ONCE = 2**21  # chances


class TooMuchWorkError(ValueError):
    """The clairvoyant's value has a formula, but it would take too long."""


def clairvoyant_value(problem: Problem) -> float | None:
    """Give the clairvoyant's expected total, OPT, against which every ratio is taken.

    The clairvoyant knows the values and picks their order, but does not know the disruptions.

    Args:
        problem: The problem.

    Returns:
        OPT, or None where there is no formula: for penalties or repair beside any risk but a known
        `p`, and for a `p_by_step` with risks other than 0 and 1. It is also None under repair if
        `dists` has so many distributions or atoms that the integral would be slow.

    Examples:
        >>> round(clairvoyant_value(Problem(n=10, p=1, zeta=1, dist="uniform")), 6)
        0.909091
    """
    return _clairvoyant_value(check_problem(problem))


def offline_value(problem: Problem) -> float | None:
    """Give the expected total of one who knows the disruptions as well as the values.

    It is (1−p)·Σ E[X_t] + ζ·p·OPT/B, where B = 1 − p + p·ζ.

    Args:
        problem: The problem.

    Returns:
        That total, or None under any variant of the risk, the payoff or the recovery.
    """
    model = check_problem(problem).model
    if any(part.variant for part in model.parts if part is not model.arrivals):
        return None
    dists, which = model.arrivals.dists, model.arrivals.which
    everything = float(np.array([dist.mean for dist in dists])[which].sum())
    last = model.payoff.salvage * model.p * (clairvoyant_value(problem) or 0.0)
    return (1 - model.p) * everything + (last / model.kept_share if last else 0.0)


def why_no_clairvoyant(problem: Problem) -> str:
    """Why `clairvoyant_value` is None; empty if it is not."""
    if reason := problem.model.no_clairvoyant:
        return f"no formula, since {reason}"
    if _clairvoyant_value(problem) is None:
        return "not computed, since so many distributions or atoms would take too long under repair"
    return ""


@functools.lru_cache(maxsize=16)
def _clairvoyant_value(problem: Problem) -> float | None:
    model = problem.model
    weights = model.rank_weights()
    if weights is None:
        return None
    if not weights.head.any():
        return 0.0
    if len(model.arrivals.dists) == 1:
        density, first = rank_density(problem), float(weights.head[0])
        return quantile_integral(model.arrivals.dist, density, weights.floor) * first
    if not model.recovery.resumes:
        return value_form(model)
    try:
        return value_form(model, MAX_WORK_UNDER_REPAIR)
    except TooMuchWorkError:
        return None


def value_form(model: Model, max_work: float = MAX_WORK) -> float:
    """Return OPT = ∫ E[W(N(x))] dx above the floor, for any distributions.

    N(x) is the number of values above x, and W(m) is the sum of the first m weights.

    Raises:
        TooMuchWorkError: If it would take too long.
    """
    weights, dists = model.rank_weights(), model.arrivals.dists
    assert weights is not None
    weight_sums = WeightSums(weights, np.bincount(model.arrivals.which))
    is_geometric = len(weights.head[: model.n]) == 1
    cuts = value_cuts(dists, 2000 if is_geometric else 100)
    cuts = np.append(weights.floor, cuts[cuts > weights.floor])
    is_stepwise = all(dist.is_discrete for dist in dists)  # then one point tells a whole cell

    def chances_above(x: Floats) -> Floats:
        return np.array([dist.survival(x.ravel()) for dist in dists])

    def work() -> float:
        sample = cuts[:: len(cuts) // 500 + 1]
        per_point = weight_sums.work(chances_above(sample)) / len(sample)
        points = len(cuts) * (1 if is_stepwise else POINTS_PER_CELL)
        return points * (per_point + _WORK_OF_A_CHANCE * len(dists))

    if not is_geometric and work() > max_work:
        raise TooMuchWorkError(
            f"The clairvoyant's value would take too long: {len(dists):,} distributions beside "
            f"{len(weights.head[: model.n]):,} different weights of a rank. Use fewer of either, "
            "or a lower n."
        )

    def taken_above(x: Floats) -> Floats:
        return weight_sums(chances_above(x)).reshape(x.shape)

    batch = min(2**12, _AT_ONCE // len(dists))
    if is_stepwise:
        parts = np.array_split(cuts[:-1], len(cuts) // batch + 1)
        return float(np.concatenate([taken_above(part) for part in parts]) @ np.diff(cuts))
    return integrate(taken_above, cuts, batch // 2)
