"""The batched environment behind Stable-Baselines3's own vector interface."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from osud_env._problem import Problem
from osud_env._types import Array, Json
from osud_env._vector_env import OSUDVectorEnv
from osud_env.wrappers import View, vector, wrap
from osud_env.wrappers._shared import inner_wrappers
from osud_env.wrappers._wrap import as_view


class OSUDVecEnv(VecEnv):
    """A native SB3 `VecEnv`. By default it is the plain environment.

    Args:
        problem: The problem, or else its fields as keywords.
        num_envs: How many copies step together.
        view: What the agent sees and does: a `View`, or its kind, such as "features".
        expected_reward: Apply `wrappers.ExpectedReward`.
        scaled_reward: Apply `wrappers.ScaledReward`.
        render_mode: As for the environment.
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
        **fields: Any,
    ) -> None:
        mode = AutoresetMode.SAME_STEP
        core = OSUDVectorEnv(
            num_envs, problem, autoreset_mode=mode, render_mode=render_mode, **fields
        )
        self.problem, self.view, self.render_mode = core.problem, as_view(view), render_mode
        envs = wrap(vector.ExpectedReward(core) if expected_reward else core, self.view)
        self._envs: Any = vector.ScaledReward(envs) if scaled_reward else envs
        self._actions: Any = None
        self.num_envs = core.num_envs
        super().__init__(core.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = self.metadata | {"render_fps": core.metadata["render_fps"]}

    def reset(self) -> Array:
        # One generator, from the first seed: with seed + i, runs 0 and 1 would share episodes.
        options = next(filter(None, self._options), None)
        observations: Array = self._envs.reset(seed=self._seeds[0], options=options)[0]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, info = self._envs.step(self._actions)
        infos: list[Json] = [
            {"disrupted": False, "TimeLimit.truncated": False} for _ in range(self.num_envs)
        ]
        for index in ended.nonzero()[0].tolist():
            infos[index]["disrupted"] = bool(info["final_info"]["disrupted"][index])
            infos[index]["terminal_observation"] = info["final_obs"][index]
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> Sequence[Array | None]:
        return (
            list(self._envs.render()) if self.render_mode == "rgb_array" else [None] * self.num_envs
        )

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self if attr_name in vars(self) else self._envs.unwrapped
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name in vars(self) or len(set(self._get_indices(indices))) < self.num_envs:
            raise ValueError(f"The copies are one batch: {attr_name!r} cannot be set like this.")
        setattr(self._envs.unwrapped, attr_name, value)

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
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
