"""The check that ends each trial: the exact score against plain episodes."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from osud_env.scoring import Score

EPISODES = 4000


def check(name: str, found: Score, act: Callable[[Any], Any], view: str = "features") -> None:
    """Play `act` one observation at a time, and exit with an error if `found` disagrees."""
    env, totals = gym.make("OSUD-v0", view=view), np.zeros(EPISODES)
    for episode in range(EPISODES):
        observation, ended = env.reset(seed=episode)[0], False
        while not ended:
            observation, reward, ended, _, _ = env.step(int(act(observation)))
            totals[episode] += float(reward)
    error = totals.std(ddof=1) / EPISODES**0.5
    print(
        f"{name}: exactly {found.value:.3f}, or {found.of_optimal:.4f} of the DP. "
        f"Its plain rollout gives {totals.mean():.3f} +/- {1.96 * error:.3f}."
    )
    if abs(totals.mean() - found.value) > 3.5 * error:
        raise SystemExit(f"{name}: the score and the rollout disagree.")
