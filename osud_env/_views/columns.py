"""The columns of each view, as pure functions of a batch of base observations.

Stored agents depend on these formulas: a change needs a new view, not an edit.
"""

from osud_env._model import Model, namespace
from osud_env._observations import QUANTILE, REMAINING, VALUE, belief_of, memory_of, step_of
from osud_env._types import Batch

BOUND = 8.0  # every feature is clipped to ±BOUND


def scale_free(model: Model, observations: Batch) -> list[Batch]:
    xp, value = namespace(observations), observations[:, VALUE].astype(float)
    scale = _believed_scale(model, observations) if model.has_belief else 1.0
    columns = [xp.log1p(value / (scale * model.value_scale))]
    columns += [model.rarity(observations[:, QUANTILE]), *_time(model, observations[:, REMAINING])]
    columns += _parts(model, observations, step_of(observations, model.n), value)
    return columns + ([xp.log(scale)] if model.has_belief else [])


def quantile_only(model: Model, observations: Batch) -> list[Batch]:
    columns = [model.rarity(observations[:, QUANTILE]), *_time(model, observations[:, REMAINING])]
    return columns + _parts(model, observations, step_of(observations, model.n), None)


def value_only(model: Model, observations: Batch) -> list[Batch]:
    columns = [observations[:, VALUE].astype(float) / model.value_scale, observations[:, REMAINING]]
    columns += [memory_of(observations, model) / model.memory_unit] if model.memory else []
    return columns + ([_believed_scale(model, observations)] if model.has_belief else [])


def value_and_time(model: Model, observations: Batch) -> list[Batch]:
    value = observations[:, VALUE] / model.value_scale
    # log1p in float64 takes several times as long, for digits that no network can use.
    return [namespace(value).log(1 + value), 2 * observations[:, REMAINING] - 1]


def before_arrival(model: Model, observations: Batch, hold: int) -> list[Batch]:
    """The state without the value. Time stands at the block's start, so a held action is Markov."""
    start = step_of(observations, model.n) // hold * hold
    return _time(model, (model.n - start) / model.n) + _parts(model, observations, start, None)


def _believed_scale(model: Model, observations: Batch) -> Batch:
    return belief_of(observations, model) / model.arrivals.first_belief


def _time(model: Model, remaining: Batch) -> list[Batch]:
    xp = namespace(remaining)
    return [2 * remaining - 1, xp.log(xp.maximum(remaining, 1 / model.n)) / 2 + 0.5]


def _parts(model: Model, observations: Batch, step: Batch, value: Batch) -> list[Batch]:
    memory = memory_of(observations, model)
    return [column for part in model.parts for column in part.columns(model, step, memory, value)]
