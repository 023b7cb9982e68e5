"""A critic that values the state before a value arrives, and has a GAE λ of its own.

An ordinary critic sees the next value, so the luck of that value is in every advantage. One that
is blind to it leaves just what the decision gained: the reward, less the risk times the value of
going on. The network keeps SB3's standard shape, with some of its first weights held at 0.
The critic of an agent with memory is not blinded, since its input mixes several steps.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer

from osud_env import _observations
from osud_env._model import Model
from osud_env._types import Array
from osud_env.agents._recipes import Recipe
from osud_env.agents._sb3.variance_reduction import VarianceReducedVecEnv
from osud_env.wrappers import View


def blind_to_arrival(policy: Any, model: Model, view: View) -> None:
    """Cut the critic off from every column of the view that depends on the present value."""
    quantile, moves = np.geomspace(1e-12, 1, 50), []
    # Each distribution's last step is probed, since one with a single value moves no column.
    for last in model.n - 1 - np.unique(model.arrivals.which[::-1], return_index=True)[1]:
        step, statistic = np.full(len(quantile), last), np.zeros(len(quantile))
        shown = view.observe(model, _observations.observe_at(model, step, statistic, quantile))
        moves.append(np.ptp(shown, axis=0) > 0)
    keeps = torch.from_numpy(~np.any(moves, axis=0))
    weight = policy.mlp_extractor.value_net[0].weight
    weight.data *= keeps
    weight.register_hook(lambda gradient: gradient * keeps)


def values_by(policy: Any, observations: Array) -> Array:
    """What the agent's own critic makes of these observations."""
    with torch.no_grad():
        values: Array = policy.predict_values(torch.from_numpy(observations)).numpy().ravel()
    return values


class TwoLambdaBuffer(RolloutBuffer):
    """The actor gets advantages by `gae_lambda`, and the critic gets returns by `critic_lambda`.

    A small λ keeps later luck out of the advantages. A large one carries the horizon's end back
    through hundreds of steps in a few updates.
    """

    def configure(self, env: Any, recipe: Recipe) -> None:
        """Take the settings, before the first rollout."""
        model = env.get_attr("problem", [0])[0].model
        is_weighted = isinstance(env, VarianceReducedVecEnv)
        self._weighted_env = env if is_weighted else None
        self._actor_lambda = self._critic_lambda = self.gae_lambda
        if recipe.critic_lambda is not None:
            self._critic_lambda = recipe.critic_lambda

        # An arrival moves the next state's value, if a belief or a memory takes it in. Where no
        # action does, the direct effect leaves that luck out.
        arrival_moves_state = recipe.remembers or model.has_belief
        action_moves_state = bool(model.statistic) or model.recovery.resumes
        self._uses_direct_effect = is_weighted and arrival_moves_state and not action_moves_state

        # A held threshold has few states, so each can be its own baseline.
        has_few_states = recipe.robust or not model.history_columns
        self._centres_by_state = recipe.view == "threshold" and has_few_states
        self._scales_by_state = is_weighted and not (recipe.robust or model.recovery.resumes)

        self._terminations = np.zeros((self.buffer_size, self.n_envs), np.float32)
        self._ended = np.zeros_like(self._terminations)

    def add(self, *args: Any, **kwargs: Any) -> None:
        if env := self._weighted_env:
            self._terminations[self.pos], self._ended[self.pos] = env.termination_weights, env.ended
        super().add(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        critic_returns, _ = self._gae(self._critic_lambda, last_values, dones)
        actor_returns, advantages = self._gae(self._actor_lambda, last_values, dones)
        if self._uses_direct_effect:
            advantages = self._direct_effect(actor_returns, last_values)
        if self._centres_by_state:
            advantages = self._centred_by_state(advantages)
        self.returns, self.advantages = critic_returns, advantages

    def _gae(
        self, gae_lambda: float, last_values: torch.Tensor, dones: Array
    ) -> tuple[Array, Array]:
        """SB3's returns and advantages at this λ. It takes its arguments from attributes."""
        self.gae_lambda, episode_starts = gae_lambda, self.episode_starts
        if self._weighted_env:  # use its weights: an LSTM was told only where episodes end
            self.episode_starts = np.roll(self._terminations, 1, axis=0)
            dones = self._terminations[-1]
        super().compute_returns_and_advantage(last_values, dones)
        self.episode_starts = episode_starts
        return self.returns, self.advantages.copy()

    def _direct_effect(self, returns: Array, last_values: torch.Tensor) -> Array:
        """Where no action changes the next state, a decision only earns, and risks what follows."""
        next_returns = np.vstack([returns[1:], last_values.numpy().ravel()])
        risk = self._terminations * (1 - self._ended)
        effect: Array = self.rewards - risk * self.gamma * next_returns
        return effect

    def _centred_by_state(self, advantages: Array) -> Array:
        """Return each advantage, less the mean of the others from the same state.

        It is for few states that are each met often. Near the optimum, the critic's own error is
        larger than what an action changes.
        """
        own = advantages.ravel()
        rows = self.observations.reshape(len(own), -1)
        row_bytes = rows.view(f"V{rows[0].nbytes}").ravel()  # far quicker to sort than rows
        _, state, visits = np.unique(row_bytes, return_inverse=True, return_counts=True)
        mean_of_others = (np.bincount(state, own)[state] - own) / np.maximum(visits[state] - 1, 1)
        centred: Array = (own - mean_of_others).astype(np.float32)
        if self._scales_by_state:  # or a threshold near 0, which earns little, would never move
            spread = np.sqrt(np.bincount(state, centred**2) / visits)
            centred /= spread[state] + 0.01 * centred.std() + 1e-30
        return centred.reshape(advantages.shape)
