"""The one representation of a value distribution."""

import copy
import hashlib
import math
from bisect import bisect_left
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from osud_env import _compat
from osud_env._distributions.lookup import Lookup, horner, polynomial_at
from osud_env._types import Array, Batch, Floats, Json

MEAN_RANGE = (1e-30, 1e30)  # observations are float32


class Distribution:
    """A distribution of non-negative values, as found in `Problem.dist`.

    It is held as Q(u), the value at upper quantile u: a polynomial on each of a list of pieces of
    (0, 1]. An atom is a constant piece, so ties are exact. `Problem` builds these; the
    constructor is not public. Its public members are `mean`, `quantile`, `survival` and `top_sum`.
    """

    is_witness = False  # whether it is a certificate's worst case

    def __init__(self, edges: Floats, coefficients: Floats, spec: str | Json, label: str) -> None:
        self.edges = edges  # (pieces + 1,), rising from 0 to 1
        self.coefficients = np.ascontiguousarray(coefficients)  # (degree + 1, pieces), on [−1, 1]
        self._spec = spec
        self._label = label
        ends = polynomial.polyval(np.array([-1.0, 1.0]), coefficients)
        ends = np.maximum(np.minimum.accumulate(ends.ravel()), 0.0)
        self.tops, self.bottoms = ends[0::2].copy(), ends[1::2].copy()
        areas = polynomial.polyint(coefficients, lbnd=-1) * (np.diff(edges) / 2)
        self._areas = np.asfortranarray(areas)  # so that its transpose has a row for each piece
        self._totals = np.concatenate([[0.0], np.cumsum(self._areas.sum(axis=0))])
        if self.mean != 0 and not MEAN_RANGE[0] <= self.mean <= MEAN_RANGE[1]:
            raise ValueError(
                f"The mean of {label} is {self.mean:g}, outside {MEAN_RANGE[0]:g} to "
                f"{MEAN_RANGE[1]:g}. Give the values in another unit."
            )

    @property
    def mean(self) -> float:
        """The expected value, E[X]."""
        return float(self._totals[-1])

    def quantile(self, u: ArrayLike) -> Floats:
        """Give Q(u), the value that lies at upper quantile u.

        Args:
            u: Numbers from 0 to 1. A small one is a large value.

        Returns:
            The values, in the shape of `u`.

        Raises:
            ValueError: If a number lies outside that range.
        """
        return self.sample(np.maximum(_quantiles(u), 1e-300)).reshape(np.shape(u))

    def survival(self, x: ArrayLike) -> Floats:
        """Give S(x) = P(X > x), the chance of a value above x.

        Args:
            x: Values, in their own units.

        Returns:
            The chances, in the shape of `x`.
        """
        values = np.asarray(x, dtype=np.float64).ravel()
        piece = self._rising_bottoms.searchsorted(-values)
        result: Floats = self.edges[piece]
        inside = np.flatnonzero(piece < len(self.tops))
        inside = inside[self.tops[piece[inside]] > values[inside]]
        if len(inside):
            piece = piece[inside]
            width = self.edges[piece + 1] - self.edges[piece]
            result[inside] += width * (self._invert(piece, values[inside]) + 1) / 2
        return np.minimum(result, 1.0).reshape(np.shape(x))

    def traced_survival(self, x: Batch) -> Batch:
        """`survival` for JAX, by a bisection of fixed length."""
        xp, count = x.__array_namespace__(), len(self.tops)
        found = xp.searchsorted(xp.asarray(self._rising_bottoms), -x)
        piece, edges = xp.minimum(found, count - 1), xp.asarray(self.edges)
        rows, position = xp.asarray(self.coefficients.T)[piece], 0 * x
        for halving in range(1, 21):
            position += xp.where(polynomial_at(rows, position) > x, 1, -1) * 0.5**halving
        is_inside = (found < count) & (xp.asarray(self.tops)[piece] > x)
        return edges[found] + is_inside * (edges[piece + 1] - edges[piece]) * (position + 1) / 2

    def top_sum(self, q: ArrayLike) -> Floats:
        """Give G(q) = ∫₀^q Q(u) du, what one arrival yields on average if the top q is accepted.

        Args:
            q: Shares from 0 to 1.

        Returns:
            The expected values, in the shape of `q`.

        Raises:
            ValueError: If a share lies outside that range.
        """
        flat = _quantiles(q)
        piece = self._lookup.piece(flat)
        if len(self.coefficients) == 1:
            partial = self.tops[piece] * (flat - self.edges[piece])
        else:
            partial = horner(self._areas.T, piece, self._lookup.position(flat, piece))
        total: Floats = np.where(flat > 0, self._totals[piece] + partial, 0.0)
        return total.reshape(np.shape(q))

    def sample(self, u: Floats) -> Floats:
        """`quantile` for a flat array known to be in range."""
        return self._lookup(u)

    def value_at(self, u: float) -> float:
        """`quantile` for one number, without NumPy's overhead."""
        edges, _, _, _, coefficients, _ = self._scalar
        piece = bisect_left(edges, u, 1) - 1
        position = 2 * (u - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1
        value = 0.0
        for row in coefficients:
            value = value * position + row[piece]
        return max(value, 0.0)

    def excess(self, x: float) -> float:
        """E[(X − x)⁺] = max over q of G(q) − q·x, for one number: the DP's inner loop."""
        q, collected = self.top_part(x)
        return max(collected - q * x, 0.0)

    def top_part(self, x: float) -> tuple[float, float]:
        """S(x) and G(S(x)) for one number, without NumPy's overhead."""
        edges, rising_bottoms, tops, totals, coefficients, areas = self._scalar
        piece = bisect_left(rising_bottoms, -x)
        if piece == len(tops) or tops[piece] <= x:
            return edges[piece], totals[piece]
        position = 2 * (tops[piece] - x) / (tops[piece] + rising_bottoms[piece]) - 1
        for _ in range(40):
            value = slope = 0.0
            for row in coefficients:
                slope = slope * position + value
                value = value * position + row[piece]
            move = (x - value) / slope if slope < 0 else 0.0
            position = min(1.0, max(-1.0, position + move))
            if abs(move) < 1e-4:  # Newton squares this error, and `excess` squares it again
                break
        area = 0.0
        for row in areas:
            area = area * position + row[piece]
        q = edges[piece] + (edges[piece + 1] - edges[piece]) * (position + 1) / 2
        return q, totals[piece] + area

    def excesses(self, x: Floats) -> Floats:
        """`excess` for an array."""
        if x.size <= 48:  # fewer than NumPy's overhead is worth
            return np.array([*map(self.excess, x.ravel().tolist())]).reshape(x.shape)
        share = self.survival(x)
        return np.maximum(self.top_sum(share) - share * x, 0.0)

    def at_least(self, x: ArrayLike) -> Floats:
        """P(X ≥ x)."""
        return self.survival(np.nextafter(np.asarray(x, dtype=np.float64), -np.inf))

    @cached_property
    def atoms(self) -> Floats:
        """The value of each constant piece, largest first."""
        atoms: Floats = self.tops[self.tops == self.bottoms]
        return atoms

    @cached_property
    def has_ties(self) -> bool:
        """Whether values can be equal. The table of a continuous one ends in a tiny atom too."""
        return self.is_discrete or bool(self.atom_mass(np.append(self.atoms, 0)).max() > 1e-8)

    def atom_mass(self, x: Floats) -> Floats:
        """P(X = x)."""
        total = np.append(0.0, np.cumsum(np.diff(self.edges)[self.tops == self.bottoms]))
        rising = -self.atoms
        mass = total[rising.searchsorted(-x, "right")] - total[rising.searchsorted(-x)]
        return np.where(x > 0, mass, 1 - self.survival(0.0))  # a piece may reach 0 before its end

    def _invert(self, piece: Array, values: Floats) -> Floats:
        """Where each piece takes its value: Newton's method, kept inside a bracket."""
        top, bottom = self.tops[piece], self.bottoms[piece]
        position = 2 * (top - values) / (top - bottom) - 1
        low, high = np.full(len(piece), -1.0), np.ones(len(piece))
        heights, slopes = self._rows
        result: Floats = position.copy()
        active = np.arange(len(piece))
        for _ in range(64):
            miss = horner(heights, piece, position) - values
            low, high = np.where(miss > 0, position, low), np.where(miss > 0, high, position)
            with np.errstate(all="ignore"):
                better = position - miss / horner(slopes, piece, position)
            better = np.where((better >= low) & (better <= high), better, (low + high) / 2)
            result[active] = better
            moving = np.abs(better - position) > 1e-11
            if not moving.any():
                break
            active, piece, values = active[moving], piece[moving], values[moving]
            position, low, high = better[moving], low[moving], high[moving]
        return result

    @property
    def is_discrete(self) -> bool:
        """Whether it has only atoms."""
        return len(self.coefficients) == 1

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup([(self.edges, self.coefficients)])

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """The coefficients of Q and of its slope, with a row for each piece."""
        return self.coefficients.T.copy(), polynomial.polyder(self.coefficients).T.copy()

    @cached_property
    def _rising_bottoms(self) -> Floats:
        return -self.bottoms

    @cached_property
    def _scalar(self) -> tuple[Any, ...]:
        """The table as memoryviews, which index to Python floats without a copy."""
        flat = (self.edges, self._rising_bottoms, self.tops, self._totals)
        rows = (self.coefficients, np.ascontiguousarray(self._areas))
        return (*(a.data for a in flat), *([row.data for row in a[::-1]] for a in rows))

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(self.edges.tobytes() + self.coefficients.tobytes()).digest()

    def as_witness(self) -> Self:
        """A copy that is marked as a worst case, on which a policy is meant to be told it."""
        marked = copy.copy(self)
        marked.is_witness = True
        return marked

    def to_spec(self) -> str | Json:
        """Text or JSON from which `as_distribution` rebuilds this, with no file."""
        if isinstance(self._spec, str):
            return self._spec
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in self._spec.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __str__(self) -> str:
        return self._label

    def __repr__(self) -> str:
        return f"<Distribution {self._label!r}>"

    def __getstate__(self) -> Json:
        return {k: v for k, v in vars(self).items() if k not in ("_scalar", "_lookup", "_rows")}

    def __setstate__(self, state: Json) -> None:
        """Dask and shared memory deliver unaligned arrays, which a memoryview cannot index."""
        for name, item in _compat.with_new_names(state).items():
            if isinstance(item, np.ndarray):
                item = np.require(item, requirements="A")
            vars(self)[name] = item

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # it never changes


class Exponential(Distribution):
    """The default distribution, whose formula is faster to sample than its table."""

    location = 0.0
    scale = 1.0

    def sample(self, u: Floats) -> Floats:
        values: Floats = u.__array_namespace__().log(u)
        values *= -self.scale
        return values + self.location if self.location else values

    def value_at(self, u: float) -> float:
        return self.location - self.scale * math.log(u)

    def excess(self, x: float) -> float:
        if x <= self.location:
            return self.location + self.scale - x
        return self.scale * math.exp((self.location - x) / self.scale)


def _quantiles(u: ArrayLike) -> Floats:
    flat = np.asarray(u, dtype=np.float64).ravel()
    if not ((flat >= 0) & (flat <= 1)).all():
        raise ValueError("A quantile must be from 0 to 1.")
    return flat
