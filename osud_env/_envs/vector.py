"""The batched environment."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from osud_env import _observations
from osud_env._believed import Believed, believed_problem, model_under
from osud_env._checks import brief, integer, known_keys, unknown
from osud_env._envs.arguments import portable_spec, refuse_field, refusing_fields, resolve_problem
from osud_env._envs.randomness import Unseeded, uniform_pairs
from osud_env._envs.rendering import METADATA, Viewer
from osud_env._envs.scalar import NoEpisodeError
from osud_env._envs.time_limit import TimeLimit
from osud_env._model import Block, SkippedRun, State, Transition
from osud_env._problem import Problem
from osud_env._types import Array, Batch, Floats, Json, Observation

MAX_ENVS = 4_000_000

VectorStep = tuple[Array, Array, Array, Array, Json]


@refusing_fields
class OSUDVectorEnv(VectorEnv[Observation, Array, Array]):
    """Many copies of `OSUDEnv`, stepped together by array arithmetic.

    All three autoreset modes work; next-step is the default. In same-step mode `final_obs` is a
    dense array whose rows count where `_final_obs` is true. One generator serves all copies.

    Args:
        num_envs: How many copies step together.
        problem: The problem, or a dict of its fields.
        autoreset_mode: One of Gymnasium's `AutoresetMode`s, or its value.
        render_mode: As for `OSUDEnv`.
        max_episode_steps: The steps after which an episode is truncated. Default: no limit.
        believed: As for `OSUDEnv`.
        **fields: The fields of `Problem`, in place of `problem`.

    Raises:
        ValueError: If an argument or a field is invalid.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    # For wrappers: what the latest step really did, and how many steps there have been.
    last_transition: Transition | None = None
    transition_count = 0
    _believed: Problem | None = None  # see `_compat.py`

    def __init__(
        self,
        num_envs: int = 1,
        problem: Problem | Mapping[str, Any] | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        believed: Believed = None,
        **fields: Any,
    ) -> None:
        self.num_envs = integer("num_envs", num_envs, 1, MAX_ENVS)
        self._problem = resolve_problem(self, problem, fields)
        self._believed = believed_problem(self._problem, believed)
        self._spec: EnvSpec | None = None
        self.time_limit = None
        if max_episode_steps not in (None, -1):  # Gymnasium's two ways to write no limit
            steps = integer("max_episode_steps", max_episode_steps)
            self.time_limit = TimeLimit(steps, self.num_envs)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown("autoreset_mode", autoreset_mode, modes) from None
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self.model = model_under(self._problem, self._believed)
        self.single_observation_space = _observations.observation_space(self.model)
        self.single_action_space = spaces.Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._viewers: list[Viewer] = []
        if render_mode is not None:
            self._viewers = [Viewer(self.model, render_mode) for _ in range(self.num_envs)]
        self.state = self.model.start(np.ones(self.num_envs))
        self.journals: list[list[Any]] = []  # as in `OSUDEnv`; they get the skipped runs too
        self._unseeded: Unseeded | None = None
        self._block: Block | None = None
        self._may_skip = self._started = False
        self._everyone = np.ones(self.num_envs, dtype=bool)

    @property
    def problem(self) -> Problem:
        """The problem, which all copies share."""
        return self._problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        raise ValueError(
            "The copies are one batch, so they cannot each change their problem at their next "
            "reset. Make a new vector environment, or use a vector of scalar environments."
        )

    @property
    def believed(self) -> Problem | None:
        """The problem that the agent believes in, if one was given."""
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

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Json | None = None
    ) -> tuple[Observation, Json]:
        mask = self._reset_mask(options or {})
        if isinstance(seed, Sequence | np.ndarray):
            self._seed_each(seed)
        elif seed is not None:
            super().reset(seed=integer("seed", seed, 0, 2**128))
            self._unseeded = None
        chosen = np.flatnonzero(mask)
        self._restart(chosen, self._draw(chosen)[0])
        self._started = True
        info = {"disrupted": np.zeros(self.num_envs, bool), "_disrupted": mask.copy()}
        return self.model.observe(self.state), info

    def step(self, actions: Array) -> VectorStep:
        accept, block, limit = self._accepts(actions), self._block, self.time_limit
        state = limit.enforced(self.model, self.state, block) if limit else self.state
        if block is not None and self._may_skip:
            state = self._skipped(state, block)
            accept = block.accepts(self.model, state)
        quantile, coin = self._draw()
        transition = self.model.step(state, accept, quantile, coin)
        self.last_transition = transition = (
            transition if block is None else block.waiting(transition)
        )
        self.state, self.transition_count = transition.next_state, self.transition_count + 1
        truncated = (
            limit.count(self.model, transition, block) if limit else np.zeros(self.num_envs, bool)
        )
        for journal in self.journals:
            journal.append(transition)
        if self._viewers:
            self._show(transition)
        info = {"disrupted": transition.disrupted, "_disrupted": self._everyone.copy()}
        if (
            self.autoreset_mode is AutoresetMode.SAME_STEP
            and (done := transition.terminated | truncated).any()
        ):
            info = self._final_info(transition, done)
            if truncated.any():  # its last observation has used up this step's draw
                quantile = np.where(truncated, self._draw()[0], quantile)
            self._restart(done.nonzero()[0], quantile[done])
        return (
            self.model.observe(self.state),
            transition.reward,
            transition.terminated,
            truncated,
            info,
        )

    @contextmanager
    def holding(self, block: Block, *, may_skip: bool) -> Iterator[None]:
        """Steps in this context leave alone the copies whose block is closed.

        With `may_skip` they follow the block's threshold, and jump over runs of rejections.
        """
        self._block, self._may_skip = block, may_skip
        try:
            yield
        finally:
            self._block = None

    def render(self) -> Any:
        return tuple(viewer.render() for viewer in self._viewers) or None

    def close_extras(self, **kwargs: Any) -> None:
        for viewer in getattr(self, "_viewers", []):
            viewer.close()

    def _seed_each(self, seeds: Sequence[int | None] | Array) -> None:
        if len(seeds) != self.num_envs:
            raise ValueError(
                f"A list of seeds must have num_envs={self.num_envs} entries, not {len(seeds)}."
            )
        given = [integer("seed", seed, 0, 2**128) for seed in seeds if seed is not None]
        if given:
            left_out = np.array([seed is None for seed in seeds])
            own = self._unseeded.generator if self._unseeded else self.np_random
            self._unseeded = Unseeded(left_out, own) if left_out.any() else None
            self.np_random = np.random.default_rng(given)

    def _draw(self, copies: Array | None = None) -> tuple[Floats, Floats]:
        """A quantile and a coin for each of `copies`, or for all."""
        pairs = uniform_pairs(self.np_random, 1, self.num_envs if copies is None else len(copies))[
            0
        ]
        if self._unseeded:
            self._unseeded.redraw(pairs, slice(None) if copies is None else copies)
        return pairs[0], pairs[1]

    def _restart(self, copies: Array, quantile: Floats) -> None:
        self.state = _with_rows(self.state, copies, self.model.start(quantile))
        if self.time_limit:
            self.time_limit.restart(copies)
        for index in copies if self._viewers else ():
            self._viewers[index].start(self.state.value[index])

    def _skipped(self, state: State, block: Block) -> State:
        block = self.time_limit.shortened(state, block) if self.time_limit else block
        copies = block.can_skip(state).nonzero()[0]
        draws = self.np_random.random((2, len(copies)))
        block, before = _rows(block, copies), _rows(state, copies)
        later = block.skip(self.model, before, *draws)
        for journal in self.journals:
            journal.append(SkippedRun(copies, before, later.step, block.share))
        if self.time_limit:
            self.time_limit.elapsed[copies] += later.step - before.step
        return _with_rows(state, copies, later)

    def _accepts(self, actions: Any) -> Array:
        if not self._started:
            raise NoEpisodeError("No episode has begun: call reset() before step().")
        if self.autoreset_mode is AutoresetMode.DISABLED:
            self._require_live()
        actions = np.asarray(actions)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "biuf":
            raise ValueError(
                f"Expected {self.num_envs} actions of 0 or 1, not {actions.dtype} of shape "
                f"{actions.shape}."
            )
        if actions.dtype.kind == "b":
            return actions  # type: ignore[no-any-return]
        accept: Array = actions == 1
        if np.count_nonzero(accept) != np.count_nonzero(actions):
            index = np.flatnonzero(~accept & (actions != 0))[0]
            raise ValueError(
                f"Invalid action {actions[index]} for environment {index}: 0 rejects and 1 accepts."
            )
        return accept

    def _reset_mask(self, options: Json) -> Array:
        known_keys("reset option", options, ["reset_mask"])
        if "reset_mask" not in options:
            return np.ones(self.num_envs, dtype=bool)
        mask = np.asarray(options["reset_mask"])
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, not {brief(mask)}.")
        if not self._started and not mask.all():
            raise NoEpisodeError("The first reset must cover every environment.")
        return mask

    def _require_live(self) -> None:
        done = self.state.step == self.model.n
        done |= self.time_limit.is_reached if self.time_limit else False
        done &= True if self._block is None else self._block.is_open
        if done.any():
            raise NoEpisodeError(
                f"The episode of environment {done.argmax()} has ended and autoreset is "
                "disabled: call reset(options={'reset_mask': terminated}) before step()."
            )

    def _final_info(self, transition: Transition, done: Array) -> Json:
        final = np.zeros((self.num_envs, _observations.width(self.model)), dtype=np.float32)
        copies = done.nonzero()[0]
        final[copies] = self.model.observe(_rows(transition.next_state, copies))
        return {
            "disrupted": transition.disrupted & ~done,
            "_disrupted": self._everyone.copy(),
            "final_obs": final,
            "_final_obs": done.copy(),
            "final_info": {"disrupted": transition.disrupted & done, "_disrupted": done.copy()},
            "_final_info": done.copy(),
        }

    def _show(self, transition: Transition) -> None:
        for index in np.flatnonzero(transition.next_state.step != transition.state.step):
            if transition.state.step[index] == self.model.n:
                self._viewers[index].start(transition.next_state.value[index])
            else:
                self._viewers[index].record(_rows(transition, index))


def _rows(batch: Batch, rows: Any) -> Batch:
    """Some copies' part of a state, a transition or a block."""
    if isinstance(batch, tuple):
        return type(batch)(*(_rows(field, rows) for field in batch))
    return batch[rows]


def _with_rows(state: State, rows: Array, others: State) -> State:
    """A new state: wrappers may still hold the old one."""
    fields = [field.copy() for field in state]
    for field, other in zip(fields, others, strict=True):
        field[rows] = other
    return State(*fields)
