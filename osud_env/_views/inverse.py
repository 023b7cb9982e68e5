"""Read a view's columns backwards, to tell whether some observations came through that view.

Each formula here undoes one in `columns.py`.
"""

import numpy as np

from osud_env import _observations
from osud_env._model import Model
from osud_env._types import Array, Floats
from osud_env._views.columns import BOUND
from osud_env._views.view import View


def can_show(view: View, shown: Array) -> bool:
    """Whether the view shows such observations on some problem."""
    if view.time_column is None:  # the raw and the value view, whose columns are plain amounts
        shares = shown[:, 1:3] if view.kind == "raw" else shown[:, 1]
        return bool((shown >= 0).all() and ((shares > 0) & (shares <= 1)).all())
    if view.kind == "blind":
        return bool((shown[:, 0] >= 0).all() and (np.abs(shown[:, view.time_column]) <= 1).all())
    if view.is_rank and not np.allclose(shown[:, 0] * _rank(shown), 1, 0, 1e-5):
        return False
    # The others show the time left twice, and the two must agree.
    linear, logarithmic = shown[:, view.time_column : view.time_column + 2].astype(np.float64).T
    return np.allclose(_remaining(linear), np.exp(np.minimum(2 * logarithmic - 1, 9)), 0, 1e-5)


def can_show_on(view: View, model: Model, shown: Array) -> bool:
    """Whether the view shows such observations on this problem, as far as that can be told."""
    if view.is_rank:
        again = view.show_ranks(model, *read_ranks(model, np.nan_to_num(shown)))
        return np.allclose(again, shown, 0, 1e-5)
    if not can_show(view, shown):
        return False
    if view.kind in ("value", "blind"):  # the time left must be a whole number of steps
        remaining = shown[:, 1] if view.kind == "value" else _remaining(shown[:, 1])
        return np.allclose(remaining, np.rint(remaining * model.n) / model.n, 0, 1e-6)
    shown = shown.astype(np.float64)
    if view.kind == "raw":
        value, quantile, remaining = shown[:, :3].T
        believed_scale = model.arrivals.at_belief(1.0, _observations.belief_of(shown, model))
        return _values_suit_quantiles(model, value / believed_scale, quantile, remaining)
    if view.kind == "features":
        value = np.expm1(shown[:, 0]) * model.value_scale
        quantile = np.exp(-2 * shown[:, 1]) * model.capacity_share
        return _values_suit_quantiles(model, value, quantile, _remaining(shown[:, 2]))
    return True


def read_ranks(model: Model, shown: Array) -> tuple[Array, Floats, Floats]:
    """The step, the count of acceptances and the rank behind each of the rank view's rows."""
    shown = shown.astype(np.float64)
    step = model.n - np.rint(_remaining(shown[:, 2]) * model.n).astype(np.intp)
    count = np.zeros(len(shown))
    if model.statistic:
        count = np.rint(np.expm1(shown[:, -1].clip(0, BOUND)) * model.capacity_per_cycle / 2)
    return step.clip(0, model.n), count, _rank(shown)


def _rank(shown: Array) -> Floats:
    rank: Floats = np.rint(1 / shown[:, 0].clip(1e-9, 1))
    return rank


def _remaining(time_column: Array) -> Array:
    remaining: Array = (time_column + 1) / 2
    return remaining


def _values_suit_quantiles(
    model: Model, value: Floats, quantile: Floats, remaining: Floats
) -> bool:
    step = _observations.step_of(np.column_stack([value, quantile, remaining]), model.n)
    low = model.arrivals.values(step, np.minimum(quantile * 1.001, 1))
    high = model.arrivals.values(step, np.minimum(quantile * 0.999, 1))
    slack = 1e-4 * high + 1e-6 * model.value_scale
    return bool(((value >= low - slack) & (value <= high + slack)).all())
