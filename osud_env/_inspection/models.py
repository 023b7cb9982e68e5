"""The pipeline to a user's model: from what they say, its environment, and what it last saw."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from osud_env._inspection import layers
from osud_env._inspection.inspector import SETTLED_COUNT, Inspector, as_view
from osud_env._inspection.pipeline import Pipeline
from osud_env._problem import Problem
from osud_env._process import exclusively
from osud_env._types import Array
from osud_env._views import View, can_show, can_show_on

_PASS_THE_ENV = "Pass view= an environment with the wrappers that it was trained through."
_PASS_THE_STATISTICS = (
    "Its zip does not hold the statistics: pass view=VecNormalize.load(path, env), with those "
    "that were saved in training."
)


@exclusively()  # an environment in other processes has one pipe to each
def pipeline_of(source: Any, problem: Problem, view: Any) -> Pipeline:
    """`view` is an environment, a `View`, a view's name, or None."""
    own_env = getattr(source, "get_env", lambda: None)()
    least_count = min(SETTLED_COUNT, getattr(source, "num_timesteps", 0))
    is_given_env = layers.is_environment(view) and view is not own_env
    if is_given_env:
        pipeline = Inspector(problem).inspect(view)
        normaliser = getattr(source, "get_vec_normalize_env", lambda: None)()
        if normaliser is not None and not pipeline.normalised:
            pipeline = Inspector(problem, least_count=least_count).normalised(pipeline, normaliser)
    else:
        named = None if view is None or view is own_env else as_view(view)
        pipeline = Pipeline(named or View(), assumed=True)
        if own_env is not None:
            pipeline = Inspector(problem, named, least_count).inspect(own_env)
        if named and (not isinstance(view, str) or named.kind != pipeline.view.kind):
            pipeline = dataclasses.replace(pipeline, view=named)
    problem = pipeline.problem or problem
    _check_spaces(source, problem, pipeline)
    _check_normaliser(source, problem, pipeline)
    if pipeline.assumed or (is_given_env and pipeline.is_plain):
        _check_history(source, problem, pipeline)
    if pipeline.assumed and view == "threshold" and hasattr(source, "predict"):
        warnings.warn(
            "view='threshold' stands for hold=1 and span=3, and a model does not record its own. "
            "Pass View('threshold', hold=..., span=...) or the wrapped environment.",
            stacklevel=5,
        )
    if names := ", ".join(pipeline.reward_changers):
        warnings.warn(
            f"{names} may change the rewards by more than a constant factor, and those rewards are "
            "not what is scored: every figure is for the Problem's own. Put any penalty in that.",
            stacklevel=5,
        )
    return pipeline


@exclusively()
def require_no_masks(source: Any, view: Any) -> None:
    """For a model that takes masks of its actions. They may depend on anything in a wrapper."""
    env = view if layers.is_environment(view) else getattr(source, "get_env", lambda: None)()
    if env is None or layers.offers(env, "action_masks"):
        raise ValueError(
            "This model takes action masks, which a score cannot read from an environment. Pass a "
            "function that works them out, as in lambda obs: model.predict(obs, "
            "deterministic=True, action_masks=masks_for(obs))[0]. To score play without masks, "
            "pass view= an environment that has none."
        )


def _check_spaces(source: Any, problem: Problem, pipeline: Pipeline) -> None:
    view = pipeline.view
    expected = {
        "observation_space": pipeline.observation_space or view.observation_space(problem.model),
        "action_space": pipeline.action_space or view.action_space(),
    }
    for name, space in expected.items():
        if (found := getattr(source, name, None)) is not None and found != space:
            raise ValueError(
                f"The model's {name} is {found}, but the {view.kind!r} view of this problem has "
                f"{space}. Name the wrapper that it was trained through, as in view='features' "
                "or view=View('rank', samples=10), or pass view= the wrapped environment."
            )


def _check_normaliser(source: Any, problem: Problem, pipeline: Pipeline) -> None:
    """Under VecNormalize, an SB3 model keeps its last observations from before and after it."""
    last, original = (getattr(source, name, None) for name in ("_last_obs", "_last_original_obs"))
    if pipeline.normalised or not isinstance(original, np.ndarray):
        return

    def is_possible(observations: Array) -> bool:
        space = pipeline.observation_space
        if space is None:
            return can_show(pipeline.view, observations)
        return all(space.contains(row) for row in observations)

    if last is not None and is_possible(original) and not is_possible(last):
        raise ValueError(f"The model was trained under VecNormalize. {_PASS_THE_STATISTICS}")
    # Off-policy algorithms keep an original observation even without a normaliser.
    is_cleared = (
        last is not None and pipeline.is_plain and can_show_on(pipeline.view, problem.model, last)
    )
    if not is_cleared and not hasattr(source, "replay_buffer"):
        warnings.warn(
            "The model was trained under VecNormalize, which matters unless it had norm_obs=False. "
            + _PASS_THE_STATISTICS,
            stacklevel=6,
        )


def _check_history(source: Any, problem: Problem, pipeline: Pipeline) -> None:
    """A saved SB3 model keeps its last observations, which can give a missing wrapper away."""
    last = getattr(source, "_last_original_obs" if pipeline.normalised else "_last_obs", None)
    if not isinstance(last, np.ndarray) or can_show_on(pipeline.view, problem.model, last):
        return
    if pipeline.assumed and not can_show(pipeline.view, last):
        raise ValueError(
            f"The model last saw {last[0]}, which the {pipeline.view.kind!r} view never shows, "
            f"so a wrapper changed its observations. {_PASS_THE_ENV}"
        )
    warnings.warn(
        f"The model last saw {last[0]}, which this problem never shows, so a wrapper is missing or "
        f"it was trained on another problem, whose constants a view needs. {_PASS_THE_ENV} To test "
        "transfer, pass believed= that other problem.",
        stacklevel=6,
    )
