"""The benchmarks that know the values in advance."""

import functools

import numpy as np
from scipy import stats

from osud_env._distributions import Distribution, fit_pieces
from osud_env._problem import Problem, check_problem
from osud_env._rules import RankWeights, Rules
from osud_env._types import Floats
from osud_env.baselines._formulas import log_survival, reach
from osud_env.baselines._quadrature import integrate, quantile_integral, value_cuts


def clairvoyant_value(problem: Problem) -> float | None:
    """OPT: the expected total of one who knows the values and orders them, but not the disruptions.

    None for a `p_by_step` with risks other than 0 and 1, where there is no formula.

    >>> round(clairvoyant_value(Problem(n=10, p=1, zeta=1, dist="uniform")), 6)
    0.909091
    """
    return _clairvoyant_value(check_problem(problem))


def offline_value(problem: Problem) -> float | None:
    """(1−p)·Σ E[X_t] + ζ·p·OPT/B: the total of one who knows the disruptions too.

    None for variants other than different distributions.
    """
    rules = check_problem(problem)._rules
    if problem.variant not in ("sum", "non-iid"):
        return None
    dists, which = rules.distinct
    everything = float(np.array([dist.mean for dist in dists])[which].sum())
    last = rules.zeta * rules.p * (clairvoyant_value(problem) or 0.0)
    return (1 - rules.p) * everything + (last / rules.kept_share if last else 0.0)


@functools.lru_cache(maxsize=16)
def _clairvoyant_value(problem: Problem) -> float | None:
    rules = problem._rules
    weights = rules.rank_weights()
    if weights is None:
        return None
    if not weights.head.any():
        return 0.0
    if len(rules.distinct[0]) > 1:
        return value_form(rules)
    density = _rank_density(weights, rules.n)
    return quantile_integral(rules.dist, density, weights.floor) * float(weights.head[0])


def value_form(rules: Rules) -> float:
    """OPT = (B/p)·∫ 1 − Π_t (1 − p·S_t(x)) dx."""
    dists, which = rules.distinct
    counts = np.bincount(which)

    def taken_above(x: Floats) -> Floats:
        total = np.zeros_like(x)
        for count, dist in zip(counts, dists, strict=True):
            above = dist.survival(x)
            total += count * (log_survival(rules.p * above) if rules.p else above)
        return -np.expm1(total) / rules.p if rules.p else total

    return rules.kept_share * integrate(taken_above, value_cuts(dists))


def _rank_density(weights: RankWeights, n: int) -> Distribution:
    """n·E[weight of the rank of a value at quantile u], over the first weight, as a table.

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
            stats.binom.pmf(counts, trials, chance) * values[counts]
        ).sum(1)
    return means
