"""What `gym.make` and `gym.make_vec` call: the environment, inside the wrappers asked for."""

from typing import Any

from gymnasium.vector import VectorEnv

from osud_env._checks import boolean
from osud_env._envs import OSUDEnv, OSUDVectorEnv
from osud_env._inspection import as_view
from osud_env._views import View
from osud_env.wrappers import _scalar, vector
from osud_env.wrappers._wrap import wrap


def ready_to_train(env: Any, view: Any, expected_reward: bool, scaled_reward: bool) -> Any:
    """`env`, scalar or vector, with these wrappers in the one order that is right."""
    module = vector if isinstance(env, VectorEnv) else _scalar
    if boolean("expected_reward", expected_reward):
        env = module.ExpectedReward(env)
    env = wrap(env, view)
    return module.ScaledReward(env) if boolean("scaled_reward", scaled_reward) else env


def _view_with(view: Any, samples: int | None) -> View:
    named = as_view(view)
    if samples is None:
        return named
    if (ranked := View("rank", samples=samples)) != named and view != "rank":
        raise ValueError(f"samples={samples} goes with view='rank', and not with {view!r}.")
    return ranked


def make_env(
    *,
    view: Any = "raw",
    samples: int | None = None,
    expected_reward: bool = False,
    scaled_reward: bool = False,
    **rest: Any,
) -> Any:
    """The entry point of every id."""
    return ready_to_train(
        OSUDEnv(**rest), _view_with(view, samples), expected_reward, scaled_reward
    )


def make_vector_env(
    *,
    view: Any = "raw",
    samples: int | None = None,
    expected_reward: bool = False,
    scaled_reward: bool = False,
    **rest: Any,
) -> Any:
    """The vector entry point of every id."""
    return ready_to_train(
        OSUDVectorEnv(**rest), _view_with(view, samples), expected_reward, scaled_reward
    )


vars(make_env)["metadata"] = OSUDEnv.metadata  # Gymnasium looks here for the render modes
