"""What the scalar and the vector wrappers have in common."""

from collections.abc import Iterator
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np

from osud_env import _observations
from osud_env._checks import number
from osud_env._rules import Move, Rules
from osud_env._types import Array, Batch, Floats

Core = TypeVar("Core")


def core_of(wrapper: object, env: Any, kind: type[Core]) -> Core:
    """The unwrapped environment, which must be ours and of the wrapper's kind."""
    core = getattr(env, "unwrapped", env)
    if not isinstance(core, kind):
        raise ValueError(
            f"{type(wrapper).__name__} needs an {kind.__name__}, not {type(core).__name__}. Use "
            "osud_env.wrappers with gym.make, and osud_env.wrappers.vector with gym.make_vec."
        )
    return core


def inner_wrappers(env: Any) -> Iterator[Any]:
    while env is not env.unwrapped:
        yield env
        env = env.env


def require_base_observation(wrapper: object, space: gym.Space[Any], rules: Rules) -> None:
    if space != _observations.observation_space(rules):
        raise ValueError(
            f"{type(wrapper).__name__} needs the base observation, but an inner wrapper has "
            "changed it. Use one of ScaleFreeFeatures, QuantileOnly, ValueOnly and ThresholdAction."
        )


def require_base_action(wrapper: object, space: gym.Space[Any]) -> None:
    if space != gym.spaces.Discrete(2):
        raise ValueError(f"{type(wrapper).__name__} must go inside ThresholdAction, not around it.")


def require_base_reward(env: Any) -> None:
    for inner in inner_wrappers(env):
        if "Reward" in (name := type(inner).__name__):
            raise ValueError(f"ExpectedReward would undo {name}. Put {name} around it instead.")


def played(wrapper: object, core: Any, moves_before: int) -> Move | None:
    """What the environment did in one step of an inner wrapper: nothing, if that was a reset."""
    moves = core._moves - moves_before
    if moves > 1:
        raise ValueError(
            f"{type(wrapper).__name__} must see every arrival, but an inner wrapper played {moves} "
            "in one step. Put that wrapper around it instead."
        )
    return core._move if moves else None


def expected_instead(rules: Rules, move: Move, reward: Batch) -> Batch:
    """The move's reward averaged over the disruption, in place of the `reward` that came out."""
    step, memory, value, accept, paid = move
    if reward is not paid and np.any(reward != paid):
        raise ValueError(
            "ExpectedReward would undo an inner wrapper's change to the rewards. Put that wrapper "
            "around it instead."
        )
    return rules.expected_reward(step, memory, value) * accept + 0.0  # never −0.0


def reward_scale(scale: float | None, rules: Rules) -> float:
    return rules.total_scale if scale is None else number("scale", scale, 1e-300)


class Hindsight:
    """The clairvoyant's payoff on an episode's own values, averaged over its disruptions."""

    def __init__(self, rules: Rules, num_envs: int) -> None:
        self._generator = np.random.default_rng()
        self.prepare(rules, num_envs)

    def prepare(self, rules: Rules, num_envs: int) -> None:
        weights = rules.rank_weights()
        if weights is None:
            raise ValueError("The clairvoyant has no formula unless every p_by_step is 0 or 1.")
        if num_envs * rules.n > 50_000_000:
            raise ValueError("RecordClairvoyant keeps num_envs·n values; the limit is 50,000,000.")
        self.rules, self._floor = rules, weights.floor
        self._weights = weights.first(rules.n)[::-1]
        self.seen = np.zeros((num_envs, rules.n))

    def seed(self, seed: Any) -> None:
        """Its own stream, so that the wrapper leaves the episodes as they were."""
        if seed is not None:
            self._generator = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])

    def payoffs(self, envs: Array, last_steps: Array) -> Floats:
        """Values that a disruption cut off are drawn now: the clairvoyant knew them too."""
        values = self.seen[envs]
        rows, steps = np.nonzero(np.arange(self.rules.n) > last_steps[:, None])
        values[rows, steps] = self.rules.values(steps, 1 - self._generator.random(len(steps)))
        payoffs: Floats = np.maximum(np.sort(values) - self._floor, 0) @ self._weights
        return payoffs
