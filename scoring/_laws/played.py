"""The law of the totals of played episodes."""

import math

import numpy as np

from osud_env._model import Model, State, Transition, UnknownScale
from osud_env._policies import Policy, seeding_torch
from osud_env._problem import Problem
from osud_env._progress import report
from osud_env._types import Floats
from osud_env.scoring._laws.histogram import BITS, Histogram
from osud_env.scoring._laws.sums import Totals
from osud_env.scoring._laws.value_bins import value_bins
from osud_env.scoring._simulate import played_totals

_AT_ONCE = 2**15  # episodes
_ALL_REJECTED = 20  # so many of the largest values in a row show that a policy rejects the tail


def played_from_the_start(
    policy: Policy, problem: Problem, gamma: float, episodes: int, seed: int | None
) -> Totals:
    batches, played, tails = [], 0, _Tails(problem.model)
    for totals in played_totals(policy, problem, episodes, seed, np.zeros(2), gamma, tails.watch):
        batches.append(totals)
        report("Simulating", (played := played + len(totals)) / episodes)
    return _law_of(np.concatenate(batches), tails)


def played_from(
    first: State,
    accept: bool,
    policy: Policy,
    problem: Problem,
    gamma: float,
    episodes: int,
    seed: int | None,
) -> Totals:
    """From one decision on, for a policy that acts on base observations without a memory."""
    model, generator, totals = problem.model, np.random.default_rng(seed), np.zeros(episodes)
    tails = _Tails(model)
    with seeding_torch(generator):
        for start in range(0, episodes, _AT_ONCE):
            rows, discount = np.arange(start, min(start + _AT_ONCE, episodes)), 1.0
            state = State(*(np.repeat(field, len(rows)) for field in first))
            accepts = np.full(len(rows), accept)
            while True:
                played = model.step(state, accepts, *(1 - generator.random((2, len(rows)))))
                if state.step[0] > first.step[0]:  # the first value is no draw
                    tails.watch(played)
                totals[rows] += discount * played.reward
                rows, discount = rows[~played.terminated], gamma * discount
                if not len(rows):
                    break
                state = State(*(field[~played.terminated] for field in played.next_state))
                accepts = generator.random(len(rows)) < policy(model.observe(state))
    return _law_of(totals, tails)


class _Tails:
    """No sample has an infinite variance, so this watches whether a heavy tail is being paid."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._shown, self._largest_paid = np.zeros((2, model.n + 1))  # for each step

    def watch(self, played: Transition) -> None:
        step, value = played.state.step, played.state.value
        is_paid = played.accept & (~played.disrupted | (self._model.payoff.salvage != 0))
        np.add.at(self._shown, step, 1.0)
        np.maximum.at(self._largest_paid, step[is_paid], value[is_paid])

    def unseen_variance(self) -> float:
        """Infinite if such a tail is paid, NaN if the episodes cannot tell, and else 0."""
        arrivals, unseen, doubts = self._model.arrivals, 0.0, 0
        if isinstance(arrivals, UnknownScale):
            evidence = arrivals.weight + np.flatnonzero(self._shown)[:1]  # at the first draw
            return math.inf if (evidence <= 1).any() and self._largest_paid.any() else 0.0
        for dist, steps in arrivals.by_dist(np.arange(self._model.n)):
            shown, largest = self._shown[:-1][steps], self._largest_paid[:-1][steps]
            if not largest.any() or math.isfinite(loss := value_bins(dist, BITS).past_the_table):
                continue
            # About how many values were shown that are above all the paid ones.
            if shown.sum() * dist.survival(largest.max()) < _ALL_REJECTED:
                unseen += loss
            elif (shown * dist.survival(largest) < _ALL_REJECTED / 2)[largest > 0].any():
                doubts += 1  # at some step, the tail may be paid
        return math.nan if doubts and unseen != math.inf else unseen


def _law_of(totals: Floats, tails: _Tails) -> Totals:
    values, counts = np.unique(totals + 0.0, return_counts=True)
    histogram = Histogram(counts / len(totals), values, np.zeros(len(values)))
    return Totals(histogram, tails.unseen_variance() if len(values) > 1 else 0.0)
