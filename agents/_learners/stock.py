"""Stable-Baselines3's algorithms as learners. They load torch only when they are called."""

from collections.abc import Iterator
from typing import Any

from osud_env.agents._recipes import GAMMA


def off_the_shelf(algo: str, make_env: Any, seed: int) -> Iterator[Any]:
    """With its default settings, but for gamma."""
    from osud_env.agents._sb3 import algorithm_of

    model = algorithm_of(algo)("MlpPolicy", make_env(), gamma=GAMMA, seed=seed, device="cpu")
    yield model
    model.learn(make_env.budget)  # DQN's exploration follows the length of its training


def tuned(algo: str, make_env: Any, seed: int) -> Iterator[Any]:
    """With running normalisation, and one setting for all tasks."""
    from osud_env.agents._sb3 import tuned_model

    model = tuned_model(algo, make_env, seed)
    yield model
    model.learn(make_env.budget)
