"""Make a `Policy` of a user's function or model."""

from abc import abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from osud_env import _observations
from osud_env._checks import brief
from osud_env._policies.policy import Policy, Segments
from osud_env._problem import Problem, check_problem
from osud_env._tracing import Route, route_of
from osud_env._types import Array, Floats
from osud_env._views import View


class ViewPolicy(Policy):
    """A policy that acts through a `View`, with the wrapper's own functions."""

    def __init__(self, problem: Problem, view: View) -> None:
        super().__init__(problem)
        self.view = view
        if view.kind in ("quantile", "threshold"):
            self.reads_value = False

    @abstractmethod
    def _act(self, seen: Array) -> Any:
        """Actions, or acceptance probabilities, for a batch of the view's observations."""

    def _probabilities(self, observations: Array) -> Floats:
        if self.view.is_threshold:
            accept = observations[:, _observations.QUANTILE] <= self._shares(observations)
            return accept.astype(np.float64)
        output = self._act(self.view.observe(self._model, observations))
        return checked_probabilities(output, observations)

    def segments(self, step: Array, memory: Floats) -> Segments | None:
        if not self.view.is_threshold:
            return None
        observations = _observations.observe_at(self._model, step, memory, np.ones(len(step)))
        shares = self._shares(observations)
        require_repeatable(shares, self._shares(observations))
        return Segments.top(shares)

    def _shares(self, observations: Array) -> Floats:
        actions = self._act(self.view.observe(self._model, observations))
        return self.view.shares(self._model, actions, len(observations))


class Foreign(ViewPolicy):
    """A function of a batch, or anything with Stable-Baselines3's `predict`."""

    def __init__(self, source: Any, problem: Problem, route: Route) -> None:
        super().__init__(problem, route.view)
        self._source, self._route = source, route

    def step(self, seen: Array, state: Any, starts: Array) -> tuple[Any, Any]:
        """(the view's actions, next state). The copy lets the source change its input."""
        shown = self._route.see(seen.copy())
        if not hasattr(self._source, "predict"):
            return self._carried_out(self._source(shown), seen), None
        output = self._source.predict(shown, state=state, episode_start=starts, deterministic=True)
        if not isinstance(output, tuple) or len(output) != 2:
            raise ValueError(f"predict must return (actions, state), not {brief(output)}.")
        return self._carried_out(output[0], seen), output[1]

    def _carried_out(self, output: Any, seen: Array) -> Any:
        """What the action wrappers make of the source's output."""
        space = self._route.action_space
        if space is None:
            return output
        if space == spaces.Discrete(2) and not self.view.is_threshold:
            for_zero, for_one = np.ravel(self._route.do(np.arange(2))).astype(np.float64)
            return for_zero + checked_probabilities(output, seen) * (for_one - for_zero)
        actions = np.asarray(output.detach() if hasattr(output, "detach") else output)
        shape = (len(seen), *(space.shape or ()))
        is_whole = isinstance(space, spaces.Box) or not (actions % 1).any()
        if actions.size != np.prod(shape) or not is_whole or np.isnan(actions).any():
            raise ValueError(
                f"The policy returned {brief(output)}, not an action of {space} for each of "
                f"{len(seen)} observations."
            )
        return np.ravel(self._route.do(actions.reshape(shape).astype(space.dtype)))

    def first_state(self) -> Any:
        first = _observations.observe_at(
            self._model, np.zeros(2, np.intp), np.zeros(2), np.ones(2) / 2
        )
        seen = self.view.observe(self._model, first)
        return self.step(seen, None, np.ones(2, dtype=bool))[1]

    def _act(self, seen: Array) -> Any:
        actions, state = self.step(seen, None, np.ones(len(seen), dtype=bool))
        if state is not None:
            raise ValueError(
                "This policy has memory (its predict returns a state), so only "
                "score(..., method='simulate') applies to it."
            )
        return actions


class Actor:
    """Plays episodes through `view`, and carries the state of a policy that has memory."""

    def __init__(self, policy: Policy, coins: np.random.Generator) -> None:
        self._policy, self._coins, self._state = policy, coins, None
        self.view = policy.view if isinstance(policy, Foreign) else View()

    def act(self, seen: Array, starts: Array) -> Any:
        if isinstance(self._policy, Foreign):
            output, self._state = self._policy.step(seen, self._state, starts)
        else:
            output = self._policy(seen)
        if self.view.is_threshold:
            return output
        return self._coins.random(len(seen)) < checked_probabilities(output, seen)


def has_memory(policy: Policy) -> bool:
    """Whether its `predict` returns a state, as a recurrent network's does."""
    return isinstance(policy, Foreign) and policy.first_state() is not None


def as_policy(source: Any, problem: Problem, view: Any = None) -> Policy:
    """A `Policy` from a function of a batch, or from a model with SB3's `predict`.

    `view` is what it was trained through: the wrapped environment, or, if that has only our
    wrappers, a `View` or its kind. An SB3 model that still has its environment needs none. Other
    wrappers are applied where each maps one observation or action, and are refused otherwise.
    """
    check_problem(problem)
    if isinstance(source, Policy):
        if view is not None:
            raise ValueError("This policy carries its own view. Leave the view argument out.")
        return source
    if not (callable(source) or hasattr(source, "predict")):
        raise ValueError(
            f"{brief(source)} is not a policy. Give make_policy(name, problem), a function of a "
            "batch of observations, or a model with predict()."
        )
    return Foreign(source, problem, route_of(source, problem, view))


def checked_probabilities(output: Any, observations: Array) -> Floats:
    """A policy's output as probabilities, or a message that says what is wrong with it."""
    try:
        array = np.asarray(output.detach() if hasattr(output, "detach") else output)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"The policy returned {brief(output)}, not an array of probabilities.")
    if array.shape != (len(observations),):
        raise ValueError(
            f"The policy returned shape {array.shape} for {len(observations)} observations. It "
            f"must return one acceptance probability for each: shape ({len(observations)},)."
        )
    if len(bad := np.flatnonzero(~((array >= 0) & (array <= 1)))):
        found = "NaN" if np.isnan(array[bad[0]]) else array[bad[0]]
        raise ValueError(
            f"The policy returned {found} for the observation {observations[bad[0]]}. An "
            "acceptance probability must be in [0, 1]."
        )
    return array.astype(np.float64)


def require_repeatable(first: Floats, second: Floats) -> None:
    if not np.allclose(first, second, rtol=1e-5, atol=1e-9):
        raise ValueError(
            "The policy gave two answers for one observation, so its integral does not converge. "
            "Return probabilities instead of drawing actions, or use method='simulate'."
        )
