"""Make a function of base observations of a user's critic."""

import functools
from typing import Any

import numpy as np

from osud_env import _observations
from osud_env._checks import brief
from osud_env._inspection import pipeline_of
from osud_env._policies import torch_support
from osud_env._policies.check import check_by_play
from osud_env._policies.outputs import as_array
from osud_env._policies.policy import Policy
from osud_env._policies.sources import Function, Module
from osud_env._problem import Problem
from osud_env._types import Array, Floats

NO_VALUES_BY_RANKS = (
    "True values are given for base observations, and the rank view depends on earlier values too. "
    "Use score for the value of an episode, and diagnose for what each step loses."
)
NO_VALUES_UNDER_A_BELIEF = (
    "True values are functions of the true problem's observations, so there are none under a "
    "believed problem. Pass view= an environment that was made without one, or use diagnose."
)
_WHAT_IT_TAKES = (
    "Give SB3's PPO, A2C or DQN, or else a function or a torch module that returns V, or both "
    "Q-values, for a batch of observations."
)


def sb3_owner_of(critic: Any, policy: Any) -> Any:
    """The SB3 model that `critic` is, or of which it is a network or a method; else None."""
    if _is_sb3_model(critic):
        return critic
    network = getattr(critic, "__self__", critic)
    is_a_part = _is_sb3_model(policy) and any(network is it for it in policy.policy.modules())
    return policy if is_a_part else None


def _is_sb3_model(thing: Any) -> bool:
    is_a_model = hasattr(thing, "get_env") and hasattr(thing, "gamma")
    return is_a_model and torch_support.is_module(getattr(thing, "policy", None))


class Critic:
    """A critic, with all that lies between it and the environment. `owner` is its SB3 model."""

    def __init__(self, source: Any, owner: Any, problem: Problem, view: Any) -> None:
        caller = _caller_of(source, owner)
        self._pipeline = pipeline_of(source if owner is None else owner, problem, view)
        self.view, self._model = self._pipeline.view, (self._pipeline.problem or problem).model
        if self._pipeline.believed not in (None, problem):
            raise ValueError(NO_VALUES_UNDER_A_BELIEF)
        if self.view.is_rank:
            raise ValueError(NO_VALUES_BY_RANKS)
        if self.view.hold > 1:
            raise ValueError(
                f"This critic values blocks of {self.view.hold} arrivals, and true values are for "
                "single steps. Train it through ThresholdAction(env, hold=1)."
            )
        verdict = check_by_play(caller, problem.model, self._pipeline)
        if verdict.memory or verdict.draws or self._pipeline.has_memory:
            raise ValueError(
                "This critic's answer depends on more than the observation: on earlier steps, or "
                "on chance. True values depend on the observation alone."
            )
        self._caller = verdict.caller
        self._is_network = owner is not None or isinstance(caller, Module)
        first = _observations.observe_at(self._model, np.zeros(3, int), np.zeros(3), np.ones(3) / 2)
        self.gives_q = self(first).shape[1] == 2
        if self.gives_q and (self.view.is_threshold or self._pipeline.action_stages):
            raise ValueError(
                "A wrapper changes this critic's actions, so its two outputs may not be for "
                "rejecting and accepting. Pass a function that returns those two."
            )

    def __call__(self, observations: Array) -> Floats:
        """Return a row for each base observation: its V, or the Qs of rejecting and accepting."""
        rows = len(observations)
        shown, _ = self._pipeline.observe(self.view.observe(self._model, observations).copy())
        output, _ = self._caller(shown, None, np.ones(rows, bool))
        values = as_array(output)
        is_numbers = values.dtype.kind in ("f" if self._is_network else "iuf")  # else it acts
        if not is_numbers or values.shape not in ((rows,), (rows, 1), (rows, 2)):
            found = f"{values.dtype} of shape {values.shape}" if values.ndim else brief(output)
            raise ValueError(f"The critic returned {found} for {rows} rows. {_WHAT_IT_TAKES}")
        values = values.reshape(rows, -1).astype(np.float64)
        if not np.isfinite(values).all():
            row = np.isfinite(values).all(axis=1).argmin()
            raise ValueError(f"The critic returned {values[row]} for {observations[row]}.")
        return values


def _caller_of(source: Any, owner: Any) -> Function:
    if owner is not None:
        policy = owner.policy
        if source is owner:
            source = getattr(policy, "q_net", None) or getattr(policy, "predict_values", None)
        if source is None or hasattr(policy, "lstm_actor"):
            raise ValueError(f"Cannot read the critic of {type(owner).__name__}. {_WHAT_IT_TAKES}")
        return Function(functools.partial(_sb3_values, policy, source), greedy=True)
    source = torch_support.runnable(source)
    if isinstance(source, Policy) or not callable(source):
        raise ValueError(f"{brief(source)} is not a critic. {_WHAT_IT_TAKES}")
    return (Module if torch_support.is_module(source) else Function)(source, greedy=True)


def _sb3_values(policy: Any, method: Any, shown: Any) -> Any:
    with torch_support.evaluating(policy):
        try:
            return method(policy.obs_to_tensor(shown)[0])
        except (RuntimeError, TypeError) as error:
            raise ValueError(
                f"This part of the model does not take observations ({error}). Pass the model "
                "itself, as in score_critic(model, problem=problem)."
            ) from error
