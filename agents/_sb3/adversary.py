"""Robust training: rewards from the distribution that an adversary finds worst for the agent."""

from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from osud_env import _observations
from osud_env._problem import Problem
from osud_env._types import Array, Floats
from osud_env.agents._recipes import Recipe
from osud_env.agents._sb3.blocks import BlockStates, Branches, branches
from osud_env.agents._sb3.variance_reduction import LEAST_SURVIVAL, VarianceReducedVecEnv
from osud_env.baselines import Uptake, two_point

_GAMES = 100
_RATE = 3.5  # of the multiplicative weights
_SHARP = 200.0  # an extra lean towards the latest low ratios, which damps the two players' circling
_FLOOR = -8.0  # of a weight's logarithm, so that a neglected distribution can soon come back


class RobustVecEnv(VarianceReducedVecEnv):
    """Pays threshold actions their expected share of OPT on a mixture of two-point distributions.

    Each has the value 1 with some chance v, else 0. Every distribution is such a mixture.
    """

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        super().__init__(problem, recipe)
        model = problem.model
        self._states = BlockStates(model, self.view.hold)
        self._chances = np.geomspace(model.capacity_share / 1250, 1, _GAMES)
        self._optima = two_point(problem).optima(self._chances)
        self.scores = np.zeros(_GAMES)  # the logarithm of each one's weight
        self._collected = np.zeros(_GAMES)

    def respond(self, agent: Any) -> None:
        """Multiplicative weights: move towards the distributions where the agent's ratio is low."""
        ratios = self._ratios(agent)
        self.scores -= _RATE * ratios
        self.scores = np.maximum(self.scores - self.scores.max(), _FLOOR)
        weights = np.exp(self.scores - _SHARP * (ratios - ratios.min()))
        steps = weights / weights.sum() / self._optima
        self._collected = np.minimum.outer(self._chances, self._chances) @ steps

    def _ratios(self, agent: Any) -> Floats:
        """The greedy policy's ratio on each distribution: it is the one that gets certified."""
        model, step, count = self._model, self._states.step, self._states.count
        seen = _observations.observe_at(model, step, count, np.ones(len(step)))
        actions = agent.predict(self.view.observe(model, seen), deterministic=True)[0]
        share = self.view.shares(model, actions, len(step))
        onward = branches(model, self.view.hold, step, count, share)
        uptake = Uptake.of(0 * share, share, self._states.occupancy(onward) * onward.kept)
        return uptake.values(self._chances) / self._optima

    def step_wait(self) -> VecEnvStepReturn:
        model = self._model
        share = self.view.shares(model, self._actions, self.num_envs)
        onward = branches(model, self.view.hold, self._step, self._statistic, share)
        collected = np.interp(share, np.append(0, self._chances), np.append(0, self._collected))

        # One branch is played. The chance that the episode ends becomes a weight where it can.
        is_live = onward.step < model.n
        is_weighted = self._recipe.survival_weights & (self._survival >= LEAST_SURVIVAL)
        totals = np.cumsum(onward.chance * (is_live | ~is_weighted), axis=0)
        weight = totals[-1]
        played = (totals > weight * self._uniform()).argmax(axis=0), np.arange(self.num_envs)

        # The critic takes out the luck of that draw. It adds nothing on average.
        values = self._values(onward, is_live & (onward.chance > 0))
        luck = weight * values[played] - (onward.chance * values).sum(axis=0)
        rewards = onward.kept * collected - luck

        self._step, self._statistic = onward.step[played], onward.statistic[played]
        self._survival *= weight if model.statistic else 1.0
        self.ended = ~is_live[played] | (weight == 0)
        self.dones = np.where(self.ended, 1.0, 1 - weight).astype(np.float32)
        self._restart(self.ended)
        return self._arrive(), rewards.astype(np.float32), self.dones, [{}] * self.num_envs

    def _values(self, onward: Branches, matters: Array) -> Floats:
        """What the agent's critic expects on each branch; 0 where that would change nothing."""
        values = np.zeros(matters.shape)
        if self.critic and (self._model.statistic or self._model.recovery.resumes):
            values[matters] = self._bootstrap(onward.step[matters], onward.statistic[matters])
        return values


class AdversaryMoves(BaseCallback):
    """Lets the adversary respond before each rollout."""

    def __init__(self, adversary: RobustVecEnv) -> None:
        super().__init__()
        self._adversary = adversary

    def _on_rollout_start(self) -> None:
        self._adversary.respond(self.model)

    def _on_step(self) -> bool:
        return True
