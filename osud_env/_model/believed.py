"""The quantile that a value has for an agent who believes in other distributions."""

import math

import numpy as np

from osud_env._distributions import Distribution
from osud_env._model.arrays import look_up, namespace
from osud_env._model.arrivals import Arrivals
from osud_env._types import Batch

_RAREST = 1e-37  # about the least float32. A value above all believed ones lies in every top share.


class BelievedQuantiles:
    """Maps an arrival of the true problem to its quantile under the believed one."""

    def __init__(self, true: Arrivals, believed: Arrivals) -> None:
        count = len(believed.dists)
        codes, self._which = np.unique(true.which * count + believed.which, return_inverse=True)
        # Each true distribution with the one that is believed in its place, at some step.
        self._pairs = [(true.dists[it // count], believed.dists[it % count]) for it in codes]

    def __call__(self, step: Batch, value: Batch, quantile: Batch) -> Batch:
        pair, xp = look_up(self._which, step), namespace(quantile)
        if type(pair) is int:
            return _quantile_under(*self._pairs[pair], value, quantile)
        shown = quantile + 0.0
        if xp is np:
            for index in np.flatnonzero(np.bincount(pair)).tolist():
                rows = pair == index
                shown[rows] = _quantile_under(*self._pairs[index], value[rows], quantile[rows])
            return shown
        for index, dists in enumerate(self._pairs):  # JAX cannot pick rows by their values
            shown = xp.where(pair == index, _quantile_under(*dists, value, quantile), shown)
        return shown


def _quantile_under(
    true: Distribution, believed: Distribution, value: Batch, quantile: Batch
) -> Batch:
    """P(X > x) + f·P(X = x) under the belief, where f is the true quantile's place in its tie."""
    if true == believed:
        return quantile
    xp = namespace(quantile)
    shown = at_least = _share_above(believed, _just_below(value))
    if true.has_ties and believed.has_ties:
        top, bottom = _share_above(true, value), _share_above(true, _just_below(value))
        rest_of_tie = xp.clip((bottom - quantile) / xp.maximum(bottom - top, _RAREST), 0, 1)
        shown = at_least - rest_of_tie * (at_least - _share_above(believed, value))
    # All values between two believed ones share one quantile, where a top share may end too.
    # Rounding down keeps them inside that share, whether it is compared as a float32 or not.
    nearest = xp.asarray(shown).astype(np.float32)
    rounded = xp.where(nearest > shown, xp.nextafter(nearest, np.float32(0)), nearest)
    return xp.maximum(rounded, np.float32(_RAREST)).astype(float)


def _share_above(dist: Distribution, value: Batch) -> Batch:
    if type(value) is float:
        return dist.top_part(value)[0]
    return dist.survival(value) if namespace(value) is np else dist.traced_survival(value)


def _just_below(value: Batch) -> Batch:
    if type(value) is float:
        return math.nextafter(value, -1.0)
    xp = namespace(value)
    return xp.where(value > 0, xp.nextafter(value, 0), -1.0)
