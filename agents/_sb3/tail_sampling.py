"""Draw large values more often than they come, with weights that undo it."""

import numpy as np

from osud_env._model import Model
from osud_env._types import Floats

_CELLS = 120
_RAREST = 1e-18
_CONTESTED = 4.0  # few thresholds accept more than this many times 1/(np)


class TailSampler:
    """Quantiles from a mixture of three densities, each of which is flat within a cell.

    The true density has the weight 1 − `share`. Of the rest, half goes to the values near a
    threshold, and half to each value in proportion to its size, so that no weighted value is huge.
    """

    def __init__(self, model: Model, share: float) -> None:
        self._edges, self._share = np.append(0.0, np.geomspace(_RAREST, 1, _CELLS)), share
        if share:
            sums = np.sum([dist.top_sum(self._edges) for dist in model.arrivals.dists], axis=0)
            by_size = sums / sums[-1] if sums[-1] else self._edges
            top = min(1.0, _CONTESTED * model.capacity_share)
            contested = np.minimum(self._edges / top, 1)
            self._below = (1 - share) * self._edges + share * (by_size + contested) / 2
            self._weights = np.diff(self._edges) / np.diff(self._below)

    def draw(self, generator: np.random.Generator, size: int) -> tuple[Floats, Floats | float]:
        """Upper quantiles, and for each its true density over the density that it came from."""
        uniform = 1 - generator.random(size)
        if not self._share:
            return uniform, 1.0
        cell = np.minimum(self._below.searchsorted(uniform) - 1, _CELLS - 1)
        weight = self._weights[cell]
        return np.minimum(self._edges[cell] + (uniform - self._below[cell]) * weight, 1.0), weight
