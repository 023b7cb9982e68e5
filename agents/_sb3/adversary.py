"""Robust training: rewards from the distribution that an adversary finds worst for the agent."""

from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from osud_env import _observations
from osud_env._problem import Problem
from osud_env._types import Floats
from osud_env.agents._recipes import Recipe
from osud_env.agents._sb3.variance_reduction import VarianceReducedVecEnv
from osud_env.baselines import expected_steps

_GAMES = 100
_RATE = 3.5  # of the multiplicative weights
_SHARP = 80.0  # an extra lean towards the latest low ratios, which damps the two players' circling


class RobustVecEnv(VarianceReducedVecEnv):
    """Pays threshold actions their expected share of OPT on a mixture of two-point distributions.

    Each has the value 1 with some chance v, else 0. Every distribution is such a mixture.
    """

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        super().__init__(problem, recipe)
        model = problem.model
        self._unit = 1.0  # its rewards are shares of OPT already
        self._chances = np.geomspace(model.capacity_share / 1250, 1, _GAMES)
        self._optima = self._chances * expected_steps(model.p * self._chances, model.n)
        self.scores = np.zeros(_GAMES)  # the logarithm of each one's weight
        self._collected = np.zeros(_GAMES)

    def respond(self, agent: Any) -> None:
        """Multiplicative weights: move towards the distributions where the agent's ratio is low."""
        ratios = self._ratios(agent)
        self.scores -= _RATE * ratios
        self.scores = np.maximum(self.scores - self.scores.max(), -12)
        weights = np.exp(self.scores - _SHARP * (ratios - ratios.min()))
        steps = weights / weights.sum() / self._optima
        self._collected = np.minimum.outer(self._chances, self._chances) @ steps

    def _ratios(self, agent: Any) -> Floats:
        """The greedy policy's ratio on each distribution: it is the one that gets certified."""
        model, hold = self._model, self.view.hold
        step = np.arange(0, model.n, hold)
        seen = _observations.observe_at(model, step, np.zeros(len(step)), np.ones(len(step)))
        actions = agent.predict(self.view.observe(model, seen), deterministic=True)[0]
        share = self.view.shares(model, actions, len(step))
        played = expected_steps(model.p * share, np.minimum(hold, model.n - step))
        reach = np.cumprod(np.append(1.0, (1 - model.p * share * played)[:-1]))
        ratios: Floats = np.minimum.outer(self._chances, share) @ (reach * played) / self._optima
        return ratios

    def _reward_per_step(self, share: Floats) -> Floats:
        sums: Floats = np.interp(share, np.append(0, self._chances), np.append(0, self._collected))
        return sums


class AdversaryMoves(BaseCallback):
    """Lets the adversary respond before each rollout."""

    def __init__(self, adversary: RobustVecEnv) -> None:
        super().__init__()
        self._adversary = adversary

    def _on_rollout_start(self) -> None:
        self._adversary.respond(self.model)

    def _on_step(self) -> bool:
        return True
