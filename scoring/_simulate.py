"""The value of any policy, by playing the real vector environment."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from scipy import stats

from osud_env._envs import OSUDVectorEnv
from osud_env._policies import Actor, Policy, seeding_torch
from osud_env._problem import Problem
from osud_env._progress import report
from osud_env._types import Floats
from osud_env.wrappers import wrap

_ENVS = 8192


def simulate(
    policy: Policy, problem: Problem, episodes: int, seed: int | None
) -> tuple[float, tuple[float, float]]:
    """The mean total and its 95% interval, in constant memory."""
    count, mean, squares = 0, 0.0, 0.0
    for totals in _episodes(policy, problem, episodes, seed):  # Chan's update of the moments
        shift, count = float(totals.mean()) - mean, count + len(totals)
        squares += len(totals) * (float(totals.var()) + shift**2 * (1 - len(totals) / count))
        mean += shift * len(totals) / count
        report("Simulating", count / episodes)
    margin = float(stats.t.ppf(0.975, count - 1)) * math.sqrt(squares / (count - 1) / count)
    return mean, (mean - margin, mean + margin)


def _episodes(
    policy: Policy, problem: Problem, episodes: int, seed: int | None
) -> Iterator[Floats]:
    """Batches of totals. Each copy has a quota: the first to finish would be the short ones."""
    size = min(episodes, _ENVS)
    envs: Any = OSUDVectorEnv(size, problem, autoreset_mode=AutoresetMode.SAME_STEP)
    envs.np_random, coins = np.random.default_rng(seed).spawn(2)
    actor = Actor(policy, coins)
    envs = wrap(envs, actor.view)
    quota = episodes // size + (np.arange(size) < episodes % size)
    totals, ended = np.zeros(size), np.ones(size, dtype=bool)
    observations = envs.reset()[0]
    report("Simulating", 0.0)
    with seeding_torch(coins):
        while quota.any():
            observations, rewards, ended, _, _ = envs.step(actor.act(observations, ended))
            totals += rewards
            counted = ended & (quota > 0)
            if counted.any():
                yield totals[counted]
            quota -= counted
            totals[ended] = 0.0
