"""Payoff: what an acceptance earns, and what a disruption costs."""

import dataclasses
import math
from typing import ClassVar

import numpy as np

from osud_env._distributions import Distribution
from osud_env._model.arrays import select
from osud_env._model.part import Part, RankWeights
from osud_env._model.risk import Risk
from osud_env._types import Batch


class Payoff(Part):
    """The sum of what is paid out. A disruption pays salvage·value − penalty."""

    has_ratio: ClassVar[bool] = True  # whether a share of the clairvoyant's value means anything
    is_additive: ClassVar[bool] = True  # whether a reward is the payout, whatever came before

    def __init__(self, salvage: float, penalty: float = 0.0) -> None:
        self.salvage = salvage  # the share of a disrupted value that is paid: ζ − penalty_rate
        self.penalty = penalty

    def payout(self, value: Batch, accept: Batch, disrupted: Batch) -> Batch:
        """What a decision pays out."""
        is_kept = accept ^ disrupted  # accepted and not disrupted, since only an acceptance can be
        if self.salvage or self.penalty:
            return is_kept * value + disrupted * (self.salvage * value - self.penalty)
        return is_kept * value

    def collect(self, payout: Batch, statistic: Batch) -> tuple[Batch, Batch]:
        """(the reward, the next statistic), once this payout is collected."""
        return payout, statistic

    def slope(self, risk: Batch) -> Batch:
        """An acceptance pays out slope·value − risk·penalty on average."""
        return 1 - risk + risk * self.salvage

    def top_reward(self, dist: Distribution, risk: Batch, statistic: Batch, share: Batch) -> Batch:
        """The expected reward of one arrival, when the top `share` is accepted."""
        return self.slope(risk) * dist.top_sum(share) - risk * self.penalty * share

    def capacity(self, risk: Risk, n: int) -> float:
        """About how many acceptances are worth making before a disruption."""
        return risk.capacity(n)

    def values_in_total(self, capacity: float) -> float:
        """About how many values add up to an episode's total."""
        return capacity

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
    statistic = "best"
    is_additive = False

    def collect(self, payout: Batch, statistic: Batch) -> tuple[Batch, Batch]:
        best = select(payout > statistic, payout, statistic)
        return best - statistic, best

    def top_reward(self, dist: Distribution, risk: Batch, statistic: Batch, share: Batch) -> Batch:
        def margin(kept: float) -> Batch:
            better = np.minimum(share, dist.survival(statistic / kept))
            return kept * dist.top_sum(better) - statistic * better

        return (1 - risk) * margin(1.0) + (risk * margin(self.salvage) if self.salvage else 0.0)

    def capacity(self, risk: Risk, n: int) -> float:
        """Only records are worth accepting, and they come at a logarithmic rate."""
        return 1 - math.log(max(risk.first, 1 / n))

    def values_in_total(self, capacity: float) -> float:
        return 1.0

    def rank_weights(self, risk: Risk) -> RankWeights:
        return RankWeights(np.array([self.slope(risk.first)]), 1.0)
