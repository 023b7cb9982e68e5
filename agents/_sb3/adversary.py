"""Robust training: rewards from the distribution that an adversary finds worst for the agent."""

from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from osud_env import _observations
from osud_env._problem import Problem
from osud_env._types import Array, Floats
from osud_env.agents._recipes import Recipe
from osud_env.agents._sb3.blocks import BlockStates, Branches, branches
from osud_env.agents._sb3.branching import BranchingVecEnv
from osud_env.baselines import Uptake, two_point

_GAMES = 100
_RATE = 3.5  # of the multiplicative weights
_SHARP = 200.0  # an extra lean towards the latest low ratios, which damps the two players' circling
_FLOOR = -8.0  # of a weight's logarithm, so that a neglected distribution can soon come back


class RobustVecEnv(BranchingVecEnv):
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
        observations = _observations.observe_at(model, step, count, np.ones(len(step)))
        actions = agent.predict(self.view.observe(model, observations), deterministic=True)[0]
        share = self.view.shares(model, actions, len(step))
        onward = branches(model, self.view.hold, step, count, share)
        kept = self._states.occupancy(onward) * self._kept(onward, step, count)
        uptake = Uptake.of(0 * share, share, kept)
        return uptake.values(self._chances) / self._optima

    def _expected_reward(self, onward: Branches, share: Floats) -> Floats:
        chances, collected = np.append(0, self._chances), np.append(0, self._collected)
        kept = self._kept(onward, self._step, self._statistic)
        rewards: Floats = kept * np.interp(share, chances, collected)
        return rewards

    def _kept(self, onward: Branches, step: Array, count: Floats) -> Floats:
        """The arrivals met, times the share of a value that is kept, over that at the start."""
        model = self._model
        kept: Floats = onward.arrivals * model.payoff.slope(model.risk.at(step, count))
        return kept / model.kept_share


class AdversaryMoves(BaseCallback):
    """Lets the adversary respond before each rollout."""

    def __init__(self, adversary: RobustVecEnv) -> None:
        super().__init__()
        self._adversary = adversary

    def _on_rollout_start(self) -> None:
        self._adversary.respond(self.model)

    def _on_step(self) -> bool:
        return True
