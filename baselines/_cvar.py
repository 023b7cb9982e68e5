"""The best policy for the CVaR at α: the mean total of the worst share α of the episodes.

That CVaR is the largest b − E[(b − total)⁺]/α over all targets b (Rockafellar and Uryasev). So let
W_t(k, s) be the least expected shortfall from step t and count k, when s is still missing:

    W_t(k, s) = E min(W_{t+1}(k, s),  r·(s − salvage·X + c)⁺ + (1 − r)·W_{t+1}(k + 1, s − X))

It is s⁺ past the end, and 0 once s ≤ 0. One backward pass over a grid of s serves every target.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from osud_env._checks import positive_share
from osud_env._distributions import Distribution
from osud_env._model import Model
from osud_env._policies import Policy
from osud_env._problem import Problem, check_problem
from osud_env._progress import track
from osud_env._types import Array, Floats
from osud_env.baselines._by_total import TotalPolicy
from osud_env.baselines._dp import DPPolicy, solve
from osud_env.baselines._dp_largest import levels_of
from osud_env.baselines._solution import count_levels

_MAX_STATES = 20_000  # pairs of a step and a count
_ROUGH_GRID, _FINE_GRID = 96, 1024  # amounts still missing, from 0 to the largest target
_VALUE_CELLS = 320
_MAX_WORK = _MAX_STATES * _FINE_GRID * _VALUE_CELLS
_TOLERANCE = 4e-4  # of the CVaR, between a grid and one that is half as fine
_TIE_BREAK = 1e-9  # the weight of the DP's advantage, which decides where the shortfalls tie
_OFF_THE_VALUES = 1e-3  # a limit keeps this share of the gap from each, to survive float32


def cvar_policy(problem: Problem, alpha: float) -> Policy:
    """Build the best policy for a bad day: for the mean total of the worst share of the episodes.

    That mean is the CVaR at α, and `scoring.return_distribution(policy, problem).cvar(alpha)` gives
    it. The policy aims at a target, and so remembers its total so far: pass its `predict` the state
    that it returned. Where both actions risk the same shortfall, it plays as the DP does. Its CVaR
    is within about 1e-3 of the best.

    Args:
        problem: The problem that it is to play: a sum, with a known scale and no repair.
        alpha: The share of the episodes that count, above 0 and at most 1.

    Returns:
        The policy. It is the DP itself at α = 1, and where the DP's own CVaR of 0 is the best.

    Raises:
        ValueError: If the problem has another variant, or is too large.
    """
    model, alpha = check_problem(problem).model, positive_share("alpha", alpha)
    if model.has_belief or model.recovery.resumes or not model.payoff.is_additive:
        raise ValueError(
            "The best policy for a CVaR is known for the sum, with a known scale and no repair, "
            f"and not for the {problem.variant!r} variant. Any policy's own CVaR is in "
            "scoring.return_distribution, and --spread shows its percentiles."
        )
    if alpha == 1:
        return DPPolicy(problem)
    if (states := model.n * count_levels(model)) > _MAX_STATES:
        raise ValueError(
            f"The best CVaR would need {states:,} pairs of a step and a count of acceptances, and "
            f"the limit is {_MAX_STATES:,}. Lower n."
        )
    _check_size(model, int(2 * alpha * model.capacity))  # a cell should be smaller than a value
    return _best(problem, alpha)


@functools.lru_cache(maxsize=2)  # a command asks again for the true problem's and a believed one's
def _best(problem: Problem, alpha: float) -> Policy:
    # The target is a quantile of totals whose CVaR is at least 0, so Markov's inequality bounds it.
    # The odd factor keeps the grid off round totals, where float32 could tip a decision.
    most = max(solve(problem).value, 1e-9 * problem.model.total_scale)
    furthest = most / (1 - alpha) * math.pi / 3
    reach, cells = _rough_reach(problem, alpha, furthest), _FINE_GRID

    # Each acceptance blurs W by a cell of the grid, so halve the cells until that stops mattering.
    best = _bounds(problem, alpha, np.linspace(0, reach, cells // 2 + 1)).max()
    while True:
        _check_size(problem.model, cells)
        grid, surplus = np.linspace(0, reach, cells + 1), _surpluses(problem.model, reach / cells)
        missing = np.append(-surplus[::-1], grid)
        shortfalls, limits = _least_shortfalls(problem, missing, keeps_rule=True)
        bounds = grid - shortfalls[len(surplus) :] / alpha
        before, best = best, bounds.max()
        target = int(np.argmax(bounds >= best - 1e-9 * most))
        if target == cells and reach < furthest:
            reach *= 2
        elif best - before <= _TOLERANCE * max(best, most / 100):
            break
        cells *= 2

    if target == 0 and not len(surplus):
        return DPPolicy(problem)
    # Below the target, a total takes the nearest row. Above it, the last row that it has reached.
    totals = np.append((grid[: target + 1] - grid[1] / 2).clip(0), grid[target] + surplus)
    by_total = limits[:, :, len(surplus) + target :: -1].copy()
    return TotalPolicy(problem, float(grid[target]), totals, by_total)


def _bounds(problem: Problem, alpha: float, targets: Floats) -> Floats:
    """The CVaR that aiming at each target is sure to reach. They rise evenly from 0."""
    return targets - _least_shortfalls(problem, targets)[0] / alpha


def _rough_reach(problem: Problem, alpha: float, reach: float) -> float:
    """Narrow the range of targets down. A rough grid puts the best one too low, so leave room."""
    for _ in range(8):
        targets = np.linspace(0, reach, _ROUGH_GRID + 1)
        bounds = _bounds(problem, alpha, targets)
        highest = targets[bounds >= bounds.max() - targets[1]][-1]
        wider, reach = reach, min(reach, 1.3 * highest + 2 * targets[1])
        if reach > wider / 3:
            break
    return reach


def _check_size(model: Model, amounts: int) -> None:
    sizes = (len(it.tops) if it.is_discrete else _VALUE_CELLS for it in model.arrivals.dists)
    values = np.clip(max(sizes), _VALUE_CELLS // 8, _VALUE_CELLS)
    if model.n * count_levels(model) * amounts * values > _MAX_WORK:
        raise ValueError(
            f"An episode adds up so many values here that the best CVaR needs {amounts:,} totals "
            "or more in each state, which is too many. Lower n, or raise the risk."
        )


def _surpluses(model: Model, least: float) -> Floats:
    """Rising amounts above the target at which a disruption's penalties could still undo it."""
    penalty, loss_rate = model.payoff.penalty, max(0.0, -model.payoff.salvage)
    most = penalty + loss_rate * max(float(it.quantile(1e-9)) for it in model.arrivals.dists)
    if most == 0:
        return np.zeros(0)
    rising = np.geomspace(min(least, most), most, 256)
    return np.union1d(rising, [penalty or most])


class _Arrival(NamedTuple):
    """One distribution's values, rising, and where each leads from each amount still missing."""

    values: Floats  # (values,), from 0 to more than any that occurs
    masses: Floats
    if_disrupted: Floats  # (amounts, values), the shortfall
    row: Array  # the same shape: the grid's amount below what is missing after a safe acceptance
    further: Floats  # and the share of the way from there to the next

    @classmethod
    def of(cls, dist: Distribution, model: Model, missing: Floats) -> "_Arrival":
        levels = levels_of(dist, model.n, _VALUE_CELLS, _VALUE_CELLS)
        values = np.append(levels.values[::-1], 2 * dist.tops[0] + 1e-30)
        masses = np.append(np.diff(levels.edges)[::-1], 0.0)
        paid = model.payoff.payout(values, accept=True, disrupted=True)
        place = np.interp(missing[:, None] - values, missing, np.arange(len(missing)))
        row = place.astype(np.intp)
        return cls(values, masses, np.maximum(missing[:, None] - paid, 0.0), row, place - row)


def _least_shortfalls(
    problem: Problem, missing: Floats, *, keeps_rule: bool = False
) -> tuple[Floats, Array]:
    """W at the start, for each of these rising amounts. Then the rule's limits, if it is kept."""
    model, dp = problem.model, solve(problem)
    arrival_of = functools.lru_cache(4)(lambda dist: _Arrival.of(dist, model, missing))
    counts = count_levels(model)
    shortfalls = np.tile(np.maximum(missing, 0.0), (counts, 1))
    limits = np.full((model.n, counts, len(missing) * keeps_rule, 1), np.inf, np.float32)
    for step in track("Finding the best CVaR", range(model.n - 1, -1, -1)):
        values, masses, if_disrupted, row, further = arrival_of(model.arrivals.dist_at(step))
        for count in range(min(counts, step + 1)):  # rising, so the next count's row is still old
            risk, later = model.risk.at(step, count), min(count + 1, counts - 1)
            safe = (1 - risk) * shortfalls[later]
            if_accepted = safe[row] + further * np.diff(safe, append=safe[-1])[row]
            gain = shortfalls[count, :, None] - if_accepted - risk * if_disrupted
            shortfalls[count] -= np.maximum(gain, 0.0) @ masses
            if keeps_rule:
                cost = dp.values[step + 1, count] - (1 - risk) * dp.values[step + 1, later]
                advantage = model.expected_reward(step, count, values) - cost
                found = _sign_changes(gain + _TIE_BREAK * advantage, values)
                if (wider := found.shape[1] - limits.shape[3]) > 0:
                    limits = np.pad(limits, [(0, 0)] * 3 + [(0, wider)], constant_values=np.inf)
                limits[step, count, :, : found.shape[1]] = found
    return shortfalls[0], limits


def _sign_changes(gain: Floats, values: Floats) -> Floats:
    """For each row, the rising values at which acceptance starts or stops. The rest is infinite."""
    is_taken = gain >= 0
    row, after = np.nonzero(np.diff(is_taken, axis=1, prepend=False))
    before = np.maximum(after - 1, 0)
    left, right = gain[row, before], gain[row, after]
    along = np.divide(left, left - right, np.zeros(len(row)), where=after > 0)
    along = along.clip(_OFF_THE_VALUES, 1 - _OFF_THE_VALUES)
    column = np.arange(len(row)) - row.searchsorted(row)
    limits = np.full((len(gain), column.max(initial=0) + 1), np.inf)
    limits[row, column] = np.minimum(
        values[before] + along * (values[after] - values[before]), 1e38
    )
    return limits
