"""The base class of our policies that have a memory."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osud_env import _observations
from osud_env._policies.policy import Policy
from osud_env._types import Array, Floats


class RememberingPolicy(Policy):
    """A subclass gives `advance` and `why_not_markov`. Its `predict` must be passed its state."""

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Array, Any]:
        """SB3's interface. An episode's first step clears the state, even without being told."""
        batch = self._batch(np.atleast_2d(observation))
        starts = batch[:, _observations.REMAINING] == 1
        if state is None and not starts.all():
            raise ValueError(
                f"This policy has memory ({self.why_not_markov}), and needs its state past the "
                "first step. Call it as: action, state = policy.predict(observation, state)."
            )
        if episode_start is not None:
            starts |= np.ravel(episode_start).astype(bool)
        chances, state = self.advance(batch, state, starts)
        actions = (self._generator.random(len(chances)) < chances).astype(np.int64)
        return actions.reshape(np.shape(observation)[:-1]), state

    def _probabilities(self, observations: Array) -> Floats:
        raise ValueError(
            f"This policy has memory ({self.why_not_markov}), so one observation does not settle "
            "what it does. Call its predict with a state, or pass it to score."
        )
