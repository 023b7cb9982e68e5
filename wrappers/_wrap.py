"""Put the wrapper that a `View` names on an environment."""

from typing import Any

from gymnasium.vector import VectorEnv

from osud_env._inspection import as_view
from osud_env._views import View
from osud_env.wrappers import _scalar, vector

_WRAPPERS = {
    "features": "ScaleFreeFeatures",
    "quantile": "QuantileOnly",
    "value": "ValueOnly",
    "blind": "ValueAndTime",
}


def wrap(env: Any, view: View | str) -> Any:
    """`env`, scalar or vector, as an agent with this view sees it."""
    view = as_view(view)
    module = vector if isinstance(env, VectorEnv) else _scalar
    if view.is_threshold:
        return module.ThresholdAction(env, view.hold, view.span)
    return env if view.kind == "raw" else getattr(module, _WRAPPERS[view.kind])(env)
