"""The columns of each view, as pure functions of a batch of base observations.

Stored agents depend on these formulas: a change needs a new view, not an edit.
"""

import numpy as np

from osud_env._model import Model, namespace
from osud_env._observations import QUANTILE, REMAINING, VALUE, belief_of, statistic_of, step_of
from osud_env._types import Batch
from osud_env._views.ranks import rank_at, seen_by, share_at

BOUND = 8.0  # every feature is clipped to ±BOUND


def scale_free(model: Model, observations: Batch) -> list[Batch]:
    xp, value = namespace(observations), observations[:, VALUE].astype(float)
    believed_scale = _believed_scale(model, observations)
    return [
        xp.log1p(value / (believed_scale * model.value_scale)),
        _rarity(model, observations[:, QUANTILE]),
        *_time(model, observations[:, REMAINING]),
        *_of_variants(model, observations, step_of(observations, model.n), value),
        *([xp.log(believed_scale)] if model.has_belief else []),
    ]


def quantile_only(model: Model, observations: Batch) -> list[Batch]:
    return [
        _rarity(model, observations[:, QUANTILE]),
        *_time(model, observations[:, REMAINING]),
        *_of_variants(model, observations, step_of(observations, model.n), None),
    ]


def value_only(model: Model, observations: Batch) -> list[Batch]:
    columns = [observations[:, VALUE].astype(float) / model.value_scale, observations[:, REMAINING]]
    if model.statistic:
        unit = model.value_scale if model.statistic == "best" else model.capacity_per_cycle
        columns.append(statistic_of(observations, model) / unit)
    if model.has_belief:
        columns.append(_believed_scale(model, observations))
    return columns


def value_and_time(model: Model, observations: Batch) -> list[Batch]:
    value = observations[:, VALUE] / model.value_scale
    # log1p in float64 takes several times as long, for digits that no network can use.
    return [namespace(value).log(1 + value), 2 * observations[:, REMAINING] - 1]


def rank_only(model: Model, observations: Batch, samples: int) -> list[Batch]:
    """For ranked observations; see `ranks.py`."""
    step = step_of(observations, model.n)
    seen = seen_by(step, samples)
    rank = rank_at(observations[:, QUANTILE], seen)
    return [
        1 / rank,
        _rarity(model, share_at(rank, seen)),
        *_time(model, observations[:, REMAINING]),
        *_of_variants(model, observations, step, None),
    ]


def before_arrival(model: Model, observations: Batch, hold: int) -> list[Batch]:
    """The state without the value. Time stands at the block's start, so a held action is Markov."""
    start = step_of(observations, model.n) // hold * hold
    remaining = (model.n - start) / model.n
    return [*_time(model, remaining), *_of_variants(model, observations, start, None)]


def _believed_scale(model: Model, observations: Batch) -> Batch:
    """The belief over the first belief. It is 1 where the scale is known."""
    return model.arrivals.at_belief(1.0, belief_of(observations, model))


def _rarity(model: Model, quantile: Batch) -> Batch:
    """−ln(u·n·p)/2: 0 where an episode has just room for all values this large."""
    xp = namespace(quantile)
    return xp.log(xp.maximum(quantile, 1e-30) * (model.n / model.capacity)) / -2


def _time(model: Model, remaining: Batch) -> list[Batch]:
    xp = namespace(remaining)
    return [2 * remaining - 1, xp.log(xp.maximum(remaining, 1 / model.n)) / 2 + 0.5]


def _of_variants(model: Model, observations: Batch, step: Batch, value: Batch) -> list[Batch]:
    """A risk that varies, and the statistic. `value` is None in a view that hides the value."""
    statistic, columns = statistic_of(observations, model), []
    if model.risk.varies:
        highest = float(model.risk.risks.max()) or 1.0
        columns.append(2 * model.risk.at(step, statistic) / highest - 1)
    if model.statistic == "count":
        columns.append(namespace(statistic).log1p(2 * statistic / model.capacity_per_cycle))
    if model.statistic == "best":
        columns += _of_the_best(model, statistic, value)
    return columns


def _of_the_best(model: Model, best: Batch, value: Batch) -> list[Batch]:
    """The best so far and the value's lead over it; or else how rare it is to beat the best."""
    xp, dist = namespace(best), model.arrivals.dist
    if value is None:
        survival = dist.survival if xp is np else dist.traced_survival
        # Just above it: an atom that float32 rounded down must not seem to beat itself.
        return [_rarity(model, survival(best * (1 + 2**-23)))]
    value, best = value / model.value_scale, best / model.value_scale
    return [xp.log1p(best), xp.log(xp.maximum(value - best, 0) + 0.01) / 2 + 1]
