"""`true_values`: the exact V and Q of a policy without memory."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osud_env import _observations
from osud_env._checks import brief, number
from osud_env._policies import (
    NO_VALUES_BY_RANKS,
    NO_VALUES_UNDER_A_BELIEF,
    as_array,
    samples_of,
    unwrapped,
)
from osud_env._problem import Problem
from osud_env._progress import QUIET_SECONDS, showing_progress
from osud_env._types import Array, Floats
from osud_env.baselines import Policy, StateValues, as_policy
from osud_env.scoring._backward import backward_pass
from osud_env.scoring._scan import Scanner, checked_resolution
from osud_env.scoring._states import Witnesses, checked_states
from osud_env.scoring._visits import visits


class TrueValues:
    """A policy's expected discounted total from any state. `true_values` returns one.

    Attributes:
        start: The discounted value of an episode, before its first value arrives.
        gamma: The discount for each step.
    """

    def __init__(
        self, policy: Policy, problem: Problem, table: StateValues, resolution: int | None = None
    ) -> None:
        self.start, self.gamma = table.value, table.gamma
        self._policy, self._model, self._table = policy, problem.model, table
        self._scanner = Scanner(policy, problem, resolution)
        self._witnesses = Witnesses(policy, problem.model)

    def __repr__(self) -> str:
        return f"TrueValues(start={self.start!r}, gamma={self.gamma!r})"

    def q(self, observations: ArrayLike) -> Floats:
        """Give the value of each action, if the policy plays on after it.

        Args:
            observations: A batch of base observations, or one.

        Returns:
            A row for each, with the values of rejecting and of accepting. Both are 0 at the end.

        Raises:
            ValueError: If an observation is of no state of this problem.
        """
        batch = checked_states(observations, self._model, "true value")
        state = _observations.state_of(batch, self._model)
        both = np.column_stack(self._table.action_values(self._model, state))
        both[batch[:, _observations.REMAINING] == 0] = 0.0
        return both.reshape(*np.shape(observations)[:-1], 2)

    def v(self, observations: ArrayLike) -> Floats:
        """Give the value of each state: the policy's mix of its two Q-values.

        Args:
            observations: A batch of base observations, or one.

        Returns:
            A value for each.

        Raises:
            ValueError: If an observation is of no state of this problem, or the policy has changed.
        """
        reject, accept = self.q(observations).reshape(-1, 2).T
        self._check_unchanged()
        if len(reject):
            reject = reject + self._policy(np.atleast_2d(observations)) * (accept - reject)
        values: Floats = reject.reshape(np.shape(observations)[:-1])
        return values

    def visits(self, function: Callable[[Array], Any] | None = None) -> tuple[Array, Floats]:
        """Give observations and weights that stand for all of the policy's decisions.

        For a function f, `weights @ f(observations)` is E[Σ γ^t·f(the observation of decision t)],
        with no sampling. So with π the chance of accepting, the true policy gradient is that of
        `(weights * (q[:, 1] - q[:, 0])) @ π(observations)`, where q is `self.q(observations)`. That
        π must be the policy that was valued, so a network that returns two outputs or a
        distribution needs `greedy=False`. A decision is a step of the plain environment, even if
        a wrapper holds one action over several.

        The observations are close together wherever the policy or its values jump or bend. A sum is
        right to about 1e-4 of the sum of |f|, or 1e-3 for the largest value, if f is smooth
        everywhere else. Observations are float32, so a policy that switches within 1e-5 of a value,
        relatively, has a less accurate gradient. States that weigh under 1e-14 are left out.

        One observation stands for all values rarer than 1e-24, and one for the rarest bests. So in
        a heavy tail, a sum is too low if f grows faster than the value. The mean square of
        `lognorm:s=4` is 1% low, and one that is infinite comes out finite.

        Args:
            function: An f that has jumps of its own, such as `lambda obs: obs[:, 0] > 2`, for the
                observations to follow too. Without that, a jump can be off by 2e-3 of the weights.
                A ReLU's gradient has small jumps, which put a layer's gradient off by about 4e-4.
                To mend that, pass a function that says which units are on. The search is as fine as
                the exact score's, and can miss a narrow range. So for a histogram, give each edge a
                column, as in `obs[:, :1] > [8.8, 8.9]`. A jump in the best so far is placed to
                within about 1e-4 of the weights.

        Returns:
            A batch of base observations, and a weight for each. Without a discount, the weights add
            up to the mean number of decisions in an episode.

        Raises:
            ValueError: If the policy has changed or is too rough, or there are too many states.

        Examples:
            >>> truth = true_values(lambda obs: obs[:, 0] > 0, Problem(2, 0.5, dist="uniform"))
            >>> observations, weights = truth.visits()
            >>> round(float(weights.sum()), 6), round(float(weights @ observations[:, 0]), 6)
            (1.5, 0.75)
        """
        if not (function is None or callable(function)):
            raise ValueError(f"function must be a function of observations, not {brief(function)}.")
        self._check_unchanged()
        followed = None if function is None else functools.partial(_rows_of, function)
        with showing_progress(QUIET_SECONDS):
            return visits(self._scanner, self._table, followed)

    def _check_unchanged(self) -> None:
        self._witnesses.check("true values were computed", "true_values")


def true_values(
    policy: Any,
    problem: Problem,
    gamma: float = 1.0,
    *,
    view: Any = None,
    greedy: bool = True,
    resolution: int | None = None,
) -> TrueValues:
    """Compute the V and Q that a critic of this policy should learn.

    They come from the integrals of the exact score, and are as accurate. With U the value of a
    state before its arrival, Q(reject) = γ·U(next), Q(accept) = the expected reward + γ·E[U(next)],
    and U = E[V]. For the largest value, they are blurred within one grid cell of a best so far at
    which the policy jumps.

    Args:
        policy: Anything that `score` takes, if it has no memory.
        problem: The problem to play. Its scale must be known.
        gamma: The discount for each step of the plain environment. A jump over a repair is one.
        view: The wrapper that the policy was trained through; see `baselines.as_policy`.
        greedy: Take the larger of two outputs, or a distribution's mode. If false, act by their
            softmax, or by the distribution. An actor-critic's critic learns that policy's values.
        resolution: As for `score`.

    Returns:
        The values, in the problem's own units.

    Raises:
        ValueError: If the policy has memory or plays by ranks, the scale is unknown, or there are
            too many states.

    Examples:
        >>> truth = true_values(lambda obs: obs[:, 0] > 0, Problem(2, 0.5, dist="uniform"), 0.5)
        >>> round(truth.start, 4), truth.q([[1.0, 0.5, 1.0]]).round(4).tolist()
        (0.3125, [[0.125, 0.5625]])
    """
    gamma = number("gamma", gamma, 0, 1)
    scanner = scanner_for_values(
        as_policy(policy, problem, view, greedy=greedy), problem, resolution
    )
    return TrueValues(scanner.policy, problem, backward_pass(scanner, gamma), scanner.resolution)


def scanner_for_values(policy: Policy, problem: Problem, resolution: int | None) -> Scanner:
    """Refuses a policy or a problem that has no exact values."""
    if problem.model.has_belief:
        raise ValueError(
            "True values need a known scale: under scale_prior they depend on the belief, which "
            "has no table. The DP's are in make_policy('dp', problem, gamma=...).action_values."
        )
    if unwrapped(policy)[1]:
        raise ValueError(NO_VALUES_UNDER_A_BELIEF)
    if samples_of(policy) is not None:
        raise ValueError(NO_VALUES_BY_RANKS)
    if reason := policy.why_not_markov:
        raise ValueError(
            f"This policy has memory ({reason}), so its values are no function of the observation. "
            "Use score(..., method='regret') for the value of an episode."
        )
    return Scanner(policy, problem, checked_resolution(resolution))


def _rows_of(function: Callable[[Array], Any], observations: Array) -> Floats:
    """A user's function, with a row for each of its columns."""
    found = as_array(function(observations.copy()))
    if found.dtype.kind not in "biuf" or found.shape[:1] != (len(observations),):
        raise ValueError(
            "function must return a number, or a row of them, for each observation of a batch. "
            f"For {len(observations)}, it returned {brief(found)}."
        )
    rows = found.reshape(len(observations), -1).T.astype(np.float64)
    if (is_wrong := ~np.isfinite(rows).all(axis=0)).any():
        raise ValueError(
            f"function must return finite numbers, but for {observations[is_wrong][0]} it "
            f"returned {found[is_wrong][0]}."
        )
    return rows
