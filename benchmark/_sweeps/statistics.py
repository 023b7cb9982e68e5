"""Aggregates after Agarwal et al. (2021). Scores, of shape (tasks, seeds), are never clipped."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # its `stats` is slow to import, so let it load on first use

from osud_env._types import Floats

RESAMPLES = 2000


class Estimate(NamedTuple):
    value: float
    interval: tuple[float, float] | None  # 95%; None with one seed, which shows no spread


def interquartile_mean(scores: Floats) -> Estimate:
    """The mean of the middle half of all runs, as SciPy's and rliable's 25% trimmed mean."""
    return _bootstrap(lambda runs: scipy.stats.trim_mean(_pooled(runs), 0.25, axis=-1), scores)


def mean(scores: Floats) -> Estimate:
    """Unlike the interquartile mean, this feels a few bad tasks."""
    return _bootstrap(lambda runs: _pooled(runs).mean(axis=-1), scores)


def probability_of_improvement(first: Floats, second: Floats) -> Estimate:
    """The chance that a run of `first` beats one of `second` on a task. A tie counts half."""
    tasks = len(first)

    def statistic(runs: list[Floats]) -> Floats:
        pairs = zip(runs[:tasks], runs[tasks:], strict=True)
        gaps = (ours[..., :, None] - theirs[..., None, :] for ours, theirs in pairs)
        # Scores closer than the exact method's own accuracy are a tie.
        wins = [((gap > 1e-7) + (np.abs(gap) <= 1e-7) / 2).mean(axis=(-2, -1)) for gap in gaps]
        chance: Floats = np.mean(wins, axis=0)
        return chance

    return _bootstrap(statistic, first, second)


def performance_profile(scores: Floats, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """The share of runs that score above each level, and its pointwise 95% band."""

    def statistic(runs: list[Floats]) -> Floats:
        shares: Floats = np.array([(_pooled(runs) > level).mean(axis=-1) for level in levels])
        return shares

    shares = statistic(list(scores))
    return shares, *(_interval(statistic, list(scores)) or (shares, shares))


def _pooled(runs: list[Floats]) -> Floats:
    return np.concatenate(runs, axis=-1)


def _bootstrap(statistic: Callable[[list[Floats]], Floats], *scores: Floats) -> Estimate:
    runs = [row for table in scores for row in table]
    interval = _interval(statistic, runs)
    return Estimate(float(statistic(runs)), interval and (float(interval[0]), float(interval[1])))


def _interval(
    statistic: Callable[[list[Floats]], Floats], runs: list[Floats]
) -> tuple[Floats, Floats] | None:
    """The stratified percentile bootstrap: each task's seeds are resampled on their own."""
    if len(runs[0]) < 2:
        return None
    if not np.ptp(runs, axis=1).any():
        return statistic(runs), statistic(runs)
    result = scipy.stats.bootstrap(
        runs,
        lambda *samples, axis: statistic(list(samples)),
        n_resamples=RESAMPLES,
        batch=max(1, 2**22 // (len(runs) * len(runs[0]) ** 2)),
        method="percentile",
        rng=np.random.default_rng(0),
    )
    return result.confidence_interval.low, result.confidence_interval.high
