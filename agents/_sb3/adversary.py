"""Robust training: rewards from the distribution that an adversary finds worst for the agent."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from osud_env import _observations
from osud_env._problem import Problem
from osud_env._progress import listening
from osud_env._types import Array, Floats
from osud_env.agents._recipes import Recipe
from osud_env.agents._runs import Agent
from osud_env.agents._sb3.blocks import BlockStates, Branches, branches
from osud_env.agents._sb3.branching import BranchingVecEnv
from osud_env.agents._sb3.variance_reduction import VarianceReducedVecEnv
from osud_env.baselines import RankMeans, Uptake, chances_of_ones, two_point
from osud_env.scoring import uptake_of

_GAMES = 100
_RATE = 3.5  # of the multiplicative weights
_SHARP = 200.0  # an extra lean towards the latest low ratios, which damps the two players' circling
_FLOOR = -8.0  # of a weight's logarithm, so that a neglected distribution can soon come back


class Adversary(ABC):
    """Keeps a mixture of two-point distributions, each with an OPT of 1, for an environment.

    Each has the value 1 with some chance v, else 0. Every distribution is such a mixture.
    """

    def _start_mixture(self, problem: Problem) -> None:
        self._chances = np.geomspace(problem.model.capacity_share / 1250, 1, _GAMES)
        self._optima = two_point(problem).optima(self._chances)
        self.scores = np.zeros(_GAMES)  # the logarithm of each one's weight

    def respond(self, agent: Any) -> None:
        """Multiplicative weights: move towards the distributions where the agent's ratio is low."""
        ratios = self._values_of(agent) / self._optima
        self.scores -= _RATE * ratios
        self.scores = np.maximum(self.scores - self.scores.max(), _FLOOR)
        weights = np.exp(self.scores - _SHARP * (ratios - ratios.min()))
        self._pay_from(weights / weights.sum() / self._optima)

    @abstractmethod
    def _values_of(self, agent: Any) -> Floats:
        """The greedy policy's value on each distribution: it is the one that gets certified."""

    @abstractmethod
    def _pay_from(self, steps: Floats) -> None:
        """Take the rewards from the quantile function that falls by these steps at the chances."""


class RobustVecEnv(BranchingVecEnv, Adversary):
    """Pays threshold actions their expected share of OPT on the adversary's mixture."""

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        super().__init__(problem, recipe)
        self._start_mixture(problem)
        self._states, self._collected = BlockStates(problem.model, self.view.hold), np.zeros(_GAMES)

    def _pay_from(self, steps: Floats) -> None:
        self._collected = np.minimum.outer(self._chances, self._chances) @ steps

    def _values_of(self, agent: Any) -> Floats:
        model, step, count = self._model, self._states.step, self._states.count
        observations = _observations.observe_at(model, step, count, np.ones(len(step)))
        actions = agent.predict(self.view.observe(model, observations), deterministic=True)[0]
        share = self.view.shares(model, actions, len(step))
        onward = branches(model, self.view.hold, step, count, share)
        kept = self._states.occupancy(onward) * self._kept(onward, step, count)
        return Uptake.of(0 * share, share, kept).values(self._chances)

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


class RobustRankVecEnv(VarianceReducedVecEnv, Adversary):
    """Pays each accepted rank its mean on the adversary's mixture, as a share of OPT."""

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        super().__init__(problem, recipe)
        self._start_mixture(problem)
        self._ones = chances_of_ones(self.view.samples + problem.n, self._chances)
        self._unit = problem.model.kept_share
        self._pay_from(1 / _GAMES / self._optima)

    def _values_of(self, agent: Any) -> Floats:
        weights = {name: tensor.numpy() for name, tensor in agent.policy.state_dict().items()}
        greedy = Agent(self.problem, self.view, "ppo", weights)
        with listening(None):
            return uptake_of(greedy, self.problem).values(self._chances)

    def _pay_from(self, steps: Floats) -> None:
        self._model = replace(self._model, arrivals=RankMeans(self._model, steps @ self._ones))


class AdversaryMoves(BaseCallback):
    """Lets the adversary respond before each rollout."""

    def __init__(self, adversary: Adversary) -> None:
        super().__init__()
        self._adversary = adversary

    def _on_rollout_start(self) -> None:
        self._adversary.respond(self.model)

    def _on_step(self) -> bool:
        return True
