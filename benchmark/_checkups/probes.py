"""The probes: small problems on which one fault of a trainer leads to a known wrong policy.

A published version never changes: other problems, steps or limits make a new version.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import gymnasium as gym

from osud_env._observations import REMAINING, STATISTIC, VALUE
from osud_env._problem import Problem
from osud_env._types import Array, Json
from osud_env.baselines import solve
from osud_env.scoring import score

VERSION = "probes-v1"
STEPS = 20_000
PASS_FROM, FAIL_BELOW = 0.7, 0.3  # scores, where the wrong policy has 0 and the DP has 1
_UNIFORM: Json = {"dist": "uniform:scale=2"}


def _accept_all(seen: Array) -> Array:
    return seen[:, VALUE] >= 0


def _first_from(threshold: float) -> Callable[[Array], Array]:
    """The policy that accepts the first value from this threshold up, and any later one."""
    return lambda seen: (seen[:, VALUE] >= threshold) | (seen[:, REMAINING] < 1)


@dataclass(frozen=True, kw_only=True)
class Probe:
    tests: str
    fields: Json  # of its problem; values are uniform on [0, 2] unless they say otherwise
    builds_on: str | None  # the probe whose failure would explain a failure here
    suggests: str
    look_at: str
    wrong_policy: Callable[[Array], Array] = _accept_all  # what the fault leads to
    fail_below: float = FAIL_BELOW
    # Below this score its own fault is no explanation, and the probe that it builds on is blamed.
    explains_from: float = -math.inf
    reward_factor: float = 1.0
    truncation: float = 0.0  # the chance that a step which does not end the episode cuts it off

    @cached_property
    def problem(self) -> Problem:
        return Problem(**self.fields if "dists" in self.fields else _UNIFORM | self.fields)

    def score_of(self, value: float) -> float:
        """Where a policy's value lies, from the wrong policy's at 0 to the DP's at 1."""
        return (value - self._wrong_value) / (solve(self.problem).value - self._wrong_value)

    @cached_property
    def _wrong_value(self) -> float:
        return score(self.wrong_policy, self.problem).value

    @property
    def wrap(self) -> Callable[[Any], Any]:
        """Makes the environment that a learner meets. The best policy stays the problem's own."""
        return partial(_as_met, self.reward_factor, self.truncation)  # which can be pickled


def _as_met(factor: float, truncation: float, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    env = gym.wrappers.TransformReward(env, lambda reward: factor * float(reward))
    return _TruncateAtRandom(env, truncation) if truncation else env


class _TruncateAtRandom(gym.Wrapper[Any, Any, Any, Any]):
    def __init__(self, env: gym.Env[Any, Any], chance: float) -> None:
        super().__init__(env)
        self._chance = chance

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, Json]:
        observation, reward, terminated, _, info = self.env.step(action)
        truncated = not terminated and self.np_random.random() < self._chance
        return observation, reward, terminated, truncated, info


_TAKE_ONE: Json = {"p": 1, "zeta": 1}  # the first acceptance is paid, and ends the episode
_NORMALISE = "Divide the rewards by a running estimate of the returns' size, as VecNormalize does."

# Each comes after the probe that it builds on.
PROBES = {
    "learns": Probe(
        tests="one decision and its reward",
        fields={"n": 1, "p": 0.4, "penalty": 1.5},
        builds_on=None,
        suggests="the rewards are clipped or out of step, or that the update is broken",
        look_at="Look at what is stored with each observation and action: it must be the reward of "
        "that same step, at its full size. Then look at the sign of the loss, and at whether both "
        "actions get tried.",
    ),
    "plans": Probe(
        tests="waiting for a later reward",
        # The first acceptance is safe and the second only costs, so no episode ends early.
        fields={"n": 3, "p_by_accepts": [0, 1], "penalty": 1, "downtime": 0},
        builds_on="learns",
        suggests="later rewards do not reach earlier decisions",
        look_at="Look at the discount, and at whether each target includes the next state's value.",
        wrong_policy=lambda seen: seen[:, STATISTIC] == 0,
        # Late rewards end up here. A replay buffer can pass `learns` even so, since it credits
        # whatever was done in a good spell.
        explains_from=-0.5,
    ),
    "ends": Probe(
        tests="an action that ends the episode",
        fields={"n": 3} | _TAKE_ONE,
        builds_on="plans",
        suggests="the learner bootstraps through the end of an episode",
        look_at="Look at whether 'terminated' sets the next value to 0, in targets and in "
        "advantages. After an automatic reset, the next observation is another episode's.",
    ),
    "time-limits": Probe(
        tests="episodes that are cut off",
        fields={"n": 2} | _TAKE_ONE,
        builds_on="ends",
        suggests="the learner takes a truncation for the end of an episode",
        look_at="Look for 'done = terminated or truncated' in a target. After a truncation, the "
        "target must still include the value of the last observation.",
        wrong_policy=_first_from(0.15),  # waiting seems to pay 1 with a chance of only 0.15
        truncation=0.85,
    ),
    "resets": Probe(
        tests="the state after a cut",
        fields={"dists": ["uniform:scale=2", "uniform:scale=0.2"]} | _TAKE_ONE,
        builds_on="ends",
        suggests="after a truncation, the learner bootstraps from the next episode",
        look_at="Look at the next observation that is stored for a truncated step. An automatic "
        "reset replaces it, and the true one is in the info, as 'final_obs' or "
        "'terminal_observation'.",
        # Waiting seems to start afresh: t = 0.15·0.1 + 0.85·E[max(X, t)].
        wrong_policy=_first_from(1.142),
        fail_below=0.5,  # a policy that explores expects less of a fresh start
        truncation=0.85,
    ),
    "rare-losses": Probe(
        tests="a rare, large loss",
        fields={"n": 1, "p": 0.05, "penalty": 19},
        builds_on="learns",
        suggests="the learner does not learn the mean of a rare, large loss",
        look_at="Look for a Huber loss, and for clipped rewards, errors or gradients. Batches so "
        "small that most hold no such loss do the same, if each is normalised by itself.",
        fail_below=0.5,  # a Huber loss on normalised rewards still scores 0.4
    ),
    "large-rewards": Probe(
        tests="rewards times 1000",
        fields={"n": 3} | _TAKE_ONE,
        builds_on="ends",
        suggests="the learner cannot learn from large rewards",
        look_at=f"Look at how the rewards are scaled. {_NORMALISE}",
        reward_factor=1000.0,
    ),
    "small-rewards": Probe(
        tests="rewards over 1000",
        fields={"n": 3} | _TAKE_ONE,
        builds_on="ends",
        suggests="the learner cannot learn from small rewards",
        look_at=f"Look at how the rewards are scaled. {_NORMALISE}",
        reward_factor=0.001,
    ),
    "long-horizon": Probe(
        tests="a cost that comes much later",
        fields={"n": 20, "p": 0.25, "zeta": 1, "dist": "expon"},
        builds_on="ends",
        suggests="the discount or the trace is too short, or that values travel back too slowly",
        look_at="Look at gamma, which should be 1 or nearly so, at GAE's lambda or the length of "
        "the returns, and at how often a target network is updated.",
    ),
}


def prerequisites(name: str) -> list[str]:
    """The probes that this one builds on, directly or not, the most basic first."""
    earlier = PROBES[name].builds_on
    return [*prerequisites(earlier), earlier] if earlier else []


def with_prerequisites(names: Iterable[str]) -> list[str]:
    """These probes and all that they build on, in the order of the table."""
    wanted = {each for name in names for each in (name, *prerequisites(name))}
    return [name for name in PROBES if name in wanted]
