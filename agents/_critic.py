"""A critic that values the state before a value arrives, and learns over a longer trace.

An ordinary critic sees the next value, so the luck of that value is in every advantage. One that
is blind to it leaves just what the decision gained: the reward, less the risk times what is at
stake. The network keeps SB3's standard shape, with some of its first weights held at 0.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer

from osud_env import _observations
from osud_env._model import Model
from osud_env._types import Array
from osud_env.wrappers import View


def blind_to_arrival(policy: Any, model: Model, view: View) -> None:
    """Cut the critic off from every column of the view that depends on the present value."""
    quantile = np.geomspace(1e-12, 1, 50)
    step, memory = np.full(len(quantile), model.n - 1), np.zeros(len(quantile))
    seen = view.observe(model, _observations.observe_at(model, step, memory, quantile))
    keeps = torch.from_numpy(np.ptp(seen, axis=0) == 0)
    weight = policy.mlp_extractor.value_net[0].weight
    weight.data *= keeps
    weight.register_hook(lambda gradient: gradient * keeps)


def values_by(policy: Any, seen: Array) -> Array:
    """What the agent's own critic makes of these observations."""
    with torch.no_grad():
        values: Array = policy.predict_values(torch.from_numpy(seen)).numpy().ravel()
    return values


class TwoTraceBuffer(RolloutBuffer):
    """The actor gets advantages by `gae_lambda`, and the critic gets returns by `critic_lambda`.

    A short trace keeps later luck out of the advantages. A long one carries the horizon's end
    back through hundreds of steps in a few updates.

    With `centred`, each advantage is compared with the others from the very same state. That takes
    out the critic's own error, which near the optimum is larger than what an action changes.
    """

    def __init__(self, *args: Any, critic_lambda: float, centred: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._lambdas, self._centred = (critic_lambda, self.gae_lambda), centred

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        returns = []
        for self.gae_lambda in self._lambdas:  # noqa: B020
            super().compute_returns_and_advantage(last_values, dones)
            returns.append(self.returns)
        self.returns = returns[0]
        if self._centred:
            self.advantages -= self._mean_of_others().reshape(self.advantages.shape)

    def _mean_of_others(self) -> Array:
        own = self.advantages.ravel()
        rows = self.observations.reshape(len(own), -1)
        keys = rows.view(f"V{rows[0].nbytes}").ravel()
        _, state, counts = np.unique(keys, return_inverse=True, return_counts=True)
        others: Array = (np.bincount(state, own)[state] - own) / np.maximum(counts[state] - 1, 1)
        return others
