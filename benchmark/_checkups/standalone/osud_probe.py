"""A probe as a Gymnasium environment, with no help from the rest of the library.

A check-up copies this file into a folder for each run of a program, beside `probe.json`. Every
process that plays the probe logs its decisions in that folder.
"""

from __future__ import annotations

import functools
import json
import os
import struct
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

ENV_ID = "OSUDProbe-v0"
DECISION = struct.Struct("4d")  # the time, the state's index, the quantile, and 1 if accepted
HIDDEN = 0.0, 1.0, 0.5  # what a cued probe shows at its decision, whatever the value
_DRAWS = 256  # random numbers are drawn ahead, since NumPy is slow for one at a time


class Rules(NamedTuple):
    """How a probe differs from its problem. None of them changes the best decisions."""

    reward_factor: float = 1.0
    truncation: float = 0.0  # the chance that a step which does not end the episode cuts it off
    bounds: tuple[float, float] | None = None  # of a continuous action
    is_cued: bool = False  # whether the one value is shown a step early, and then hidden

    def chance(self, action: Any) -> Any:
        """The chance of accepting, which is a continuous action's place between its bounds."""
        assert self.bounds
        low, high = self.bounds
        return ((action - low) / (high - low)).clip(0, 1)


class WithRules(gym.Wrapper):
    """The environment that a trainer meets, around that of the probe's problem."""

    def __init__(self, env: gym.Env[Any, Any], rules: Rules) -> None:
        super().__init__(env)
        self._rules, self._is_at_cue = rules, False
        if rules.bounds:
            self.action_space = gym.spaces.Box(*rules.bounds, shape=(1,), dtype=np.float32)

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        self._is_at_cue = self._rules.is_cued
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        rules = self._rules
        if self._is_at_cue:
            self._is_at_cue = False
            return np.array(HIDDEN, np.float32), 0.0, False, False, {"disrupted": False}
        if rules.bounds:
            number = np.asarray(action, np.float64)
            if number.size != 1 or np.isnan(number):
                raise ValueError(f"Invalid action {action!r}: give one of {self.action_space}.")
            action = int(self.np_random.random() < rules.chance(number).item())
        observation, reward, terminated, _, info = self.env.step(action)
        may_be_cut = rules.truncation > 0 and not terminated
        truncated = may_be_cut and self.np_random.random() < rules.truncation
        return observation, rules.reward_factor * float(reward), terminated, truncated, info


class TableEnv(gym.Env):
    """Plays the table of states that `table_of` makes, and logs each decision."""

    metadata = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self, table: dict[str, Any], log: Callable[..., None], render_mode: str | None = None
    ) -> None:
        self._table, self._log, self.render_mode = table, log, render_mode
        self._quantiles, self._values = np.array(table["quantiles"]), np.array(table["values"])
        high = np.array(table["high"], np.float32)
        self.observation_space = gym.spaces.Box(np.zeros_like(high), high, dtype=np.float32)
        self.action_space = gym.spaces.Discrete(2)
        self._draws: list[float] = []
        self._is_running = False

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        if seed is not None:
            super().reset(seed=int(seed) + self._table.get("seed_offset", 0))
            self._draws = []
        return self._arrive(0), {"disrupted": False}

    def step(self, action: Any) -> Any:
        if not self._is_running:
            raise gym.error.ResetNeeded("The episode has ended: call reset() before step().")
        accept = action.item() if hasattr(action, "item") else action
        if accept not in (0, 1):
            raise ValueError(f"Invalid action {action!r}: 0 rejects and 1 accepts.")
        self._log(self._index, self._quantile, accept)
        state = self._table["states"][self._index]
        disrupted = bool(accept) and self._draw() <= state["risk"]
        following, slope, constant = state["outcomes"][int(accept) + disrupted]
        reward = slope * self._value + constant
        observation = self._arrive(following)
        return observation, reward, not self._is_running, False, {"disrupted": disrupted}

    def render(self) -> Any:
        """A blank frame, so that a program which records videos can run as it is."""
        return np.zeros((64, 64, 3), np.uint8) if self.render_mode else None

    def _arrive(self, index: int) -> Any:
        state = self._table["states"][index]
        self._index, self._is_running = index, "outcomes" in state
        self._quantile, self._value = 1.0, 0.0
        if self._is_running:
            self._quantile, values = self._draw(), self._values[state["dist"]]
            self._value = float(np.interp(self._quantile, self._quantiles, values))
        return np.array([self._value, self._quantile, *state["shows"]], np.float32)

    def _draw(self) -> float:
        self._draws = self._draws or (1 - self.np_random.random(_DRAWS)).tolist()
        return self._draws.pop()


def make(render_mode: str | None = None) -> WithRules:
    """The entry point of `ENV_ID`."""
    _file_of(os.getpid())  # which shows that the environment was made
    table = _table()
    return WithRules(TableEnv(table, _log, render_mode), Rules(**table["rules"]))


@functools.lru_cache(None)
def _table() -> Any:
    return json.loads(Path(__file__).with_name("probe.json").read_text())


@functools.lru_cache(None)
def _file_of(process: int) -> Any:
    """Unbuffered, since vector environments kill their workers."""
    return Path(__file__).with_name(f"{process}.decisions").open("ab", buffering=0)


def _log(index: int, quantile: float, accept: int) -> None:
    _file_of(os.getpid()).write(DECISION.pack(time.time(), index, quantile, accept))
    # A process that left the program's session was not ended with it. Now and then, it looks.
    if quantile < 0.01 and not Path(__file__).exists():
        os._exit(1)
