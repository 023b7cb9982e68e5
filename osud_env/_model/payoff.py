"""Payoff: what an acceptance earns, and what a disruption costs."""

import dataclasses
import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from osud_env._distributions import Distribution
from osud_env._model.arrays import namespace
from osud_env._model.part import Part, RankWeights
from osud_env._model.risk import Risk
from osud_env._types import Batch

if TYPE_CHECKING:
    from osud_env._model.model import Model


class Payoff(Part):
    """The sum of what is paid out. A disruption pays salvage·value − penalty."""

    has_ratio: ClassVar[bool] = True  # whether a share of the clairvoyant's value means anything

    def __init__(self, salvage: float, penalty: float = 0.0) -> None:
        self.salvage, self.penalty = salvage, penalty

    def pay(self, value: Batch, accept: Batch, disrupted: Batch) -> Batch:
        """What a decision pays out."""
        payout = (accept ^ disrupted) * value
        if self.salvage or self.penalty:
            return payout + disrupted * (self.salvage * value - self.penalty)
        return payout

    def settle(self, payout: Batch, memory: Batch) -> tuple[Batch, Batch]:
        """(reward, next memory) for a payout."""
        return payout, memory

    def slope(self, risk: Batch) -> Batch:
        """An acceptance pays out slope·value − risk·penalty on average."""
        return 1 - risk + risk * self.salvage

    def top_reward(self, dist: Distribution, risk: Batch, memory: Batch, share: Batch) -> Batch:
        """The expected reward of one arrival, when the top `share` is accepted."""
        return self.slope(risk) * dist.top_sum(share) - risk * self.penalty * share

    def capacity(self, risk: Risk, n: int) -> float:
        """About how many acceptances are worth making before a disruption."""
        return risk.capacity(n)

    def total_scale(self, model: "Model") -> float:
        """The order of size of an episode's total."""
        return model.value_scale * model.capacity

    def rank_weights(self, risk: Risk) -> RankWeights:
        """What the clairvoyant earns from each rank."""
        return risk.rank_weights(self.salvage)


class PenalisedSum(Payoff):
    """A sum that may be negative. The clairvoyant's may be 0, so the measure is regret."""

    variant = "penalty"
    has_ratio = False

    def __init__(self, salvage: float, penalty: float, risk: Risk) -> None:
        super().__init__(salvage, penalty)
        if risk.varies:
            self.no_clairvoyant = "there are penalties beside a risk that varies"

    def rank_weights(self, risk: Risk) -> RankWeights:
        """It takes only the values whose average payout is positive."""
        if (slope := self.slope(risk.first)) <= 0:
            return RankWeights(np.zeros(1), 1.0)
        floor = risk.first * self.penalty / slope
        return dataclasses.replace(super().rank_weights(risk), floor=floor)


class Largest(Payoff):
    """Only the largest payout counts, so a reward is what a payout adds to the best so far."""

    variant = "max"
    memory = "best"

    def settle(self, payout: Batch, memory: Batch) -> tuple[Batch, Batch]:
        better = payout > memory
        best = better * payout + (better ^ True) * memory
        return best - memory, best

    def top_reward(self, dist: Distribution, risk: Batch, memory: Batch, share: Batch) -> Batch:
        def margin(kept: float) -> Batch:
            better = np.minimum(share, dist.survival(memory / kept))
            return kept * dist.top_sum(better) - memory * better

        return (1 - risk) * margin(1.0) + (risk * margin(self.salvage) if self.salvage else 0.0)

    def capacity(self, risk: Risk, n: int) -> float:
        """Only records are worth accepting, and they come at a logarithmic rate."""
        return 1 - math.log(max(risk.first, 1 / n))

    def total_scale(self, model: "Model") -> float:
        return model.value_scale

    def rank_weights(self, risk: Risk) -> RankWeights:
        return RankWeights(np.array([self.slope(risk.first)]), 1.0)

    def columns(self, model: "Model", step: Batch, memory: Batch, value: Batch) -> list[Batch]:
        if value is None:
            # Just above it: an atom that float32 rounded down must not seem to beat itself.
            dist = model.arrivals.dist
            survival = dist.survival if namespace(memory) is np else dist.traced_survival
            return [model.rarity(survival(memory * (1 + 2**-23)))]
        xp, value, best = namespace(memory), value / model.value_scale, memory / model.value_scale
        return [xp.log1p(best), xp.log(xp.maximum(value - best, 0) + 0.01) / 2 + 1]

    def memory_unit(self, model: "Model") -> float:
        return model.value_scale
