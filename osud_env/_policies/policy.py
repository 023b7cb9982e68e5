"""The one policy interface: a batch of base observations to acceptance probabilities."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from osud_env import _observations
from osud_env._problem import Problem, check_problem
from osud_env._types import Array, Floats


class Segments(NamedTuple):
    """A policy in some states: quantiles in (low, high] are accepted with this probability."""

    state: Array  # an index into the states that were asked for
    low: Floats
    high: Floats
    probability: Floats

    @classmethod
    def top(cls, share: Floats, probability: ArrayLike = 1.0) -> "Segments":
        """Each state accepts its top `share`."""
        ones = np.ones(len(share))
        return cls(np.arange(len(share)), 0 * ones, share, ones * np.asarray(probability))

    @classmethod
    def join(cls, parts: Sequence["Segments"]) -> "Segments":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Array) -> "Segments":
        return Segments(*(column[rows] for column in self))

    def total(self, amounts: Floats, states: int) -> Floats:
        """For each state, the sum of its segments' amounts, weighted by their probabilities."""
        return np.bincount(self.state, self.probability * amounts, states).astype(np.float64)


class Policy(ABC):
    """A way to play one problem. The baselines and trained agents are of this class.

    Call it on a batch of base observations for acceptance probabilities, or use `predict`.

    Args:
        problem: The problem that it plays.
        seed: Fixes the coins of a randomised policy's `predict`.
    """

    reads_value: bool | None = None  # None where only trying it can tell

    def __init__(self, problem: Problem, seed: int | None = None) -> None:
        self.problem = check_problem(problem)
        self._model = problem.model
        # A child stream: the env's own, under the same seed, would tie the coins to the values.
        self._generator = np.random.default_rng(seed).spawn(1)[0]

    def __call__(self, observations: ArrayLike) -> Floats:
        return self._probabilities(self._batch(observations))

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Array, Any]:
        """Choose actions, as a Stable-Baselines3 model does.

        Args:
            observation: One base observation, or a batch.
            state: For a policy with memory: the state that the last call returned.
            episode_start: For a policy with memory: which rows start an episode.
            deterministic: SB3's switch. A randomised policy tosses its coin even so, since its
                guarantee needs that.

        Returns:
            The actions, of which 1 accepts, and the next state. That is None without memory.
        """
        probabilities = self(np.atleast_2d(observation))
        actions = (self._generator.random(len(probabilities)) < probabilities).astype(np.int64)
        return actions.reshape(np.shape(observation)[:-1]), None

    @property
    def why_not_markov(self) -> str:
        """Why its decisions depend on more than the observation; empty if they do not."""
        return ""

    @property
    def draws_actions(self) -> bool:
        """Whether it answers with coins of its own, and not with their probabilities."""
        return False

    def advance(self, seen: Array, state: Any, starts: Array) -> tuple[Any, Any]:
        """(its acceptance probabilities, its next state), for one step of a batch of episodes."""
        return self(seen), None

    def stochastic(self) -> "Policy":
        """The policy that draws its actions, where this one takes the likeliest."""
        return self

    @abstractmethod
    def _probabilities(self, observations: Array) -> Floats: ...

    def segments(self, step: Array, memory: Floats) -> Segments | None:
        """Return what it accepts in these states of its own problem, if that needs no search.

        `memory` is each state's statistic. It was released under this name (see `_compat.py`).
        """
        return None

    def known_value(self) -> float | None:
        """Its value on its own problem, if that is already known or has a formula."""
        return None

    def known_counts(self) -> tuple[float, float] | None:
        """The same for its expected disruptions and acceptances."""
        return None

    def _batch(self, observations: ArrayLike) -> Array:
        return _observations.checked_batch(observations, self._model, "This policy")
