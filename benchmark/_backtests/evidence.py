"""How far a backtest's figures can be trusted, and whether the values drift."""

import math

import numpy as np
import scipy  # its `stats` is slow to import, so let it load on first use

from osud_env._process import ignoring_warnings
from osud_env._types import Floats

SIGNIFICANT = 0.01  # the level of the tests for a pattern
ROUNDING = 1e-9  # a smaller relative gap is none


def margin(totals: Floats, other_variance: float) -> float:
    """Half the 95% interval of the mean of correlated windows, with a further variance added."""
    return _half_width(len(totals), _variance_of_mean(totals) + other_variance, 0.05)


def lead(
    totals: Floats, of_dp: Floats, compared: int, least_variance: float
) -> tuple[float, tuple[float, float]]:
    """Return the mean of the differences, window by window, with a Bonferroni interval.

    A few windows can differ alike by chance, so one difference has at least `least_variance`.
    """
    gaps = np.where(np.isclose(totals, of_dp, rtol=ROUNDING, atol=0), 0.0, totals - of_dp)
    variance = max(_variance_of_mean(gaps), least_variance / len(gaps))
    mean, reach = float(gaps.mean()), _half_width(len(gaps), variance, 0.05 / compared)
    return mean, (mean - reach, mean + reach)


def _variance_of_mean(totals: Floats) -> float:
    """That of the circular block bootstrap, which has a formula, so nothing is drawn."""
    if np.ptp(totals) <= ROUNDING * np.abs(totals).max():
        return 0.0
    count, length = len(totals), math.isqrt(len(totals))
    running = np.cumsum(np.concatenate([[0.0], totals, totals[: length - 1]]))
    blocks = running[length:] - running[:-length]
    return float(blocks.var()) / length / (count - length)


def _half_width(count: int, variance: float, miss: float) -> float:
    freedom = min(count - 1, 1.5 * (count / math.isqrt(count) - 1))
    return float(scipy.stats.t.ppf(1 - miss / 2, freedom)) * math.sqrt(variance)


def chances_of_such_patterns(values: Floats, n: int, fitted: int) -> tuple[float, float]:
    """Return the p-values of "no drift", and of "no value depends on its place in the window".

    Two rank tests share the first: whether windows differ from one another, and whether the later
    values differ from the fitted ones.
    """
    if not np.ptp(values):
        return 1.0, 1.0
    ranks = scipy.stats.rankdata(values)
    between = _chance_of_such_groups(_whole_windows(ranks, max(n, 10)))
    method = "exact" if len(values) <= 100 else "asymp"
    test = scipy.stats.ks_2samp
    with ignoring_warnings():  # where the exact p-value fails, SciPy says so and approximates it
        shift = float(test(values[:fitted], values[fitted:], method=method).pvalue)
    drift = min(1.0, 2 * float(np.nanmin([between, shift])))
    return drift, _chance_of_such_groups(_whole_windows(ranks, n).T)


def _whole_windows(ranks: Floats, size: int) -> Floats:
    return ranks[: len(ranks) // size * size].reshape(-1, size)


def _chance_of_such_groups(ranks: Floats) -> float:
    """Kruskal and Wallis's test that the rows come from one distribution."""
    if len(ranks) < 2 or not np.ptp(ranks):
        return 1.0
    statistic = ranks.size * float(ranks.mean(axis=1).var() / ranks.var(ddof=1))
    return float(scipy.stats.chi2.sf(statistic, len(ranks) - 1))
