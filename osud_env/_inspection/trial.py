"""Try a clone of an unknown wrapper, and see what it does to observations, actions and rewards."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from osud_env import _observations
from osud_env._inspection import batches, layers
from osud_env._inspection.clones import Cloner
from osud_env._inspection.pipeline import Stage, refusal
from osud_env._inspection.read_only import read_only, unless_it_writes
from osud_env._model import Model, State, Transition
from osud_env._types import Batch

# Two episodes see every step: the first rejects all, and the second accepts all and is lucky.
_LONGEST_EPISODE = 20_000
_DECISIONS = 1000  # after those
_RATES = (0.5, 0.1, 1.0, 0.3)  # how often each later episode does something other than reject
_Hook = Callable[[Any], None] | None


class _DisturbsError(Exception):
    """The wrapper does something that no function of one observation or action describes."""


class _Played(NamedTuple):
    """Some steps, as they were inside a wrapper and outside it."""

    shown: Any  # the observations inside
    observed: Any  # and outside
    chosen: Any  # the actions outside
    done: Any  # and inside
    earned: Any  # the rewards inside
    paid: Any  # and outside
    problems: Any  # None stands for the one that it had before


class _Tape:
    """What passes one side of a wrapper, each as a batch."""

    def __init__(self, layer: Any) -> None:
        self._is_scalar = isinstance(layer, gym.Env)
        self.shown: Any = None
        self.actions: list[Any] = []
        self.rewards: Any = None
        self.over = np.zeros(1, bool)
        is_sb3 = layers.is_sb3(layer)

        def after_reset(result: Any) -> None:
            self.shown = self.batch(result if is_sb3 else result[0])

        def after_step(result: Any) -> None:
            self.shown, self.rewards = self.batch(result[0]), np.array(result[1], float, ndmin=1)
            self.over = np.atleast_1d(result[2] if is_sb3 else result[2] | result[3]).copy()

        _tap(layer, "reset", after=after_reset)
        _tap(layer, "step_wait" if is_sb3 else "step", after=after_step)
        acting = "step_async" if is_sb3 else "step"
        _tap(layer, acting, before=lambda action: self.actions.append(self.batch(action)))

    def batch(self, given: Any) -> Any:
        return batches.stack([given]) if self._is_scalar else batches.each_array(np.array, given)


def _tap(layer: Any, name: str, before: _Hook = None, after: _Hook = None) -> None:
    method = getattr(layer, name)

    def tapped(*arguments: Any, **keywords: Any) -> Any:
        if before:
            before(*arguments, *keywords.values())
        result = method(*arguments, **keywords)
        if after:
            after(result)
        return result

    setattr(layer, name, tapped)


def stages_of(layer: Any, remote: Any) -> tuple[Stage | None, Stage | None, float | None, set[Any]]:
    """Its maps of observations and actions, its reward divisor, and the problems that it plays."""
    if layers.is_stock(layer, "StickyAction", "AddRenderObservation"):
        raise refusal(layer, "what it does depends on the steps before")
    with _trying(layer) as writes:
        played, is_whole = _play_a_clone(layer, remote)
        idle = Cloner(remote).of(layer)  # it has not played, so any state that it keeps will differ
        on_observations = _stage(idle, "observation", played.shown, played.observed, writes)
        on_actions = _stage(idle, "action", played.chosen, played.done, writes)
        if (on_observations or on_actions) and not is_whole:
            raise _DisturbsError("it holds something that cannot be copied, such as an open file")
        return on_observations, on_actions, _divisor(played), set(played.problems)


def reward_divisor_of(layer: Any, remote: Any) -> float | None:
    """The one positive number that `layer` divides rewards by; None if it does anything else."""
    with _trying(layer):
        return _divisor(_play_a_clone(layer, remote)[0])


def _divisor(played: _Played) -> float | None:
    earned, paid = played.earned, played.paid
    if earned.shape != paid.shape or not (earned.any() and paid.any()):
        return 1.0 if np.array_equal(earned, paid) else None
    typical = np.abs(earned) <= np.median(np.abs(earned[earned != 0]))
    divisor = float(np.abs(earned[typical]).sum() / (np.abs(paid[typical]).sum() or np.nan))
    return divisor if np.allclose(paid * divisor, earned, rtol=1e-5, atol=0) else None


@contextmanager
def _trying(layer: Any) -> Iterator[list[str]]:
    """In this block nothing is printed or written, and any error becomes a refusal."""
    with read_only() as writes:
        try:
            yield writes
        except _DisturbsError as error:
            raise refusal(layer, str(error)) from None
        except Exception as error:
            reason = f"a copy of it failed when tried ({type(error).__name__}: {error})"
            if writes:
                reason += f". Scoring changes no files, and it had tried to write: {writes[-1]}"
            raise refusal(layer, reason) from error


def _guarded(clone: Any, stage: Stage, has_written: bool, batch: Any) -> Any:
    """Apply a clone's stage. Nothing of the process is patched for it, unless it writes."""
    if not has_written and (result := unless_it_writes(lambda: stage(batch))) is not None:
        return result
    with _trying(clone):
        return stage(batch)


def _play_a_clone(layer: Any, remote: Any) -> tuple[_Played, bool]:
    """What the clone played, and whether all of the layer could be copied."""
    cloner = Cloner(remote)
    outer = cloner.of(layer)
    if layers.is_base(layer):
        inner = _in_step_with(outer)
    else:
        inner = cloner.of(layers.inner_of(layer))
        _reach_into_the_tail(inner)
    played = _Played(*map(batches.join, zip(*_play(outer, inner), strict=True)))
    return played, id(layer) not in cloner.incomplete


def _stage(idle: Any, what: str, given: Any, result: Any, writes: list[str]) -> Stage | None:
    name, copies = (f"{what}s", idle.num_envs) if isinstance(idle, VectorEnv) else (what, None)
    if callable(getattr(type(idle), name, None)):
        stage = batches.Batched(getattr(idle, name), copies)
        order = np.random.default_rng(0).permutation(batches.length(given))[: 2 * _DECISIONS]
        writes.clear()
        if batches.agree(stage(batches.take(given, order)), batches.take(result, order), 1e-6):
            return functools.partial(_guarded, idle, stage, bool(writes))
    if not batches.agree(given, result):
        raise _DisturbsError(
            f"it changes {what}s, and not by a method {name}() that depends on the {what} alone"
        )
    return None


def _play(outer: Any, inner: Any) -> Iterator[_Played]:
    inside, outside = _Tape(inner), _Tape(outer)
    copies, generator = getattr(outer, "num_envs", None), np.random.default_rng(0)
    space = layers.spaces_of(outer)[1]
    space.seed(0)
    menu = batches.stack([space.sample() for _ in range(64)])
    if isinstance(space, gym.spaces.Discrete):
        menu[0], menu[1:] = space.start, np.resize(menu[menu != space.start], 63)
    first = (base := next(_bases(inner))).problem
    calm = min(first.n, _LONGEST_EPISODE)
    must_reset = isinstance(outer, gym.Env) or (
        isinstance(outer, VectorEnv)
        and inner.metadata.get("autoreset_mode") in (None, AutoresetMode.DISABLED)
    )
    episodes = np.zeros(copies or 1, np.intp)
    _reset(outer, inside, seed=0)
    for step in range(2 * calm + max(_DECISIONS // len(episodes), 50)):
        rate = np.take(_RATES if step >= 2 * calm else [step >= calm], episodes, mode="wrap")
        choices = generator.integers(1, 64, len(rate)) * (generator.random(len(rate)) < rate)
        before = inside.shown, outside.shown
        outer.step(batches.take(menu, choices if copies else choices[0]))
        if len(inside.actions) != len(outside.actions):
            raise _DisturbsError("it plays several steps, or none, for one action")
        if (inside.over != outside.over).any():
            raise _DisturbsError("it changes when an episode ends")
        actions = outside.actions.pop(), inside.actions.pop()
        problem = None if base.problem == first else base.problem
        yield _Played(*before, *actions, inside.rewards, outside.rewards, [problem])
        episodes += outside.over
        if must_reset and outside.over.any():
            _reset(outer, inside)


def _reset(outer: Any, inside: _Tape, seed: int | None = None) -> None:
    if layers.is_sb3(outer):
        outer.seed(seed)
        outer.reset()
    else:
        outer.reset(seed=seed)
    if inside.actions:
        raise _DisturbsError("it plays steps of its own at a reset")


class _NeverDisrupted(Model):
    """No acceptance is disrupted."""

    def step(self, state: State, accept: Batch, quantile: Batch, coin: Batch) -> Transition:
        return super().step(state, accept, quantile, coin + 1)


class _Extreme(Model):
    """An acceptance with any risk is disrupted, and the next value is a rare, large one."""

    def step(self, state: State, accept: Batch, quantile: Batch, coin: Batch) -> Transition:
        return super().step(state, accept, quantile * 1e-6, coin * 1e-12)


@functools.lru_cache(maxsize=2)
def _rigged(kind: type[Model], model: Model) -> Model:
    return kind(model.n, model.arrivals, model.risk, model.payoff, model.recovery, model.believed)


def _bases(layer: Any) -> Iterator[Any]:
    if layers.is_base(layer):
        yield layer
        return
    for part in layers.copies_of(layer) or [layers.inner_of(layer)]:
        yield from _bases(part)


def _reach_into_the_tail(clone: Any) -> None:
    """Show rare values, long luck and rare losses, for a wrapper that only those set off."""
    generator = np.random.default_rng(0)
    for base in _bases(clone):

        def stretch(result: Any, base: Any = base) -> None:
            model, rows = base.problem.model, np.atleast_2d(result[0])
            is_chosen = (generator.random(len(rows)) < 0.2) & (rows[:, _observations.REMAINING] > 0)
            if len(chosen := rows[is_chosen]):
                step, statistic, _, _, belief = _observations.state_of(chosen, model)
                quantile = 1e-9 ** generator.random(len(chosen))
                rows[is_chosen] = _observations.observe_at(model, step, statistic, quantile, belief)

        _rig(base, generator)
        _tap(base, "reset", after=stretch)
        _tap(base, "step", after=stretch)


def _rig(base: Any, generator: np.random.Generator) -> None:
    step, first = base.step, base.transition_count

    def rigged_step(action: Any) -> Any:
        own = base.model
        if base.transition_count - first <= 2 * min(base.problem.n, _LONGEST_EPISODE):
            base.model = _rigged(_NeverDisrupted, own)
        elif generator.random() < 0.1:
            base.model = _rigged(_Extreme, own)
        result, base.model = step(action), own
        return result

    base.step = rigged_step


def _in_step_with(subclass: Any) -> Any:
    """The plain environment, played along with a user's subclass of it on the same seed."""
    plain = Cloner().of(subclass)
    plain.__class__ = next(k for k in type(subclass).__mro__ if k.__module__.startswith("osud_env"))
    for name in ("reset", "step"):
        vars(plain).pop(name, None)
    for base in (plain, subclass):  # for a change that only a rare disruption sets off
        _rig(base, np.random.default_rng(0))
    own_reset = subclass.reset

    def reset(**keywords: Any) -> Any:
        plain.reset(**keywords)
        return own_reset(**keywords)

    subclass.reset = reset
    _tap(subclass, "step", before=lambda action: plain.step(action))
    return plain
