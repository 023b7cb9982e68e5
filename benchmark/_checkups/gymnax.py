"""A probe with gymnax's interface, for trainers that are jitted from end to end."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from gymnasium import spaces

from osud_env._problem import Problem
from osud_env._types import Batch
from osud_env.benchmark._checkups.standalone import HIDDEN, Rules
from osud_env.functional import OSUDGymnax, gymnax_space


class ProbeState(NamedTuple):
    inner: Any
    is_at_cue: Batch


class ProbeGymnax:
    """`OSUDGymnax` under a probe's rules. It has no `problem`, since a learner is told nothing."""

    name = "OSUDProbe"

    def __init__(self, problem: Problem, rules: Rules, *, split_done: bool) -> None:
        self._env, self._rules = OSUDGymnax(problem, split_done=True), rules
        self._splits_done, self._horizon = split_done, problem.n + rules.is_cued
        self.default_params = self._env.default_params.replace(max_steps_in_episode=self._horizon)
        self.num_actions = 1 if rules.bounds else 2

    def observation_space(self, params: Any = None) -> Any:
        return self._env.observation_space(params)

    def action_space(self, params: Any = None) -> Any:
        bounds = self._rules.bounds
        return gymnax_space(spaces.Box(*bounds, (1,))) if bounds else self._env.action_space(params)

    def reset(self, key: Any, params: Any = None) -> tuple[Batch, ProbeState]:
        self._check(params)
        observation, inner = self._env.reset(key, params)
        return observation, ProbeState(inner, jnp.asarray(self._rules.is_cued))

    def step(self, key: Any, state: ProbeState, action: Batch, params: Any = None) -> Any:
        self._check(params)
        observation, state, reward, terminated, truncated, info = self._step(key, state, action)
        ends = (terminated, truncated) if self._splits_done else (terminated,)
        return observation, state, reward, *ends, info

    @functools.partial(jax.jit, static_argnums=0)
    def _step(self, key: Any, state: ProbeState, action: Batch) -> Any:
        rules, (key, coin_key) = self._rules, jax.random.split(key)
        accept_coin, cut_coin = jax.random.uniform(coin_key, (2,))
        if rules.bounds:
            action = accept_coin < rules.chance(jnp.reshape(action, ()))
        limit = jnp.where(cut_coin < rules.truncation, 0, self._horizon)  # 0 cuts this step off
        params = self.default_params.replace(max_steps_in_episode=limit)
        observation, inner, reward, *ends, info = self._env.step(key, state.inner, action, params)
        after = ProbeState(inner, jnp.asarray(rules.is_cued))  # a cued episode has one decision
        outcome = observation, after, rules.reward_factor * reward, *ends, info
        if not rules.is_cued:
            return outcome
        hidden = jnp.asarray(HIDDEN, observation.dtype)
        _, _, *nothing, no_info = jax.tree.map(jnp.zeros_like, outcome)
        no_info |= {"final_observation": hidden, "discount": jnp.ones_like(info["discount"])}
        waited = hidden, ProbeState(state.inner, jnp.asarray(False)), *nothing, no_info
        return jax.tree.map(functools.partial(jnp.where, state.is_at_cue), waited, outcome)

    def _check(self, params: Any) -> None:
        limit = (params or self.default_params).max_steps_in_episode
        if not isinstance(limit, jax.core.Tracer) and limit < self._horizon:
            raise ValueError("A probe's episodes cannot be shortened. Use its default_params.")
