"""The benchmarks that know the values in advance."""

import functools
from collections.abc import Iterable

import numpy as np
import scipy  # its `stats` is slow to import, so let it load on first use

from osud_env._distributions import Distribution, fit_pieces
from osud_env._model import Model, RankWeights
from osud_env._problem import Problem, check_problem
from osud_env._types import Floats
from osud_env.baselines._formulas import log_survival, reach
from osud_env.baselines._quadrature import integrate, quantile_integral, value_cuts

MAX_WORK = 3e8  # about a minute


def clairvoyant_value(problem: Problem) -> float | None:
    """Give the clairvoyant's expected total, OPT, against which every ratio is taken.

    The clairvoyant knows the values and picks their order, but does not know the disruptions.

    Args:
        problem: The problem.

    Returns:
        OPT, or None where there is no formula: under repair, with penalties beside any risk but a
        known `p`, and for a `p_by_step` with risks other than 0 and 1.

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


@functools.lru_cache(maxsize=16)
def _clairvoyant_value(problem: Problem) -> float | None:
    model = problem.model
    weights = model.rank_weights()
    if weights is None:
        return None
    if not weights.head.any():
        return 0.0
    if len(model.arrivals.dists) > 1:
        return value_form(model)
    density = _rank_density(weights, model.n)
    return quantile_integral(model.arrivals.dist, density, weights.floor) * float(weights.head[0])


def value_form(model: Model) -> float:
    """Return OPT = ∫ E[W(N(x))] dx above the floor, for any distributions.

    N(x) is the number of values above x, and W(m) is the sum of the first m weights.

    Raises:
        ValueError: If it would take too long.
    """
    weights, dists = model.rank_weights(), model.arrivals.dists
    assert weights is not None
    counts, head = np.bincount(model.arrivals.which), weights.head[: model.n]
    cuts = value_cuts(dists, 2000 if len(head) == 1 else 100)
    cuts = np.append(weights.floor, cuts[cuts > weights.floor])
    work = len(cuts) * sum(min(c * len(head), _power_cost(c, len(head))) for c in counts.tolist())
    if len(head) > 1 and work > MAX_WORK:
        raise ValueError(
            f"The clairvoyant's value would take too long: {len(dists):,} distributions beside "
            f"{len(head):,} different weights of a rank. Use fewer of either, or a lower n."
        )

    def taken_above(x: Floats) -> Floats:
        groups = zip(counts.tolist(), (dist.survival(x) for dist in dists), strict=True)
        if len(head) == 1:
            return head[0].item() * _geometric_sum(groups, weights.decay)  # type: ignore[no-any-return]
        return _weight_sum(groups, head, weights.decay, x.size).reshape(x.shape)

    return integrate(taken_above, cuts, max(1, 2**18 // len(head) ** 2))


def _geometric_sum(groups: Iterable[tuple[int, Floats]], decay: float) -> Floats:
    """E[W(N)] = (1 − Π_t (1 − decay·S_t))/decay, for the weights (1 − decay)^k."""
    total = sum(
        count * (log_survival(decay * above) if decay else above) for count, above in groups
    )
    return np.asarray(-np.expm1(total) / decay if decay else total)


def _weight_sum(
    groups: Iterable[tuple[int, Floats]], head: Floats, decay: float, points: int
) -> Floats:
    """Return E[W(N)] for any weights, by adding one value at a time. Nothing is subtracted.

    Entry k of a row is the chance of k values above x so far. The last of those entries holds all
    higher counts too, each shrunk as its weight is. One more entry collects the sum.
    """

    def with_one_more(rows: Floats, above: Floats) -> Floats:
        rising, after = rows[..., :-1] * above[..., None], rows.copy()
        after[..., :-1] *= 1 - above[..., None]
        after[..., 1:-1] += rising[..., :-1]
        after[..., -2] += rising[..., -1] * (1 - decay)
        after[..., -1] += rising @ head
        return after

    size = len(head) + 1
    rows = np.tile(np.eye(1, size), (points, 1))
    for count, above in groups:
        if count * len(head) <= _power_cost(count, len(head)):
            for _ in range(count):
                rows = with_one_more(rows, above.ravel())
        else:
            once = with_one_more(np.tile(np.eye(size), (points, 1, 1)), above.reshape(-1, 1))
            rows = (rows[:, None] @ np.linalg.matrix_power(once, count))[:, 0]
    return rows[:, -1]


def _power_cost(count: int, weights: int) -> float:
    """The work of `count` equal steps by repeated squaring, where one step's is `weights`."""
    return weights**2 * (4 + weights / 20) * count.bit_length()


def _rank_density(weights: RankWeights, n: int) -> Distribution:
    """Return n·E[weight of the rank of a value at quantile u], over the first weight, as a table.

    It falls with u, as a quantile function does. For geometric weights it is n·(1 − pu)^(n−1).
    """
    explicit = weights.first(n) / weights.head[0]
    explicit = explicit[: np.count_nonzero(explicit > 1e-18)]

    def density(u: Floats) -> Floats:
        is_geometric = len(weights.head) == 1
        mean: Floats = (
            reach(weights.decay * u, n - 1) if is_geometric else _binomial_mean(explicit, n - 1, u)
        )
        return n * mean

    edges = np.append(0.0, np.geomspace(0.25 / n, 1, 3 + n.bit_length()))
    return Distribution(*fit_pieces(density, edges, "the ranks' weights"), "", "ranks")


def _binomial_mean(values: Floats, trials: int, chances: Floats) -> Floats:
    """E[values[K]] for K ~ Bin(trials, chance), with 0 past the end of `values`."""
    width = min(len(values), int(10 * np.sqrt(trials)) + 80)  # ten deviations each way
    means = np.empty(len(chances))
    batch = max(1, 2**20 // width)
    for start in range(0, len(chances), batch):
        chance = chances[start : start + batch, None]
        first = np.clip((trials * chance).astype(np.intp) - width // 2, 0, len(values) - width)
        counts = first + np.arange(width)
        means[start : start + batch] = (
            scipy.stats.binom.pmf(counts, trials, chance) * values[counts]
        ).sum(1)
    return means
