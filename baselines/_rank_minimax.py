"""The linear programme for the best guarantee of a policy that sees only ranks.

Its variables are the chances of being in a state and using a whole cutoff there. They must follow
the chain, and it maximises the lowest ratio over a grid of two-point distributions.

Only a few cutoffs are offered at first. The dual values are a mixture of those distributions, and
the DP's answer to that mixture gives the next ones to offer. Its ratio bounds the best guarantee
from above, and the certificate of the programme's policy bounds it from below.
"""

import functools
import warnings
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from osud_env._problem import Problem
from osud_env._progress import report
from osud_env._types import Array, Floats
from osud_env._views import seen_by
from osud_env.baselines._certificate import two_point
from osud_env.baselines._order_statistics import RankMeans, RankUptake, chances_of_ones
from osud_env.baselines._programme import States
from osud_env.baselines._rank_policy import best_cutoffs
from osud_env.baselines._ranks import without_values

_GAP = 2e-5  # between the two bounds, at which the search stops
_FIRST_GRID, _FINE_GRID = 24, 600
_ROUNDS = 60
_TASK = "Solving for rank-minimax"


class RankMinimax(NamedTuple):
    """The best guarantee by ranks lies between `certified` and `at_most`."""

    cutoffs: Floats  # (n, levels)
    certified: float
    at_most: float


def solve_rank_minimax(problem: Problem, samples: int) -> RankMinimax:
    """For a problem that has a certificate, and can be played by ranks."""
    return _solve(without_values(problem), samples)


@functools.lru_cache(maxsize=64)
def _solve(problem: Problem, samples: int) -> RankMinimax:
    model, states, clairvoyant = problem.model, States(problem.model), two_point(problem)
    size, every = samples + model.n, np.arange(len(states.slope))
    seen = seen_by(states.cells[0], samples)
    fine = np.append(1e-9 / model.n, clairvoyant.grid(_FINE_GRID))
    optima = clairvoyant.optima(fine)
    ratios_by_rank = chances_of_ones(size, fine) / optima[:, None]

    rows = np.linspace(0, _FINE_GRID, _FIRST_GRID).astype(np.intp)
    weights = np.full(len(rows), 1 / len(rows))
    offered, best = np.zeros((0, 2), np.intp), RankMinimax(np.zeros(0), -1.0, 1.0)
    for done in range(_ROUNDS):
        report(_TASK, done / _ROUNDS)
        answer, value = best_cutoffs(model, RankMeans(model, weights @ ratios_by_rank[rows]))
        best = best._replace(at_most=min(best.at_most, value / model.kept_share))
        if best.at_most - best.certified <= _GAP:
            break
        answer = answer[states.cells].astype(np.intp)
        new = [np.column_stack([every, np.clip(answer + move, 0, seen)]) for move in (-1, 0, 1)]
        offered = np.unique(np.vstack([offered, *new]), axis=0)
        state, cutoff = offered.T
        earned = _collected(seen[state], cutoff, fine[rows, None]) * states.slope[state]
        flows = states.balance(state, cutoff / seen[state]).T
        if (solved := _best_mixture(earned / optima[rows, None], flows)) is None:
            break
        chances, weights = solved
        reached = np.bincount(state, chances)
        # The mean cutoff leads to the same states as the mixture, and keeps no less.
        means = np.bincount(state, chances * cutoff) / np.maximum(reached, 1e-300)
        cutoffs = np.where(reached > 1e-9, means, answer).round(6)
        ratios = ratios_by_rank @ _uptake(states, cutoffs, samples).kept
        if ratios.min() > best.certified:
            best = best._replace(cutoffs=cutoffs, certified=float(ratios.min()))
        padded = np.pad(ratios, 1, constant_values=np.inf)
        dips = np.setdiff1d(np.flatnonzero((ratios < padded[:-2]) & (ratios <= padded[2:])), rows)
        rows, weights = np.append(rows, dips), np.pad(weights, (0, len(dips)))
    report(_TASK, 1.0)
    certified = float(clairvoyant.ratios(_uptake(states, best.cutoffs, samples))[1].min())
    if best.at_most - certified > 5 * _GAP:
        warnings.warn(
            f"The linear programme did not converge. rank-minimax does guarantee {certified:.4f}, "
            f"but another rank policy may guarantee up to {best.at_most:.4f}.",
            stacklevel=2,
        )
    return RankMinimax(states.table(best.cutoffs), certified, best.at_most)


def _collected(seen: Array, cutoff: Array, chance: Floats) -> Floats:
    """E[min(Bin(N, v), k)]/N: what a cutoff collects where the value is 1 with chance v, else 0."""
    is_within = special.bdtr(np.maximum(cutoff - 1, 0), seen - 1, chance) * (cutoff > 0)
    collected: Floats = chance * is_within + cutoff / seen * special.bdtrc(cutoff, seen, chance)
    return collected


def _best_mixture(ratios: Floats, flows: sparse.csr_array) -> tuple[Floats, Floats] | None:
    """The chance of each column, and the adversary's weight on each row; None on a failure."""
    rows, columns = ratios.shape
    result = optimize.linprog(
        -np.eye(1, columns + 1, columns)[0],  # the last variable is the lowest ratio
        A_ub=np.column_stack([-ratios, np.ones(rows)]),
        b_ub=np.zeros(rows),
        A_eq=sparse.hstack([flows, sparse.csr_array((flows.shape[0], 1))]),
        b_eq=np.eye(1, flows.shape[0])[0],
        method="highs-ds",
    )
    if not result.success:
        return None
    weights = np.maximum(-result.ineqlin.marginals, 0.0)
    return np.maximum(result.x[:-1], 0.0), weights / weights.sum()


def _uptake(states: States, cutoffs: Floats, samples: int) -> RankUptake:
    step = states.cells[0]
    shares = cutoffs / seen_by(step, samples)
    return RankUptake.of(step[-1] + 1, samples, [(step, 0 * shares, shares, states.kept(shares))])
