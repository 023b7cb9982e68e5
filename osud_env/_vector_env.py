"""The batched environment."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from osud_env import _spaces
from osud_env._checks import brief, integer, known_keys, unknown
from osud_env._env import NoEpisodeError
from osud_env._problem import Problem, resolve_problem
from osud_env._randomness import uniform_pairs
from osud_env._rendering import METADATA, Viewer
from osud_env._types import Array, Floats, Json, Observation

MAX_ENVS = 4_000_000

VectorStep = tuple[Array, Array, Array, Array, Json]


class OSUDVectorEnv(VectorEnv[Observation, Array, Array]):
    """`num_envs` copies of `OSUDEnv`, stepped together by array arithmetic.

    All three autoreset modes work; next-step is the default. In same-step mode `final_obs` is a
    dense array whose rows count where `_final_obs` is true. One generator serves all copies.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        problem: Problem | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.num_envs = integer("num_envs", num_envs, 1, MAX_ENVS)
        self.problem = resolve_problem(problem, fields)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown("autoreset_mode", autoreset_mode, modes) from None
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self._rules = self.problem._rules
        self.single_observation_space = _spaces.observation_space(self._rules)
        self.single_action_space = spaces.Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._viewers: list[Viewer] = []
        if render_mode is not None:
            self._viewers = [Viewer(self._rules.n, render_mode) for _ in range(self.num_envs)]
        self._step = np.zeros(self.num_envs, dtype=np.int32)
        self._memory, self._value, self._quantile = np.zeros((3, self.num_envs))
        self._waiting = np.zeros(0, dtype=np.intp)  # ended, and not yet reset
        self._paused: Array | None = None  # a mask of copies that a held action leaves alone
        self._started = False
        self._everyone = np.ones(self.num_envs, dtype=bool)

    def reset(
        self, *, seed: int | list[int] | None = None, options: Json | None = None
    ) -> tuple[Observation, Json]:
        if isinstance(seed, list | tuple):
            self.np_random = np.random.default_rng(seed)
        else:
            super().reset(seed=None if seed is None else integer("seed", seed, 0, 2**128))
        mask = self._reset_mask(options or {})
        chosen = np.flatnonzero(mask)
        self._step[chosen], self._memory[chosen] = 0, 0.0
        self._quantile[chosen] = uniform_pairs(self.np_random, 1, len(chosen))[0, 0]
        self._value[chosen] = self._rules.values(self._step[chosen], self._quantile[chosen])
        self._waiting = self._waiting[~mask[self._waiting]]
        self._started = True
        self._start_viewers(chosen)
        return self._observe(self._waiting), {}

    def step(self, actions: Array) -> VectorStep:
        accept = self._accepts(actions)
        restarted, paused = self._waiting, self._paused
        draws = uniform_pairs(self.np_random, 1, self.num_envs)
        quantile, coin = draws[0, 0], draws[0, 1]
        if paused is not None:
            accept[paused] = False
            quantile[paused] = self._quantile[paused]
            self._step -= paused  # the transition counts it up again
            restarted = restarted[~paused[restarted]]
        accept[restarted] = False
        self._step, self._memory, reward, disrupted, ended = self._rules.transition(
            self._step, self._memory, self._value, accept, coin
        )
        finished = ended.nonzero()[0]
        info = {"disrupted": disrupted, "_disrupted": self._everyone.copy()}
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            if len(finished):
                info = self._final_info(disrupted, ended, finished)
            restarted = finished
            self._step[finished] = 0
        else:
            info["_disrupted"][restarted] = False
            self._step[finished] = -1  # the step that resets it counts up to 0
            self._waiting = finished if paused is None else np.flatnonzero(self._step < 0)
        if self._rules.memory:
            self._memory[restarted] = 0.0
        self._quantile = quantile
        self._value = self._rules.values(self._step, quantile)
        if self._viewers:
            self._show(accept, disrupted, reward, ended, restarted)
        return self._observe(self._waiting), reward, ended, np.zeros(self.num_envs, bool), info

    def render(self) -> Any:
        return tuple(viewer.render() for viewer in self._viewers) or None

    def close_extras(self, **kwargs: Any) -> None:
        for viewer in getattr(self, "_viewers", []):
            viewer.close()

    def _skip_to_top(self, share: Floats, last_step: Array, chosen: Array) -> None:
        """Reject, in one draw, all arrivals before the next in the top `share` or `last_step`."""
        share, last_step = share[chosen], last_step[chosen]
        uniform, spacing = self.np_random.random((2, len(chosen)))
        step = self._step[chosen] + 1 + np.floor(np.log1p(-spacing) / np.log1p(-share))
        found = step <= last_step
        self._step[chosen] = np.minimum(step, last_step)
        self._quantile[chosen] = np.where(found, share * (1 - uniform), 1 - (1 - share) * uniform)
        self._value[chosen] = self._rules.values(self._step[chosen], self._quantile[chosen])

    def _accepts(self, actions: Any) -> Array:
        if not self._started:
            raise NoEpisodeError("No episode has begun: call reset() before step().")
        is_disabled = self.autoreset_mode is AutoresetMode.DISABLED
        if is_disabled and len(self._waiting) and self._paused is None:
            raise NoEpisodeError(
                f"The episode of environment {self._waiting[0]} has ended and autoreset is "
                "disabled: call reset(options={'reset_mask': terminated}) before step()."
            )
        actions = np.asarray(actions)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "biuf":
            raise ValueError(
                f"Expected {self.num_envs} actions of 0 or 1, not {actions.dtype} of shape "
                f"{actions.shape}."
            )
        if actions.dtype.kind == "b":
            return actions.copy()  # type: ignore[no-any-return]
        accept: Array = actions == 1
        if np.count_nonzero(accept) != np.count_nonzero(actions):
            index = np.flatnonzero(~accept & (actions != 0))[0]
            raise ValueError(
                f"Invalid action {actions[index]} for environment {index}: 0 rejects and 1 accepts."
            )
        return accept

    def _reset_mask(self, options: Json) -> Array:
        known_keys("reset option", options, ["reset_mask"])
        if "reset_mask" not in options:
            return np.ones(self.num_envs, dtype=bool)
        mask = np.asarray(options["reset_mask"])
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, not {brief(mask)}.")
        if not self._started and not mask.all():
            raise NoEpisodeError("The first reset must cover every environment.")
        return mask

    def _observe(self, ended: Array) -> Observation:
        self._value[ended], self._quantile[ended] = _spaces.AFTER_THE_END[:2]
        left = self._rules.n - self._step
        left[ended] = 0
        return _spaces.observe(self._rules, left, self._memory, self._value, self._quantile)

    def _final_info(self, disrupted: Array, ended: Array, finished: Array) -> Json:
        final = np.zeros((self.num_envs, _spaces.width(self._rules)), dtype=np.float32)
        final[finished, : _spaces.MEMORY] = _spaces.AFTER_THE_END
        if self._rules.memory:
            final[finished, _spaces.MEMORY] = self._memory[finished]
        return {
            "disrupted": np.zeros(self.num_envs, dtype=bool),
            "_disrupted": ~ended,
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": {"disrupted": disrupted, "_disrupted": ended.copy()},
            "_final_info": ended.copy(),
        }

    def _show(
        self, accept: Array, disrupted: Array, reward: Floats, ended: Array, restarted: Array
    ) -> None:
        moved = np.ones(self.num_envs, bool) if self._paused is None else ~self._paused
        moved[restarted] = ended[restarted]
        for index in np.flatnonzero(moved):
            value = None if ended[index] else self._value[index]
            self._viewers[index].record(accept[index], disrupted[index], reward[index], value)
        self._start_viewers(restarted)

    def _start_viewers(self, chosen: Array) -> None:
        for index in chosen if self._viewers else ():
            self._viewers[index].start(self._value[index])
