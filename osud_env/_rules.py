"""The rules of the game, written once. Each variant is a subclass that overrides its part.

The arithmetic works on Python numbers and on arrays alike, so the scalar and the vector
environment share it. Steps count from 0.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from osud_env._distributions import Distribution, Lookup
from osud_env._types import Array, Batch, Floats

Memory = Literal["count", "best"] | None


@dataclass(frozen=True)
class RankWeights:
    """The clairvoyant's expected payoff from known values: Σ_k weight_k·(X_(k) − floor)⁺."""

    head: Floats  # the first weights
    decay: float  # each later weight is the one before times 1 − decay
    floor: float = 0.0

    def first(self, count: int) -> Floats:
        tail = self.head[-1] * (1 - self.decay) ** np.arange(1, count - len(self.head) + 1)
        return np.concatenate([self.head[:count], tail])


# What an environment's last step really did: (step, memory, value, accept, reward).
Move = tuple[Batch, Batch, Batch, Batch, Batch]


@dataclass(frozen=True, eq=False)
class Rules:
    """The sum objective, with one distribution and one risk."""

    variant: ClassVar[str] = "sum"
    memory: ClassVar[Memory] = None  # what the state holds besides the step
    risk_varies: ClassVar[bool] = False

    n: int
    dists: Sequence[Distribution]  # one, or one per step
    risks: Floats  # one, or one per step, or one per acceptance
    zeta: float
    salvage: float  # a disruption pays salvage·value − penalty
    penalty: float

    @cached_property
    def p(self) -> float:
        """The risk, where there is only one."""
        return float(self.risks[0])

    @property
    def dist(self) -> Distribution:
        """The distribution, where there is only one."""
        return self.dists[0]

    @property
    def kept_share(self) -> float:
        """B, the expected share of an accepted value that is kept, at risk p."""
        return float(self.slope(self.p))

    @property
    def count_levels(self) -> int:
        """How many different counts of acceptances the risk tells apart."""
        return 1

    def slope(self, risk: Batch) -> Batch:
        """An acceptance pays slope·value − risk·penalty on average."""
        return 1 - risk + risk * self.salvage

    def risk(self, step: Batch, memory: Batch) -> Batch:
        """The probability that an acceptance is disrupted."""
        return self.p

    def settle(self, payout: Batch, accept: Batch, memory: Batch) -> tuple[Batch, Batch]:
        """(reward, next memory) for what a step paid out."""
        return payout, memory

    def transition(
        self, step: Batch, memory: Batch, value: Batch, accept: Batch, coin: Batch
    ) -> tuple[Batch, Batch, Batch, Batch, Batch]:
        """(next step, next memory, reward, disrupted, ended), given a uniform `coin` in (0, 1]."""
        disrupted = accept & (coin <= self.risk(step, memory))
        payout = (accept ^ disrupted) * value
        if self.salvage or self.penalty:
            payout += disrupted * (self.salvage * value - self.penalty)
        reward, memory = self.settle(payout, accept, memory)
        step = step + 1
        return step, memory, reward, disrupted, disrupted | (step == self.n)

    def expected_reward(self, step: Batch, memory: Batch, value: Batch) -> Batch:
        """The reward for accepting, averaged over the disruption."""
        risk = self.risk(step, memory)
        kept = self.settle(value, True, memory)[0]
        disrupted = self.settle(self.salvage * value - self.penalty, True, memory)[0]
        return kept + risk * (disrupted - kept)

    def dist_at(self, step: int) -> Distribution:
        return self.dists[0]

    def values(self, step: Array, quantile: Floats) -> Floats:
        """The values that arrive at these steps and upper quantiles."""
        return self.dists[0].sample(quantile)

    def by_dist(self, step: Array) -> Iterator[tuple[Distribution, Array | slice]]:
        """Each distribution, with the entries of `step` that use it."""
        yield self.dists[0], slice(None)

    @property
    def distinct(self) -> tuple[list[Distribution], Array]:
        """The different distributions, and which of them each step has."""
        return [self.dist], np.zeros(self.n, dtype=np.intp)

    @cached_property
    def picks(self) -> float:
        """About how many acceptances an episode has room for, from 1 to n."""
        return 1 / max(float(self.risks.mean()), 1 / self.n)

    @cached_property
    def value_scale(self) -> float:
        """The mean of the top picks/n of the values: the unit of scale-free features."""
        dists, which = self.distinct
        share = min(1.0, self.picks / self.n)
        tops = np.array([dist.top_sum(share) for dist in dists])
        return float(tops[which].mean()) / share or 1.0

    @property
    def total_scale(self) -> float:
        """The order of size of an episode's total."""
        return self.value_scale * self.picks

    def rank_weights(self) -> RankWeights | None:
        """What the clairvoyant earns from each rank, or None where there is no formula."""
        slope = self.kept_share
        if slope <= 0:
            return RankWeights(np.zeros(1), 1.0)
        return RankWeights(np.array([slope]), self.p, self.p * self.penalty / slope)


class Penalty(Rules):
    variant = "penalty"


class LargestValue(Rules):
    variant = "max"
    memory = "best"

    def settle(self, payout: Batch, accept: Batch, memory: Batch) -> tuple[Batch, Batch]:
        better = payout > memory
        best = better * payout + (better ^ True) * memory
        return best - memory, best

    @cached_property
    def picks(self) -> float:
        """Only records are worth accepting, and they come at a logarithmic rate."""
        return 1 - math.log(max(self.p, 1 / self.n))

    @property
    def total_scale(self) -> float:
        return self.value_scale

    def rank_weights(self) -> RankWeights:
        return RankWeights(np.array([self.kept_share]), 1.0)


class Wear(Rules):
    variant = "wear"
    memory = "count"
    risk_varies = True

    @property
    def count_levels(self) -> int:
        return min(len(self.risks), self.n)

    def risk(self, step: Batch, memory: Batch) -> Batch:
        return self.risks.take(np.intp(memory), mode="clip")

    def settle(self, payout: Batch, accept: Batch, memory: Batch) -> tuple[Batch, Batch]:
        return payout, memory + accept

    @cached_property
    def picks(self) -> float:
        survival = np.cumprod(1 - self.risk(0, np.arange(self.n - 1)))
        return 1 + float(survival.sum())

    def rank_weights(self) -> RankWeights:
        reached = np.cumprod(np.append(1.0, 1 - self.risks[:-1]))
        return RankWeights(reached * self.slope(self.risks), float(self.risks[-1]))


class RiskByStep(Rules):
    variant = "risk-by-step"
    risk_varies = True

    def risk(self, step: Batch, memory: Batch) -> Batch:
        return self.risks.take(step, mode="clip")

    def rank_weights(self) -> RankWeights | None:
        if not np.isin(self.risks, (0, 1)).all():
            return None
        safe = np.ones(int((self.risks == 0).sum()))
        return RankWeights(np.append(safe, self.zeta * self.risks[-1]), 1.0)


class DifferentDistributions(Rules):
    variant = "non-iid"

    @cached_property
    def distinct(self) -> tuple[list[Distribution], Array]:
        index: dict[Distribution, int] = {}
        which = np.array([index.setdefault(dist, len(index)) for dist in self.dists])
        return list(index), which

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup([(dist.edges, dist.coefficients) for dist in self.distinct[0]])

    def dist_at(self, step: int) -> Distribution:
        return self.dists[step]

    def values(self, step: Array, quantile: Floats) -> Floats:
        dists, which = self.distinct
        return self._lookup(quantile, which.take(step, mode="clip") if len(dists) > 1 else None)

    def by_dist(self, step: Array) -> Iterator[tuple[Distribution, Array | slice]]:
        dists, which = self.distinct
        used = which[step]
        for index in np.unique(used):
            yield dists[index], np.flatnonzero(used == index)
