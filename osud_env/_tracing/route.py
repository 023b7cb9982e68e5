"""`Route`: the way from base observations to a model, and from its actions back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gymnasium import spaces

from osud_env._views import View

Stage = Callable[[Any], Any]  # a pure function of a batch of observations, or of actions


@dataclass(frozen=True)
class Route:
    """One of our views, and then what other wrappers do, each from the inside out."""

    view: View
    seeing: tuple[Stage, ...] = ()
    doing: tuple[Stage, ...] = ()
    observation_space: spaces.Space[Any] | None = None  # None where it is the view's own
    action_space: spaces.Space[Any] | None = None
    normalised: bool = False  # whether a VecNormalize is on the way, even one that is switched off
    assumed: bool = False  # whether the view is the user's word, with no environment to check it

    @property
    def is_plain(self) -> bool:
        """Whether the view is all there is."""
        return not (self.seeing or self.doing)

    def see(self, seen: Any) -> Any:
        """What the model is shown for a batch of the view's observations."""
        for stage in self.seeing:
            seen = stage(seen)
        return seen

    def do(self, actions: Any) -> Any:
        """The view's actions for a batch of the model's."""
        for stage in reversed(self.doing):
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
