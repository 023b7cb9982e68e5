"""The scalar environment."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from osud_env import _observations
from osud_env._believed import Believed, believed_problem, model_under
from osud_env._checks import brief, choice
from osud_env._envs.arguments import (
    portable_spec,
    refuse_field,
    refusing_fields,
    resolve_problem,
    spec_for,
)
from osud_env._envs.randomness import uniform_pairs
from osud_env._envs.rendering import METADATA, NOTHING_YET, RENDER_MODES, Viewer, fitting_viewer
from osud_env._model import Model, Transition
from osud_env._problem import Problem
from osud_env._types import Json, Observation

_DRAWS = 128  # random numbers are drawn ahead, since NumPy is slow for one at a time


@refusing_fields
class OSUDEnv(gym.Env[Observation, Any]):
    """Accept or reject each of n random values; an acceptance may end the episode.

    ## Actions
    `Discrete(2)`: 0 rejects, 1 accepts.

    ## Observation
    | Column | Meaning |
    |---|---|
    | 0 | the value, in its own units |
    | 1 | its upper quantile u in (0, 1]; a small u is a large value |
    | 2 | the share of the horizon left, counting this step |
    | 3 | the best so far (largest value), or the number accepted (wear, `p_prior`), if any |
    | last | what the value was expected to be, if the scale is unknown |

    The step, counted from 0, is `rint(n * (1 - observation[2]))`. Truncating it can be one short.

    ## Rewards
    0 for a rejection. An acceptance pays the value, or ζ times it when disrupted. With penalties,
    a disruption pays (ζ − `penalty_rate`)·value − `penalty`. Under `objective="max"`, the reward is
    the rise in the best value so far.

    ## Start and end
    An episode starts at the first value. It is `terminated` by a disruption, which has
    probability p at each acceptance, or after the last value; `info["disrupted"]` tells which.
    Under repair a disruption jumps over the lost arrivals instead, and play goes on.
    The terminal observation's first three columns are `[0, 1, 0]`. Nothing is `truncated`.

    ## Snapshots
    Random numbers are drawn ahead, so restoring the state of `np_random` replays nothing.
    `copy.deepcopy(env)` is a snapshot that goes on exactly as the original would.

    Args:
        problem: The problem, or a dict of its fields.
        render_mode: "ansi", "human" or "rgb_array".
        believed: The problem that the agent believes in, or a dict of the fields that it gets
            wrong. The quantiles and the wrappers' constants then come from that problem. The
            values, risks and rewards stay the true ones.
        **fields: The fields of `Problem`, in place of `problem`.

    Raises:
        ValueError: If a field or the render mode is invalid, or the believed problem has another
            horizon or other columns, or the scale is unknown.

    Examples:
        >>> env = OSUDEnv(n=3, p=0, dist="discrete:5=1")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(1)
        >>> reward, terminated
        (5.0, False)
    """

    metadata = METADATA
    # For wrappers: what the latest step really did, and how many steps there have been.
    last_transition: Transition | None = None
    transition_count = 0
    _believed: Problem | None = None  # see `_compat.py`
    _next_model: Model | None = None  # the same

    def __init__(
        self,
        problem: Problem | Mapping[str, Any] | None = None,
        *,
        render_mode: str | None = None,
        believed: Believed = None,
        **fields: Any,
    ) -> None:
        if isinstance(problem, Mapping):  # RLlib has only the dict
            problem = dict(problem)
            render_mode = problem.pop("render_mode", render_mode)
            believed = problem.pop("believed", believed)
        self._problem = resolve_problem(self, problem, fields)
        self._believed = believed_problem(self._problem, believed)
        self._next_model = model_under(self._problem, self._believed)
        self.model = self._next_model  # that of the episode in play
        self.metadata = dict(self.metadata)  # Gymnasium 1.2 and 1.3 write their autoreset mode here
        self._spec: EnvSpec | None = None
        self._viewer: Viewer | None = None
        self.render_mode = render_mode
        self.observation_space = _observations.observation_space(self.model)
        self.action_space = gym.spaces.Discrete(2)
        # Pairs of a quantile and a coin, drawn ahead. The next to be used is the last.
        self._draws: list[list[float]] = []
        self._drawn_from: np.random.Generator | None = None
        self.state = self.model.start(1.0)
        self.journals: list[list[Any]] = []  # a wrapper adds a list, to get every transition in it
        self._running = False

    @property
    def problem(self) -> Problem:
        """The problem. Set another of the same variant, and it is played from the next reset."""
        return self._problem

    @problem.setter
    def problem(self, problem: Problem | Mapping[str, Any]) -> None:
        problem = resolve_problem(self, problem, {})
        if problem.variant != self._problem.variant:
            raise ValueError(
                f"An environment of the {self._problem.variant!r} variant cannot change to "
                f"{problem.variant!r}, which agents see differently. Make a new environment."
            )
        self._next_model = model_under(problem, believed_problem(problem, self._believed))
        self._problem, self._spec = problem, spec_for(self._spec, problem)

    @property
    def believed(self) -> Problem | None:
        """The problem that the agent believes in, if one was given. It outlasts a new `problem`."""
        return self._believed

    @believed.setter
    def believed(self, believed: Believed) -> None:
        refuse_field("believed")

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how to make this environment again. It converts to JSON."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = portable_spec(spec, self._problem, self._believed)

    @property
    def render_mode(self) -> str | None:
        """How `render` shows the episode. A new mode starts at the next reset."""
        return self._render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        self._render_mode = None if mode is None else choice("render_mode", mode, RENDER_MODES)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if not hasattr(self, name):
            refuse_field(name)
        return super().set_wrapper_attr(name, value, force=force)

    def reset(
        self, *, seed: int | None = None, options: Json | None = None
    ) -> tuple[Observation, Json]:
        super().reset(seed=seed)
        if options:
            raise ValueError(f"reset takes no options, but got {brief(options)}.")
        if self._drawn_from is not self.np_random:
            self._draws, self._drawn_from = [], self.np_random
        self.model, self._running = self._next_model or self._problem.model, True
        quantile, _ = (self._draws or self._refill()).pop()
        self.state = self.model.start(quantile)
        if self._render_mode or self._viewer:
            self._viewer = fitting_viewer(self._viewer, self.model, self._render_mode)
        if self._viewer:
            self._viewer.start(self.state.value)
        return self.model.observe(self.state), {"disrupted": False}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Json]:
        if not self._running:
            raise NoEpisodeError("The episode has ended or not begun: call reset() before step().")
        try:
            accept = _ACTIONS[action]
        except (KeyError, TypeError):
            accept = _unusual_action(action)
        quantile, coin = (self._draws or self._refill()).pop()
        model = self.model
        self.last_transition = transition = model.step(self.state, accept, quantile, coin)
        _, _, state, reward, disrupted, terminated = transition
        self.state, self._running = state, not terminated
        self.transition_count += 1
        for journal in self.journals:
            journal.append(transition)
        if self._viewer:
            self._viewer.record(transition)
        return model.observe(state), reward, terminated, False, {"disrupted": disrupted}

    def render(self) -> Any:
        if self._render_mode and not self._viewer:
            raise ValueError(NOTHING_YET)
        return self._viewer.render() if self._viewer else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()

    def call_with_self(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The way in for the scorer, when this environment lives in another process."""
        return function(self, *arguments)

    def _refill(self) -> list[list[float]]:
        pairs = uniform_pairs(self.np_random, _DRAWS, 1)[:, :, 0]  # of this one environment
        self._draws.extend(pairs[::-1].tolist())
        return self._draws


class NoEpisodeError(gym.error.ResetNeeded, ValueError):
    """A step outside an episode."""


_ACTIONS = {0: False, 1: True}


def _unusual_action(action: Any) -> bool:
    """Read an action that comes as an array or a tensor of one element."""
    try:
        return _ACTIONS[action.item()]
    except (AttributeError, KeyError, ValueError, RuntimeError):
        raise ValueError(f"Invalid action {brief(action)}: 0 rejects and 1 accepts.") from None
