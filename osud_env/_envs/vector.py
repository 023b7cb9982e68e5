"""The batched environment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from osud_env import _observations
from osud_env._checks import brief, integer, known_keys, unknown
from osud_env._envs.arguments import portable_spec, resolve_problem
from osud_env._envs.randomness import Unseeded, uniform_pairs
from osud_env._envs.rendering import METADATA, Viewer
from osud_env._envs.scalar import NoEpisodeError
from osud_env._problem import Problem
from osud_env._rules import Move
from osud_env._types import Array, Floats, Json, Observation

MAX_ENVS = 4_000_000

VectorStep = tuple[Array, Array, Array, Array, Json]


class OSUDVectorEnv(VectorEnv[Observation, Array, Array]):
    """`num_envs` copies of `OSUDEnv`, stepped together by array arithmetic.

    All three autoreset modes work; next-step is the default. In same-step mode `final_obs` is a
    dense array whose rows count where `_final_obs` is true. One generator serves all copies.
    `max_episode_steps` truncates episodes, as Gymnasium's `TimeLimit` does.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        problem: Problem | Mapping[str, Any] | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **fields: Any,
    ) -> None:
        self.num_envs = integer("num_envs", num_envs, 1, MAX_ENVS)
        self._problem = resolve_problem(self, problem, fields)
        self._spec: EnvSpec | None = None
        self._limit = None  # Gymnasium writes no limit as None or −1
        if max_episode_steps not in (None, -1):
            self._limit = integer("max_episode_steps", max_episode_steps)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown("autoreset_mode", autoreset_mode, modes) from None
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self._rules = self.problem._rules
        self.single_observation_space = _observations.observation_space(self._rules)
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
        self._unseeded: Unseeded | None = None
        self._move: Move = (self._step, self._memory, self._value, False, 0.0)
        self._moves = 0
        self._started = False
        self._everyone = np.ones(self.num_envs, dtype=bool)

    @property
    def problem(self) -> Problem:
        """The problem, which all copies share."""
        return self._problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        raise ValueError(
            "The copies are one batch, so they cannot each change their problem at their next "
            "reset. Make a new vector environment, or use a vector of scalar environments."
        )

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how to make this environment again. It converts to JSON."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = portable_spec(spec, self._problem)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Json | None = None
    ) -> tuple[Observation, Json]:
        mask = self._reset_mask(options or {})
        if isinstance(seed, Sequence | np.ndarray):
            self._seed_each(seed)
        elif seed is not None:
            super().reset(seed=integer("seed", seed, 0, 2**128))
            self._unseeded = None
        chosen = np.flatnonzero(mask)
        draws = uniform_pairs(self.np_random, 1, len(chosen))[0]
        if self._unseeded:
            self._unseeded.redraw(draws, chosen)
        self._step[chosen], self._memory[chosen], self._quantile[chosen] = 0, 0.0, draws[0]
        self._value[chosen] = self._rules.values(self._step[chosen], self._quantile[chosen])
        self._waiting = self._waiting[~mask[self._waiting]]
        self._started = True
        self._start_viewers(chosen)
        info = {"disrupted": np.zeros(self.num_envs, bool), "_disrupted": mask.copy()}
        return self._observe(self._waiting), info

    def step(self, actions: Array) -> VectorStep:
        accept = self._accepts(actions)
        restarted, paused = self._waiting, self._paused
        draws = uniform_pairs(self.np_random, 1, self.num_envs)[0]
        if self._unseeded:
            self._unseeded.redraw(draws)
        quantile, coin = draws[0], draws[1]
        step, memory = self._step, self._memory
        if paused is not None:
            accept[paused] = False
            quantile[paused] = self._quantile[paused]
            restarted = restarted[~paused[restarted]]
        accept[restarted] = False
        self._step, self._memory, reward, disrupted, ended = self._rules.transition(
            step if paused is None else step - paused, memory, self._value, accept, coin
        )
        self._move = step, memory, self._value, accept, reward
        self._moves += 1
        cut, over = np.zeros(self.num_envs, bool), ended
        if self._limit:
            cut = self._step == self._limit
            over = ended | cut
        finished = over.nonzero()[0]
        info = {"disrupted": disrupted, "_disrupted": self._everyone.copy()}
        shown = self._step.copy() if self._limit else None
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            if len(finished):
                info = self._final_info(disrupted, over)
            restarted = finished
            self._step[finished] = 0
        else:
            self._step[finished] = -1  # the step that resets it counts up to 0
            self._waiting = finished if paused is None else np.flatnonzero(self._step < 0)
        if self._rules.memory:
            self._memory[restarted] = 0.0
        self._quantile = quantile
        self._value = self._rules.values(self._step, quantile)
        if self._viewers:
            self._show(accept, disrupted, reward, over, restarted)
        observations = self._observe(self._waiting)
        if shown is not None:
            self._show_cut(info.get("final_obs", observations), shown, cut & ~ended)
        return observations, reward, ended, cut, info

    def render(self) -> Any:
        return tuple(viewer.render() for viewer in self._viewers) or None

    def close_extras(self, **kwargs: Any) -> None:
        for viewer in getattr(self, "_viewers", []):
            viewer.close()

    def _seed_each(self, seeds: Sequence[int | None] | Array) -> None:
        if len(seeds) != self.num_envs:
            raise ValueError(
                f"A list of seeds must have num_envs={self.num_envs} entries, not {len(seeds)}."
            )
        given = [integer("seed", seed, 0, 2**128) for seed in seeds if seed is not None]
        if given:
            left_out = np.array([seed is None for seed in seeds])
            own = self._unseeded.generator if self._unseeded else self.np_random
            self._unseeded = Unseeded(left_out, own) if left_out.any() else None
            self.np_random = np.random.default_rng(given)

    def _show_cut(self, observations: Array, step: Array, cut: Array) -> None:
        """A truncated episode shows the arrival that it stops at, for trainers to bootstrap on."""
        chosen = cut.nonzero()[0]
        memory = _observations.memory_of(observations[chosen])
        quantile = 1 - self.np_random.random(len(chosen))
        observations[chosen] = _observations.observe_at(self._rules, step[chosen], memory, quantile)

    def _skip_to_top(self, share: Floats, last_step: Array, chosen: Array) -> None:
        """Reject, in one draw, all arrivals before the next in the top `share` or `last_step`."""
        share = share[chosen]
        last_step = np.minimum(last_step[chosen], (self._limit or self._rules.n) - 1)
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
        self._value[ended], self._quantile[ended] = _observations.AFTER_THE_END[:2]
        left = self._rules.n - self._step
        left[ended] = 0
        return _observations.observe(self._rules, left, self._memory, self._value, self._quantile)

    def _final_info(self, disrupted: Array, over: Array) -> Json:
        final = np.zeros((self.num_envs, _observations.width(self._rules)), dtype=np.float32)
        final[over, : _observations.MEMORY] = _observations.AFTER_THE_END
        if self._rules.memory:
            final[over, _observations.MEMORY] = self._memory[over]
        return {
            "disrupted": np.zeros(self.num_envs, dtype=bool),
            "_disrupted": self._everyone.copy(),
            "final_obs": final,
            "_final_obs": over.copy(),
            "final_info": {"disrupted": disrupted, "_disrupted": over.copy()},
            "_final_info": over.copy(),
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
