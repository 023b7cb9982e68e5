"""Robust training: rewards from the distribution that an adversary finds worst for the agent."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper
from stable_baselines3.common.callbacks import BaseCallback

from osud_env._envs import VectorStep
from osud_env._model import Block
from osud_env._progress import listening
from osud_env.agents._vec_env import OSUDVecEnv
from osud_env.baselines import as_policy, expected_steps
from osud_env.scoring import worst_case_curve

_GAMES = 100
_RATE = 1.0  # of the multiplicative weights
_SHARP = 60.0  # an extra lean towards the latest low ratios, which damps the two players' circling


class Adversary(VectorWrapper):
    """Pays threshold actions their expected share of OPT on a mixture of two-point distributions.

    Each has the value 1 with some chance v, else 0. Every distribution is such a mixture.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._view, self._core = env.view, env.unwrapped
        model = self._core.model
        self._chances = np.geomspace(model.picks / model.n / 1250, 1, _GAMES)
        self._optima = self._chances * expected_steps(model.p * self._chances, model.n)
        self.scores = np.zeros(_GAMES)  # the logarithm of each one's weight
        self._collected = np.zeros(_GAMES)

    def respond(self, agent: Any) -> None:
        """Multiplicative weights: move towards the distributions where the agent's ratio is low."""
        problem = self._core.problem
        with listening(None):
            curve = worst_case_curve(as_policy(agent, problem), problem)
        ratios = np.interp(self._chances, *curve)
        self.scores -= _RATE * ratios
        self.scores = np.maximum(self.scores - self.scores.max(), -12)
        weights = np.exp(self.scores - _SHARP * (ratios - ratios.min()))
        steps = weights / weights.sum() / self._optima
        self._collected = np.minimum.outer(self._chances, self._chances) @ steps

    def step(self, actions: Any) -> VectorStep:
        model, state = self._core.model, self._core.state
        share = self._view.shares(model, actions, self.num_envs)
        last = Block.around(model, state, share, self._view.hold).last
        arrivals = expected_steps(model.p * share, last - state.step + 1)
        collected = np.interp(share, np.append(0, self._chances), np.append(0, self._collected))
        observations, _, ended, cut, info = self.env.step(actions)
        return observations, arrivals * collected, ended, cut, info


class RobustVecEnv(OSUDVecEnv):
    """The environment of robust training, whose rewards come from its `adversary`."""

    def _rewarded(self, envs: Any) -> Adversary:
        self.adversary = Adversary(envs)
        return self.adversary


class AdversaryMoves(BaseCallback):
    """Lets the adversary respond before each rollout."""

    def __init__(self, adversary: Adversary) -> None:
        super().__init__()
        self._adversary = adversary

    def _on_rollout_start(self) -> None:
        self._adversary.respond(self.model)

    def _on_step(self) -> bool:
        return True
