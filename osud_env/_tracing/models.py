"""The route to a user's model: from what they say, its environment, and what it last saw."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from osud_env import _observations
from osud_env._problem import Problem
from osud_env._tracing import layers
from osud_env._tracing.route import Route
from osud_env._tracing.trace import SETTLED_COUNT, Tracer, as_view
from osud_env._types import Array
from osud_env._views import View

_PASS_THE_ENV = "Pass view= an environment with the wrappers that it was trained through."
_PASS_THE_STATISTICS = (
    "Its zip does not hold the statistics: pass view=VecNormalize.load(path, env), with those "
    "that were saved in training."
)


def route_of(source: Any, problem: Problem, view: Any) -> Route:
    """`view` is an environment, a `View`, a view's name, or None."""
    own_env = getattr(source, "get_env", lambda: None)()
    least_count = min(SETTLED_COUNT, getattr(source, "num_timesteps", 0))
    is_given_env = layers.is_environment(view) and view is not own_env
    if is_given_env:
        route = Tracer(problem).trace(view)
        normaliser = getattr(source, "get_vec_normalize_env", lambda: None)()
        if normaliser is not None and not route.normalised:
            route = Tracer(problem, least_count=least_count).normalised(route, normaliser)
    else:
        named = None if view is None or view is own_env else as_view(view)
        route = Route(named or View(), assumed=True)
        if own_env is not None:
            route = Tracer(problem, named, least_count).trace(own_env)
        if named and (not isinstance(view, str) or named.kind != route.view.kind):
            route = dataclasses.replace(route, view=named)
    _check_spaces(source, problem, route)
    _check_normaliser(source, problem, route)
    if route.assumed or (is_given_env and route.is_plain):
        _check_history(source, problem, route)
    if route.assumed and view == "threshold" and hasattr(source, "predict"):
        warnings.warn(
            "view='threshold' stands for hold=1 and span=3, and a model does not record its own. "
            "Pass View('threshold', hold=..., span=...) or the wrapped environment.",
            stacklevel=4,
        )
    return route


def require_no_masks(source: Any, view: Any) -> None:
    """For a model that takes masks of its actions. They may depend on anything in a wrapper."""
    env = view if layers.is_environment(view) else getattr(source, "get_env", lambda: None)()
    if env is None or layers.offers(env, "action_masks"):
        raise ValueError(
            "This model takes action masks, which a score cannot read from an environment. Pass a "
            "function that works them out, as in lambda seen: model.predict(seen, "
            "deterministic=True, action_masks=masks_for(seen))[0]. To score play without masks, "
            "pass view= an environment that has none."
        )


def _check_spaces(source: Any, problem: Problem, route: Route) -> None:
    view = route.view
    expected = {
        "observation_space": route.observation_space or view.observation_space(problem.model),
        "action_space": route.action_space or view.action_space(),
    }
    for name, space in expected.items():
        if (found := getattr(source, name, None)) is not None and found != space:
            raise ValueError(
                f"The model's {name} is {found}, but the {view.kind!r} view of this problem has "
                f"{space}. Name the wrapper that it was trained through, as in view='features', "
                "or pass view= the wrapped environment."
            )


def _check_normaliser(source: Any, problem: Problem, route: Route) -> None:
    """Under VecNormalize, an SB3 model keeps its last observations from before and after it."""
    last, original = (getattr(source, name, None) for name in ("_last_obs", "_last_original_obs"))
    if route.normalised or not isinstance(original, np.ndarray):
        return

    def is_possible(seen: Array) -> bool:
        space = route.observation_space
        if space is None:
            return _has_the_form(seen, route.view)
        return all(space.contains(row) for row in seen)

    if last is not None and is_possible(original) and not is_possible(last):
        raise ValueError(f"The model was trained under VecNormalize. {_PASS_THE_STATISTICS}")
    # Off-policy algorithms keep an original observation even without a normaliser.
    is_cleared = last is not None and route.is_plain and _fits(last, problem, route.view)
    if not is_cleared and not hasattr(source, "replay_buffer"):
        warnings.warn(
            "The model was trained under VecNormalize, which matters unless it had norm_obs=False. "
            + _PASS_THE_STATISTICS,
            stacklevel=5,
        )


def _check_history(source: Any, problem: Problem, route: Route) -> None:
    """A saved SB3 model keeps its last observations, which can give a missing wrapper away."""
    last = getattr(source, "_last_original_obs" if route.normalised else "_last_obs", None)
    if not isinstance(last, np.ndarray) or _fits(last, problem, route.view):
        return
    if route.assumed and not _has_the_form(last, route.view):
        raise ValueError(
            f"The model last saw {last[0]}, which the {route.view.kind!r} view never shows, so a "
            f"wrapper changed its observations. {_PASS_THE_ENV}"
        )
    warnings.warn(
        f"The model last saw {last[0]}, which this problem never shows. That is as it should be if "
        f"it was trained on another problem; else a wrapper is missing. {_PASS_THE_ENV}",
        stacklevel=5,
    )


def _has_the_form(seen: Array, view: View) -> bool:
    """Whether the view shows such observations on some problem."""
    if view.kind in ("raw", "value"):
        shares = seen[:, 1:3] if view.kind == "raw" else seen[:, 1]
        return bool((seen >= 0).all() and ((shares > 0) & (shares <= 1)).all())
    if view.kind == "blind":
        return bool((seen[:, 0] >= 0).all() and (np.abs(seen[:, 1]) <= 1).all())
    first = ["threshold", "quantile", "features"].index(view.kind)
    linear, logarithmic = seen[:, first : first + 2].astype(np.float64).T  # both the time left
    return np.allclose((linear + 1) / 2, np.exp(np.minimum(2 * logarithmic - 1, 9)), 0, 1e-5)


def _fits(seen: Array, problem: Problem, view: View) -> bool:
    """Whether the view shows such observations on this problem, as far as that can be told."""
    if not _has_the_form(seen, view):
        return False
    if view.kind in ("value", "blind"):
        remaining = seen[:, 1] if view.kind == "value" else (seen[:, 1] + 1) / 2
        return np.allclose(remaining, np.rint(remaining * problem.n) / problem.n, 0, 1e-6)
    if view.kind not in ("raw", "features"):
        return True
    model, seen = problem.model, seen.astype(np.float64)
    if view.kind == "raw":
        value, quantile, remaining = seen[:, :3].T
        if model.has_belief:
            value = value * model.arrivals.first_belief / seen[:, -1]
    else:
        value = np.expm1(seen[:, 0]) * model.value_scale
        quantile = np.exp(-2 * seen[:, 1]) * model.capacity_share
        remaining = (seen[:, 2] + 1) / 2
    step = _observations.step_of(np.column_stack([value, quantile, remaining]), model.n)
    low, high = (model.arrivals.values(step, np.minimum(quantile * f, 1)) for f in (1.001, 0.999))
    slack = 1e-4 * high + 1e-6 * model.value_scale
    return bool(((value >= low - slack) & (value <= high + slack)).all())
