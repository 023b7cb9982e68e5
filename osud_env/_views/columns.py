"""The columns of each view, as pure functions of a batch of base observations.

Stored agents depend on these formulas: a change needs a new view, not an edit.
"""

import numpy as np

from osud_env._observations import LARGEST, QUANTILE, REMAINING, VALUE, memory_of, step_of
from osud_env._rules import Rules
from osud_env._types import Array

BOUND = 8.0  # every feature is clipped to ±BOUND


def scale_free(rules: Rules, observations: Array) -> list[Array]:
    value = observations[:, VALUE].astype(np.float64) / rules.value_scale
    columns = [np.log1p(value), _rarity(rules, observations[:, QUANTILE])]
    columns += _time(rules, observations[:, REMAINING])
    if rules.memory == "best":
        best = memory_of(observations) / rules.value_scale
        return [*columns, np.log1p(best), np.log(np.maximum(value - best, 0) + 0.01) / 2 + 1]
    return columns + _variant(rules, observations, step_of(observations, rules.n))


def quantile_only(rules: Rules, observations: Array) -> list[Array]:
    rarity = _rarity(rules, observations[:, QUANTILE])
    rest = _variant(rules, observations, step_of(observations, rules.n))
    return [rarity, *_time(rules, observations[:, REMAINING]), *rest]


def value_only(rules: Rules, observations: Array) -> list[Array]:
    value = np.minimum(observations[:, VALUE].astype(np.float64) / rules.value_scale, LARGEST)
    columns = [value, observations[:, REMAINING]]
    if rules.memory:
        unit = rules.value_scale if rules.memory == "best" else rules.picks
        columns.append(np.minimum(memory_of(observations) / unit, LARGEST))
    return columns


def before_arrival(rules: Rules, observations: Array, hold: int) -> list[Array]:
    """The state without the value. Time stands at the block's start, so a held action is Markov."""
    start = step_of(observations, rules.n) // hold * hold
    return _time(rules, (rules.n - start) / rules.n) + _variant(rules, observations, start)


def _rarity(rules: Rules, quantile: Array) -> Array:
    """−ln(u·n·p)/2: 0 where an episode has room for all values this large."""
    rarity: Array = np.log(np.maximum(quantile, 1e-30) * (rules.n / rules.picks)) / -2
    return rarity


def _time(rules: Rules, remaining: Array) -> list[Array]:
    return [2 * remaining - 1, np.log(np.maximum(remaining, 1 / rules.n)) / 2 + 0.5]


def _variant(rules: Rules, observations: Array, step: Array) -> list[Array]:
    """The variant's memory, and the present risk where that changes."""
    if rules.memory == "best":
        # Just above it: an atom that float32 rounded down must not seem to beat itself.
        return [_rarity(rules, rules.dist.survival(memory_of(observations) * (1 + 2**-23)))]
    if not rules.risk_varies:
        return []
    count = memory_of(observations)
    risk = 2 * rules.risk(step, count) / (rules.risks.max() or 1.0) - 1
    return [risk, np.log1p(2 * count / rules.picks)] if rules.memory else [risk]
