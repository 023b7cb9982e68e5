"""`true_values`: the exact V and Q of a policy without memory."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osud_env import _observations
from osud_env._checks import brief, number
from osud_env._model import Model
from osud_env._policies import (
    NO_VALUES_BY_RANKS,
    NO_VALUES_UNDER_A_BELIEF,
    as_array,
    samples_of,
    unwrapped,
)
from osud_env._problem import Problem
from osud_env._progress import showing_progress
from osud_env._types import Array, Floats
from osud_env.baselines import Policy, StateValues, as_policy
from osud_env.scoring._backward import backward_pass, valued_counts
from osud_env.scoring._scan import Scanner, checked_resolution
from osud_env.scoring._visits import QUIET_SECONDS, visits

_WITNESSES = 4096  # observations that show whether a policy has changed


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
        self._witnesses = _spread_out(problem.model, table)
        self._answers = policy(self._witnesses)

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
        batch = _checked(observations, self._model)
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
        if not np.allclose(self._policy(self._witnesses), self._answers, rtol=0, atol=1e-6):
            raise ValueError(
                "The policy has changed since its true values were computed, as it does in "
                "training. Call true_values again."
            )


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


def _spread_out(model: Model, table: StateValues) -> Array:
    """Observations from all over the problem, half of them near its likely thresholds."""
    generator = np.random.default_rng(0)
    step, quantile = generator.integers(model.n, size=_WITNESSES), 1 - generator.random(_WITNESSES)
    quantile[::2] = (model.capacity_share / 100) ** quantile[::2]
    statistic = generator.choice(table.levels, _WITNESSES)
    if model.statistic == "count":
        statistic = np.minimum(
            generator.geometric(1 / model.capacity_per_cycle, len(step)) - 1, step
        )
    return _observations.observe_at(model, step, statistic, quantile)


def _checked(observations: ArrayLike, model: Model) -> Array:
    batch = _observations.checked_batch(np.atleast_2d(observations), model, "A true value")
    is_running = batch[:, _observations.REMAINING] > 0
    for is_wrong, reason in _faults(batch[is_running], model):
        if is_wrong.any():
            raise ValueError(
                f"The observation {batch[is_running][is_wrong][0]} has no true value: {reason}."
            )
    return batch


def _faults(batch: Array, model: Model) -> list[tuple[Array, str]]:
    """For each way to be no state of the problem: which rows are so, and the reason."""
    if np.isinf(batch).any():
        return [(np.isinf(batch.max(axis=1)), "it is not finite")]
    state = _observations.state_of(batch, model)
    left = batch[:, _observations.REMAINING].astype(np.float64) * model.n
    is_between = np.abs(left - (model.n - state.step)) > 0.01 + 2e-7 * model.n
    faults = [
        (state.quantile > 1, "its quantile is above 1"),
        (is_between, f"its share of the horizon is not that of any of the {model.n} steps"),
    ]
    if model.statistic == "count":
        is_unreached = (state.statistic > state.step) | (state.statistic >= valued_counts(model))
        faults.append((is_unreached | (state.statistic % 1 > 0), "no episode has that count there"))
    if model.statistic == "best":
        bests = state.statistic, np.maximum(state.statistic, state.value)
        is_in_a_gap = _never_occurs(bests[0], model) | _never_occurs(bests[1], model)
        faults.append((is_in_a_gap, "its best so far, or the next, is not a value that can occur"))
    return faults


def _never_occurs(best: Floats, model: Model) -> Array:
    """The table has only the distribution's values, and is no guide to the gaps between them."""
    dist = model.arrivals.dist
    just_below = np.clip(dist.survival(best * (1 + 1e-6)) * (1 + 1e-9), 1e-300, 1)
    is_near = np.isclose(dist.quantile(just_below), best, 1e-4, 1e-4 * model.value_scale)
    never: Array = (best > 0) & (best < dist.quantile(1e-15)) & ~is_near
    return never
