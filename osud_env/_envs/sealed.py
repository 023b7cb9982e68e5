"""An environment that gives nothing away but what it plays."""

from collections.abc import Callable
from typing import Any, NoReturn, SupportsFloat

import gymnasium as gym
import numpy as np

from osud_env._types import Json, Observation

ONE_PROCESS = (
    "This environment's steps are counted, so it cannot be copied or sent to another process. Call "
    "make_env() for each copy, and step them here, as DummyVecEnv and SyncVectorEnv do."
)


class SealedEnv(gym.Env[Observation, Any]):
    """Plays `env`, but has no `problem`, `state` or `spec`. Each step calls `charge`.

    If the actions of `env` are continuous, `chance` gives each one's chance of accepting.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        generator: np.random.Generator,
        charge: Callable[[], None],
        chance: Callable[[Any], Any] | None = None,
    ) -> None:
        self._env, self._charge, self.chance = env, charge, chance
        self._env.np_random, self._has_stepped = generator, True
        self.observation_space = self._env.observation_space
        self.action_space = self._env.action_space
        # Whatever a learner may draw from follows its seed. Spawning leaves the episodes alone.
        self._np_random, self._np_random_seed = generator.spawn(1)[0], -1
        for space in (self.observation_space, self.action_space):
            space.seed(int(self._np_random.integers(2**63)))

    @property
    def np_random(self) -> np.random.Generator:
        """Set it, and the episodes are drawn from that generator."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random = self._env.np_random = generator
        self._np_random_seed = -1  # Gymnasium's mark for a seed that is unknown

    def reset(
        self, *, seed: int | None = None, options: Json | None = None
    ) -> tuple[Observation, Json]:
        super().reset(seed=seed)
        if not self._has_stepped:  # or resets alone would give samples for nothing
            self._charge()
        self._has_stepped = False
        return self._env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, Json]:
        self._charge()
        self._has_stepped = True
        return self._env.step(action)

    def __reduce__(self) -> NoReturn:
        raise ValueError(ONE_PROCESS)
