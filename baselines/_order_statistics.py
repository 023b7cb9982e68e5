"""What a rank is worth: the mean of the r-th largest of N values, E[X_(r:N)].

An episode's ranks are uniform, and independent of each other and of its sorted values. So a policy
that sees only ranks earns what it would if each value were the mean of its rank.
"""

import dataclasses
import functools
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from osud_env._distributions import Distribution
from osud_env._model import Arrivals, Model
from osud_env._problem import Problem
from osud_env._types import Array, Batch, Floats
from osud_env._views import rank_at, require_ranks, seen_by
from osud_env.baselines._quadrature import nodes_in

_DEGREE = 13  # of the polynomial that stands for a rank's density within one cell


class RankMeans(Arrivals):
    """Arrivals whose quantile is a share of the ranks, and whose value is that rank's mean.

    `last` holds E[X_(r:N)] for the last step, from r = 1 up. The earlier steps' follow from it.
    """

    def __init__(self, model: Model, last: Floats) -> None:
        super().__init__(model.arrivals.dists, model.n)
        self.samples = len(last) - model.n
        self.means = np.zeros((model.n, len(last) + 1))  # (step, rank − 1), and 0 past the ranks
        self.means[-1, :-1] = last
        for step in range(model.n - 1, 0, -1):
            # Take one value out at random: it was among the r largest with a chance of r/N.
            seen, later = seen_by(step, self.samples), self.means[step]
            chance = np.arange(1, seen) / seen
            self.means[step - 1, : seen - 1] = (1 - chance) * later[: seen - 1]
            self.means[step - 1, : seen - 1] += chance * later[1:seen]
        self._sums = np.pad(np.cumsum(self.means[:, :-1], axis=1), ((0, 0), (1, 0)))

    def values(self, step: Batch, quantile: Batch, belief: Batch = None) -> Batch:
        step = np.minimum(step, self._n - 1)
        return self.means[step, rank_at(quantile, seen_by(step, self.samples)).astype(int) - 1]

    def top_sum(self, step: Batch, share: Floats) -> Floats:
        seen = seen_by(step, self.samples)
        part, whole = np.modf(share * seen)
        cell = step, whole.astype(np.intp)
        sums: Floats = (self._sums[cell] + part * self.means[cell]) / seen
        return sums


@functools.lru_cache(maxsize=2)
def ranked_model(problem: Problem, samples: int) -> Model:
    """The problem as one who sees only ranks meets it, on average."""
    model = problem.model
    require_ranks(model, samples)
    last = order_means(model.arrivals.dist, samples + model.n)
    return dataclasses.replace(model, arrivals=RankMeans(model, last))


def order_means(dist: Distribution, size: int) -> Floats:
    """Return E[X_(r:size)] = size·∫ Q(u)·P(Bin(size − 1, u) = r − 1) du, from r = 1 up.

    In each cell, Q gives way to the polynomial that has the same moments. So the work for a rank
    does not grow with the number of atoms.
    """
    cuts, (nodes, weights) = binomial_grid(64 + 4 * int(size**0.5)), legendre.leggauss(_DEGREE + 1)
    moments = np.array(list(_legendre_moments(dist, cuts)))
    masses = (moments * (np.arange(_DEGREE + 1) + 0.5)) @ legendre.legvander(nodes, _DEGREE).T
    chances = binomial_pmf(size - 1, nodes_in(cuts[:-1], cuts[1:], nodes).ravel())
    means = size * (masses * weights).ravel() @ chances
    return np.minimum.accumulate(np.maximum(means, 0.0))  # against rounding


def _legendre_moments(dist: Distribution, cuts: Floats) -> Iterator[Floats]:
    """For each cell, the integral of Q times each Legendre polynomial. Gauss's rule is exact."""
    nodes, weights = legendre.leggauss((len(dist.coefficients) + _DEGREE + 1) // 2)
    for low, high in pairwise(cuts.tolist()):
        inside = slice(dist.edges.searchsorted(low, "right"), dist.edges.searchsorted(high))
        edges = np.concatenate([[low], dist.edges[inside], [high]])
        u = np.minimum(nodes_in(edges[:-1], edges[1:], nodes), 1.0)
        masses = dist.quantile(u) * np.outer(np.diff(edges) / 2, weights)
        yield masses.ravel() @ legendre.legvander(2 * (u.ravel() - low) / (high - low) - 1, _DEGREE)


def binomial_grid(cells: int) -> Floats:
    """Chances from 0 to 1, between which a binomial law changes equally much."""
    return np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2


def binomial_pmf(trials: int, chances: Floats) -> Floats:
    """Return P(Bin(trials, chance) = k), with a row for each chance and a column for each k.

    `scipy.stats` has it too, but is slow to import.
    """
    k = np.arange(trials + 1)
    ways = special.gammaln(trials + 1) - special.gammaln(k + 1) - special.gammaln(trials - k + 1)
    hit, miss = (np.log(np.maximum(it, 1e-300))[:, None] for it in (chances, 1 - chances))
    pmf: Floats = np.exp(ways + k * hit + (trials - k) * miss)
    return pmf


def chances_of_ones(size: int, chances: Floats) -> Floats:
    """E[X_(r:size)] where a value is 1 with each chance, else 0: P(Bin(size, chance) ≥ r)."""
    return np.cumsum(binomial_pmf(size, chances)[:, :0:-1], axis=1)[:, ::-1]


@dataclasses.dataclass(frozen=True)
class RankUptake:
    """How much a policy keeps of the value that ends with each rank, once all have been seen."""

    kept: Floats  # (samples + n,)

    @classmethod
    def of(
        cls, n: int, samples: int, batches: Iterable[tuple[Array, Floats, Floats, Floats]]
    ) -> "RankUptake":
        """From segments: a step, two shares of its ranks, and what is kept of those in between."""
        jumps, kept = np.zeros((n, samples + n + 2)), np.zeros(samples + n)
        for steps, low, high, amounts in batches:
            for share, jump in ((low, amounts), (high, -amounts)):
                part, whole = np.modf((share * seen_by(steps, samples)).round(10))
                np.add.at(jumps, (steps, whole.astype(np.intp)), jump * (1 - part))
                np.add.at(jumps, (steps, whole.astype(np.intp) + 1), jump * part)
        heights = np.maximum(np.cumsum(jumps, axis=1), 0.0)  # (step, rank − 1)
        for step in range(n):
            # A new value pushes the r-th largest down a rank with a chance of r/N.
            seen = seen_by(step, samples)
            pushed = kept[: seen - 1] * np.arange(1, seen) / seen
            kept[: seen - 1] -= pushed
            kept[1:seen] += pushed
            kept[:seen] += heights[step, :seen] / seen
        return cls(kept)

    @property
    def corners(self) -> Floats:
        """Chances that follow every bend of `values`, which is a polynomial."""
        return binomial_grid(200 * int(len(self.kept) ** 0.5 + 1))

    def values(self, chances: Floats) -> Floats:
        """The policy's value when the value is 1 with each chance, else 0."""
        size, sums = len(self.kept), np.append(0.0, np.cumsum(self.kept))
        parts: list[Array] = np.array_split(chances, len(chances) * size // 2**18 + 1)
        return np.concatenate([binomial_pmf(size, part) @ sums for part in parts])
