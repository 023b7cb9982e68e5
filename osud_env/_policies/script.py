"""Episodes on which to try a policy. They are chosen to set off whatever memory it has."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from osud_env._inspection import Pipeline, join, take
from osud_env._model import Model, State
from osud_env._types import Array, Floats


class Length(NamedTuple):
    episodes: int  # at least
    rows: int  # at least, in all
    steps: int  # at most, of an episode; a longer one is shown at even strides


class Script(NamedTuple):
    """What the policy is shown, one episode after another."""

    shown: Any
    starts: Array  # where an episode begins
    quantiles: Floats
    far_tail: Any  # further rows, of values so large that only the exact method would show them


def script_for(model: Model, pipeline: Pipeline, length: Length) -> Script:
    """In turn: values that are worth taking, ordinary ones, low ones, and disrupted episodes."""
    generator, view = np.random.default_rng(0), pipeline.view
    steps = np.arange(0, model.n, max(view.hold, math.ceil(model.n / length.steps)))
    late, often = (_disrupted(model, steps, every) for every in (len(steps) // 2 + 1, 2))
    kinds = [(steps, _high), (steps, _ordinary), (steps, _low), (late, _ordinary), (often, _high)]
    episodes = max(length.episodes, math.ceil(length.rows / len(steps)))
    states = [
        state
        for played, quantiles in itertools.islice(itertools.cycle(kinds), episodes)
        for state in _episode(model, played, quantiles(model, 1 - generator.random(len(played))))
    ]
    states += _episode(model, np.zeros(2, int), np.array([1e-37, 1e-12]))
    columns = State(*map(np.array, zip(*states, strict=True)))
    with np.errstate(over="ignore"):
        constants = pipeline.problem.model if pipeline.problem else model
        rows = view.observe(constants, np.nan_to_num(model.observe(columns)))
    starts = columns.step == 0
    shown = _stacked(pipeline, rows, starts) if pipeline.has_memory else pipeline.observe(rows)[0]
    far_tail = take(shown, slice(-2, None))
    return Script(take(shown, slice(-2)), starts[:-2], columns.quantile[:-2], far_tail)


def _disrupted(model: Model, steps: Array, every: int) -> Array:
    """The steps that are played if a disruption follows each run of `every` of them."""
    played, back = list[int](), 0
    for step in steps.tolist():
        if step >= back:
            played.append(step)
            back = 0 if len(played) % every else model.step_after_disruption(step)
    return np.array(played)


def _high(model: Model, uniform: Floats) -> Floats:
    return model.capacity_share * 1e-4**uniform


def _ordinary(model: Model, uniform: Floats) -> Floats:
    return uniform**2


def _low(model: Model, uniform: Floats) -> Floats:
    return 1 - uniform**2 * 0.999


def _episode(model: Model, steps: Array, quantiles: Floats) -> list[State]:
    """The statistic and the belief move as they do for a policy that takes the larger values."""
    statistic, belief, states = 0.0, model.arrivals.first_belief, []
    for step, quantile in zip(steps.tolist(), quantiles.tolist(), strict=True):
        value = model.arrivals.values(step, quantile, belief)
        states.append(State(step, statistic, value, quantile, belief))
        belief = min(model.arrivals.next_belief(step, belief, value), 1e30)
        if quantile < model.capacity_share:
            statistic = model.statistic_after(statistic, value)
    return states


def _stacked(pipeline: Pipeline, observations: Array, starts: Array) -> Any:
    frames, rows = None, []
    for row in range(len(observations)):
        shown, frames = pipeline.observe(observations[[row]], frames, starts[[row]])
        rows.append(shown)
    return join(rows)
