"""Arrivals: which value comes at a step and a quantile."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from osud_env._distributions import Distribution, Lookup
from osud_env._model.arrays import look_up
from osud_env._model.part import Part
from osud_env._types import Array, Batch


class Arrivals(Part):
    """Every step has the same distribution."""

    def __init__(self, dists: Sequence[Distribution], n: int) -> None:
        self.dists = list(dict.fromkeys(dists))  # the different ones
        self._n = n

    @cached_property
    def which(self) -> Array:
        """For each step, the index of its distribution."""
        return np.zeros(self._n, dtype=np.intp)

    @property
    def dist(self) -> Distribution:
        """The distribution, where there is only one."""
        (only,) = self.dists
        return only

    def dist_at(self, step: int) -> Distribution:
        """The distribution of one step."""
        return self.dists[0]

    def values(self, step: Batch, quantile: Batch) -> Batch:
        """The values that arrive at these steps and upper quantiles."""
        dist = self.dists[0]
        return dist.value_at(quantile) if type(quantile) is float else dist.sample(quantile)

    def by_dist(self, step: Array) -> Iterator[tuple[Distribution, Array | slice]]:
        """Each distribution, with the entries of `step` that use it."""
        yield self.dists[0], slice(None)


class ArrivalsByStep(Arrivals):
    """Each step has a distribution of its own."""

    variant = "non-iid"

    def __init__(self, dists: Sequence[Distribution], n: int) -> None:
        super().__init__(dists, n)
        index = {dist: place for place, dist in enumerate(self.dists)}
        self.which = np.array([index[dist] for dist in dists])

    def dist_at(self, step: int) -> Distribution:
        return self.dists[look_up(self.which, step)]

    def by_dist(self, step: Array) -> Iterator[tuple[Distribution, Array | slice]]:
        used = self.which[step]
        for index in np.unique(used):
            yield self.dists[index], np.flatnonzero(used == index)

    def values(self, step: Batch, quantile: Batch) -> Batch:
        if type(quantile) is float:
            return self.dist_at(step).value_at(quantile)
        return self._lookup(quantile, look_up(self.which, step) if len(self.dists) > 1 else None)

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup([(dist.edges, dist.coefficients) for dist in self.dists])
