"""Put the wrapper that a `View` names on an environment, and find it again."""

from typing import Any

from gymnasium.vector import VectorEnv

from osud_env.wrappers import _scalar, vector
from osud_env.wrappers._view import View

_WRAPPERS = {"features": "ScaleFreeFeatures", "quantile": "QuantileOnly", "value": "ValueOnly"}


def wrap(env: Any, view: View | str) -> Any:
    """`env`, scalar or vector, as an agent with this view sees it."""
    view = as_view(view)
    module = vector if isinstance(env, VectorEnv) else _scalar
    if view._is_threshold:
        return module.ThresholdAction(env, view.hold, view.span)
    return env if view.kind == "raw" else getattr(module, _WRAPPERS[view.kind])(env)


def as_view(source: Any) -> View:
    """The view that `source` is, names, or (as a wrapped env or a `VecEnv`) has."""
    if isinstance(source, View):
        return source
    if hasattr(source, "get_attr"):
        return as_view(source.get_attr("view", [0])[0]) if source.has_attr("view") else View()
    if not hasattr(source, "unwrapped"):
        return View(source)
    while source is not source.unwrapped and not isinstance(vars(source).get("view"), View):
        source = source.env
    return as_view(vars(source).get("view", "raw"))
