"""The law of a total as a histogram, and the sum of two independent ones.

Each bin keeps its mass, and the mean and variance of the totals that fell in it. So merging bins
loses no mass, mean or variance, an atom that has a bin to itself stays exact, and a bin's standard
deviation measures how far it blurs the law.

Bins widen with their totals as floating-point numbers do: each doubling has 2^bits of them. That
gives a heavy tail the same relative accuracy as the rest. A total of exactly 0 has its own bin.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from osud_env._types import Array, Batch, Floats

RARE = 1e-11  # the largest totals, of this much mass, get only two bins for each doubling
_MANTISSA = 52  # the bits of a float64 below its exponent
_FEW_PAIRS = 2**13  # which are added up one by one more quickly than by a transform
_MOST_UNMERGED = 2**15
_FFT_NOISE = 1e-14  # as a share of the whole mass


class Histogram(NamedTuple):
    """A law, or a part of one: the masses need not add up to 1. All of them are positive."""

    mass: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def point(cls, total: float, mass: float = 1.0) -> "Histogram":
        return cls(np.array([mass]), np.array([total]), np.zeros(1))

    @classmethod
    def join(cls, parts: Iterable["Histogram"]) -> "Histogram":
        """All of their bins, unmerged."""
        return cls(*map(np.concatenate, zip(_EMPTY, *parts, strict=True)))

    def take(self, bins: Array) -> "Histogram":
        return Histogram(self.mass[bins], self.mean[bins], self.variance[bins])

    def weighted(self, chance: Batch) -> "Histogram":
        """The part that an event of this chance leaves, which may differ from bin to bin."""
        found = self._replace(mass=self.mass * chance)
        return found if (is_left := found.mass > 1e-200).all() else found.take(is_left)

    def scaled(self, factor: float, shift: Batch = 0.0) -> "Histogram":
        """The law of factor·total + shift."""
        return Histogram(self.mass, factor * self.mean + shift, factor**2 * self.variance)

    def plus(self, other: "Histogram") -> "Histogram":
        """The sums of each bin and the other's bin in the same place."""
        mass, mean = self.mass * other.mass, self.mean + other.mean
        return Histogram(mass, mean, self.variance + other.variance).weighted(1.0)

    def grouped(self, group: Array) -> "Histogram":
        """One bin for each group, in the order of their numbers, which start from 0."""
        mass = np.bincount(group, self.mass).astype(np.float64, copy=False)
        divisor = np.where(mass > 0, mass, 1.0)
        mean = np.bincount(group, self.mass * self.mean) / divisor
        squares = self.mass * (self.variance + (self.mean - mean[group]) ** 2)
        return Histogram(mass, mean, np.bincount(group, squares) / divisor).take(mass > 0)

    def merged(self, bits: int) -> "Histogram":
        """The same law in at most one bin for each place, in rising order."""
        return self.grouped(self.places(bits)) if len(self.mass) > 1 else self

    def in_order(self) -> "Histogram":
        """The same bins in rising order, with only equal ones merged."""
        return self.grouped(np.unique(self.mean, return_inverse=True)[1])

    def places(self, bits: int, rare_mass: float = RARE, least_unit: float = 0.0) -> Array:
        """The number of the place that each bin belongs in. It rises with the total, from 0."""
        unit, rare = _magnitudes(self, rare_mass)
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


def convolved(first: Histogram, second: Histogram, bits: int) -> Histogram:
    """Return the law of the sum of two independent totals, unmerged.

    A transform needs bins of one width. So each pair of bins is added in the band of sizes that
    holds the larger of the two, at that band's width. Each band is four times as wide as the last.
    """
    if len(second.mass) and not (np.ptp(second.mean) or second.variance.any()):  # a constant
        second = Histogram.point(second.mean[0], second.mass.sum())
    sizes = len(first.mass), len(second.mass)
    if min(sizes) <= 1 or sizes[0] * sizes[1] <= _FEW_PAIRS:
        return _every_pair(first, second)
    unit, rare = map(max, _magnitudes(first), _magnitudes(second))
    last = _band(np.array([rare]), unit).item() + 1  # it has all the rare totals
    first_band, second_band = (
        np.where(np.abs(it.mean) < rare, _band(it.mean, unit), last) for it in (first, second)
    )

    def sums(band: int) -> Iterator[Histogram]:
        for rows, columns in (
            (first_band == band, second_band <= band),
            (first_band < band, second_band == band),
        ):
            if rows.any() and columns.any():
                both = first.take(rows), second.take(columns)
                if band == last:
                    yield _every_pair(*(it.merged(1) for it in both))
                elif band < 0 or len(both[0].mass) * len(both[1].mass) <= _FEW_PAIRS:
                    yield _every_pair(*both)
                else:
                    yield _by_transform(*both, width=unit * 4.0**band / 2**bits)

    return Histogram.join(part for band in range(-1, last + 1) for part in sums(band))


def _magnitudes(law: Histogram, rare_mass: float = RARE) -> tuple[float, float]:
    """Return two powers of 2: the unit, below which bins are even, and where rare totals start.

    The unit is near the lower quartile of the totals' sizes, leaving out those that are 0.
    """
    masses = np.bincount(np.abs(law.mean).view(np.int64) >> _MANTISSA, law.mass, 2)[1:]
    below = np.cumsum(masses)
    unit = int(below.searchsorted(below[-1] / 4)) - 1022
    rare = int(np.count_nonzero(np.cumsum(masses[::-1]) > rare_mass)) - 1022
    return 2.0**unit, 2.0 ** max(unit, rare)


def _rounded(number: Array, dropped_bits: int) -> Array:
    rounded: Array = (number + (1 << (dropped_bits - 1))) >> dropped_bits
    return rounded


def _band(totals: Floats, unit: float) -> Array:
    """0 below 3 units, 1 below 15, 2 below 63, and so on. A total of 0 has the band −1."""
    return np.where(totals == 0, -1, (np.frexp(np.abs(totals) / unit + 1)[1] - 1) // 2)


def _every_pair(first: Histogram, second: Histogram) -> Histogram:
    mass = np.outer(first.mass, second.mass).ravel()
    mean, variance = (
        np.add.outer(*both).ravel() for both in zip(first[1:], second[1:], strict=True)
    )
    return Histogram(mass, mean, variance).weighted(1.0)


def _by_transform(first: Histogram, second: Histogram, width: float) -> Histogram:
    """Convolve the moments of each bin's offset from the nearest multiple of `width`."""
    (start, moments), (other_start, other_moments) = (_on_grid(it, width) for it in (first, second))
    length = moments.shape[1] + other_moments.shape[1] - 1
    padded = fft.next_fast_len(length, real=True)
    (a0, a1, a2), (b0, b1, b2) = (fft.rfft(it, padded) for it in (moments, other_moments))
    products = [a0 * b0, a1 * b0 + a0 * b1, a2 * b0 + 2 * a1 * b1 + a0 * b2]
    found = fft.irfft(products, padded)[:, :length]

    place = np.flatnonzero(found[0] > _FFT_NOISE * found[0].sum())
    mass = found[0][place]
    offset, square = found[1][place] / mass, found[2][place] / mass
    mean = (start + other_start + place + offset) * width
    # Rounding must not turn a tiny gain into a loss, or into nothing.
    mean = mean.clip(first.mean.min() + second.mean.min(), first.mean.max() + second.mean.max())
    return Histogram(mass, mean, np.maximum(square - offset**2, 0.0) * width**2)


def _on_grid(law: Histogram, width: float) -> tuple[float, Floats]:
    """The first multiple of `width` in use. From there on, the moments 0 to 2 of the offsets."""
    nearest = np.rint(law.mean / width)
    offset, start = law.mean / width - nearest, float(nearest.min())
    place = (nearest - start).astype(np.intp)
    powers = 1.0, offset, offset**2 + law.variance / width**2
    return start, np.array([np.bincount(place, law.mass * power) for power in powers])
