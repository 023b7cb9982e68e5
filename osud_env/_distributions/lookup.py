"""Evaluate piecewise polynomials at many quantiles, in constant time for each."""

from collections.abc import Sequence

import numpy as np

from osud_env._types import Array, Floats

_MAX_GUIDE = 2**22


def horner(coefficients: Floats, piece: Array, position: Floats) -> Floats:
    """Σ_k coefficients[piece, k]·position^k."""
    rows = coefficients.take(piece, axis=0)  # one gather of whole rows is the fastest
    result: Floats = rows[:, -1].copy()
    for power in range(rows.shape[1] - 2, -1, -1):
        result *= position
        result += rows[:, power]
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

    def __call__(self, quantile: Floats, table: Array | None = None) -> Floats:
        piece = self.piece(quantile, table)
        if self._coefficients.shape[1] == 1:
            return self._coefficients.take(piece)
        values = horner(self._coefficients, piece, self.position(quantile, piece))
        return np.maximum(values, 0.0, out=values)
