"""Evaluate piecewise polynomials at many quantiles, in constant time for each."""

from collections.abc import Sequence

import numpy as np

from osud_env._types import Array, Batch, Floats

_MAX_GUIDE = 2**22


def horner(coefficients: Floats, piece: Array, position: Floats) -> Floats:
    """Σ_k coefficients[piece, k]·position^k."""
    rows = coefficients.take(piece, axis=0)  # one gather of whole rows is the fastest
    result: Floats = rows[:, -1].copy()
    for power in range(rows.shape[1] - 2, -1, -1):
        result *= position
        result += rows[:, power]
    return result


def polynomial_at(rows: Batch, position: Batch) -> Batch:
    """`horner` for rows that are gathered already, and for any kind of array."""
    result = rows[..., -1]
    for power in range(rows.shape[-1] - 2, -1, -1):
        result = result * position + rows[..., power]
    return result


class Lookup:
    """Q(u) for one or several (edges, coefficients) tables.

    A guide table (Chen and Asau's method) gives the first piece that each of many equal slices
    of (0, 1] touches. Only the few quantiles past that piece need a binary search.
    """

    def __init__(self, tables: Sequence[tuple[Floats, Floats]]) -> None:
        sizes = [len(edges) - 1 for edges, _ in tables]
        starts = np.cumsum([0, *sizes[:-1]])
        wanted = min(max(4096, 2 * max(sizes)), _MAX_GUIDE // len(tables))
        self._slices = 1 << (wanted.bit_length() - 1)  # a power of 2 keeps u·slices exact
        grid = np.arange(self._slices + 1) / self._slices
        self._guide = np.concatenate(
            [
                start + edges[1:].searchsorted(grid)
                for start, (edges, _) in zip(starts, tables, strict=True)
            ]
        ).astype(np.int32)
        self._upper = np.concatenate([edges[1:] for edges, _ in tables])
        self._half_width = np.concatenate([np.diff(edges) / 2 for edges, _ in tables])
        self._coefficients = np.zeros((sum(sizes), max(len(c) for _, c in tables)))
        for start, (_, c) in zip(starts, tables, strict=True):
            self._coefficients[start : start + c.shape[1], : len(c)] = c.T
        # Complex numbers sort by real part first, so one search serves every table.
        self._keys = self._upper
        if len(tables) > 1:
            self._keys = np.repeat(np.arange(len(tables)), sizes) + 1j * self._upper

    def piece(self, quantile: Floats, table: Array | None = None) -> Array:
        """The index of the piece that holds each quantile."""
        slot = (quantile * self._slices).astype(np.intp)
        if table is not None:
            slot += table * (self._slices + 1)
        piece: Array = self._guide.take(slot).astype(np.intp)
        late = (quantile > self._upper.take(piece)).nonzero()[0]
        if len(late) > 64:  # with many pieces, most of these lie in the very next one
            piece[late] += 1
            late = late[quantile[late] > self._upper.take(piece[late])]
        if len(late):
            key = quantile[late] if table is None else table[late] + 1j * quantile[late]
            piece[late] = self._keys.searchsorted(key)
        return piece

    def position(self, quantile: Floats, piece: Array) -> Floats:
        """Each quantile's place in its piece, from −1 to 1."""
        position: Floats = quantile - self._upper.take(piece)
        position /= self._half_width.take(piece)
        position += 1.0
        return position

    def traced(self, quantile: Batch, table: Batch = None) -> Batch:
        """The same for JAX, whose steps cannot depend on the values: a search of fixed length."""
        xp, slices = quantile.__array_namespace__(), self._slices
        slot = xp.minimum((quantile * slices).astype(int), slices - 1)
        slot += 0 if table is None else table * (slices + 1)
        guide, upper = xp.asarray(self._guide), xp.asarray(self._upper)
        piece, last = guide[slot], guide[slot + 1]
        for _ in range(int(np.diff(self._guide).max()).bit_length()):
            middle = (piece + last) // 2
            is_later = quantile > upper[middle]
            piece, last = xp.where(is_later, middle + 1, piece), xp.where(is_later, last, middle)
        rows = xp.asarray(self._coefficients)[piece]
        half_width = xp.maximum(xp.asarray(self._half_width)[piece], 1e-30)
        position = xp.clip((quantile - upper[piece]) / half_width + 1, -1, 1)
        return xp.maximum(polynomial_at(rows, position), 0.0)

    def __call__(self, quantile: Floats, table: Array | None = None) -> Floats:
        if not isinstance(quantile, np.ndarray):
            return self.traced(quantile, table)
        piece = self.piece(quantile, table)
        if self._coefficients.shape[1] == 1:
            return self._coefficients.take(piece)
        values = horner(self._coefficients, piece, self.position(quantile, piece))
        return np.maximum(values, 0.0, out=values)
