"""The histogram of the sum of two independent totals."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from osud_env._types import Array, Floats
from osud_env.scoring._laws.histogram import Histogram, added, magnitudes

_MOST_ATOMS = 128  # of each side of a sum, whose pairs stay exact
_FFT_NOISE = 1e-14  # as a share of the whole mass


def convolved(first: Histogram, second: Histogram, bits: int) -> Histogram:
    """The law of the sum of two independent totals, unmerged."""
    if _are_few(first, second, bits):
        return _every_pair(first, second)
    (atoms, rest), (other_atoms, other_rest) = (_split(it, bits) for it in (first, second))
    if not (len(atoms.mass) and len(other_atoms.mass)):
        return _by_bands(first, second, bits)
    blurred = _by_bands(rest, second, bits), _by_bands(atoms, other_rest, bits)
    return Histogram.join([_every_pair(atoms, other_atoms), *blurred])


def _are_few(first: Histogram, second: Histogram, bits: int) -> bool:
    """Whether their pairs are added up one by one more quickly than by a transform."""
    fewer, more = sorted([len(first.mass), len(second.mass)])
    return fewer <= 1 or fewer * more <= 8 << max(bits, 7)


def _split(law: Histogram, bits: int) -> tuple[Histogram, Histogram]:
    """Its likeliest atoms, and the rest."""
    atoms, is_rest = law.likely_atoms(bits), np.ones(len(law.mass), bool)
    atoms = atoms[np.argsort(-law.mass[atoms])[:_MOST_ATOMS]]
    is_rest[atoms] = False
    return law.take(atoms), law.take(is_rest)


def _by_bands(first: Histogram, second: Histogram, bits: int) -> Histogram:
    """Return their sum, by a transform for each band of sizes.

    A transform needs bins of one width. So each pair of bins is added in the band that holds the
    larger of the two, at that band's width. Each band is four times as wide as the last.
    """
    if _are_few(first, second, bits):
        return _every_pair(first, second)
    unit, rare = map(max, magnitudes(first), magnitudes(second))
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
                elif band < 0 or _are_few(*both, bits):
                    yield _every_pair(*both)
                else:
                    yield _by_transform(*both, width=unit * 4.0**band / 2**bits)

    return Histogram.join(part for band in range(-1, last + 1) for part in sums(band))


def _band(totals: Floats, unit: float) -> Array:
    """0 below 3 units, 1 below 15, 2 below 63, and so on. A total of 0 has the band −1."""
    return np.where(totals == 0, -1, (np.frexp(np.abs(totals) / unit + 1)[1] - 1) // 2)


def _every_pair(first: Histogram, second: Histogram) -> Histogram:
    mass = np.outer(first.mass, second.mass).ravel()
    mean = added(first.mean[:, None], second.mean).ravel()
    variance = np.add.outer(first.variance, second.variance).ravel()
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
    mean[np.abs(mean) < 1e-9 * width] = 0.0  # a gain and a loss have cancelled
    # But a tiny gain must not turn into a loss, or into nothing.
    mean = mean.clip(first.mean.min() + second.mean.min(), first.mean.max() + second.mean.max())
    return Histogram(mass, mean, np.maximum(square - offset**2, 0.0) * width**2)


def _on_grid(law: Histogram, width: float) -> tuple[float, Floats]:
    """The first multiple of `width` in use. From there on, the moments 0 to 2 of the offsets."""
    nearest = np.rint(law.mean / width)
    offset, start = law.mean / width - nearest, float(nearest.min())
    place = (nearest - start).astype(np.intp)
    powers = 1.0, offset, offset**2 + law.variance / width**2
    return start, np.array([np.bincount(place, law.mass * power) for power in powers])
