"""The law of a total as a histogram.

Each bin keeps its mass, and the mean and variance of the totals that fell in it. So merging bins
loses no mass, mean or variance, and a bin's standard deviation measures how far it blurs the law.
A likely atom is merged with nothing, and so stays exact.

Bins widen with their totals as floating-point numbers do: each doubling has 2^bits of them. That
gives a heavy tail the same relative accuracy as the rest. A total of exactly 0 has its own bin.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from osud_env._types import Array, Batch, Floats

BITS = 10  # enough where an episode has room for about ten acceptances
RARE = 1e-11  # the largest totals, of this much mass, get only two bins for each doubling
_MANTISSA = 52  # the bits of a float64 below its exponent
_MOST_UNMERGED = 2**15


class Histogram(NamedTuple):
    """A law, or a part of one: the masses need not add up to 1. All of them are positive."""

    mass: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def point(cls, total: float) -> "Histogram":
        return cls(np.ones(1), np.array([total]), np.zeros(1))

    @classmethod
    def join(cls, parts: Iterable["Histogram"]) -> "Histogram":
        """All of their bins, unmerged."""
        return cls(*map(np.concatenate, zip(_EMPTY, *parts, strict=True)))

    @property
    def overall_mean(self) -> float:
        return float(self.mass @ self.mean)

    def take(self, bins: Array) -> "Histogram":
        return Histogram(self.mass[bins], self.mean[bins], self.variance[bins])

    def weighted(self, chance: Batch) -> "Histogram":
        """The part that an event of this chance leaves, which may differ from bin to bin."""
        found = self._replace(mass=self.mass * chance)
        return found if (is_left := found.mass > 1e-200).all() else found.take(is_left)

    def scaled(self, factor: float, shift: Batch = 0.0) -> "Histogram":
        """The law of factor·total + shift."""
        return Histogram(self.mass, added(factor * self.mean, shift), factor**2 * self.variance)

    def plus(self, other: "Histogram") -> "Histogram":
        """The sums of each bin and the other's bin in the same place."""
        mass, mean = self.mass * other.mass, added(self.mean, other.mean)
        return Histogram(mass, mean, self.variance + other.variance).weighted(1.0)

    def grouped(self, group: Array) -> "Histogram":
        """One bin for each group, in the order of their numbers, which start from 0."""
        mass = np.bincount(group, self.mass).astype(np.float64, copy=False)
        divisor = np.where(mass > 0, mass, 1.0)
        mean = np.bincount(group, self.mass * self.mean) / divisor
        squares = self.mass * (self.variance + (self.mean - mean[group]) ** 2)
        return Histogram(mass, mean, np.bincount(group, squares) / divisor).take(mass > 0)

    def merged(self, bits: int) -> "Histogram":
        """The same law in one bin for each place, and then one for each likely atom."""
        if len(self.mass) <= 1:
            return self
        places, atoms = self.places(bits), self.likely_atoms(bits)
        places[atoms] = places.max() + 1 + _ranks(self.mean[atoms])
        return self.grouped(places)

    def likely_atoms(self, bits: int) -> Array:
        """The indices of those bins."""
        likely = np.flatnonzero(self.mass > likely_mass(bits))
        atoms: Array = likely[self.variance[likely] <= (1e-7 * self.mean[likely]) ** 2]
        return atoms

    def in_order(self) -> "Histogram":
        """The same bins in rising order, with only equal ones merged."""
        return self.grouped(_ranks(self.mean))

    def places(self, bits: int, rare_mass: float = RARE, least_unit: float = 0.0) -> Array:
        """The number of the place that each bin belongs in. It rises with the total, from 0."""
        unit, rare = magnitudes(self, rare_mass)
        if least_unit > unit:
            unit = 2.0 ** math.floor(math.log2(least_unit))
        # A positive float's bits rise with it: first its exponent, and then its leading digits.
        start = np.float64(unit).view(np.int64)
        digits = (np.abs(self.mean) + unit).view(np.int64) - start
        usual = np.minimum(digits, np.float64(rare + unit).view(np.int64) - start)
        place = _rounded(usual, _MANTISSA - bits) + ((digits - usual) >> (_MANTISSA - 1))
        signed: Array = (place + 1 + (digits > usual)) * np.sign(self.mean).astype(np.int64)
        return signed - int(signed.min())


_EMPTY = Histogram(np.zeros(0), np.zeros(0), np.zeros(0))


class Mixture:
    """Gathers the parts of a law, and merges them now and then to save memory."""

    def __init__(self, bits: int) -> None:
        self._bits, self._parts, self._size = bits, list[Histogram](), 0

    def add(self, part: Histogram) -> None:
        self._parts.append(part)
        self._size += len(part.mass)
        if self._size > _MOST_UNMERGED:
            self._parts, self._size = [self.merged()], 0

    def merged(self) -> Histogram:
        return Histogram.join(self._parts).merged(self._bits)


def added(first: Floats, second: Batch) -> Floats:
    """Their sum. Where a gain and a loss cancel but for rounding, it is exactly 0."""
    total: Floats = first + second
    if min(np.min(first, initial=0), np.min(second, initial=0)) < 0:
        total[np.abs(total) < 1e-10 * np.abs(first)] = 0.0
    return total


def likely_mass(bits: int) -> float:
    """Above this, an atom keeps a bin to itself. A rough histogram spares few."""
    return 1e-4 * 4.0 ** max(0, BITS - bits)


def magnitudes(law: Histogram, rare_mass: float = RARE) -> tuple[float, float]:
    """Return two powers of 2: the unit, below which bins are even, and where rare totals start.

    The unit is near the lower quartile of the totals' sizes, leaving out those that are 0.
    """
    masses = np.bincount(np.abs(law.mean).view(np.int64) >> _MANTISSA, law.mass, 2)[1:]
    below = np.cumsum(masses)
    unit = int(below.searchsorted(below[-1] / 4)) - 1022
    rare = int(np.count_nonzero(np.cumsum(masses[::-1]) > rare_mass)) - 1022
    return 2.0**unit, 2.0 ** max(unit, rare)


def _ranks(totals: Floats) -> Array:
    """From 0 for the least. Those that are equal but for rounding share one."""
    digits = _rounded(np.abs(totals).view(np.int64), dropped_bits=20)
    return np.unique(np.where(totals < 0, -digits, digits), return_inverse=True)[1]


def _rounded(number: Array, dropped_bits: int) -> Array:
    rounded: Array = (number + (1 << (dropped_bits - 1))) >> dropped_bits
    return rounded
