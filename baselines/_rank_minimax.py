"""The best guarantee of a policy that sees only ranks, by a linear programme with added columns.

It is a game between a mixture of policies and a mixture of two-point distributions. A linear
programme solves it for those met so far. Each round then adds the DP's answer to the adversary's
mixture, whose ratio bounds the best guarantee from above, and the distributions that are worst for
the policies' mixture, whose lowest ratio bounds it from below.
"""

import functools
import warnings
from typing import NamedTuple

import numpy as np
from scipy import optimize

from osud_env._model import Model
from osud_env._problem import Problem
from osud_env._progress import listening, report
from osud_env._types import Floats
from osud_env._views import seen_by
from osud_env.baselines._certificate import two_point
from osud_env.baselines._chain import Forward
from osud_env.baselines._order_statistics import RankMeans, RankUptake, chances_of_ones
from osud_env.baselines._rank_policy import best_cutoffs
from osud_env.baselines._ranks import without_values

_MAX_STATES = 100_000
_GAP, _ALLOWED_GAP = 2e-6, 1e-4  # between the two bounds: to stop the search, and to warn
_FIRST_GRID, _FINE_GRID = 16, 600
_ROUNDS = 300
_DAMPING = 0.8  # leaning towards the hardest mixture so far takes a third of the rounds
_TASK = "Solving for rank-minimax"


class RankMinimax(NamedTuple):
    """The best guarantee by ranks lies between `certified` and `at_most`."""

    cutoffs: Floats  # (n, levels)
    certified: float
    at_most: float


def why_too_many_states(problem: Problem) -> str:
    """Why `solve_rank_minimax` is not tried on this problem; empty if it is."""
    if (states := problem.n * problem.model.risk.levels(problem.n)) <= _MAX_STATES:
        return ""
    return (
        f"it would have {states:,} states (each step with each count of acceptances), and the "
        f"limit is {_MAX_STATES:,}"
    )


def solve_rank_minimax(problem: Problem, samples: int) -> RankMinimax:
    """For a problem that has a certificate, and can be played by ranks."""
    return _solve(without_values(problem), samples)


@functools.lru_cache(maxsize=64)
def _solve(problem: Problem, samples: int) -> RankMinimax:
    model, clairvoyant = problem.model, two_point(problem)
    grid = np.append(1e-9 / model.n, clairvoyant.grid(_FINE_GRID))
    # Each distribution's means of the last step's ranks, scaled so that OPT is 1.
    means = chances_of_ones(samples + model.n, grid) / clairvoyant.optima(grid)[:, None]
    rows = np.linspace(0, _FINE_GRID, _FIRST_GRID).astype(np.intp)
    hardest = adversary = means[rows].mean(axis=0)
    policies, ratios, at_most = list[_Played](), np.zeros((len(grid), 0)), 1.0
    for done in range(_ROUNDS):
        report(_TASK, 1 - 0.95**done)
        trial = _DAMPING * hardest + (1 - _DAMPING) * adversary
        with listening(None):
            cutoffs, value = best_cutoffs(model, RankMeans(model, trial))
        if value / model.kept_share < at_most:
            hardest, at_most = trial, value / model.kept_share
        policies.append(_play(model, samples, cutoffs))
        ratios = np.column_stack([ratios, means @ policies[-1].uptake.kept])

        mixture, weights = _equilibrium(ratios[rows])
        adversary, best = weights @ means[rows], _play(model, samples, _merged(policies, mixture))
        if at_most - (means @ best.uptake.kept).min() <= _GAP:
            break
        rows = np.union1d(rows, (ratios @ mixture).argmin())
    report(_TASK, 1.0)
    certified = float(clairvoyant.ratios(best.uptake)[1].min())
    if at_most - certified > _ALLOWED_GAP:
        warnings.warn(
            f"The linear programme did not converge. rank-minimax does guarantee {certified:.4f}, "
            f"but another rank policy may guarantee up to {at_most:.4f}.",
            stacklevel=2,
        )
    return RankMinimax(best.cutoffs, certified, at_most)


class _Played(NamedTuple):
    cutoffs: Floats
    occupancy: Floats  # of each step and count
    uptake: RankUptake


def _merged(policies: list[_Played], mixture: Floats) -> Floats:
    """Each state's mean cutoff. It leads to the same states as the mixture, and keeps no less."""
    used = [(policies[index], mixture[index]) for index in np.flatnonzero(mixture)]
    reached = np.sum([chance * it.occupancy for it, chance in used], axis=0)
    total = np.sum([chance * it.occupancy * it.cutoffs for it, chance in used], axis=0)
    means: Floats = np.divide(total, reached, out=policies[-1].cutoffs.copy(), where=reached > 0)
    return means.round(6)


def _play(model: Model, samples: int, cutoffs: Floats) -> _Played:
    step, count = np.mgrid[: model.n, : cutoffs.shape[1]]
    shares = cutoffs / seen_by(step, samples)
    occupancy = Forward(model, cutoffs.shape[1]).play(shares)
    kept = occupancy * model.payoff.slope(model.risk.at(step, count)) / model.kept_share
    uptake = RankUptake.of(model.n, samples, [(step, 0 * shares, shares, kept)])
    return _Played(cutoffs, occupancy, uptake)


def _equilibrium(ratios: Floats) -> tuple[Floats, Floats]:
    """The mixture of columns whose lowest row is highest, and the rows' weights that prove it."""
    rows, columns = ratios.shape
    for method in ("highs-ds", "highs-ipm"):  # nearly equal columns can defeat one of them
        result = optimize.linprog(
            -np.eye(1, columns + 1, columns)[0],  # the last variable is that lowest row
            A_ub=np.column_stack([ratios.min(axis=0).max() - ratios, np.ones(rows)]),
            b_ub=np.zeros(rows),
            A_eq=[[1.0] * columns + [0.0]],
            b_eq=[1.0],
            method=method,
        )
        if result.success:
            mixture, weights = (
                np.maximum(result.x[:-1], 0),
                np.maximum(-result.ineqlin.marginals, 0),
            )
            return mixture / mixture.sum(), weights / weights.sum()
    raise ValueError("The linear programme of rank-minimax failed. Try another n or samples.")
