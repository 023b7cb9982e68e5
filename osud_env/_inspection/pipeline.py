"""`Pipeline`: the way from base observations to a model, and from its actions back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from osud_env._problem import Problem
from osud_env._types import Array
from osud_env._views import View

Stage = Callable[[Any], Any]  # a pure function of a batch of observations, or of actions


@dataclass(frozen=True)
class FrameStack:
    """The latest `size` observations, oldest first."""

    size: int
    axis: int | None  # the batch's axis along which they are joined; None for a new one
    padding: Any  # what stands before an episode's start; None for its first observation

    def pushed(self, frames: Array | None, latest: Array, starts: Any) -> Array:
        """The frames, of shape (batch, size, ...), once the `latest` observations have come."""
        before = np.broadcast_to(latest if self.padding is None else self.padding, latest.shape)
        padded = np.repeat(before[:, None].astype(latest.dtype), self.size, axis=1)
        if frames is not None:
            padded = np.where(np.reshape(starts, (-1,) + (1,) * latest.ndim), padded, frames)
        return np.concatenate([padded[:, 1:], latest[:, None]], axis=1)

    def __call__(self, frames: Array) -> Array:
        if self.axis is None:
            return frames.copy()
        return np.concatenate(list(frames.swapaxes(0, 1)), axis=self.axis)


@dataclass(frozen=True)
class Pipeline:
    """One of our views, and then what other wrappers do, each from the inside out."""

    view: View
    problem: Problem | None = None  # the view's own, for its constants; in a family, the scored one
    observation_stages: tuple[Stage, ...] = ()
    action_stages: tuple[Stage, ...] = ()
    observation_space: spaces.Space[Any] | None = None  # None where it is the view's own
    action_space: spaces.Space[Any] | None = None
    normalised: bool = False  # whether a VecNormalize is on the way, even one that is switched off
    assumed: bool = False  # whether the view is the user's word, with no environment to check it
    reward_changers: tuple[str, ...] = ()  # the wrappers that may make it another problem
    played: Problem | None = None  # what its environment plays; in a family, the scored one
    believed: Problem | None = None  # what that environment shows in its place

    @property
    def is_plain(self) -> bool:
        """Whether the view is all there is."""
        return not (self.observation_stages or self.action_stages)

    @property
    def has_memory(self) -> bool:
        """Whether the model is shown earlier observations too."""
        return any(isinstance(stage, FrameStack) for stage in self.observation_stages)

    def showing(self, stage: Stage, space: spaces.Space[Any]) -> "Pipeline":
        """This one, and then a further change to the observations, which leads into `space`."""
        stages = (*self.observation_stages, stage)
        return replace(self, observation_stages=stages, observation_space=space)

    def observe(self, observations: Any, frames: Any = None, starts: Any = True) -> tuple[Any, Any]:
        """Return what the model is shown for a batch of the view's rows, and the frames to keep.

        `frames` is what the last call returned, and `starts` marks where an episode begins.
        """
        kept = {}
        for index, stage in enumerate(self.observation_stages):
            if isinstance(stage, FrameStack):
                kept[index] = stage.pushed(frames and frames[index], observations, starts)
                observations = kept[index]
            observations = stage(observations)
        return observations, kept or None

    def act(self, actions: Any) -> Any:
        """The view's actions for a batch of the model's."""
        for stage in reversed(self.action_stages):
            actions = stage(actions)
        return actions


def refusal(layer: object, reason: str, advice: str = "") -> ValueError:
    """The error for a wrapper whose effect a score cannot take in."""
    name = type(layer).__name__
    advice = advice or (
        f"To score play without it, pass view= the environment without {name}. Otherwise pass a "
        "function of base observations that does its work, or, if that needs memory, an object "
        "whose predict returns a state."
    )
    return ValueError(f"Cannot score through {name}: {reason}. {advice}")
