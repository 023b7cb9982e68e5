"""gymnax's interface over `OSUDFunctional`. It does not import gymnax."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from osud_env._believed import Believed
from osud_env._checks import boolean, brief, integer
from osud_env._envs import resolve_problem
from osud_env._problem import Problem
from osud_env._types import Batch
from osud_env._views import View
from osud_env.functional._func_env import OSUDFunctional, Played
from osud_env.functional._spaces import gymnax_space


class EnvParams(NamedTuple):
    """The one parameter that every gymnax environment has. The problem is not among them."""

    max_steps_in_episode: Batch

    def replace(self, **changes: Any) -> "EnvParams":
        """As on gymnax's own parameters."""
        if others := changes.keys() - self._fields:
            raise ValueError(
                f"Only max_steps_in_episode can be replaced, not {', '.join(sorted(others))}. The "
                "problem is fixed, so make another environment for another problem."
            )
        return self._replace(**changes)


class EnvState(NamedTuple):
    """An episode so far."""

    played: Played
    time: Batch  # the agent's steps, which are fewer than the arrivals under repair or a hold


class OSUDGymnax:
    """The JAX environment with gymnax's interface, for trainers such as Rejax and purejaxrl.

    Its functions are for one episode, and work under `jit`, `vmap` and `scan`. Actions cannot be
    checked under `jit`: any number but 0 accepts.

    Args:
        problem: The problem, or a dict of its fields.
        view: What the agent sees and does: a `View`, or its kind, such as "features".
        expected_reward: Pay as `wrappers.ExpectedReward` does.
        scaled_reward: Pay as `wrappers.ScaledReward` does.
        split_done: Make `step` return `terminated` and `truncated` in place of `done`, as
            gymnax 1.x does.
        believed: As for `OSUDEnv`.
        **fields: The fields of `Problem`, in place of `problem`.
    """

    name = "OSUD"

    def __init__(
        self,
        problem: Problem | Mapping[str, Any] | None = None,
        *,
        view: View | str = "raw",
        expected_reward: bool = False,
        scaled_reward: bool = False,
        split_done: bool = False,
        believed: Believed = None,
        **fields: Any,
    ) -> None:
        self._splits_done = boolean("split_done", split_done)
        self._env = OSUDFunctional(
            resolve_problem(self, problem, fields),
            view=view,
            expected_reward=expected_reward,
            scaled_reward=scaled_reward,
            believed=believed,
        )

    @property
    def problem(self) -> Problem:
        """The problem. It is fixed, since `jit` keeps whatever it has traced."""
        return self._env.problem

    @property
    def view(self) -> View:
        """What the agent sees and does. Pass it to `score`."""
        return self._env.view

    @property
    def default_params(self) -> EnvParams:
        """Its `max_steps_in_episode` is n, which cuts no episode short. `replace` can lower it."""
        return EnvParams(self.problem.n)

    @property
    def num_actions(self) -> int:
        """2, or 1 for the threshold view, whose action is one number."""
        return 1 if self.view.is_threshold else 2

    def action_space(self, params: EnvParams | None = None) -> Any:
        """Describe the actions.

        Args:
            params: `default_params`, or a changed copy.

        Returns:
            A space with gymnax's interface.
        """
        self._checked(params)
        return gymnax_space(self._env.action_space)

    def observation_space(self, params: EnvParams | None = None) -> Any:
        """Describe the observations.

        Args:
            params: `default_params`, or a changed copy.

        Returns:
            A space with gymnax's interface.
        """
        self._checked(params)
        return gymnax_space(self._env.observation_space)

    def reset(self, key: Any, params: EnvParams | None = None) -> tuple[Batch, EnvState]:
        """Start an episode.

        Args:
            key: A JAX random key.
            params: `default_params`, or a changed copy.

        Returns:
            The first observation and the first state.
        """
        self._checked(params)
        first: tuple[Batch, EnvState] = self._reset(key)
        return first

    def step(
        self, key: Any, state: EnvState, action: Batch, params: EnvParams | None = None
    ) -> tuple[Any, ...]:
        """Play one action, and start the next episode if this one ends.

        Args:
            key: A JAX random key.
            state: From `reset`, or from the last step.
            action: 0 rejects and 1 accepts. The threshold view takes a number from −1 to 1.
            params: `default_params`, or a changed copy.

        Returns:
            `observation, state, reward, done, info`, or six values under `split_done`. Where an
            episode ends, its last observation is `info["final_observation"]`.
        """
        max_steps = self._checked(params).max_steps_in_episode
        outcome: tuple[Any, ...] = self._step(key, state, action, max_steps)
        return outcome

    # Compiled, as in gymnax, so that a loop in Python is quick too.

    @functools.partial(jax.jit, static_argnums=0)
    def _reset(self, key: Any) -> tuple[Batch, EnvState]:
        played = self._env.initial(key)
        return self._env.observation(played), EnvState(played, jnp.zeros((), int))

    @functools.partial(jax.jit, static_argnums=0)
    def _step(self, key: Any, state: EnvState, action: Batch, max_steps: Batch) -> tuple[Any, ...]:
        step_key, reset_key = jax.random.split(key)
        played = self._env.transition(state.played, action, step_key)
        last, after = self._env.observation(played), EnvState(played, state.time + 1)

        # An episode that has ended is never truncated too, since nothing follows to bootstrap from.
        terminated = self._env.terminal(played)
        truncated = (after.time >= max_steps) & ~terminated
        done = terminated | truncated
        observation, after = jax.tree.map(
            functools.partial(jnp.where, done), self._reset(reset_key), (last, after)
        )

        info = self._env.state_info(played) | {
            "terminated": terminated,
            "truncated": truncated,
            "final_observation": last,
            "discount": (~terminated).astype(jnp.float32),
        }
        ends = (terminated, truncated) if self._splits_done else (done,)
        reward = played.reward.astype(jnp.float32)  # under x64 too, as gymnax's wrappers expect
        return observation, after, reward, *ends, info

    def _checked(self, params: Any) -> EnvParams:
        if not isinstance(params, EnvParams | None):
            raise ValueError(
                f"OSUDGymnax takes its own default_params, not {brief(params)}. Its problem is "
                "fixed, so make another environment for another problem."
            )
        checked: EnvParams = params or self.default_params
        if not isinstance(limit := checked.max_steps_in_episode, jax.Array):  # jit may trace one
            integer("max_steps_in_episode", limit[()] if isinstance(limit, np.ndarray) else limit)
        return checked
