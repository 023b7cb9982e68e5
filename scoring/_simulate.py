"""The value of any policy, by playing the real vector environment."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy  # its `stats` is slow to import, so let it load on first use
from gymnasium.vector import AutoresetMode
from scipy import special

from osud_env._envs import OSUDVectorEnv
from osud_env._model import SkippedRun, Transition, UnknownScale
from osud_env._policies import Actor, Policy, seeding_torch
from osud_env._problem import Problem
from osud_env._progress import report
from osud_env._types import Floats
from osud_env.baselines import solve
from osud_env.scoring._moments import Moments
from osud_env.scoring._occupancy import Counts
from osud_env.scoring._rare import RareValues
from osud_env.wrappers import wrap

_ENVS = 8192
_UNMET = 3.0  # one run in twenty misses an event that it should meet this many times


def simulate(
    policy: Policy, problem: Problem, episodes: int, seed: int | None
) -> tuple[float, tuple[float, float], Counts]:
    """The mean total, its 95% interval and the mean counts, in constant memory."""
    moments, tally = Moments(), np.zeros(2)
    for totals in played_totals(policy, problem, episodes, seed, tally):
        moments = moments.including(totals)
        report("Simulating", moments.size / episodes)
    count, mean, squares, _ = moments
    margin = float(scipy.stats.t.ppf(0.975, count - 1)) * math.sqrt(squares / (count - 1) / count)
    loss, gain = _unmet(problem, _UNMET / count)
    interval = mean - margin - loss, mean + margin + gain
    return mean, interval, (tally.item(0) / count, tally.item(1) / count)


def _unmet(problem: Problem, chance: float) -> tuple[float, float]:
    """The most that events of this chance can take from the mean, and add to it."""
    model, solution = problem.model, solve(problem)
    # A rare turn, such as a disruption, can decide the whole rest of an episode.
    turn = chance * (float(solution.values.max()) + model.payoff.penalty)
    if isinstance(model.arrivals, UnknownScale):  # the share of all value in the largest scales
        weight = model.arrivals.weight
        share = special.gammainc(weight, special.gammaincinv(weight + 1, min(chance, 1.0)))
        return turn, turn + float(share) * solution.value
    largest = RareValues(model).total_of_largest(chance)
    return turn + max(0.0, -model.payoff.salvage) * largest, turn + largest


def played_totals(
    policy: Policy,
    problem: Problem,
    episodes: int,
    seed: int | None,
    tally: Floats,
    gamma: float = 1.0,
    watch: Callable[[Transition], None] | None = None,
) -> Iterator[Floats]:
    """Batches of totals. Each copy has a quota: the first to finish would be the short ones.

    The disruptions and acceptances of those episodes are added to `tally`, and `watch` sees
    every step.
    """
    size = min(episodes, _ENVS)
    generator, coins = np.random.default_rng(seed).spawn(2)
    actor, mode = Actor(policy, problem, coins), AutoresetMode.SAME_STEP
    envs: Any = OSUDVectorEnv(size, problem, autoreset_mode=mode, believed=actor.believed)
    envs.np_random = generator
    journal: list[Transition | SkippedRun] = []
    envs.journals.append(journal)
    envs = wrap(envs, actor.view)
    quota = episodes // size + (np.arange(size) < episodes % size)
    totals, terminated = np.zeros(size), np.ones(size, dtype=bool)
    lost = np.zeros(size)  # the arrivals that repairs have jumped over, and that bring no discount
    observations = envs.reset()[0]
    report("Simulating", 0.0)
    with seeding_torch(coins):
        while quota.any():
            observations, _, terminated, _, _ = envs.step(actor.act(observations, terminated))
            # A view may join several steps into one, and each has its own discount.
            for transition in (event for event in journal if isinstance(event, Transition)):
                if gamma < 1:
                    totals += transition.reward * gamma ** np.maximum(
                        transition.state.step - lost, 0
                    )
                    lost += transition.disrupted * problem.model.recovery.downtime
                else:
                    totals += transition.reward
                if watch:
                    watch(transition)
                tally += [
                    np.count_nonzero(quota[it]) for it in (transition.disrupted, transition.accept)
                ]
            journal.clear()
            counted = terminated & (quota > 0)
            if counted.any():
                yield totals[counted]
            quota -= counted
            totals[terminated] = lost[terminated] = 0.0
