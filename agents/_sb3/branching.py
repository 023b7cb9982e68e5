"""Held thresholds where a decision can lead to several states: under wear, or under repair."""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from osud_env._types import Array, Floats
from osud_env.agents._sb3.blocks import Branches, branches
from osud_env.agents._sb3.variance_reduction import LEAST_SURVIVAL, VarianceReducedVecEnv


class BranchingVecEnv(VarianceReducedVecEnv):
    """Plays one of a block's branches, and takes the luck of that draw out of the reward.

    The agent's own critic values the luck. That is a control variate: its mean is 0, however wrong
    the critic is.
    """

    def step_wait(self) -> VecEnvStepReturn:
        model = self._model
        share = self.view.shares(model, self._actions, self.num_envs)
        onward = branches(model, self.view.hold, self._step, self._statistic, share)

        # The chance that the episode ends becomes a weight where it can.
        is_live = onward.step < model.n
        is_weighted = self._recipe.survival_weights & (self._survival >= LEAST_SURVIVAL)
        totals = np.cumsum(onward.chance * (is_live | ~is_weighted), axis=0)
        weight = totals[-1]
        played = (totals > weight * self._uniform()).argmax(axis=0), np.arange(self.num_envs)

        values = self._values(onward, is_live & (onward.chance > 0))
        luck = weight * values[played] - (onward.chance * values).sum(axis=0)
        rewards = self._expected_reward(onward, share) - luck

        self._step, self._statistic = onward.step[played], onward.statistic[played]
        self._survival *= weight if model.statistic else 1.0
        self.ended = ~is_live[played] | (weight == 0)
        dones = self.termination_weights = np.where(self.ended, 1.0, 1 - weight).astype(np.float32)
        self._restart(self.ended)
        return self._arrive(), rewards.astype(np.float32), dones, [{}] * self.num_envs

    def _expected_reward(self, onward: Branches, share: Floats) -> Floats:
        return onward.arrivals * self._reward_per_step(share) / self._unit

    def _values(self, onward: Branches, matters: Array) -> Floats:
        """What the agent's critic expects on each branch; 0 where that would change nothing."""
        values = np.zeros(matters.shape)
        if self.critic and (self._model.statistic or self._model.recovery.resumes):
            values[matters] = self._bootstrap(onward.step[matters], onward.statistic[matters])
        return values
