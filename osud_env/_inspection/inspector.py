"""Walk an environment's wrappers from the inside out, and collect what each does."""

import copy
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np

from osud_env import _observations
from osud_env._checks import known_keys
from osud_env._envs import OSUDEnv, SealedEnv
from osud_env._inspection import batches, layers
from osud_env._inspection.pipeline import FrameStack, Pipeline, refusal
from osud_env._inspection.trial import reward_divisor_of, stages_of
from osud_env._problem import Problem
from osud_env._types import Array
from osud_env._views import View

SETTLED_COUNT = 100  # observations, before a normaliser's statistics mean anything


@dataclass(frozen=True)
class Standardise:
    """A normaliser, frozen at its present statistics."""

    mean: Array
    deviation: Array
    clip: float

    def __call__(self, batch: Array) -> Array:
        with np.errstate(over="ignore"):  # the exact method reads values far in the tail
            scaled: Array = np.clip((batch - self.mean) / self.deviation, -self.clip, self.clip)
            return scaled.astype(np.float32)


@dataclass
class Inspector:
    """Finds the `Pipeline` through an environment, or refuses with the way to go on.

    Args:
        problem: The problem to be scored, if there is one.
        assumed: The view to take on trust where the inside of the environment cannot be read.
        least_count: The observations that a normaliser that still learns must have seen.
    """

    problem: Problem | None
    assumed: View | None = None
    least_count: float = SETTLED_COUNT
    _remote: Any = None

    def inspect(self, layer: Any) -> Pipeline:
        inner = layers.inner_of(layer)
        if inner is None:
            return self._innermost(layer)
        pipeline = self.inspect(inner)
        if layers.is_understood(layer):
            if layers.maps_rewards(layer) and self.problem and not pipeline.assumed:
                with suppress(ValueError):  # one that cannot be tried may change them
                    return _noting(pipeline, layer, reward_divisor_of(layer, self._remote))
                return _noting(pipeline, layer, None)
            view = vars(layer).get("view")
            if not isinstance(view, View):
                return pipeline
            if not pipeline.is_plain:
                reason = "an inner wrapper changes the observations or actions that it relies on"
                raise refusal(layer, reason, "Put that wrapper around it instead.")
            own = layer.unwrapped.believed or layer.unwrapped.problem
            if self.problem and own.model.history_columns != self.problem.model.history_columns:
                reason = f"it shows the {own.variant!r} variant, whose observation differs"
                raise refusal(layer, reason, "Pass view= an environment of this variant.")
            return replace(pipeline, view=view, problem=pipeline.problem or own)
        if layers.is_stock(layer, "TimeLimit"):
            self._check_limit(layer, vars(layer)["_max_episode_steps"], pipeline.view)
            return pipeline
        if layers.is_stock(layer, "VecNormalize", "NormalizeObservation"):
            return self.normalised(pipeline, layer)
        if layers.is_stock(layer, "VecFrameStack", "FrameStackObservation"):
            return _stacked(pipeline, layer)
        if pipeline.assumed and not layers.is_sb3(layer):
            return pipeline  # part of an environment that is not ours
        return self._tried(pipeline, layer)

    def _tried(self, pipeline: Pipeline, layer: Any) -> Pipeline:
        on_observations, on_actions, divisor, (own, *others) = stages_of(layer, self._remote)
        if own or others:
            pipeline = _playing(pipeline, self.problem if others else own)
        observation_space, action_space = layers.spaces_of(layer)
        if on_observations:
            pipeline = pipeline.showing(on_observations, observation_space)
        if on_actions:
            stages = (*pipeline.action_stages, on_actions)
            pipeline = replace(pipeline, action_stages=stages, action_space=action_space)
        return _noting(pipeline, layer, divisor)

    def normalised(self, pipeline: Pipeline, layer: Any) -> Pipeline:
        """`pipeline`, and then this normaliser."""
        is_sb3 = layers.is_sb3(layer)
        pipeline = replace(pipeline, normalised=pipeline.normalised or is_sb3)
        if is_sb3 and not layer.norm_obs:
            return pipeline
        if isinstance(moments := layer.obs_rms, dict):
            raise refusal(layer, "it normalises a dict of observations")
        switch = "training" if is_sb3 else "update_running_mean"
        if getattr(layer, switch) and moments.count < self.least_count:
            advice = f"Load the statistics from training, or freeze these with {switch} = False."
            raise refusal(layer, "its statistics are new, and would change in play", advice)
        clip = layer.clip_obs if is_sb3 else math.inf
        stage = Standardise(moments.mean.copy(), np.sqrt(moments.var + layer.epsilon), clip)
        return pipeline.showing(stage, layers.spaces_of(layer)[0])

    def _innermost(self, layer: Any) -> Pipeline:
        if isinstance(layer, SealedEnv) and self.problem:
            self._remote, chance, space = OSUDEnv(self.problem), layer.chance, layer.action_space
            if chance is None:
                return Pipeline(View())
            self._remote = gym.wrappers.TransformAction(self._remote, _accepts_above_0, space)
            return Pipeline(View(), action_stages=(chance,), action_space=space)
        if layers.is_base(layer):
            limit = vars(layer).get("time_limit")
            self._check_limit(layer, limit and limit.steps, View())
            is_ours = type(layer).__module__.startswith("osud_env.") and layers.is_understood(layer)
            pipeline = Pipeline(View(), played=layer.problem, believed=layer.believed)
            return pipeline if is_ours else self._tried(pipeline, layer)
        if layers.is_understood(layer) and layers.copies_of(layer):
            return self._common(layer, list(map(self.inspect, layers.unlike_copies(layer, 3))))
        if layers.has_our_workers(layer):
            answers = layers.ask_processes(layer, Inspector(self.problem)._inspect_in_worker)
            pipelines, problems = zip(*answers, strict=True)
            self._remote = _bare(OSUDEnv(pipelines[0].believed or problems[0]), pipelines[0].view)
            return self._common(layer, list(pipelines))
        return self._unreadable(layer)

    def _unreadable(self, layer: Any) -> Pipeline:
        if "venv" in vars(layer):
            raise refusal(layer, "it wraps nothing", "Load it with VecNormalize.load(path, env).")
        if self.assumed:
            if self.problem:
                self._remote = _bare(OSUDEnv(self.problem), self.assumed)
            return Pipeline(self.assumed, assumed=True)
        state = "closed" if vars(layer).get("closed") else "not one of our environments"
        raise refusal(
            layer,
            f"it is {state}, so what the model sees is unknown",
            "Pass view= an open environment with the same wrappers, or the name of the view if "
            "there are no others, as in view='raw'.",
        )

    def _inspect_in_worker(self, env: Any) -> tuple[Pipeline, Problem]:
        if not (pipeline := self.inspect(env)).is_plain:
            raise ValueError(
                f"Cannot score through {env}: its wrappers change observations or actions in "
                "another process. Pass view= one such environment that lives in this process."
            )
        return pipeline, env.unwrapped.problem

    def _common(self, layer: Any, pipelines: list[Pipeline]) -> Pipeline:
        """The one pipeline of all copies. Each may have its own statistics, say."""
        if not all(self._alike(pipelines[0], pipeline, layer) for pipeline in pipelines):
            advice = "Pass view= the one copy to be scored, as in view=env.envs[0]."
            raise refusal(layer, "its copies do not all see and act alike", advice)
        own, *others = {pipeline.problem for pipeline in pipelines}
        names = tuple(dict.fromkeys(name for it in pipelines for name in it.reward_changers))
        first = replace(
            pipelines[0], problem=self.problem if others else own, reward_changers=names
        )
        return first if len({it.played for it in pipelines}) == 1 else replace(first, played=None)

    def _alike(self, first: Pipeline, second: Pipeline, layer: Any) -> bool:
        if first.believed != second.believed:
            return False
        if first.view != second.view or (first.is_plain and second.is_plain) or not self.problem:
            return (first.view, first.is_plain) == (second.view, second.is_plain)
        model, generator = self.problem.model, np.random.default_rng(0)
        step, quantile = generator.integers(model.n, size=64), 1e-4 ** generator.random(64)
        base = _observations.observe_at(model, step, 3 * quantile, quantile)
        observations = first.view.observe(model, base)
        space = copy.deepcopy(layers.spaces_of(layer)[1])
        actions = batches.stack([space.sample() for _ in range(64)])
        return batches.agree(
            first.observe(observations)[0], second.observe(observations)[0], 1e-6
        ) and batches.agree(first.act(actions), second.act(actions), 1e-6)

    def _check_limit(self, layer: Any, limit: int | None, view: View) -> None:
        if self.problem is None or limit is None:
            return
        hold = 1 if self.problem.model.statistic else view.hold  # its change ends a block early
        if limit < math.ceil(self.problem.n / hold):
            reason = f"it cuts episodes off after {limit} steps, and a score is of whole episodes"
            raise refusal(layer, reason, "Pass view= an environment without max_episode_steps.")


def _playing(pipeline: Pipeline, problem: Problem | None) -> Pipeline:
    """A believed problem's constants stay when a wrapper changes the true one."""
    return replace(pipeline, problem=pipeline.believed or problem, played=problem)


def _noting(pipeline: Pipeline, layer: Any, divisor: float | None) -> Pipeline:
    names = () if divisor else (type(layer).__name__,)
    return replace(pipeline, reward_changers=pipeline.reward_changers + names)


def _stacked(pipeline: Pipeline, layer: Any) -> Pipeline:
    if not isinstance(space := layers.spaces_of(layer)[0], gym.spaces.Box):
        raise refusal(layer, "it stacks observations that are not arrays")
    if layers.is_sb3(layer):
        stack = FrameStack(layer.stacked_obs.n_stack, layer.stacked_obs.stack_dimension, 0)
    else:
        padding = None if layer.padding_type == "reset" else layer.padding_value
        stack = FrameStack(layer.stack_size, None, padding)
    return pipeline.showing(stack, space)


def as_view(source: Any) -> View:
    """The view that `source` is, names, or has as an environment with no other changes."""
    if isinstance(source, View):
        return source
    if isinstance(source, dict):  # as a spec's JSON holds it
        known_keys("view key", source, ["kind", "hold", "span", "samples"])
        return View(**source)
    if not layers.is_environment(source):
        return View(source)
    pipeline = Inspector(None).inspect(source)
    if not pipeline.is_plain:
        raise ValueError(
            "This environment has wrappers of other libraries, which a view cannot stand for. "
            "Give the view's name, and put those wrappers on afterwards."
        )
    return pipeline.view


def _bare(base: OSUDEnv, view: View) -> Any:
    """A stand-in for an environment out of reach. It plays as the raw one, and shows the view."""
    if view.kind == "raw":
        return base
    model = base.problem.model
    env: Any = gym.wrappers.TransformObservation(
        base, lambda row: view.observe(model, row[None])[0], view.observation_space(model)
    )
    if view.is_threshold:
        return gym.wrappers.TransformAction(env, _accepts_above_0, view.action_space())
    return env


def _accepts_above_0(action: Array) -> int:
    return int(action[0] > 0)
