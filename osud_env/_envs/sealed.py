"""An environment that gives nothing away but what it plays."""

import os
from collections.abc import Callable
from typing import Any, NoReturn, SupportsFloat

import gymnasium as gym
import numpy as np

from osud_env._types import Json, Observation

_ONE_PROCESS = (
    "This environment's steps are counted, so it cannot be copied or sent to another process. Call "
    "make_env() for each copy, and step them here, as DummyVecEnv and SyncVectorEnv do."
)


class SealedEnv(gym.Env[Observation, Any]):
    """Plays `env`, but has no `problem`, `state` or `spec`. Each step calls `charge`."""

    def __init__(
        self, env: gym.Env[Any, Any], generator: np.random.Generator, charge: Callable[[], None]
    ) -> None:
        self._env, self._charge, self._process = env, charge, os.getpid()
        self._env.np_random, self._has_stepped = generator, True
        self.observation_space = self._env.observation_space
        self.action_space = self._env.action_space

    def reset(
        self, *, seed: int | None = None, options: Json | None = None
    ) -> tuple[Observation, Json]:
        super().reset(seed=seed)
        if not self._has_stepped:  # or resets alone would give samples for nothing
            self._pay()
        self._has_stepped = False
        return self._env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, Json]:
        self._pay()
        self._has_stepped = True
        return self._env.step(action)

    def __reduce__(self) -> NoReturn:
        raise ValueError(_ONE_PROCESS)

    def _pay(self) -> None:
        if os.getpid() != self._process:
            raise ValueError(_ONE_PROCESS)
        self._charge()
