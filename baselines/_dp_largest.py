"""The DP for the largest value, whose state holds the best so far."""

from typing import NamedTuple

import numpy as np

from osud_env._distributions import Distribution
from osud_env._model import Model
from osud_env._progress import track
from osud_env._types import Floats
from osud_env.baselines._solution import Solution, check_states

MAX_STATES = 25_000_000
CELLS = 2000


class Levels(NamedTuple):
    """A distribution as atoms, largest first. The last is 0, the best at the start."""

    values: Floats
    edges: Floats  # atom i stands for the quantiles in (edges[i], edges[i + 1]]
    is_exact: bool  # whether these are the distribution's own atoms


def levels_of(dist: Distribution, n: int, cells: int, most_atoms: int) -> Levels:
    """The atoms themselves if they are few enough; else the mean of each of about `cells` cells."""
    edges, values = dist.edges, dist.tops
    if not (is_exact := dist.is_discrete and len(values) <= most_atoms):
        deep = np.geomspace(min(edges[1], 1e-5 / n), 1e-3 / n, cells // 10, endpoint=False)
        is_heavy = (dist.tops == dist.bottoms) & (np.diff(edges) > edges[1:] * 10 / cells)
        grid = [deep, np.geomspace(1e-3 / n, 1, cells - len(deep)), edges[:-1][is_heavy]]
        edges = np.unique(np.concatenate([[0.0], *grid, edges[1:][is_heavy]]))
        edges = edges[np.append(np.diff(edges) > 1e-7 * edges[1:], True)]
        values = np.minimum.accumulate(np.diff(dist.top_sum(edges)) / np.diff(edges))
        is_new = np.append(True, values[1:] < values[:-1] * (1 - 1e-9))
        edges = np.append(edges[:-1][is_new], 1.0)
        values = np.maximum(np.diff(dist.top_sum(edges)) / np.diff(edges), 0.0)
    if values[-1] > 0:
        return Levels(np.append(values, 0.0), np.append(edges, 1.0), is_exact)
    return Levels(values, edges, is_exact)


def solve_largest(model: Model, cells: int = CELLS, gamma: float = 1.0) -> Solution:
    """Return the DP's tables for the largest value, where m is the best so far.

    V_t(m) = V_{t+1}(m) + E[gain⁺]. With F(x) = x + V_{t+1}(x), accepting an x > m gains

    (1−p)·(F(x) − F(m)) − p·V_{t+1}(m) + p·(ζx − m)⁺,

    which rises with x. So the best rule is a threshold, and running sums give the expectation.
    Under a discount, each V_{t+1} here is multiplied by `gamma`.
    """
    n, p, zeta = model.n, model.p, model.payoff.salvage
    levels = levels_of(model.arrivals.dist, n, cells, max(cells, min(200_000, MAX_STATES // n - 1)))
    best, mass = levels.values[::-1], np.diff(levels.edges)[::-1]
    check_states(n, len(best), MAX_STATES, "Lower n, or use a distribution with fewer atoms.")

    def above(amounts: Floats) -> Floats:
        """Entry j is E[amount; X ≥ level j], summed from the top to keep small tails exact."""
        return np.append(np.cumsum((mass * amounts)[::-1])[::-1], 0.0)

    share, top_sum = above(np.ones(len(best))), above(best)
    salvage_pays = (zeta * best).searchsorted(best, "right")
    higher, never = np.arange(1, len(best) + 1), 2 * best[-1] + 1e-30
    values, thresholds = np.zeros((n + 1, len(best))), np.empty((n, len(best)))
    for step in track("Solving the DP", range(n - 1, -1, -1)):
        later = gamma * values[step + 1]
        kept = np.maximum.accumulate((1 - p) * (best + later))
        cost = kept + p * later
        thresholds[step] = np.minimum(
            np.interp(cost, kept, best, right=never),
            np.interp(cost + p * best, kept + p * zeta * best, best, right=never),
        )
        first = np.maximum(best.searchsorted(thresholds[step]), higher)
        salvaged = np.maximum(first, salvage_pays)
        gain = above(kept)[first] - share[first] * cost
        values[step] = later + gain + p * (zeta * top_sum[salvaged] - best * share[salvaged])
    accuracy = 1e-6 if levels.is_exact else 1e-4
    return Solution(best.copy(), values, thresholds, accuracy=accuracy, gamma=gamma)
