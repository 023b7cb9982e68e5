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
    """Put a view's wrapper on an environment.

    Args:
        env: A scalar or vector OSUD environment.
        view: A `View`, or its kind.

    Returns:
        The environment as an agent with this view sees it. For "raw", that is `env` itself.
    """
    view = as_view(view)
    module = vector if isinstance(env, VectorEnv) else _scalar
    if view.is_threshold:
        return module.ThresholdAction(env, view.hold, view.span)
    if view.is_rank:
        return module.RankOnly(env, view.samples)
    return env if view.kind == "raw" else getattr(module, _WRAPPERS[view.kind])(env)
