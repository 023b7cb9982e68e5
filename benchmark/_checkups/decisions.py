"""A probe's problem as a table of states, and the policy that a log of decisions in them shows."""

import functools
import math

import numpy as np

from osud_env import _observations
from osud_env._model import State
from osud_env._policies import Policy, Segments
from osud_env._problem import Problem
from osud_env._types import Array, Floats, Json

_QUANTILES = np.geomspace(1e-9, 1, 4000)  # between these, a table's values are interpolated
_NO_COIN, _SURE_COIN = 2.0, 0.0  # one that never disrupts, and one that always does


@functools.cache
def table_of(problem: Problem) -> Json:
    """Return what `TableEnv` plays, all of it read off the model. Rewards must be linear.

    Each state that is not terminal has three outcomes: a rejection, a safe acceptance and a
    disruption. Each is the next state's index, and the slope and the constant of its reward.
    """
    model, places = problem.model, [(0, 0.0)]
    states: list[Json] = []
    for step, count in places:  # which grows as states are found
        at_0, at_1 = (State(step, count, value, 1.0, 0.0) for value in (0.0, 1.0))
        states.append(state := {"place": [step, count], "shows": model.observe(at_0)[2:].tolist()})
        if step == problem.n:
            continue
        state |= {"dist": int(model.arrivals.which[step]), "outcomes": []}
        state["risk"] = float(model.risk.at(step, count))
        for accept, coin in ((False, _NO_COIN), (True, _NO_COIN), (True, _SURE_COIN)):
            low, high = (model.step(at, accept, 1.0, coin) for at in (at_0, at_1))
            if (place := low.next_state[:2]) not in places:
                places.append(place)
            state["outcomes"].append([places.index(place), high.reward - low.reward, low.reward])
    return {
        "states": states,
        "quantiles": _QUANTILES.tolist(),
        "values": [dist.quantile(_QUANTILES).tolist() for dist in model.arrivals.dists],
        "high": _observations.observation_space(model).high.tolist(),  # type: ignore[attr-defined]
    }


class FittedPolicy(Policy):
    """In each state, the threshold that agrees with most of the decisions there.

    Exploration that is even-handed about a threshold does not move it. But a threshold through
    mere coin tosses could be right by luck, so those are read as the coin that they are. And
    decisions that clearly favour the small values are read as accepting below their thresholds.

    Args:
        problem: The problem that was played.
        decisions: A row for each: the state's index in the table, the quantile, and 1 if accepted.
    """

    def __init__(self, problem: Problem, decisions: Floats) -> None:
        super().__init__(problem)
        states = table_of(problem)["states"]
        by_state = [decisions[decisions[:, 0] == index, 1:].T for index in range(len(states))]
        inverted = [np.array([quantiles, 1 - accepts]) for quantiles, accepts in by_state]
        # Three standard deviations of a coin's agreement, within reason.
        margin = float(np.clip(1.5 / math.sqrt(len(decisions) / 2), 0.05, 0.2))
        is_inverted = _agreement(inverted) > _agreement(by_state) + margin
        by_state = inverted if is_inverted else by_state
        self.agreement = _agreement(by_state)
        self.is_random = self.agreement < 0.5 + margin

        # The chance of accepting above a threshold, and below it.
        self._chances = (0.0, 1.0) if is_inverted else (1.0, 0.0)
        if self.is_random:
            self._chances = (float(decisions[:, 2].mean()),) * 2
        self._shares = np.ones((problem.n + 1, problem.n + 1))  # by step and count
        for state, (quantiles, accepts) in zip(states, by_state, strict=True):
            step, count = map(int, state["place"])
            self._shares[step, count] = _best_share(quantiles, accepts)

    def segments(self, step: Array, memory: Floats) -> Segments:
        share, (above, below) = self._shares[step, memory.astype(int)], self._chances
        rest = Segments.top(np.ones(len(share)), below)._replace(low=share)
        return Segments.join([Segments.top(share, above), rest])

    def _probabilities(self, observations: Array) -> Floats:
        state = _observations.state_of(observations, self._model)
        share = self._shares[state.step, state.statistic.astype(int)]
        return np.where(state.quantile <= share, *self._chances)


def _best_share(quantiles: Floats, accepts: Floats) -> float:
    """The top share whose acceptance agrees with most of them. With none, it accepts all."""
    order = quantiles.argsort()
    agreement = np.append(0, np.cumsum(2 * accepts[order] - 1))
    best = np.flatnonzero(agreement == agreement.max())
    taken = best[len(best) // 2]
    if taken == len(order) or taken == 0:
        return float(taken == len(order))
    return float(quantiles[order[taken - 1 : taken + 1]].mean())


def _agreement(by_state: list[Floats]) -> float:
    """The share of half the decisions that thresholds fitted to the other half foretell."""
    hits = [
        (quantiles[1::2] <= _best_share(quantiles[::2], accepts[::2])) == accepts[1::2]
        for quantiles, accepts in by_state
    ]
    return float(sum(it.sum() for it in hits) / max(1, sum(map(len, hits))))
