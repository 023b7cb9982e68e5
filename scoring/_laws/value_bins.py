"""A distribution of values as a histogram, and the part of it that a policy accepts."""

import functools
import math

import numpy as np
from numpy.polynomial import legendre

from osud_env._distributions import SINGLE_ATOMS, Distribution
from osud_env._policies import Segments
from osud_env._types import Array, Floats
from osud_env.scoring._laws.histogram import RARE, Histogram, likely_mass

_NODES, _WEIGHTS = legendre.leggauss(3)


class ValueBins:
    """Bin i holds the quantiles in (edges[i], edges[i + 1]], so the largest values come first."""

    def __init__(self, dist: Distribution, edges: Floats) -> None:
        self.dist, self.edges = dist, edges
        self._bottoms = dist.quantile(edges[1:])
        self._tops = np.append(dist.tops[0], self._bottoms[:-1])

        cuts = np.union1d(edges, dist.edges)  # the quantile function is smooth between them
        nodes, weights = (_NODES[1:2], 2.0) if dist.is_discrete else (_NODES, _WEIGHTS)
        half = np.diff(cuts)[:, None] / 2
        values = dist.quantile(np.minimum(cuts[:-1, None] + half * (nodes + 1), 1.0)).ravel()
        fine = Histogram((half * weights).ravel(), values, np.zeros(len(values)))
        self.whole = fine.grouped(np.repeat(edges.searchsorted(cuts[1:]) - 1, len(nodes)))

    def are_lumpy(self, share: float) -> bool:
        """Whether a bin blurs together much of this top share, or of all the values from it up."""
        mass, mean, variance = self.whole
        is_lump = mass > 0.02 * np.maximum(self.edges[1:], share)
        return bool((is_lump & (variance > (1e-8 * mean) ** 2)).any())

    def cut(self, segments: Segments) -> tuple[Array, Array, Histogram]:
        """The pieces of these segments in each bin: their states, their bins, and their values."""
        state, low, high, chance = segments
        first = self.edges.searchsorted(low, "right") - 1
        counts = (self.edges.searchsorted(high) - first) * ((high > low) & (chance > 0))
        segment = np.repeat(np.arange(len(state)), counts)
        bins = np.arange(len(segment)) + (first + counts - np.cumsum(counts))[segment]
        low = np.maximum(low[segment], self.edges[bins])
        high = np.minimum(high[segment], self.edges[bins + 1])

        mass, mean, variance = self.whole.take(bins)
        part = np.flatnonzero((low > self.edges[bins]) | (high < self.edges[bins + 1]))
        low, high, inside = low[part], high[part], bins[part]
        collected = np.diff(self.dist.top_sum([low, high]), axis=0)[0]
        mean[part] = (collected / (high - low)).clip(self._bottoms[inside], self._tops[inside])
        variance[part] *= ((high - low) / mass[part]) ** 2
        mass[part] = high - low
        return state[segment], bins, Histogram(mass * chance[segment], mean, variance)

    def unseen_variance(self, segments: Segments, weights: Floats) -> float:
        """What the bins miss of the accepted values' variance, summed over weighted states."""
        end = self.dist.edges[1]
        taken = np.minimum(segments.high, end) - np.minimum(segments.low, end)
        share = float(segments.total(taken.clip(0), len(weights)) @ weights) / end
        return share * self.past_the_table if share > 0 else 0.0

    @functools.cached_property
    def past_the_table(self) -> float:
        """Return what E[X²] loses since the distribution's table ends in one atom.

        A tail that grows there as u^(−a) is taken to go on so, and from a = 1/2 on the loss is
        infinite. It is NaN, for unknown, where a is still falling and the loss matters.
        """
        dist, end = self.dist, self.dist.edges[1]
        # SciPy's distributions on the integers have more atoms than that only in a long tail.
        if end > 1e-8 or (dist.is_discrete and len(dist.tops) <= SINGLE_ATOMS):
            return 0.0
        near = end * (2**14 if dist.is_discrete else 4)  # clear of that atom's own mass
        values = dist.quantile(np.minimum(near * 16.0 ** np.arange(4), 1.0))
        rises = values[:-1] - values[1:]  # which no shift of the values can hide
        if not rises[0] > 2 * rises[1] > 4 * rises[2] > 0:  # a is under 1/4
            return 0.0
        power, earlier = np.log2(rises[:-1] / rises[1:]) / 4
        is_steady = power > earlier - 1e-3
        if power > 0.5 - (1e-3 if dist.is_discrete or end > 1e-20 else 1e-7):  # SciPy's own error
            return math.inf if is_steady else math.nan
        shift = values[0] - rises[0] / (1 - 16**-power)
        mass = near * ((values[0] - shift) / (dist.tops[1] - shift)) ** (1 / power)
        squares = mass * (dist.tops[1] - shift) ** 2 / (1 - 2 * power)
        is_sure = is_steady or squares < 1e-2 * self.whole.mass @ self.whole.mean**2
        return float(squares - end * (dist.tops[0] - shift) ** 2) if is_sure else math.nan


@functools.lru_cache(maxsize=8)
def value_bins(dist: Distribution, bits: int) -> ValueBins:
    """Bins about as wide as those of a merged histogram, and wider ones for the rare values."""
    positive = float(dist.survival(0.0))
    unit, rare = dist.quantile([0.75 * positive, RARE / 1000])
    unit = max(unit, 1e-30 * rare) or 1.0
    lowest, highest = np.log2(1 + np.array([dist.bottoms[-1], rare]) / unit)
    doublings = np.arange(lowest, highest, 0.5**bits)
    end = min(dist.edges[1], RARE / 1000)
    tail = np.geomspace(end, RARE / 1000, 1 + int(4 * math.log2(RARE / 1000 / end)))
    is_atom = (dist.tops == dist.bottoms) & (np.diff(dist.edges) > likely_mass(bits))
    atoms = dist.edges[:-1][is_atom], dist.edges[1:][is_atom]
    edges = [np.arange(2.0), tail, *atoms, dist.survival(unit * (2**doublings - 1))]
    return ValueBins(dist, np.unique(np.concatenate(edges)))
