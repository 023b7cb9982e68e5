"""Stable-Baselines3's algorithms as they come, but for gamma."""

from collections.abc import Iterator
from typing import Any

from osud_env.agents._recipes import GAMMA


def off_the_shelf(algo: str, make_env: Any, seed: int) -> Iterator[Any]:
    """A learner for the benchmark, which scores the yielded model as it goes."""
    from osud_env.agents._sb3 import algorithm_of

    model = algorithm_of(algo)("MlpPolicy", make_env(), gamma=GAMMA, seed=seed, device="cpu")
    yield model
    model.learn(make_env.budget)  # DQN's exploration follows the length of its training
