"""The forward pass for the largest value, whose occupancy is over the best so far.

The best is tracked on a fine ladder of levels. The policy is read at some of them, and between
those it is interpolated; more are read wherever interpolation would be off.
"""

import numpy as np
from scipy import sparse

from osud_env._distributions import Distribution
from osud_env._policies import Segments
from osud_env._progress import track
from osud_env._types import Array, Floats
from osud_env.baselines import Levels, levels_of
from osud_env.scoring._occupancy import StepMeans, Visitor, check_states
from osud_env.scoring._scan import Scanner

LEVELS = 16_384
_TOLERANCE = 2e-5  # per interval, over all steps, as a share of the typical total
REWARD, ACCEPTED, LEAVING = range(3)


def forward_by_best(scanner: Scanner, visit: Visitor | None, gamma: float) -> StepMeans:
    model = scanner.problem.model
    levels = levels_of(model.arrivals.dist, model.n, LEVELS, LEVELS)
    check_states(model.n * min(len(levels.values), 200), scanner)
    means = StepMeans.empty(model.n)
    occupancy = np.zeros(len(levels.values))
    occupancy[-1] = 1.0
    for step in track("Scoring", range(model.n)):
        if occupancy.sum() < 1e-14:
            break
        if visit:
            visit(step, levels.values, occupancy)
        read, rates, improving = read_policy(scanner, step, levels, occupancy)
        order = read.argsort()
        place = np.interp(-levels.values, -levels.values[read[order]], np.arange(len(read)))
        lower = place.astype(np.intp)
        further = occupancy * (place - lower)
        weights = np.empty(len(read))  # each level's probability, split between its two neighbours
        weights[order] = np.bincount(lower, occupancy - further, len(read))
        weights[order[1:]] += np.bincount(lower, further, len(read))[:-1]
        means.rewards[step], means.accepted[step] = rates[[REWARD, ACCEPTED]] @ weights
        leaving = np.interp(place, np.arange(len(read)), rates[LEAVING, order])
        arriving = spread(improving, weights[:, None], levels.edges)[:, 0]
        occupancy = gamma * np.maximum(occupancy * (1 - leaving) + (1 - model.p) * arriving, 0.0)
    return means._replace(disrupted=model.p * means.accepted)


def read_policy(
    scanner: Scanner, step: int, levels: Levels, occupancy: Floats
) -> tuple[Array, Floats, Segments]:
    """(the levels read, their rates, the segments on which each improves its best)."""
    model, best = scanner.problem.model, levels.values
    total, reached = np.cumsum(occupancy), np.flatnonzero(occupancy)
    read = reached
    count = max(scanner.fineness // 2, 25 * scanner.fineness // model.n)  # more, where it is cheap
    if len(reached) > 4 * count:
        by_chance = total.searchsorted(np.linspace(0, total[-1], count)[1:-1])
        by_place = np.linspace(0, len(reached) - 1, count // 8).astype(np.intp)
        read = np.union1d(by_chance, reached[by_place])
    rates, improving = _rates(scanner, step, best[read], 0)
    table, found = np.zeros((3, len(best))), [improving]
    table[:, read] = rates
    left, right = read[:-1], read[1:]
    unit = np.array([model.total_scale, np.inf, 1.0])[:, None]
    while (is_open := total[right - 1] > total[left]).any():
        left, right = left[is_open], right[is_open]
        middle = (left + right) // 2
        table[:, middle], improving = _rates(scanner, step, best[middle], len(read))
        read = np.append(read, middle)
        found.append(improving)
        along = (best[left] - best[middle]) / (best[left] - best[right])
        guess = table[:, left] + along * (table[:, right] - table[:, left])
        error = (np.abs(table[:, middle] - guess) / unit).sum(axis=0)
        is_off = error * (total[right - 1] - total[left]) > _TOLERANCE / model.n
        left, right = (
            np.append(left[is_off], middle[is_off]),
            np.append(middle[is_off], right[is_off]),
        )
    return read, table[:, read], Segments.join(found)


def _rates(scanner: Scanner, step: int, best: Floats, offset: int) -> tuple[Floats, Segments]:
    model = scanner.problem.model
    dist, p = model.arrivals.dist, model.p
    segments = scanner.segments(np.full(len(best), step), best)

    def beating(factor: float) -> tuple[Segments, Floats]:
        """Where factor·X beats the best, and E[the margin]."""
        part = beating_the_best(segments, dist, best, factor)
        collected = factor * (dist.top_sum(part.high) - dist.top_sum(part.low))
        margin = collected - best[part.state] * (part.high - part.low)
        return part, part.total(margin, len(best))

    improving, gain = beating(1.0)
    reward = (1 - p) * gain + (
        p * beating(model.payoff.salvage)[1] if model.payoff.salvage > 1e-100 else 0.0
    )
    accepted = segments.total(segments.high - segments.low, len(best))
    improved = improving.total(improving.high - improving.low, len(best))
    rates = np.array([reward, accepted, p * accepted + (1 - p) * improved])
    return rates, improving._replace(state=improving.state + offset)


def beating_the_best(
    segments: Segments, dist: Distribution, bests: Floats, kept: float
) -> Segments:
    """The parts of them on which the share that is kept still beats each state's best."""
    end = dist.survival(bests / kept)[segments.state] if kept > 1e-100 else 0.0
    return segments._replace(low=np.minimum(segments.low, end), high=np.minimum(segments.high, end))


def spread(segments: Segments, weights: Floats, edges: Floats) -> Floats:
    """Return the weighted probability that the segments put between each pair of `edges`.

    `weights` has a row for each state, and the result has a column for each of its columns.
    """
    points, state = np.append(segments.low, segments.high), np.tile(segments.state, 2)
    jumps = np.append(segments.probability, -segments.probability)
    cell = np.clip(edges.searchsorted(points) - 1, 0, len(edges) - 2)

    def by_cell(amounts: Floats) -> Floats:
        table = sparse.coo_array((amounts, (cell, state)), (len(edges) - 1, len(weights)))
        return np.asarray(table @ weights)

    found = by_cell(jumps * (edges[cell + 1] - points))
    found[1:] += np.cumsum(by_cell(jumps), axis=0)[:-1] * np.diff(edges)[1:, None]
    return found
