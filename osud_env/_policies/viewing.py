"""A policy that acts through one of our views."""

import copy
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osud_env import _observations
from osud_env._policies.outputs import Gaussian, checked_probabilities, require_repeatable
from osud_env._policies.policy import Policy, Segments
from osud_env._problem import Problem
from osud_env._types import Array, Floats
from osud_env._views import History, View, can_show_on

_WITH_A_STATE = "action, state = policy.predict(observation, state)"


class ViewPolicy(Policy):
    """A policy that acts through a `View`, with the wrapper's own functions.

    No base observation tells a rank. So through the rank view, it is called on that view's
    observations instead, and its `segments` are shares of the ranks.
    """

    def __init__(self, problem: Problem, view: View, seed: int | None = None) -> None:
        super().__init__(problem, seed)
        self.view = view
        if view.kind in ("quantile", "threshold", "rank"):
            self.reads_value = False

    @abstractmethod
    def _act(self, observations: Array) -> Any:
        """Actions, or acceptance probabilities, for a batch of the view's observations."""

    def _probabilities(self, observations: Array) -> Floats:
        shown = observations if self.view.is_rank else self.view.observe(self._model, observations)
        return self._read(self._act(shown), observations)

    def _read(self, output: Any, observations: Array) -> Floats:
        """The acceptance probabilities that an output stands for."""
        if not self.view.is_threshold:
            return checked_probabilities(output, observations)
        quantile = observations[:, _observations.QUANTILE]
        if isinstance(output, Gaussian):
            return output.at_least(self.view.action_for(self._model, quantile.astype(np.float64)))
        accept = quantile <= self.view.shares(self._model, output, len(observations))
        return accept.astype(np.float64)

    def segments(self, step: Array, memory: Floats) -> Segments | None:
        if not self.view.is_threshold:
            return None
        # Neighbours in one block with one statistic look alike, so only the first is asked about.
        block = step // self.view.hold
        is_new = np.append(True, (block[1:] != block[:-1]) | (memory[1:] != memory[:-1]))
        step, memory = step[is_new], memory[is_new]
        observations = _observations.observe_at(self._model, step, memory, np.ones(len(step)))
        outputs = [self._act(self.view.observe(self._model, observations)) for _ in range(2)]
        if isinstance(outputs[0], Gaussian):
            return None
        shares, again = (self.view.shares(self._model, output, len(step)) for output in outputs)
        require_repeatable(shares, again)
        return Segments.top(shares[np.cumsum(is_new) - 1])

    # Through the rank view.

    def by_rank(self, step: Array, count: Floats, rank: Array) -> Floats:
        """Its chance of accepting a value of this rank, in each state."""
        return self._probabilities(self.view.show_ranks(self._model, step, count, rank))

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Array, Any]:
        if not self.view.is_rank or np.shape(observation)[-1] != _observations.width(self._model):
            return super().predict(observation, state, episode_start, deterministic)
        batch, samples = super()._batch(np.atleast_2d(observation)), self.view.samples
        remaining = batch[:, _observations.REMAINING]
        if (remaining == 1).all():
            state = History(self._model, samples, len(batch))
        if not (isinstance(state, History) and state.shape == (self._model.n, samples, len(batch))):
            raise ValueError(
                "This policy ranks each value among the earlier ones, and needs its state for "
                f"these episodes past the first step. Call it as: {_WITH_A_STATE}."
            )
        history = copy.deepcopy(state)
        history.restart(remaining == 1, self._generator)
        met = _observations.state_of(batch, self._model)
        order = met.quantile
        if not samples:  # then the values will do, with coins for ties, whatever is believed
            order = -(met.value + 1e-100) * (1 + 1e-8 * self._generator.random(len(batch)))
        ranked = history.ranked(
            batch, met._replace(step=met.step + (remaining == 0), quantile=order)
        )
        actions, _ = super().predict(self.view.observe(self._model, ranked))
        return actions.reshape(np.shape(observation)[:-1]), history

    def _batch(self, observations: ArrayLike) -> Array:
        if not self.view.is_rank:
            return super()._batch(observations)
        shown = np.asarray(observations, dtype=np.float32)
        has_shape = shown.shape[1:] == self.view.observation_space(self._model).shape
        if not (has_shape and can_show_on(self.view, self._model, shown)):
            raise ValueError(
                "This policy takes a batch of the rank view's observations, with samples="
                f"{self.view.samples}, from an environment that plays or believes its own problem "
                f"({self.problem}). A base observation tells no rank, so for those use: "
                f"{_WITH_A_STATE}."
            )
        return shown


def samples_of(policy: Policy) -> int | None:
    """The samples of a policy that plays by ranks; None for any other."""
    return policy.view.samples if isinstance(policy, ViewPolicy) and policy.view.is_rank else None
