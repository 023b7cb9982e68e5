"""The scalar environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from osud_env import _spaces
from osud_env._checks import brief
from osud_env._problem import Problem, resolve_problem
from osud_env._randomness import uniform_pairs
from osud_env._rendering import METADATA, Viewer
from osud_env._types import Json, Observation

_DRAWS = 128  # random numbers are drawn ahead, since NumPy is slow for one at a time


class OSUDEnv(gym.Env[Observation, Any]):
    """Accept or reject each of n random values; an acceptance may end the episode.

    ## Actions
    `Discrete(2)`: 0 rejects, 1 accepts.

    ## Observation
    | Column | Meaning |
    |---|---|
    | 0 | the value, in its own units |
    | 1 | its upper quantile u in (0, 1]; a small u is a large value |
    | 2 | the share of the horizon left, counting this step |
    | 3 | the best so far (largest value), or the number accepted (wear); otherwise absent |

    ## Rewards
    0 for a rejection. An acceptance pays the value, or ζ times it when disrupted.

    ## Start and end
    An episode starts at the first value. It is `terminated` by a disruption, which has
    probability p at each acceptance, or after the last value; `info["disrupted"]` tells which.
    The last observation starts `[0, 1, 0]`. Nothing is `truncated`.

    ## Arguments
    The fields of `Problem`, or `problem=` itself, and `render_mode`.
    """

    metadata = METADATA

    def __init__(
        self, problem: Problem | None = None, *, render_mode: str | None = None, **fields: Any
    ) -> None:
        self.problem = resolve_problem(problem, fields)
        self.render_mode = render_mode
        self._rules = self.problem._rules
        self.observation_space = _spaces.observation_space(self._rules)
        self.action_space = gym.spaces.Discrete(2)
        self._viewer = None if render_mode is None else Viewer(self._rules.n, render_mode)
        self._draws: list[list[float]] = []
        self._drawn_from: np.random.Generator | None = None
        self._step = 0
        self._memory = self._value = self._quantile = 0.0
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: Json | None = None
    ) -> tuple[Observation, Json]:
        super().reset(seed=seed)
        if options:
            raise ValueError(f"reset takes no options, but got {brief(options)}.")
        if self._drawn_from is not self.np_random:
            self._draws, self._drawn_from = [], self.np_random
        self._step, self._memory, self._running = 0, 0.0, True
        observation = self._arrive((self._draws or self._refill()).pop()[0])
        if self._viewer:
            self._viewer.start(self._value)
        return observation, {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Json]:
        if not self._running:
            raise NoEpisodeError("The episode has ended or not begun: call reset() before step().")
        try:
            accept = _ACTIONS[action]
        except (KeyError, TypeError):
            accept = _unusual_action(action)
        quantile, coin = (self._draws or self._refill()).pop()
        self._step, self._memory, reward, disrupted, ended = self._rules.transition(
            self._step, self._memory, self._value, accept, coin
        )
        if ended:
            self._running = False
            observation = self._observe(*_spaces.AFTER_THE_END)
        else:
            observation = self._arrive(quantile)
        if self._viewer:
            self._viewer.record(accept, disrupted, reward, None if ended else self._value)
        return observation, float(reward), bool(ended), False, {"disrupted": bool(disrupted)}

    def render(self) -> Any:
        return self._viewer.render() if self._viewer else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()

    def _refill(self) -> list[list[float]]:
        self._draws.extend(uniform_pairs(self.np_random, _DRAWS, 1)[::-1, :, 0].tolist())
        return self._draws

    def _arrive(self, quantile: float) -> Observation:
        rules = self._rules
        self._quantile = quantile
        self._value = rules.dist_at(self._step)._value_at(quantile)
        return self._observe(self._value, quantile, (rules.n - self._step) / rules.n)

    def _observe(self, value: float, quantile: float, remaining: float) -> Observation:
        if self._rules.memory:
            return np.array((value, quantile, remaining, self._memory), np.float32)
        return np.array((value, quantile, remaining), np.float32)


class NoEpisodeError(gym.error.ResetNeeded, ValueError):
    """A step outside an episode."""


_ACTIONS = {0: False, 1: True}


def _unusual_action(action: Any) -> bool:
    """Read an action that comes as an array or a tensor of one element."""
    try:
        return _ACTIONS[action.item()]
    except (AttributeError, KeyError, ValueError, RuntimeError):
        raise ValueError(f"Invalid action {brief(action)}: 0 rejects and 1 accepts.") from None
