"""`refit`: before each window, solve the DP again on the values just before it."""

import numpy as np

from osud_env._model import Model
from osud_env._types import Floats
from osud_env.baselines import backward
from osud_env.benchmark._backtests.replay import Played, replay

LOOKBACK = 3  # windows


def replay_refit(model: Model, before: Floats, windows: Floats, task: str) -> tuple[Played, Floats]:
    """What it earns, and each window's first threshold. `before` leads up to the first window."""
    costs = _costs(model, _Histories(before, windows))

    def decide(step: int, counts: Floats) -> Floats:
        slope, cost = model.payoff.slope(model.risk.at(step, counts)), costs[step, :, : len(counts)]
        accept: Floats = (slope * windows[:, [step]] >= cost) & ((slope > 0) | (cost < 0))
        return accept

    slope = model.payoff.slope(model.p)
    first = costs[0, :, 0] / slope if slope > 0 else np.full(len(windows), np.nan)
    return replay(model, windows, decide, costs.shape[2], task), first


def _costs(model: Model, histories: "_Histories") -> Floats:
    """The DP of every window at once: it accepts where slope·value is at least this cost."""
    values = np.zeros((model.n + 1, len(histories.sizes), model.risk.levels(model.n)))
    costs = np.empty_like(values[1:])
    for outlook in backward(model, values, "Refitting"):
        costs[outlook.step] = cost = outlook.cost(model.payoff.penalty)
        gain = histories.gain(model.payoff.slope(outlook.risk), cost)
        values[outlook.step] = outlook.if_rejected + gain
    return costs


class _Histories:
    """Each window's earlier values, sorted, so that a step of all the DPs is one search."""

    def __init__(self, before: Floats, windows: Floats) -> None:
        count, n = windows.shape
        width = LOOKBACK * n
        padding = np.full(max(0, width - len(before)), np.inf)  # for values that there are not
        series = np.concatenate([padding, before[-width:], windows[:-1].ravel()])
        self._distinct, ranks = np.unique(series, return_inverse=True)
        ranks = np.sort(np.lib.stride_tricks.sliding_window_view(ranks, width)[::n])
        values = self._distinct[ranks]
        self.sizes = np.isfinite(values).sum(axis=1, keepdims=True)
        self._sums = np.pad(np.cumsum(np.nan_to_num(values, posinf=0), axis=1), ((0, 0), (1, 0)))
        self._rows = np.arange(count)[:, None]
        self._offsets = self._rows * (len(self._distinct) + 1)
        self._keys, self._width = (ranks + self._offsets).ravel(), width

    def gain(self, slope: Floats, cost: Floats) -> Floats:
        """The mean of (slope·x − cost)⁺ over each window's history."""
        limit = np.divide(cost, slope, np.zeros(cost.shape), where=slope != 0)
        key = self._offsets + self._distinct.searchsorted(limit)
        below = self._keys.searchsorted(key) - self._rows * self._width
        lower = slope * self._sums[self._rows, below] - cost * below
        whole = slope * self._sums[:, -1:] - cost * self.sizes
        gain: Floats = np.maximum(np.where(slope >= 0, whole - lower, lower), 0) / self.sizes
        return gain
