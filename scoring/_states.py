"""Checks for a result that users can ask about any state, long after it was computed."""

import numpy as np
from numpy.typing import ArrayLike

from osud_env import _observations
from osud_env._distributions import Distribution
from osud_env._model import Model, State
from osud_env._policies import Policy
from osud_env._types import Array, Floats
from osud_env.scoring._backward import valued_counts

_WITNESSES = 4096


class Witnesses:
    """Observations from all over the problem, which show whether a policy has changed."""

    def __init__(self, policy: Policy, model: Model) -> None:
        generator = np.random.default_rng(0)
        step, (quantile, earlier) = (
            generator.integers(model.n, size=_WITNESSES),
            1 - generator.random((2, _WITNESSES)),
        )
        rarest = model.capacity_share / 100
        quantile[::2] = rarest ** quantile[::2]  # near the likely thresholds
        statistic = model.arrivals.values(step, rarest**earlier) * (earlier > 0.1)  # as a best
        if model.statistic == "count":
            statistic = np.minimum(
                generator.geometric(1 / model.capacity_per_cycle, len(step)) - 1, step
            )
        self._observations = _observations.observe_at(model, step, statistic, quantile)
        self._policy, self._answers = policy, policy(self._observations)

    def check(self, since: str, function: str) -> None:
        if not np.allclose(self._policy(self._observations), self._answers, rtol=0, atol=1e-6):
            raise ValueError(
                f"The policy has changed since its {since}, as it does in training. Call "
                f"{function} again."
            )


def nearest_values(state: State, model: Model) -> State:
    """One state, with each value that float32 has rounded put back to the one that occurs."""
    dist = model.arrivals.dist_at(int(state.step[0]))

    def restored(shown: Floats) -> Floats:
        value = _largest_up_to(dist, shown)
        return np.where(np.isclose(value, shown, 1e-7, 0), value, shown)

    best = restored(state.statistic) if model.statistic == "best" else state.statistic
    return state._replace(value=restored(state.value), statistic=best)


def checked_states(observations: ArrayLike, model: Model, wanted: str) -> Array:
    """Them as a batch. `wanted` names what an observation of no state cannot have."""
    batch = _observations.checked_batch(np.atleast_2d(observations), model, f"A {wanted}")
    is_running = batch[:, _observations.REMAINING] > 0
    for is_wrong, reason in _faults(batch[is_running], model):
        if is_wrong.any():
            raise ValueError(
                f"The observation {batch[is_running][is_wrong][0]} has no {wanted}: {reason}."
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
    is_near = np.isclose(_largest_up_to(dist, best), best, 1e-4, 1e-4 * model.value_scale)
    never: Array = (best > 0) & (best < dist.quantile(1e-15)) & ~is_near
    return never


def _largest_up_to(dist: Distribution, shown: Floats) -> Floats:
    """The largest value that occurs and is not above this one, but for float32's rounding."""
    return dist.quantile(np.clip(dist.survival(shown * (1 + 1e-6)) * (1 + 1e-9), 1e-300, 1))
