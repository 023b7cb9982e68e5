"""An agent without Stable-Baselines3: the cross-entropy method on the vector environment.

From this folder: osud benchmark --agent baselines --agent numpy_agent:learn
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from osud_env import OSUDVectorEnv, Problem
from osud_env.wrappers import View, wrap

Array = NDArray[Any]
CANDIDATES, EPISODES, ELITE, ROUNDS = 32, 256, 8, 12


def learn(problem: Problem, seed: int) -> tuple[Callable[[Array], Array], View]:
    """Fit a threshold action that is linear in the observation, from episode totals alone."""
    generator = np.random.default_rng(seed)
    view = View("threshold", hold=-(-problem.n // 25))
    envs = wrap(OSUDVectorEnv(CANDIDATES * EPISODES, problem), view)
    size = envs.single_observation_space.shape[0] + 1
    mean, spread = np.zeros(size), np.full(size, 0.3)
    for _ in range(ROUNDS):
        candidates = generator.normal(mean, spread, (CANDIDATES, size))
        weights = np.repeat(candidates, EPISODES, axis=0)
        observations, _ = envs.reset(seed=int(generator.integers(2**32)))
        totals, playing = np.zeros(len(weights)), np.ones(len(weights), dtype=bool)
        while playing.any():
            actions = (observations * weights[:, 1:]).sum(axis=1) + weights[:, 0]
            observations, rewards, ended, _, _ = envs.step(actions)
            totals += rewards * playing
            playing &= ~ended
        elite = candidates[totals.reshape(CANDIDATES, EPISODES).mean(axis=1).argsort()[-ELITE:]]
        mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.01
    return (lambda observations: observations @ mean[1:] + mean[0]), view
