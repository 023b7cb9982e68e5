"""What the scalar and the vector wrappers have in common."""

import copy
import math
import operator
from collections.abc import Iterator
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np

from osud_env import _compat, _observations
from osud_env._checks import boolean, number
from osud_env._model import Model, SkippedRun, State, Transition
from osud_env._types import Array, Batch, Floats, Json

Core = TypeVar("Core")

# The keys of `info` that a held action gathers over its block, and how.
OVER_A_BLOCK = {"disrupted": operator.or_, "regret": operator.add}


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


def require_base_observation(wrapper: object, space: gym.Space[Any], model: Model) -> None:
    if space != _observations.observation_space(model):
        raise ValueError(
            f"{type(wrapper).__name__} needs the base observation, but an inner wrapper has "
            "changed it. Use one of ScaleFreeFeatures, QuantileOnly, ValueOnly, ValueAndTime, "
            "RankOnly and ThresholdAction. OSUD-Memory-v0 and OSUD-Rank-v0 have one already."
        )


def require_base_action(wrapper: object, space: gym.Space[Any]) -> None:
    if space != gym.spaces.Discrete(2):
        raise ValueError(f"{type(wrapper).__name__} must go inside ThresholdAction, not around it.")


def require_base_reward(env: Any) -> None:
    for inner in inner_wrappers(env):
        if "Reward" in (name := type(inner).__name__):
            raise ValueError(f"ExpectedReward would undo {name}. Put {name} around it instead.")


def played(wrapper: object, core: Any, count_before: int) -> Transition | None:
    """What the environment did in one step of an inner wrapper: nothing, if that was a reset."""
    count = core.transition_count - count_before
    if count > 1:
        raise ValueError(
            f"{type(wrapper).__name__} must see every arrival, but an inner wrapper played {count} "
            "in one step. Put that wrapper around it instead."
        )
    return core.last_transition if count else None


def disruptions_in(journal: list[Transition | SkippedRun]) -> Batch:
    return sum(event.disrupted for event in journal if isinstance(event, Transition))


def expected_instead(model: Model, transition: Transition, reward: Batch) -> Batch:
    """The reward averaged over the disruption, in place of the `reward` that came out."""
    step, statistic, value, _, _ = transition.state
    if reward is not transition.reward and np.any(reward != transition.reward):
        raise ValueError(
            "ExpectedReward would undo an inner wrapper's change to the rewards. Put that wrapper "
            "around it instead."
        )
    return model.expected_reward(step, statistic, value) * transition.accept + 0.0  # never −0.0


def placeholder(key: str, every_step: bool) -> Json:
    """What stands in `info` for a figure that only an episode's end gives."""
    return {key: math.nan} if boolean("every_step", every_step) else {}


def reward_scale(scale: float | None, model: Model) -> float:
    usual = (model.believed or model).total_scale
    return usual if scale is None else number("scale", scale, 1e-300)


class SideStream:
    """Random numbers that follow an environment's seed, and leave its own as they are."""

    _source: np.random.Generator | None = None

    def beside(self, source: np.random.Generator) -> np.random.Generator:
        """Its generator, which starts anew whenever the environment has another."""
        if source is not self._source:
            seed = copy.deepcopy(source).integers(2**63, size=4)
            self._source, self._generator = source, np.random.default_rng(seed)
        return self._generator


class Hindsight:
    """The clairvoyant's payoff on an episode's own values, averaged over its disruptions."""

    def __init__(self, model: Model, num_envs: int) -> None:
        self._generator = np.random.default_rng()
        self.prepare(model, num_envs)

    def __setstate__(self, state: Json) -> None:
        vars(self).update(_compat.with_new_names(state))

    def prepare(self, model: Model, num_envs: int) -> None:
        weights = model.rank_weights()
        if weights is None:
            raise ValueError(f"The clairvoyant has no formula, since {model.no_clairvoyant}.")
        if num_envs * model.n > 50_000_000:
            raise ValueError("RecordClairvoyant keeps num_envs·n values; the limit is 50,000,000.")
        self.model, self._floor = model, weights.floor
        self._weights = weights.first(model.n)[::-1]
        # A step from the end writes to the last column.
        self.values = np.full((num_envs, model.n + 1), np.nan)

    def seed(self, seed: Any) -> None:
        """Its own stream, so that the wrapper leaves the episodes as they were."""
        if given := [each for each in np.ravel(seed) if each is not None]:
            self._generator = np.random.default_rng(np.random.SeedSequence(given).spawn(1)[0])

    def record(self, state: State) -> None:
        """Keep the value of each copy's state. A first step forgets the episode before it."""
        steps = np.atleast_1d(state.step)
        self.values[steps == 0] = np.nan
        self.values[np.arange(len(steps)), steps] = state.value

    def payoffs(self, envs: Array, last: State) -> Floats:
        """Values that a disruption lost are drawn now: the clairvoyant knew them too."""
        values, last = self.values[envs, :-1], State(*(field[envs] for field in last))
        is_later = np.arange(self.model.n) > last.step[:, None]
        rows, steps = np.nonzero(is_later | np.isnan(values))
        values[rows, steps] = self.model.arrivals.draw_remaining(self._generator, last, rows, steps)
        payoffs: Floats = np.maximum(np.sort(values) - self._floor, 0) @ self._weights
        return payoffs
