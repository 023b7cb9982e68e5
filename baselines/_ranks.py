"""What the clairvoyant keeps of a value, by its quantile, where all values have one law."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
import scipy  # its `stats` is slow to import, so let it load on first use

from osud_env._distributions import Distribution, fit_pieces
from osud_env._problem import Problem
from osud_env._types import Floats
from osud_env.baselines._formulas import reach


def without_values(problem: Problem) -> Problem:
    """The problem with the default distribution, as a key for work that does not depend on it."""
    return dataclasses.replace(problem, dist=None, dists=None)


def rank_density(problem: Problem) -> Distribution:
    """Return n·E[weight of the rank of a value at quantile u], over the first weight, as a table.

    It falls with u, as a quantile function does. For geometric weights it is n·(1 − pu)^(n−1).
    """
    return _rank_density(without_values(problem))


@functools.lru_cache(maxsize=16)
def _rank_density(problem: Problem) -> Distribution:
    weights, n = problem.model.rank_weights(), problem.n
    assert weights is not None
    explicit = weights.first(n) / weights.head[0]
    explicit = explicit[: np.count_nonzero(explicit > 1e-18)]

    def density(u: Floats) -> Floats:
        is_geometric = len(weights.head) == 1
        mean: Floats = (
            reach(weights.decay * u, n - 1) if is_geometric else _binomial_mean(explicit, n - 1, u)
        )
        return n * mean

    return tabulated(density, n, "the ranks' weights")


def tabulated(function: Callable[[Floats], Floats], n: int, label: str) -> Distribution:
    """A table of a falling function of the quantile, which is nearly straight below 1/n."""
    edges = np.append(0.0, np.geomspace(0.25 / n, 1, 3 + n.bit_length()))
    return Distribution(*fit_pieces(function, edges, label), "", label)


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
