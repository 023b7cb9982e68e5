"""Tabulate a continuous quantile function, heavy tail included."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from osud_env._process import ignoring_warnings
from osud_env._types import Floats

NODES = chebyshev.chebpts2(9)  # on [−1, 1], both ends included
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, 8))
_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
_TOLERANCE = 5e-11
_MAX_PIECES = 200_000
_DEEPEST_OCTAVE = 128


@dataclass(frozen=True)
class Law:
    """What the tables need from a SciPy distribution, whichever interface it has."""

    label: str
    support: tuple[float, float]
    quantile: Callable[[Floats], Floats]
    survival: Callable[[Floats], Floats]
    mean: Callable[[], float]
    mass: Callable[[Floats], Floats] | None  # None for a continuous distribution

    def finite_mean(self) -> float:
        mean = float(self.mean())
        if not np.isfinite(mean):
            raise ValueError(
                f"{self.label} has an infinite mean, so every policy would be worth infinity. "
                "Choose a lighter tail."
            )
        return mean


def fit_pieces(
    quantile: Callable[[Floats], Floats], edges: Floats, label: str
) -> tuple[Floats, Floats]:
    """Return the pieces between `edges`, halved until a polynomial matches `quantile` on each.

    A piece passes when its error in G(q) = ∫₀^q Q is a negligible share of G(q).

    Raises:
        ValueError: If the halving does not converge.
    """
    low, high = edges[:-1], edges[1:]
    floor = np.maximum.accumulate(high * quantile(high))  # G(q) ≥ u·Q(u) for every u ≤ q
    lows: list[Floats] = []
    fits: list[Floats] = []
    while len(low):
        nodes = low + (high - low) * (NODES[:, None] + 1) / 2
        nodes[-1] = high
        values = quantile(nodes.ravel()).reshape(nodes.shape)
        if not np.isfinite(values).all() or len(low) + sum(map(len, lows)) > _MAX_PIECES:
            raise ValueError(
                f"The integral of {label} does not converge: its quantile function is too "
                "inaccurate. Pass an array of samples instead."
            )
        offsets = values - values[4]  # so that a constant piece comes out exactly constant
        error = np.abs(_TO_CHEBYSHEV[-2:] @ offsets).sum(axis=0) * (high - low)
        floor = np.maximum(floor, (nodes * values).max(axis=0))
        # The second term allows for a quantile function that rounds u through 1 − u.
        passed = error <= _TOLERANCE * floor + 4e-16 * np.abs(values[0] - values[-1])
        fit = _TO_POWERS @ offsets[:, passed]
        fit[0] += values[4, passed]
        lows.append(low[passed])
        fits.append(fit)
        low, high, floor = low[~passed], high[~passed], np.tile(floor[~passed], 2)
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    starts = np.concatenate(lows)
    order = starts.argsort()
    return np.append(starts[order], edges[-1]), np.concatenate(fits, axis=1)[:, order]


def tabulate_continuous(law: Law) -> tuple[Floats, Floats]:
    """Edges and coefficients for `law`. The far tail becomes one atom with the same mean."""

    def quantile(u: Floats) -> Floats:
        return np.where(u < 1, law.quantile(np.where(u < 1, u, 0.5)), law.support[0])

    with np.errstate(all="ignore"), ignoring_warnings():  # of the far tail, which is checked here
        octaves = _reliable_octaves(law)
        edges, coefficients = fit_pieces(
            quantile, np.concatenate([octaves[::-1], [0.5, 0.75, 1.0]]), law.label
        )
        body = float((2 / np.arange(1, 10, 2)) @ coefficients[::2] @ np.diff(edges) / 2)
        tail = np.zeros((len(coefficients), 1))
        tail[0] = _tail_sum(law, edges[0], body) / edges[0]
    return np.append(0.0, edges), np.concatenate([tail, coefficients], axis=1)


def _reliable_octaves(law: Law) -> Floats:
    """Quantiles that halve until the tail is negligible or SciPy no longer resolves it."""
    octaves = 0.7 * 0.5 ** np.arange(1, _DEEPEST_OCTAVE + 1)
    largest = 0.0
    for start in range(0, _DEEPEST_OCTAVE, 8):
        u = octaves[start : start + 8]
        try:
            values = law.quantile(u)
            reliable = np.abs(law.survival(values) / u - 1) < 1e-4
        except (ValueError, RuntimeError, OverflowError):
            return octaves[: max(start, 8)]
        reliable |= np.isfinite(values) & (u > 1e-10) & np.isfinite(law.support[1])
        reliable |= (values >= 0) & (values < 1e-290) & (u > 1e-10)  # underflow, not a tail
        if not reliable.all():
            return octaves[: max(start + int(reliable.argmin()), 8)]
        largest = max(largest, float((u * values).max()))
        if u[-1] < 2.0**-53 and u[-1] * values[-1] < 1e-17 * largest:
            return octaves[: start + 8]
    return octaves


def _tail_sum(law: Law, cut: float, body: float) -> float:
    """G(cut), by continuing Q as a power of u. A tail that matters must agree with the mean."""
    value, previous = law.quantile(np.array([cut, 2 * cut]))
    exponent = np.log2(value / previous)
    estimate = float(cut * min(value / (1 - exponent), law.support[1])) if exponent < 1 else np.inf
    if estimate <= 1e-9 * body:
        return estimate
    remainder = law.finite_mean() - body
    if abs(remainder - estimate) <= 1e-9 * body:
        return estimate
    if cut < 1e-8 and remainder >= cut * value and abs(remainder - estimate) <= remainder / 4:
        return remainder
    raise ValueError(
        f"The integral of the tail of {law.label} does not converge: its mean is infinite, or "
        "SciPy cannot resolve its large values. Choose a lighter tail, or pass samples."
    )
