"""How far a backtest's figures can be trusted, and whether the values drift."""

import math

import numpy as np
from scipy import stats

from osud_env._types import Floats


def margin(totals: Floats, other_variance: float) -> float:
    """Half the 95% interval of the mean of correlated windows, with a further variance added.

    The variance is that of the circular block bootstrap, which has a formula, so nothing is drawn.
    """
    count = len(totals)
    length = math.isqrt(count)
    running = np.cumsum(np.concatenate([[0.0], totals, totals[: length - 1]]))
    blocks = running[length:] - running[:-length]
    variance = float(blocks.var()) / length / (count - length)
    if not (whole := variance + other_variance):
        return 0.0
    freedom = min(count - 1, 1.5 * (count / length - 1))
    return float(stats.t.ppf(0.975, freedom)) * math.sqrt(whole)


def chance_of_such_drift(values: Floats, n: int, fitted: int) -> float:
    """The p-value of "these are independent draws from one distribution".

    Two rank tests share it: whether windows differ from one another, and whether the later values
    differ from the fitted ones.
    """
    ranks = stats.rankdata(values)
    if not (spread := float(ranks.var(ddof=1))):
        return 1.0
    size = max(n, 10)
    groups = ranks[: len(ranks) // size * size].reshape(-1, size)
    between = 1.0
    if len(groups) > 1:  # Kruskal and Wallis's statistic
        statistic = size * len(groups) * float(groups.mean(axis=1).var()) / spread
        between = float(stats.chi2.sf(statistic, len(groups) - 1))
    shift = float(stats.ks_2samp(values[:fitted], values[fitted:], method="asymp").pvalue)
    return min(1.0, 2 * float(np.nanmin([between, shift])))
