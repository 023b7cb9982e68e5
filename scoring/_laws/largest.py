"""The forward pass for the law of the largest value.

It follows the best so far on the score's ladder of levels, and reads the policy as the score does.
Under a discount the total also depends on when each record came, so each level has a histogram.
"""

from typing import NamedTuple

import numpy as np

from osud_env._model import Model
from osud_env._policies import Segments
from osud_env._progress import track
from osud_env._types import Array, Floats
from osud_env.baselines import Levels, levels_of
from osud_env.scoring._laws.histogram import BITS, Histogram, Mixture
from osud_env.scoring._laws.sums import Totals
from osud_env.scoring._laws.value_bins import ValueBins
from osud_env.scoring._occupancy_largest import (
    ACCEPTED,
    LEAVING,
    LEVELS,
    beating_the_best,
    read_policy,
    spread,
)
from osud_env.scoring._scan import Scanner

# Under a discount, the work is the product of the levels and their bins, so both are fewer.
_DISCOUNTED_LEVELS, _DISCOUNTED_BITS, _RARE = 2000, 8, 1e-4


class _Playing(NamedTuple):
    """The episodes that go on: each bin of their totals, and the level of its best so far."""

    level: Array
    totals: Histogram

    def weighted(self, chance: Floats) -> "_Playing":
        mass = self.totals.mass * chance
        is_left = mass > 1e-200
        return _Playing(self.level[is_left], self.totals._replace(mass=mass).take(is_left))

    def columns(self, gamma: float, bits: int) -> Array:
        """A number for each bin of the totals. Without a discount, the level settles the total."""
        if gamma == 1 or not len(self.level):
            return np.zeros(len(self.level), np.intp)
        mean = np.average(self.totals.mean, weights=self.totals.mass)
        return self.totals.places(bits, _RARE, least_unit=mean / 2)

    def merged_with(self, other: "_Playing", gamma: float) -> "_Playing":
        both = _Playing(
            np.append(self.level, other.level), Histogram.join([self.totals, other.totals])
        )
        column = both.columns(gamma, _DISCOUNTED_BITS)
        width = column.max(initial=0) + 1
        group = both.level * width + column
        return _Playing(np.flatnonzero(np.bincount(group)) // width, both.totals.grouped(group))


def work_of_largest(model: Model, gamma: float) -> int:
    """In states of a sum that take about as long."""
    return model.n * (5 if gamma == 1 else 50)


def law_of_largest(scanner: Scanner, gamma: float, first: int = 0, best: float = 0.0) -> Totals:
    """The law of the discounted total from this step and best so far, before its value arrives."""
    model = scanner.problem.model
    dist, p, zeta = model.arrivals.dist, model.p, model.payoff.salvage
    bins, levels = _ladder(model, best, LEVELS if gamma == 1 else _DISCOUNTED_LEVELS)
    gains = levels.values - best
    variances = np.append(bins.whole.variance[: len(gains) - 1], 0.0)
    playing = _Playing(np.array([len(gains) - 1]), Histogram.point(0.0))
    ended, unseen_variance = Mixture(BITS + 3), 0.0

    for step in track("Finding the law", range(first, model.n)):
        if playing.totals.mass.sum() < 1e-14:
            break
        (level, totals), discount = playing, gamma ** (step - first)
        occupancy = np.bincount(level, totals.mass, len(gains)).astype(np.float64)
        read, rates, improving = read_policy(scanner, step, levels, occupancy)
        near = _Neighbours.of(levels.values, read, level)
        salvaging = beating_the_best(improving, dist, levels.values[read], zeta)

        # A record x turns a total into that total, less the old best's gain, plus x's.
        # Without a discount nothing is left of it, and the old best's blur goes too.
        rest = totals.scaled(1.0, -discount * gains[level]) if gamma < 1 else totals.scaled(0.0)
        moments = near.moments(rest, _Playing(level, rest).columns(gamma, _DISCOUNTED_BITS - 1))
        records = _arrivals(improving, moments, levels, discount * gains, discount**2 * variances)
        if zeta > 0:
            paid = discount * (zeta * levels.values - best), (discount * zeta) ** 2 * variances
            ended.add(_arrivals(salvaging, moments, levels, *paid).totals.weighted(p))
        unsalvaged = rates[ACCEPTED] - salvaging.total(salvaging.high - salvaging.low, len(read))
        ended.add(totals.weighted(p * near.interpolated(unsalvaged)))
        staying = playing.weighted(1 - near.interpolated(rates[LEAVING]))
        playing = staying.merged_with(records.weighted(np.array(1 - p)), gamma)

        if mean_square := discount**2 * (1 - p + p * zeta**2):
            unseen_variance += mean_square * bins.unseen_variance(improving, moments[0].sum(axis=1))
    ended.add(playing.totals)
    return Totals(ended.merged(), unseen_variance)


def _ladder(model: Model, best: float, cells: int) -> tuple[ValueBins, Levels]:
    """The levels above this best, largest first, and then the best itself."""
    dist, above = model.arrivals.dist, float(model.arrivals.dist.survival(best))
    edges = levels_of(dist, model.n, cells, cells).edges
    edges = np.append(edges[edges < above * (1 - 1e-7)], above)
    bins = ValueBins(dist, np.union1d(edges, 1.0))
    values = np.append(bins.whole.mean[: len(edges) - 1], best)
    return bins, Levels(values, np.append(edges, 1.0), is_exact=False)


class _Neighbours(NamedTuple):
    """For each bin, the two nearest levels at which the policy was read, and their weights."""

    rows: Array  # (2, bins), as indices into those levels
    weights: Floats
    read: int  # how many such levels there are

    @classmethod
    def of(cls, values: Floats, read: Array, level: Array) -> "_Neighbours":
        order = read.argsort()
        place = np.interp(-values, -values[read[order]], np.arange(len(read)))[level]
        lower = place.astype(np.intp)
        rows = order[np.array([lower, np.minimum(lower + 1, len(read) - 1)])]
        return cls(rows, np.array([1 - (place - lower), place - lower]), len(read))

    def interpolated(self, rates: Floats) -> Floats:
        found: Floats = (rates[self.rows] * self.weights).sum(axis=0)
        return found

    def moments(self, totals: Histogram, column: Array) -> Floats:
        """The totals' moments 0 to 2, for each level that was read and each column in use."""
        column = np.cumsum(np.bincount(column) > 0)[column] - 1
        width, mass = column.max() + 1, totals.mass * self.weights
        cell = (self.rows * width + column).ravel()
        powers = 1.0, totals.mean, totals.mean**2 + totals.variance
        sums = [np.bincount(cell, (mass * it).ravel(), self.read * width) for it in powers]
        return np.reshape(sums, (3, self.read, width))


def _arrivals(
    segments: Segments, moments: Floats, levels: Levels, paid: Floats, variances: Floats
) -> _Playing:
    """Where these segments take the totals, if each level adds a payment with this variance."""
    mass, first, second = (spread(segments, it, levels.edges) for it in moments)
    rounding = 1e-12 * np.outer(np.diff(levels.edges), moments[0].sum(axis=0))
    is_reached = mass > np.maximum(rounding, 1e-200)
    level, mass = np.nonzero(is_reached)[0], mass[is_reached]
    mean = first[is_reached] / mass
    variance = np.maximum(second[is_reached] / mass - mean**2, 0.0) + variances[level]
    return _Playing(level, Histogram(mass, np.maximum(mean + paid[level], 0.0), variance))
