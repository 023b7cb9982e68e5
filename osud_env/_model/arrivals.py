"""Arrivals: which value comes at a step and a quantile."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from osud_env._distributions import Distribution, Lookup
from osud_env._model.arrays import look_up, namespace
from osud_env._model.part import Part
from osud_env._model.state import State
from osud_env._types import Array, Batch, Floats


class Arrivals(Part):
    """Every step has the same distribution."""

    has_belief: ClassVar[bool] = False  # whether the values seen change the law of the next
    first_belief = 0.0  # the belief at an episode's start
    weight = math.inf  # how many observations that belief is worth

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

    def matches(self, other: "Arrivals") -> bool:
        """Whether a value has the same quantile in both, at every step."""
        is_in_order = len(self.dists) == 1 or np.array_equal(self.which, other.which)
        return self.dists == other.dists and self.weight == other.weight and is_in_order

    def values(self, step: Batch, quantile: Batch, belief: Batch = None) -> Batch:
        """The values that arrive at these steps and quantiles, as a fresh array to write into."""
        dist = self.dists[0]
        return dist.value_at(quantile) if type(quantile) is float else dist.sample(quantile)

    def next_belief(self, step: Batch, belief: Batch, value: Batch) -> Batch:
        """The belief once this step's value has been seen."""
        return belief

    def at_belief(self, amount: Batch, belief: Batch) -> Batch:
        """An amount of value that holds at the first belief, as it is at this one."""
        return amount

    def top_sum(self, step: Array, share: Floats) -> Floats:
        """The expected value that each step collects by accepting its top `share`."""
        sums = np.empty(len(step))
        for dist, chosen in self.by_dist(step):
            sums[chosen] = dist.top_sum(share[chosen])
        return sums

    def belief_weighted(self, step: Array, share: Floats) -> Floats:
        """The chance of a value in this top share, if each episode counts as its next belief."""
        return share

    def draw_remaining(
        self, generator: np.random.Generator, last: State, rows: Array, step: Array
    ) -> Floats:
        """Draw the values of later steps, each for the episode in `rows`, whose state is `last`."""
        values: Floats = self.values(step, 1 - generator.random(len(step)))
        return values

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

    def values(self, step: Batch, quantile: Batch, belief: Batch = None) -> Batch:
        if type(quantile) is float:
            return self.dist_at(step).value_at(quantile)
        return self._lookup(quantile, look_up(self.which, step) if len(self.dists) > 1 else None)

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup([(dist.edges, dist.coefficients) for dist in self.dists])


class UnknownScale(Arrivals):
    """Exponential values whose mean is drawn for each episode, and is never shown.

    The inverse of that mean is Gamma(k + 1, rate k·m), where k is the prior's `weight` and m is the
    mean of `dists`. Drawing each value from what the earlier ones predict has the same law, and
    keeps the state Markov. At step t the belief rests on the evidence of a = k + t observations,
    and the value at quantile u is belief·a·(u^(−1/(a+1)) − 1).
    """

    variant = "unknown-scale"
    has_belief = True

    def __init__(self, dists: Sequence[Distribution], n: int, weight: float) -> None:
        super().__init__(dists, n)
        self.weight, self.first_belief = weight, self.dist.mean

    def values(self, step: Batch, quantile: Batch, belief: Batch = None) -> Batch:
        """Without a `belief`, the values are those at the prior's mean."""
        xp, evidence = namespace(quantile), self.weight + step
        size = evidence * (self.first_belief if belief is None else belief)
        value = size * xp.expm1(xp.log(quantile) / (-1 - evidence)) + 0.0  # never −0.0
        return float(value) if type(quantile) is float else value

    def share_above(self, step: Batch, value: Floats) -> Floats:
        """The inverse of `values`, at the prior's mean."""
        evidence = self.weight + step
        share: Floats = np.exp(-(evidence + 1) * np.log1p(value / (evidence * self.first_belief)))
        return share

    def next_belief(self, step: Batch, belief: Batch, value: Batch) -> Batch:
        return belief + (value - belief) / (step + (self.weight + 1))

    def at_belief(self, amount: Batch, belief: Batch) -> Batch:
        return amount * belief / self.first_belief

    def top_sum(self, step: Array, share: Floats) -> Floats:
        """At the prior's mean, which is the mean of the belief at every step."""
        floor = self.values(step, np.maximum(share, 1e-300))
        sums: Floats = share * (self.first_belief + floor * (1 + 1 / (self.weight + step)))
        return sums

    def belief_weighted(self, step: Array, share: Floats) -> Floats:
        """All later values grow with the belief, and a large value raises it."""
        weighted: Floats = share ** (1 - 1 / (self.weight + step + 1))
        return weighted

    def draw_remaining(
        self, generator: np.random.Generator, last: State, rows: Array, step: Array
    ) -> Floats:
        evidence = self.weight + last.step + 1
        mean = (
            evidence
            * self.next_belief(last.step, last.belief, last.value)
            / generator.gamma(evidence + 1)
        )
        values: Floats = generator.exponential(mean[rows])
        return values
