"""Stable-Baselines3's algorithms as they come, but for gamma."""

from collections.abc import Iterator
from typing import Any

from osud_env.agents._models import algorithm_of
from osud_env.agents._recipe import GAMMA


def off_the_shelf(algo: str, make_env: Any, seed: int) -> Iterator[Any]:
    """A learner for the benchmark, which scores the yielded model as it goes."""
    model = algorithm_of(algo)("MlpPolicy", make_env(), gamma=GAMMA, seed=seed, device="cpu")
    yield model
    model.learn(make_env.budget)  # DQN's exploration follows the length of its training
