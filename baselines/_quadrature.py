"""Integrals over many cells at once.

SciPy's adaptive routines take one interval, or one point, at a time. The integrands here have up
to a million known kinks and jumps, so every cell between two of them is handled in one batch.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.polynomial import legendre

from osud_env._distributions import Distribution
from osud_env._types import Floats

Function = Callable[[Floats], Floats]

NODES, WEIGHTS = legendre.leggauss(7)
POINTS_PER_CELL = 3 * len(NODES)  # the whole cell and its halves, if it need not be cut further
_BATCH = 2**15
_MAX_CELLS = 4_000_000


def nodes_in(low: Floats, high: Floats, nodes: Floats = NODES) -> Floats:
    """Shape (cells, nodes)."""
    return low[:, None] + (high - low)[:, None] * (nodes + 1) / 2


def quantile_integral(dist: Distribution, weight: Distribution, floor: float) -> float:
    """∫ (Q(u) − floor)⁺·weight(u) du. Both are piecewise polynomials, so Gauss's rule is exact."""
    end = float(dist.survival(floor))
    edges = np.union1d(dist.edges, weight.edges)
    edges = np.append(edges[edges < end], end)
    nodes, weights = legendre.leggauss((len(dist.coefficients) + len(weight.coefficients)) // 2)
    total = 0.0
    for start in range(0, len(edges) - 1, _BATCH):
        cuts = edges[start : start + _BATCH + 1]
        u = np.minimum(nodes_in(cuts[:-1], cuts[1:], nodes), 1.0)
        total += float((dist.quantile(u) - floor) * weight.quantile(u) @ weights @ np.diff(cuts))
    return total / 2


def integrate(function: Function, cuts: Floats, batch: int = _BATCH) -> float:
    """∫ function over the span of `cuts`, which must include its jumps."""

    def cells(low: Floats, high: Floats) -> Floats:
        return (function(nodes_in(low, high)) @ WEIGHTS * (high - low) / 2)[None]

    return float(integrate_cells(cells, cuts, min(batch, _BATCH))[0])


def integrate_cells(
    rule: Callable[[Floats, Floats], Floats],
    cuts: Floats,
    batch: int = _BATCH,
    absolute: float = 0.0,
) -> Floats:
    """Add up `rule(low, high)`, of shape (integrals, cells), halving cells until that is stable."""

    def apply(low: Floats, high: Floats) -> Floats:
        starts = range(0, max(len(low), 1), batch)
        return np.concatenate([rule(low[i : i + batch], high[i : i + batch]) for i in starts], 1)

    low, high = cuts[:-1], cuts[1:]
    whole = apply(low, high)
    tolerance = absolute + 1e-12 * np.abs(whole).sum(axis=1, keepdims=True)
    total: Floats = np.zeros(len(whole))
    for _ in range(60):
        middle = (low + high) / 2
        left, right = apply(low, middle), apply(middle, high)
        halves = left + right
        again = (np.abs(halves - whole) > tolerance + 1e-9 * np.abs(halves)).any(axis=0)
        total += halves[:, ~again].sum(axis=1)
        if not np.isfinite(total).all() or again.sum() * len(total) > _MAX_CELLS:
            break
        if not again.any():
            return total
        low, high = np.append(low[again], middle[again]), np.append(middle[again], high[again])
        whole = np.concatenate([left[:, again], right[:, again]], axis=1)
    raise ValueError("An integral over the values does not converge. Try samples of them instead.")


def value_cuts(dists: Iterable[Distribution], most: int = 2000) -> Floats:
    """Values that split [0, ∞) into cells on which each survival function is smooth."""
    needed, helpful = [np.zeros(1)], [np.zeros(0)]
    for dist in dists:
        needed.append(np.concatenate([dist.atoms, dist.tops[:1], dist.bottoms[-1:]]))
        if not dist.is_discrete:
            helpful.append(dist.tops)
    optional = np.unique(np.concatenate(helpful))
    return np.union1d(np.concatenate(needed), optional[:: len(optional) // most + 1])
