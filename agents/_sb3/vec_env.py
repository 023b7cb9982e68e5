"""The batched environment behind Stable-Baselines3's own vector interface."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from osud_env._believed import Believed
from osud_env._envs import OSUDVectorEnv, refuse_field
from osud_env._inspection import as_view
from osud_env._problem import Problem
from osud_env._types import Array, Json
from osud_env.wrappers import View, inner_wrappers, ready_to_train


class OSUDVecEnv(VecEnv):
    """A native SB3 `VecEnv`. By default it is the plain environment.

    An episode's last info has `episode`, as under SB3's `Monitor`: its total `r` in the values'
    own units, its length `l`, and the seconds `t` since this environment was made.

    Args:
        problem: The problem to play.
        num_envs: How many copies step together.
        view: What the agent sees and does: a `View`, or its kind, such as "features".
        expected_reward: Apply `wrappers.ExpectedReward`.
        scaled_reward: Apply `wrappers.ScaledReward`.
        render_mode: As for the environment.
        believed: As for the environment.
        **fields: The fields of `Problem`, in place of `problem`.
    """

    def __init__(
        self,
        problem: Problem | None = None,
        num_envs: int = 1,
        *,
        view: View | str = "raw",
        expected_reward: bool = False,
        scaled_reward: bool = False,
        render_mode: str | None = None,
        believed: Believed = None,
        **fields: Any,
    ) -> None:
        mode = AutoresetMode.SAME_STEP
        core = OSUDVectorEnv(
            num_envs,
            problem,
            autoreset_mode=mode,
            render_mode=render_mode,
            believed=believed,
            **fields,
        )
        self._view, self.render_mode = as_view(view), render_mode
        envs = ready_to_train(core, self._view, expected_reward, scaled_reward)
        self._unit, self._envs = envs.scale if scaled_reward else 1.0, envs
        self._actions: Any = None
        self._totals, self._lengths = np.zeros(core.num_envs), np.zeros(core.num_envs, np.int64)
        self._began = time.monotonic()
        self.num_envs = core.num_envs
        super().__init__(core.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = self.metadata | {"render_fps": core.metadata["render_fps"]}

    @property
    def problem(self) -> Problem:
        """The problem, which all copies share."""
        problem: Problem = self._envs.unwrapped.problem
        return problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        self._envs.unwrapped.problem = problem

    @property
    def view(self) -> View:
        """What the agent sees and does."""
        return self._view

    def reset(self) -> Array:
        self._totals[:], self._lengths[:] = 0.0, 0
        # One generator, from the first seed: with seed + i, runs 0 and 1 would share episodes.
        options = next(filter(None, self._options), None)
        observations: Array = self._envs.reset(seed=self._seeds[0], options=options)[0]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self._envs.step(self._actions)
        infos: list[Json] = [
            {"disrupted": False, "TimeLimit.truncated": False} for _ in range(self.num_envs)
        ]
        for index in info["disrupted"].nonzero()[0].tolist():  # in mid-episode, under repair
            infos[index]["disrupted"] = True
        self._totals += rewards * self._unit
        self._lengths += 1
        done, seconds = terminated | truncated, round(time.monotonic() - self._began, 6)
        for index in done.nonzero()[0].tolist():
            total, length = self._totals.item(index), self._lengths.item(index)
            infos[index] = {
                "disrupted": info["final_info"]["disrupted"].item(index),
                "TimeLimit.truncated": not terminated[index],
                "terminal_observation": info["final_obs"][index],
                "episode": {"r": total, "l": length, "t": seconds},
            }
        if self._view.is_threshold:
            counts = info["disruptions"] + info.get("final_info", {}).get("disruptions", 0)
            for own, count in zip(infos, counts.tolist(), strict=True):
                own["disruptions"] = count
        self._totals[done], self._lengths[done] = 0.0, 0
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> Sequence[Array | None]:
        return (
            list(self._envs.render()) if self.render_mode == "rgb_array" else [None] * self.num_envs
        )

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self if attr_name in [*vars(self), "view"] else self._envs.unwrapped
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        refuse_field(attr_name)
        is_settled = attr_name in [*vars(self), "view", "autoreset_mode", "max_episode_steps"]
        if is_settled or len(set(self._get_indices(indices))) < self.num_envs:
            raise ValueError(f"The copies are one batch: {attr_name!r} cannot be set like this.")
        setattr(self._envs.unwrapped, attr_name, value)

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        if method_name == "set_wrapper_attr":
            self.set_attr(method_args[0], method_args[1], indices)
            return [True for _ in self._get_indices(indices)]
        if method_name == "get_wrapper_attr":
            return self.get_attr(method_args[0], indices)
        if method_name != "render":
            raise AttributeError(f"The copies are one batch, with no method {method_name!r} each.")
        frames = self._envs.render() or [None] * self.num_envs
        return [frames[index] for index in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        names = {type(inner).__name__ for inner in inner_wrappers(self._envs)}
        found = wrapper_class.__module__.startswith("osud_env.") and wrapper_class.__name__ in names
        return [found for _ in self._get_indices(indices)]
