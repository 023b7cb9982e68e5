"""The states that a policy reaches, each with its occupancy."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from osud_env import _observations
from osud_env._model import Model
from osud_env._progress import track
from osud_env._types import Array, Floats
from osud_env.scoring._backward import valued_counts
from osud_env.scoring._exact import forward_pass
from osud_env.scoring._quadrature import Quadrature, deepest_quantile
from osud_env.scoring._scan import Scanner

_MAX_STATES = 500_000
_CELLS_AT_ONCE = 4096  # of the states' first grids, roughly
_BEST_LEVELS = 256  # for each step, into which the forward pass's finer levels are merged
_RUN_TOLERANCE = 1e-5  # for each run of merged levels, as a share of the step's mean size

# Takes base observations, and returns a row for each function and a column for each observation.
Functions = Callable[[Array], Floats]


class Reached(NamedTuple):
    """Some states, and the chance of reaching each."""

    model: Model
    step: Array
    statistic: Floats
    occupancy: Floats

    def observe(self, state: Array, quantile: Floats) -> Array:
        return _observations.observe_at(
            self.model, self.step[state], self.statistic[state], quantile
        )

    def quadratures(
        self, task: str, functions: Functions, floors: Floats, closely: Scanner | None = None
    ) -> Iterator[tuple["Reached", Quadrature]]:
        """Some of the states at a time. `closely` adds that scanner's grid, which is finer."""
        size = max(1, _CELLS_AT_ONCE // max(128, closely.fineness if closely else 0))
        for start in track(task, range(0, len(self.step), size)):
            part = Reached(self.model, *(it[start : start + size] for it in self[1:]))
            dists = self.model.arrivals.by_dist(part.step)
            finer = np.hstack([closely.grid(dist) for dist, _ in dists] if closely else [1.0])
            integrand = functools.partial(part.heights, functions)
            yield part, Quadrature(integrand, len(part.step), floors, self.model, finer)

    def heights(self, functions: Functions, state: Array, quantile: Floats) -> Floats:
        return functions(self.observe(state, quantile))


def reached_states(scanner: Scanner, functions: Functions, gamma: float = 1.0) -> Reached:
    """Return the states, with levels of the best merged where `functions` cannot tell them apart.

    Under a discount, a state's occupancy counts `gamma` for each decision before it.
    """
    model, found, states = scanner.problem.model, [], 0
    valued = valued_counts(model) if model.statistic == "count" else np.inf
    least = 0.0 if model.statistic == "best" else 1e-14  # a rare best can be large enough to count

    def visit(step: int, levels: Floats, occupancy: Floats) -> None:
        nonlocal states
        if model.statistic == "best":
            levels, occupancy = _merged(_ladder(model, step, levels, occupancy), functions)
        is_reached = (occupancy > least) & (levels < valued)
        check_size(model, states := states + int(is_reached.sum()))
        found.append((np.full(is_reached.sum(), step), levels[is_reached], occupancy[is_reached]))

    forward_pass(scanner, visit, gamma)
    return Reached(model, *map(np.concatenate, zip(*found, strict=True)))


def check_size(model: Model, states: int = 0) -> None:
    """Some of the states are known to be reached even before the policy is read."""
    dist, levels = model.arrivals.dists[0], 1
    if model.statistic == "best":
        levels = min(len(dist.atoms), _BEST_LEVELS) if dist.is_discrete else _BEST_LEVELS
    if max(states, model.n * levels) > _MAX_STATES:
        raise ValueError(
            f"A mean over a policy's decisions takes at most {_MAX_STATES:,} states, and here "
            "there are more. Lower n, or use true_values on episodes that you play."
        )


def _ladder(model: Model, step: int, levels: Floats, occupancy: Floats) -> Reached:
    """The reached levels, each at the nearest value that occurs. The rarest ones are pooled."""
    dist = model.arrivals.dist
    levels, occupancy = levels[occupancy > 0], occupancy[occupancy > 0]
    # The quadrature judges a tail's growth at the end of its grid, so no best may lie near there.
    rarest = np.clip(1e6 * deepest_quantile(model), 1e-14, 1e-5)
    if (pool := np.count_nonzero(dist.at_least(levels) < rarest)) > 1:
        levels = np.append(np.average(levels[:pool], weights=occupancy[:pool]), levels[pool:])
        occupancy = np.append(occupancy[:pool].sum(), occupancy[pool:])
    share = dist.survival(levels)
    above, below = (dist.quantile(np.clip(share * by, 1e-300, 1)) for by in (1 - 1e-12, 1 + 1e-12))
    bests = np.where(above - levels < levels - below, above, below)
    return Reached(model, np.full(len(levels), step), np.where(levels > 0, bests, 0.0), occupancy)


def _merged(ladder: Reached, functions: Functions) -> tuple[Floats, Floats]:
    """Return the level nearest the mean of each run of neighbours, and the run's occupancy.

    A likely level stays by itself. Any other run is halved until that level stands for it well.
    """
    levels, occupancy, place = ladder.statistic, ladder.occupancy, np.arange(len(ladder.step))
    probes = np.geomspace(ladder.model.capacity_share / 100, 0.8, 5)  # for a rough mean over values
    heights = sum(u * ladder.heights(functions, place, np.full(len(place), u)) for u in probes)
    heights = np.vstack([levels, heights])
    tolerance = _RUN_TOLERANCE * np.abs(heights) @ occupancy

    is_likely = occupancy > occupancy.sum() / _BEST_LEVELS
    is_first = (place % -(-len(place) // _BEST_LEVELS) == 0) | is_likely | np.roll(is_likely, 1)
    while True:
        first = np.flatnonzero(is_first)
        last, chances = np.append(first[1:] - 1, place[-1]), np.add.reduceat(occupancy, first)
        sums = np.add.reduceat(heights * occupancy, first, axis=1)
        nearest = np.rint(np.interp(-sums[0] / chances, -levels, place)).astype(np.intp)
        nearest = nearest.clip(first, last)
        errors = np.abs(sums - heights[:, nearest] * chances)
        is_off = (errors > tolerance[:, None]).any(axis=0) & (first < last)
        if not is_off.any():
            return levels[nearest], chances
        is_first[(first + last + 1)[is_off] // 2] = True
