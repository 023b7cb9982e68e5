"""How far a backtest's figures can be trusted, and whether the values drift."""

import math

import numpy as np
from scipy import stats

from osud_env._types import Floats


def margin(totals: Floats, other_variance: float, miss: float = 0.05) -> float:
    """Half the interval of the mean of correlated windows, with a further variance added.

    `miss` is the chance that the interval misses.
    The variance is that of the circular block bootstrap, which has a formula, so nothing is drawn.
    """
    count = len(totals)
    length = math.isqrt(count)
    running = np.cumsum(np.concatenate([[0.0], totals, totals[: length - 1]]))
    blocks = running[length:] - running[:-length]
    variance = float(blocks.var()) / length / (count - length)
    if (whole := variance + other_variance) <= (1e-12 * np.abs(totals).max()) ** 2:  # rounding
        return 0.0
    freedom = min(count - 1, 1.5 * (count / length - 1))
    return float(stats.t.ppf(1 - miss / 2, freedom)) * math.sqrt(whole)


def chance_of_such_drift(values: Floats, n: int, fitted: int) -> float:
    """The p-value of "these are independent draws from one distribution".

    Two rank tests share it: whether windows differ from one another, and whether the later values
    differ from the fitted ones.
    """
    if not np.ptp(values):
        return 1.0
    between = _chance_of_such_groups(_whole_windows(stats.rankdata(values), max(n, 10)))
    shift = float(stats.ks_2samp(values[:fitted], values[fitted:], method="asymp").pvalue)
    return min(1.0, 2 * float(np.nanmin([between, shift])))


def chance_of_such_cycle(values: Floats, n: int) -> float:
    """The p-value of "a value does not depend on its place in the window"."""
    return _chance_of_such_groups(_whole_windows(stats.rankdata(values), n).T)


def _whole_windows(ranks: Floats, size: int) -> Floats:
    return ranks[: len(ranks) // size * size].reshape(-1, size)


def _chance_of_such_groups(ranks: Floats) -> float:
    """Kruskal and Wallis's test that the rows come from one distribution."""
    if len(ranks) < 2 or not np.ptp(ranks):
        return 1.0
    statistic = ranks.size * float(ranks.mean(axis=1).var() / ranks.var(ddof=1))
    return float(stats.chi2.sf(statistic, len(ranks) - 1))
