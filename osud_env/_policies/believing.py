"""A policy that plays one problem while it believes in another."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osud_env import _observations
from osud_env._believed import model_under
from osud_env._policies.policy import Policy, Segments
from osud_env._problem import Problem
from osud_env._types import Array, Floats


class Believing(Policy):
    """Takes the true problem's observations, and shows `policy` the believed quantiles instead.

    Those are a function of the true quantile, so it is scored like any other policy.
    """

    def __init__(self, policy: Policy, problem: Problem, believed: Problem) -> None:
        super().__init__(problem)
        self.policy, self.believed = policy, believed
        self._model = model_under(problem, believed)
        # A believed quantile is worked out from the value, so to read it is to read the value.
        self.reads_value = policy.reads_value if self._model.shows_true_quantiles else None

    @property
    def why_not_markov(self) -> str:
        return self.policy.why_not_markov

    @property
    def draws_actions(self) -> bool:
        return self.policy.draws_actions

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Array, Any]:
        shown = self._shown(self._batch(np.atleast_2d(observation))).reshape(np.shape(observation))
        return self.policy.predict(shown, state, episode_start, deterministic)

    def segments(self, step: Array, memory: Floats) -> Segments | None:
        if self.reads_value is False and self.policy.problem == self.believed:
            return self.policy.segments(step, memory)
        return None

    def _probabilities(self, observations: Array) -> Floats:
        return self.policy(self._shown(observations))

    def _shown(self, observations: Array) -> Array:
        state = _observations.state_of(observations, self._model)
        # A float32 value is too coarse to tell a tie by, so its quantile gives it back in full.
        full = self._model.arrivals.values(state.step, np.clip(state.quantile, 1e-300, 1))
        is_same = np.minimum(full, _observations.LARGEST).astype(np.float32) == state.value
        state = state._replace(value=np.where(is_same, full, state.value))
        shown = observations.copy()
        shown[:, _observations.QUANTILE] = self._model.shown_quantile(state)
        return shown


def unwrapped(policy: Policy) -> tuple[Policy, Problem | None]:
    """The policy that decides, and the problem that it believes in place of the true one."""
    return (policy.policy, policy.believed) if isinstance(policy, Believing) else (policy, None)
