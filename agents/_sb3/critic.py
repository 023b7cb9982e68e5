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
from osud_env.agents._recipes import Recipe
from osud_env.agents._sb3.variance_reduction import AidedVecEnv
from osud_env.wrappers import View


def blind_to_arrival(policy: Any, model: Model, view: View) -> None:
    """Cut the critic off from every column of the view that depends on the present value."""
    quantile = np.geomspace(1e-12, 1, 50)
    step, statistic = np.full(len(quantile), model.n - 1), np.zeros(len(quantile))
    seen = view.observe(model, _observations.observe_at(model, step, statistic, quantile))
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
    back through hundreds of steps in a few updates. Two baselines take out more noise:

    - Where few states are each met often, an advantage is compared with the others from the same
      state. Near the optimum, the critic's own error is larger than what an action changes.
    - Where the critic cannot be blind, but no action changes the next state, all that a decision
      changes is its reward, and the risk to what follows.
    """

    def serve(self, env: Any, recipe: Recipe) -> None:
        """Take the settings, before the first rollout."""
        model = env.get_attr("problem", [0])[0].model
        self._env = env if isinstance(env, AidedVecEnv) else None
        critic_lambda = self.gae_lambda if recipe.critic_lambda is None else recipe.critic_lambda
        self._lambdas = critic_lambda, self.gae_lambda
        self._is_centred = recipe.view == "threshold" and not (model.statistic or model.has_belief)
        self._is_scaled = bool(self._env) and not (recipe.robust or model.recovery.resumes)
        is_fated = bool(self._env) and not (model.statistic or model.recovery.resumes)
        self._is_fated = is_fated and (recipe.remembers or model.has_belief)
        self._dones, self._ended = np.zeros((2, self.buffer_size, self.n_envs), np.float32)

    def add(self, *args: Any, **kwargs: Any) -> None:
        if self._env:
            self._dones[self.pos], self._ended[self.pos] = self._env.dones, self._env.ended
        super().add(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        starts, returns = self.episode_starts, []
        if self._env:  # an LSTM was told only where episodes end
            self.episode_starts, dones = np.roll(self._dones, 1, axis=0), self._dones[-1]
        for self.gae_lambda in self._lambdas:  # noqa: B020
            super().compute_returns_and_advantage(last_values, dones)
            returns.append(self.returns)
        self.episode_starts, self.returns = starts, returns[0]
        if self._is_fated:
            later = np.vstack([returns[1][1:], last_values.numpy().ravel()])
            self.advantages = self.rewards - self._dones * (1 - self._ended) * self.gamma * later
        if self._is_centred:
            self.advantages = self._among_equals().reshape(self.advantages.shape)

    def _among_equals(self) -> Array:
        own = self.advantages.ravel()
        rows = self.observations.reshape(len(own), -1)
        keys = rows.view(f"V{rows[0].nbytes}").ravel()
        _, state, counts = np.unique(keys, return_inverse=True, return_counts=True)
        others = (np.bincount(state, own)[state] - own) / np.maximum(counts[state] - 1, 1)
        centred: Array = (own - others).astype(np.float32)
        if self._is_scaled:  # or a threshold near 0, where little is at stake, would never move
            spread = np.sqrt(np.bincount(state, centred**2) / counts)
            centred /= spread[state] + 0.01 * centred.std() + 1e-30
        return centred
