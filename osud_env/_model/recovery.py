"""Recovery: what follows a disruption."""

from typing import ClassVar

import numpy as np

from osud_env._model.arrays import negated
from osud_env._model.part import Part, RankWeights
from osud_env._types import Batch


class Recovery(Part):
    """There is none: the episode ends, and every later arrival is lost."""

    resumes: ClassVar[bool] = False  # whether play goes on after a disruption

    def __init__(self, downtime: int) -> None:
        self.downtime = downtime  # the arrivals that a disruption loses; n if it loses them all

    def advance(
        self, step: Batch, statistic: Batch, disrupted: Batch
    ) -> tuple[Batch, Batch, Batch]:
        """Return the next step, the statistic there, and whether a disruption has stopped play.

        The step must be a fresh array, since `Model.step` writes into it.
        """
        return step + 1, statistic, disrupted

    def cycles(self, capacity: float, n: int) -> float:
        """About how often an episode has room for `capacity` acceptances and a disruption."""
        return 1.0

    def rank_weights(self, without_repair: RankWeights, n: int) -> RankWeights:
        """What the clairvoyant earns from each rank, from what it would without a repair."""
        return without_repair


class Repair(Recovery):
    """The next `downtime` arrivals are lost unseen. Then play goes on, with the statistic at 0."""

    variant = "repair"
    resumes = True

    def advance(
        self, step: Batch, statistic: Batch, disrupted: Batch
    ) -> tuple[Batch, Batch, Batch]:
        return step + 1 + disrupted * self.downtime, statistic * negated(disrupted), False

    def cycles(self, capacity: float, n: int) -> float:
        return 1 + max(0, n - 1 - self.downtime) / (capacity + self.downtime)

    def rank_weights(self, without_repair: RankWeights, n: int) -> RankWeights:
        """Return w_k = w_1·P(Bin(k − 1, p) ≤ (n − k)/d), for one risk p.

        The clairvoyant takes the largest first, and lets each disruption lose the d smallest. So it
        reaches the k-th largest unless the disruptions before it have used up the other n − k.
        """
        from scipy import special  # slow to import, and environments do not need it

        first, p, floor = without_repair.head[:1], without_repair.decay, without_repair.floor
        if self.downtime >= n - 1:
            return without_repair
        if self.downtime == 0 or p == 0:
            return RankWeights(first, 0.0, floor)
        earlier = np.arange(n)
        spare = (n - 1 - earlier) // self.downtime  # the disruptions that it can afford
        is_at_risk, reached = earlier > spare, np.ones(n)
        earlier, spare = earlier[is_at_risk], spare[is_at_risk]
        reached[is_at_risk] = special.betaincc(spare + 1, earlier - spare, p)
        return RankWeights(first * reached[: np.count_nonzero(reached > 1e-20)], 1.0, floor)
