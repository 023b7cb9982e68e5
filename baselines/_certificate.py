"""The lowest ratio, over all distributions, of a policy that does not read the value.

Such a policy's value and OPT are both linear in the quantile function, and every quantile function
is a mixture of those with the value 1 at some chance v, else 0. So only those need checking.

Values here are in units of the share that a first acceptance keeps, which may be tiny.
"""

import functools
from typing import NamedTuple

import numpy as np

from osud_env._distributions import Distribution
from osud_env._model import Model
from osud_env._problem import Problem
from osud_env._types import Floats
from osud_env.baselines._order_statistics import RankUptake
from osud_env.baselines._ranks import rank_density, without_values

_RAREST = 1e-29  # stands for v → 0
_CHECKED = 4000  # chances, spaced so that a ratio between two of them is lower by 1e-7 at most


def why_no_certificate(model: Model) -> str:
    """Why no policy has a certified ratio here; empty if those that do not read the value have."""
    if model.arrivals.variant:
        return "the values are not independent draws from one distribution"
    if not model.payoff.is_additive:
        return "the payoff is not a sum"
    if not model.payoff.has_ratio:
        return "no ratio exists beside penalties"
    if model.risk.varies_by_step:
        return "a risk that varies by step can hold every policy to almost nothing"
    if model.no_clairvoyant:
        return f"the clairvoyant has no formula where {model.no_clairvoyant}"
    if model.kept_share == 0:
        return "a first risk of 1 with zeta = 0 makes every policy worth 0, and no ratio exists"
    return ""


class Uptake(NamedTuple):
    """How much of a value at each quantile a policy keeps, summed over an episode's steps.

    It is a step function of the quantile: 0 at first, and then changed by each jump.
    """

    quantiles: Floats  # rising
    jumps: Floats

    @classmethod
    def of(cls, low: Floats, high: Floats, heights: Floats) -> "Uptake":
        """The sum of these heights, each on the quantiles from `low` to `high`."""
        return cls(np.append(low, high), np.append(heights, -heights)).merged()

    def merged(self) -> "Uptake":
        """The same function, with each quantile once, and in order."""
        quantiles, where = np.unique(np.append([0.0, 1.0], self.quantiles), return_inverse=True)
        jumps = np.bincount(where[2:], self.jumps, len(quantiles)).astype(np.float64)
        return Uptake(quantiles, jumps)

    @property
    def corners(self) -> Floats:
        """The chances at which `values` bends upwards."""
        return self.quantiles[self.jumps > 0]

    def values(self, chances: Floats) -> Floats:
        """The policy's value when the value is 1 with each chance, else 0: the area up to there."""
        area = np.cumsum(np.cumsum(self.jumps)[:-1] * np.diff(self.quantiles))
        values: Floats = np.interp(chances, self.quantiles, np.append(0.0, area))
        return np.maximum(values, 0.0)


class TwoPoint:
    """The clairvoyant on the distributions with the value 1 at some chance, else 0."""

    def __init__(self, problem: Problem) -> None:
        self._n, self._density = problem.n, rank_density(problem)

    def optima(self, chances: Floats) -> Floats:
        """OPT = Σ_k w_k·P(Bin(n, v) ≥ k), for each chance v. It is concave."""
        by_midpoint = chances * self._density.quantile(chances / 2)  # keeps its digits near 0
        is_rare = chances * self._n < 1e-5
        return np.where(is_rare, by_midpoint, self._density.top_sum(chances))

    def value(self, dist: Distribution) -> float:
        """OPT on a discrete distribution."""
        return float(dist.tops @ np.diff(self.optima(dist.edges)))

    def grid(self, size: int) -> Floats:
        """Return chances up to 1, between which every chord falls equally short of `optima`.

        That is by about (π/size)²/8 of OPT. The first cell is cut in two, since its chord starts
        where OPT is 0.
        """
        fine = np.geomspace(1e-9 / self._n, 1, 20_000)
        bend = np.abs(np.diff(self._density.quantile(fine))) / self._density.top_sum(fine[1:])
        even = 1e-9 * np.diff(np.log(fine))  # keeps the points apart where OPT is straight
        length = np.append(0.0, np.cumsum(np.sqrt(bend * np.diff(fine)) + even))
        places = np.append(0.5, np.arange(1, size)) / (size - 1)
        return np.append(np.interp(places[:-1] * length[-1], length, fine), 1.0)

    def ratios(self, uptake: Uptake | RankUptake) -> tuple[Floats, Floats]:
        """Rising chances, and the policy's ratio at each. The lowest is its certificate."""
        corners = uptake.corners
        chances = np.union1d(self._checked, corners[corners > _RAREST])
        return chances, uptake.values(chances) / self.optima(chances)

    @functools.cached_property
    def _checked(self) -> Floats:
        return np.union1d(np.geomspace(_RAREST, 1, 2000), self.grid(_CHECKED))


def two_point(problem: Problem) -> TwoPoint:
    """The yardstick of every certificate on this problem."""
    return _two_point(without_values(problem))


@functools.lru_cache(maxsize=16)
def _two_point(problem: Problem) -> TwoPoint:
    return TwoPoint(problem)
