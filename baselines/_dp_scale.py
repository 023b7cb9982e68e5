"""The Bayes-optimal policy where the scale of the values is unknown."""

import numpy as np

from osud_env._model import Model, UnknownScale
from osud_env.baselines._chain import backward
from osud_env.baselines._solution import Solution, count_levels


def solve_scale(model: Model, gamma: float) -> Solution:
    """Return the DP's tables under an unknown scale.

    The optimal value is d_t(j) times the belief, so one number for each step and count will do.

    With the evidence a = k + t, accepting gains B·X, less its cost in d times the next belief,
    which is (a·belief + X)/(a + 1).
    """
    arrivals, n, levels = model.arrivals, model.n, count_levels(model)
    assert isinstance(arrivals, UnknownScale)
    values, thresholds = np.zeros((n + 1, levels)), np.empty((n, levels))
    for outlook in backward(model, values, "Solving the DP", gamma):
        step, kept, cost = outlook.step, model.payoff.slope(outlook.risk), outlook.cost()
        evidence = arrivals.weight + step
        slope, charged = kept - cost / (evidence + 1), cost * evidence / (evidence + 1)
        limit = np.divide(charged, slope, np.full(levels, np.inf), where=slope > 0)
        thresholds[step] = arrivals.first_belief * np.maximum(limit, 0.0)
        # Where the cost is negative every value is accepted, and the cost itself is gained too.
        share = arrivals.share_above(step, thresholds[step])
        values[step] = outlook.if_rejected + kept * share - np.minimum(cost, 0.0)
    counts = np.arange(levels, dtype=np.float64)
    return Solution(counts, arrivals.first_belief * values, thresholds, gamma=gamma)
