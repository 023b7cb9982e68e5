"""Adaptive quadrature of some functions, over the quantile of each state's arrival."""

from collections.abc import Callable, Iterator

import numpy as np

from osud_env._model import Model
from osud_env._types import Array, Floats
from osud_env.scoring._scan import FOURTH_DIFFERENCE, QUARTERS

# Takes states' indices and a quantile for each. Returns shape (functions, rows).
Integrand = Callable[[Array, Floats], Floats]

_DEEPEST = 1e-24  # a quantile at which even a heavy tail's values fit in a float32
_TOLERANCE = 1e-6  # for each cell, as a share of the state's mean size
_MAX_CELLS = 500_000  # at one depth, which take about 100 MB
_CELLS_AT_ONCE = 2**13
_SIMPSON = np.array([1, 4, 2, 4, 1]) / 12
_GAUSS_POINTS, _GAUSS_WEIGHTS = 0.5 + np.sqrt(0.15) * np.arange(-1, 2), np.array([5, 8, 5]) / 18


class Quadrature:
    """Cuts each state's quantiles into cells, on which all the functions are smooth.

    Args:
        integrand: The functions.
        states: How many states there are.
        floors: For each function, a size below which it needs no closer look.
        model: The grid follows its tails, and is finest around its likely thresholds.
        finer: More edges for that grid.
    """

    def __init__(
        self, integrand: Integrand, states: int, floors: Floats, model: Model, finer: Floats
    ) -> None:
        self._integrand, self._states = integrand, states
        self.deepest = deepest_quantile(model)  # where the cells end
        parts = np.geomspace(self.deepest, 1, 25), np.geomspace(model.capacity_share / 100, 1, 24)
        edges = np.unique(np.concatenate([*parts, np.linspace(0, 1, 33), finer]))
        edges = edges[edges >= self.deepest]
        state = np.repeat(np.arange(states), len(edges) - 1)
        low, high = np.tile(edges[:-1], states), np.tile(edges[1:], states)
        heights = _heights(integrand, state, low, high, QUARTERS)
        self._first_cells = state, low, high, heights
        self._sizes = floors[:, None] + self._sizes_in(*self._first_cells)

    def means(self) -> Floats:
        """Each function's mean in each state. One that grows too fast in the tail is infinite."""
        means = _beyond_the_grid(self._integrand, self._sizes, self.deepest)
        for state, low, high, heights in self._smooth_cells():
            means += _by_state(heights @ _SIMPSON * (high - low), state, self._states)
        return means

    def points(self) -> tuple[Array, Floats, Floats]:
        """The state, quantile and weight of three Gauss–Legendre points in each cell."""
        cells = (cells[:3] for cells in self._smooth_cells())
        state, low, high = map(np.concatenate, zip(*cells, strict=True))
        quantile = low[:, None] + np.outer(high - low, _GAUSS_POINTS)
        return np.repeat(state, 3), quantile.ravel(), np.outer(high - low, _GAUSS_WEIGHTS).ravel()

    def _smooth_cells(self) -> Iterator[tuple[Array, Floats, Floats, Floats]]:
        (state, low, high, heights), sizes = self._first_cells, self._sizes
        while True:
            errors = np.abs(heights @ FOURTH_DIFFERENCE) * (high - low)
            is_smooth = (errors <= _TOLERANCE * sizes[:, state]).all(axis=0)
            is_done = is_smooth | (high - low < 1e-8 * high)
            yield state[is_done], low[is_done], high[is_done], heights[:, is_done]
            if is_done.all():
                return
            if 2 * np.count_nonzero(~is_done) > _MAX_CELLS:
                raise ValueError(
                    "The policy, critic or function is so rough that its mean does not converge. "
                    "Average it over episodes that you play."
                )

            # Halve the other cells. Each half keeps three of its five heights.
            state, low, high = state[~is_done], low[~is_done], high[~is_done]
            known, middle = heights[:, ~is_done], (low + high) / 2
            state, low, high = np.tile(state, 2), np.append(low, middle), np.append(middle, high)
            heights = np.empty((len(known), len(state), 5))
            heights[..., ::2] = np.concatenate([known[..., :3], known[..., 2:]], axis=1)
            heights[..., 1::2] = _heights(self._integrand, state, low, high, QUARTERS[1::2])
            # They may show a function that the first cells took for 0.
            sizes = np.maximum(sizes, self._sizes_in(state, low, high, heights))

    def _sizes_in(self, state: Array, low: Floats, high: Floats, heights: Floats) -> Floats:
        return _by_state(np.abs(heights) @ _SIMPSON * (high - low), state, self._states)


def _heights(integrand: Integrand, state: Array, low: Floats, high: Floats, at: Floats) -> Floats:
    """Of shape (functions, cells, points), where the points lie `at` these shares of each cell."""
    points = np.minimum(low[:, None] + (high - low)[:, None] * at, 1.0)
    parts = (slice(start, start + _CELLS_AT_ONCE) for start in range(0, len(state), _CELLS_AT_ONCE))
    found = [integrand(np.repeat(state[part], len(at)), points[part].ravel()) for part in parts]
    return np.concatenate(found, axis=1).reshape(-1, *points.shape)


def _by_state(amounts: Floats, state: Array, states: int) -> Floats:
    return np.array([np.bincount(state, row, states) for row in amounts], dtype=np.float64)


def deepest_quantile(model: Model) -> float:
    """Where SciPy no longer resolves a tail, its table ends in one atom, which hides the growth."""
    tables = (dist for dist in model.arrivals.dists if not dist.is_discrete and len(dist.tops) > 1)
    # The rare atom of a hard instance is real, and lies far above the values next to it.
    cuts = [it.edges[1] for it in tables if it.edges[1] < 1e-8 and it.tops[0] <= 100 * it.tops[1]]
    return 1.001 * float(max([_DEEPEST, *cuts]))


def _beyond_the_grid(integrand: Integrand, sizes: Floats, deepest: float) -> Floats:
    """A height of c·u^(−a) adds height·u/(1 − a) below u, or infinity if a is 1 or more."""
    state = np.arange(sizes.shape[1])
    last, *earlier = (integrand(state, np.full(len(state), deepest * by)) for by in (1, 1e3, 1e4))
    before = np.abs(earlier).max(axis=0)  # of two, since an error may be crossing 0 at one
    with np.errstate(divide="ignore", invalid="ignore"):
        power = np.log(np.abs(last) / before) / np.log(1e3)
        rest = last * deepest / np.where(power < 1 - 1e-3, 1 - power, 0.0)
    return np.where(np.abs(last) * deepest > 1e-12 * sizes, rest, 0.0)
