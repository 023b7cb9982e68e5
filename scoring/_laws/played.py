"""The law of the totals of played episodes."""

import math

import numpy as np

from osud_env._model import Model, State, UnknownScale
from osud_env._policies import Policy, seeding_torch
from osud_env._problem import Problem
from osud_env._progress import report
from osud_env._types import Floats
from osud_env.scoring._laws.histogram import Histogram
from osud_env.scoring._laws.sums import BITS, Totals
from osud_env.scoring._laws.value_bins import value_bins
from osud_env.scoring._simulate import played_totals

_AT_ONCE = 2**15  # episodes


def played_from_the_start(
    policy: Policy, problem: Problem, gamma: float, episodes: int, seed: int | None
) -> Totals:
    batches, played = [], 0
    for totals in played_totals(policy, problem, episodes, seed, np.zeros(2), gamma):
        batches.append(totals)
        report("Simulating", (played := played + len(totals)) / episodes)
    return _law_of(np.concatenate(batches), problem.model)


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
    with seeding_torch(generator):
        for start in range(0, episodes, _AT_ONCE):
            rows, discount = np.arange(start, min(start + _AT_ONCE, episodes)), 1.0
            state = State(*(np.repeat(field, len(rows)) for field in first))
            accepts = np.full(len(rows), accept)
            while True:
                played = model.step(state, accepts, *(1 - generator.random((2, len(rows)))))
                totals[rows] += discount * played.reward
                rows, discount = rows[~played.terminated], gamma * discount
                if not len(rows):
                    break
                state = State(*(field[~played.terminated] for field in played.next_state))
                accepts = generator.random(len(rows)) < policy(model.observe(state))
    return _law_of(totals, model, step=int(first.step[0]))


def _law_of(totals: Floats, model: Model, step: int = -1) -> Totals:
    """No sample has an infinite variance, so that is judged from the values after this step."""
    values, counts = np.unique(totals + 0.0, return_counts=True)
    histogram = Histogram(counts / len(totals), values, np.zeros(len(values)))
    if np.ptp(values) == 0 or step + 1 >= model.n:
        return Totals(histogram)
    arrivals = model.arrivals
    if isinstance(arrivals, UnknownScale):
        return Totals(histogram, math.inf if arrivals.weight + step + 1 <= 1 else 0.0)
    # Where no total comes near a distribution's largest values, the policy rejects those.
    later = (dist for dist, _ in arrivals.by_dist(np.arange(step + 1, model.n)))
    met = [it for it in later if np.abs(values).max() >= it.quantile(min(1, 100 / len(totals)))]
    unseen = sum(value_bins(dist, BITS).past_the_table for dist in met)
    return Totals(histogram, 0.0 if math.isfinite(unseen) else unseen)
