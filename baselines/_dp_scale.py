"""The Bayes-optimal policy where the scale of the values is unknown."""

import numpy as np

from osud_env._model import Model, UnknownScale
from osud_env._progress import track
from osud_env.baselines._solution import Solution, count_levels


def solve_scale(model: Model, gamma: float) -> Solution:
    """Return the DP's tables under an unknown scale.

    The optimal value is d_t(j) times the belief, so one number for each step and count will do.

    With a = k + t and cost = d_{t+1}(j) − (1−r)·d_{t+1}(j+1), accepting gains B·X less the cost
    times the next belief, which is (a·belief + X)/(a + 1). Each d_{t+1} is discounted.
    """
    arrivals, n, levels = model.arrivals, model.n, count_levels(model)
    assert isinstance(arrivals, UnknownScale)
    counts, mean = np.arange(levels), arrivals.first_belief
    following = np.minimum(counts + 1, levels - 1)
    values, thresholds = np.zeros((n + 1, levels)), np.empty((n, levels))
    for step in track("Solving the DP", range(n - 1, -1, -1)):
        risk, seen = model.risk.at(step, counts), arrivals.weight + step
        later = gamma * values[step + 1]
        kept, cost = model.payoff.slope(risk), later - (1 - risk) * later[following]
        slope = kept - cost / (seen + 1)
        limit = np.divide(cost * seen / (seen + 1), slope, np.full(levels, np.inf), where=slope > 0)
        thresholds[step] = mean * np.maximum(limit, 0.0)
        # Where the cost is negative every value is accepted, and the cost itself is gained too.
        share = arrivals.share_above(step, thresholds[step])
        values[step] = later + kept * share - np.minimum(cost, 0.0)
    return Solution(counts.astype(np.float64), mean * values, thresholds, gamma=gamma)
