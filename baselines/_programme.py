"""The linear programme for the best guarantee, wherever a certificate exists.

An adversary picks G, the area under the quantile function, on a grid of quantiles. It minimises
the DP's value D at the start, subject to OPT = 1 and, for each state s and grid quantile q,

    D(s) ≥ slope(s)·G(q) + (1 − q)·D(after rejecting) + q·D(after accepting).

Its distribution bounds the best guarantee from above. A row's dual value is the chance that the
best policy is in s and uses q, and that policy's certificate bounds it from below.
"""

import functools
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from osud_env._checks import integer, number
from osud_env._distributions import Distribution, from_atoms
from osud_env._model import Model
from osud_env._problem import Problem
from osud_env._progress import track
from osud_env._types import Array, Floats
from osud_env.baselines._certificate import Uptake, two_point
from osud_env.baselines._chain import Forward, backward
from osud_env.baselines._dp import solve_sum
from osud_env.baselines._fixed_share import safest_share
from osud_env.baselines._ranks import without_values

MAX_STATES = 1300  # a few seconds
MAX_CONSTRAINTS = 100_000
_GRID, _COARSEST = 192, 6
_SPARE_ROUNDS = 3
_OPT = 1000.0  # not 1, so that the solver's absolute tolerances are negligible


@dataclass(frozen=True)
class WorstCase:
    """A lowest ratio over all distributions, and a problem on which it is reached.

    Attributes:
        ratio: The value, as a share of the clairvoyant's.
        witness: A problem whose distribution gives that ratio.
    """

    ratio: float
    witness: Problem


class Minimax(NamedTuple):
    """The best guarantee lies between `certified` and `at_most`."""

    shares: Floats  # (n, levels), the top share that the policy accepts in each state
    certified: float  # that policy's lowest ratio
    at_most: float  # the DP's ratio on `hardest`
    hardest: Distribution


def minimax_programme(n: int, p: float, *, grid: int = 200) -> WorstCase:
    """Estimate the best guarantee γ(n, p) from above, by a linear programme.

    Minimise D_1 subject to OPT = 1 and D_t ≥ G(q) + (1 − pq)·D_{t+1} for every t and grid q.
    The witness has ζ = 1, since ζ changes no ratio and this keeps p = 1 meaningful.

    Args:
        n: How many values arrive.
        p: The probability that an acceptance is disrupted.
        grid: How many quantiles the distributions may have atoms on.

    Returns:
        The lowest ratio of the DP over those distributions, and the problem that gives it.

    Raises:
        ValueError: If n·grid is too large, or the linear programme does not converge.
    """
    n, p, grid = integer("n", n), number("p", p, 0, 1), integer("grid", grid, 8)
    if n * grid > MAX_CONSTRAINTS:
        raise ValueError(f"n·grid is {n * grid:,}, over the limit of {MAX_CONSTRAINTS:,}.")
    found = _search(Problem(n, p, 1.0), grid)
    if found.at_most - found.certified > 1e-4 + 2 * _gap(grid):
        raise ValueError("The linear programme did not converge.")
    return WorstCase(found.at_most, Problem(n, p, 1.0, found.hardest.as_witness()))


def why_too_large(problem: Problem) -> str:
    """Why `solve_minimax` is not tried on this problem; empty if it is."""
    levels = problem.model.risk.levels(problem.n)
    if (states := problem.n * levels - levels * (levels - 1) // 2) <= MAX_STATES:
        return ""
    return (
        f"its linear programme would have {states:,} states (each step with each count of "
        f"acceptances), and the limit is {MAX_STATES:,}"
    )


def solve_minimax(problem: Problem) -> Minimax:
    """The policy with the best guarantee, for a problem that has a certificate."""
    return _solve_minimax(without_values(problem))


@functools.lru_cache(maxsize=64)
def _solve_minimax(problem: Problem) -> Minimax:
    found = _search(problem, _GRID)
    if found.at_most - found.certified > 2 * _gap(_GRID):
        warnings.warn(
            f"The linear programme did not converge. minimax does guarantee {found.certified:.4f}, "
            f"but another policy may guarantee up to {found.at_most:.4f}.",
            stacklevel=2,
        )
    return found


def _gap(grid: int) -> float:
    """How close the two bounds must be for the search to stop. The grid's error sets that."""
    return 1e-4 * (_GRID / grid) ** 2


class _States:
    """The states that can occur, in the order of their steps, and the chain as sparse matrices."""

    def __init__(self, model: Model) -> None:
        self._model, self._shape = model, (model.n, model.risk.levels(model.n))
        self.cells = np.nonzero(np.tri(*self._shape))
        size = len(self.cells[0])
        risk = model.risk.at(*self.cells) + np.zeros(size)
        self.slope: Floats = model.payoff.slope(risk) / model.kept_share  # the first is 1

        # Where each state is worth its own number, an outlook names the states that follow.
        numbers = np.vstack([self.table(np.arange(size)), np.full(self._shape[1], size)])
        following = np.empty((3, *self._shape), np.intp)
        for outlook in backward(model, numbers, "Listing the states"):
            row = following[:, outlook.step]
            row[0], row[1], row[2] = outlook.if_rejected, outlook.if_safe, outlook.if_disrupted
        sources = np.arange(size)
        rejected, safe, disrupted = (
            sparse.csr_array((chance, (sources, targets[self.cells])), (size, size + 1))[:, :size]
            for chance, targets in zip((np.ones(size), 1 - risk, risk), following, strict=True)
        )
        self._if_rejected = sparse.eye_array(size, format="csr") - rejected
        self._change = rejected - safe - disrupted

    def balance(self, state: Array, share: Floats) -> sparse.csr_array:
        """A row of I − P for each of these states, where P has the chances of the next state."""
        return self._if_rejected[state] + sparse.diags_array(share) @ self._change[state]

    def uptake(self, shares: Floats) -> Uptake:
        """That of the policy which accepts these top shares."""
        occupancy = Forward(self._model, self._shape[1]).play(self.table(shares))[self.cells]
        return Uptake.of(0 * shares, shares, occupancy * self.slope)

    def table(self, amounts: Array) -> Floats:
        """The states' amounts, with a row for each step and a column for each count."""
        table = np.zeros(self._shape)
        table[self.cells] = amounts
        return table


def _search(problem: Problem, grid: int) -> Minimax:
    """Return the best policy and the hardest distribution that ever finer grids give.

    A round keeps only the rows near each state's last threshold, which makes it far quicker. Both
    bounds are computed afresh from its answer, so they hold whatever the solver does.
    """
    states, clairvoyant = _States(problem.model), two_point(problem)

    def certificate(shares: Floats) -> float:
        return float(clairvoyant.ratios(states.uptake(shares))[1].min())

    shares = np.full(len(states.slope), safest_share(problem))
    best = Minimax(states.table(shares), certificate(shares), 1.0, from_atoms(np.ones(1)))

    # Each round has a grid's size, and how many of its cells a threshold may move.
    sizes = [grid >> halvings for halvings in range((grid // _COARSEST).bit_length())][::-1]
    rounds = [(sizes[0], np.inf), *((size, 1.5) for size in sizes[1:])]
    rounds += [(grid, 4.0 * 2**spare) for spare in range(_SPARE_ROUNDS)]

    for index in track("Solving for minimax", range(len(rounds))):
        if index >= len(sizes) and best.at_most - best.certified <= _gap(grid):
            continue
        size, width = rounds[index]
        quantiles = np.append(0.0, clairvoyant.grid(size))
        places = np.interp(shares, quantiles, np.arange(size + 1))
        rows = np.nonzero(np.abs(np.arange(size + 1) - places[:, None]) <= width)
        if (solved := _solve(states, quantiles, clairvoyant.optima(quantiles), *rows)) is None:
            continue
        hardest, used = solved
        dp = solve_sum(problem.model, lambda _, dist=hardest: dist)  # type: ignore[misc]
        # A state that is never reached has no dual values, and takes the DP's threshold.
        shares = np.where(np.isnan(used), hardest.at_least(dp.thresholds[states.cells]), used)
        if (certified := certificate(shares)) > best.certified:
            best = best._replace(shares=states.table(shares), certified=certified)
        ratio = dp.value / problem.model.kept_share / clairvoyant.value(hardest)
        if ratio < best.at_most:
            best = best._replace(at_most=ratio, hardest=hardest)
    return best


def _solve(
    states: _States, quantiles: Floats, optima: Floats, state: Array, place: Array
) -> tuple[Distribution, Floats] | None:
    """Return the adversary's distribution and each state's mean threshold; None on a failure.

    There is a row for each `state` and `place` on the grid. The mean does better than a draw among
    the thresholds: it leads to the same states, and keeps more of the large values.
    """
    size, count, widths = len(quantiles) - 1, len(states.slope), np.diff(quantiles)

    # The variables are G at each quantile but 0, and then D. Q is G's slope, and must fall.
    slopes = sparse.diags_array(1 / widths) @ (
        sparse.eye_array(size) - sparse.eye_array(size, k=-1)
    )
    falls = sparse.diags_array(widths) @ (sparse.eye_array(size, k=1) - sparse.eye_array(size))
    cells = np.arange(len(state)), place
    collects = sparse.csr_array((states.slope[state], cells), (len(state), size + 1))[:, 1:]
    bellman = states.balance(state, quantiles[place])
    result = optimize.linprog(
        np.eye(1, size + count, size)[0],
        A_ub=sparse.block_array([[collects, -bellman], [falls @ slopes, None]]),
        b_ub=np.zeros(len(state) + size),
        A_eq=np.append(slopes.T @ np.diff(optima), np.zeros(count))[None],
        b_eq=[_OPT],
        method="highs-ds",
    )
    if not result.success:
        return None
    values = np.maximum(slopes @ result.x[:size], 0.0) / _OPT
    chances = np.maximum(-result.ineqlin.marginals[: len(state)], 0.0)
    reached = np.bincount(state, chances, count)
    means = np.bincount(state, chances * quantiles[place], count) / np.maximum(reached, 1e-300)
    hardest = from_atoms(values, widths, label="the worst case")
    return hardest, np.where(reached > 1e-9, np.minimum(means, 1.0), np.nan)
