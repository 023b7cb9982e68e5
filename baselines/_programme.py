"""The linear programme for the best guarantee: a check on `minimax_ratio` by another road."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from osud_env._checks import integer, number
from osud_env._distributions import from_atoms
from osud_env._problem import Problem
from osud_env.baselines._formulas import expected_steps

MAX_CONSTRAINTS = 100_000


@dataclass(frozen=True)
class WorstCase:
    """A lowest ratio over all distributions, and a problem on which it is reached.

    Attributes:
        ratio: The value, as a share of the clairvoyant's.
        witness: A problem whose distribution gives that ratio.
    """

    ratio: float
    witness: Problem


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
    # Dense where the thresholds lie, with one tiny cell for the worst case's rare, huge value.
    scale = min(1.0, 1 / max(n * p, 1e-9))
    body = scale * np.expm1(np.linspace(0, np.sqrt(np.log1p(1 / scale)), grid)[1:] ** 2)
    edges = np.concatenate([[0.0, min(body[0] / 2, 1e-5 * scale)], body[:-1], [1.0]])
    quantiles, widths = edges[1:], np.diff(edges)

    # The variables are G at each grid quantile, then D_1..D_n. Q is G's slope, and must fall.
    slopes = sparse.diags(1 / widths) @ (sparse.eye(grid) - sparse.eye(grid, k=-1))
    falls = sparse.diags(widths) @ (sparse.eye(grid, k=1) - sparse.eye(grid)) @ slopes
    survives = np.append(1.0, 1 - p * quantiles)[:, None]  # the first row is q = 0
    bellman = sparse.kron(sparse.eye(n, k=1), survives) - sparse.kron(sparse.eye(n), survives**0)
    collects = sparse.kron(np.ones((n, 1)), sparse.eye(grid + 1, grid, k=-1))
    inequalities = sparse.bmat([[falls, None], [collects, bellman]], format="csr")
    clairvoyant = slopes.T @ np.diff(edges * expected_steps(p * edges, n))
    result = optimize.linprog(
        np.eye(1, grid + n, grid)[0],
        A_ub=inequalities,
        b_ub=np.zeros(inequalities.shape[0]),
        A_eq=np.append(clairvoyant, np.zeros(n))[None],
        b_eq=[1000.0],  # not 1, so that the solver's absolute tolerances are negligible
        method="highs",
    )
    if not result.success:
        raise ValueError(f"The linear programme did not converge: {result.message}")
    values = np.maximum(slopes @ result.x[:grid], 0.0) / 1000
    dist = from_atoms(values, widths, label=f"worst case for n={n}, p={p:g}")
    return WorstCase(float(result.fun) / 1000, Problem(n, p, 1.0, dist))
