"""Recovery: what follows a disruption."""

from typing import ClassVar

from osud_env._model.arrays import negated
from osud_env._model.part import Part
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


class Repair(Recovery):
    """The next `downtime` arrivals are lost unseen. Then play goes on, with the statistic at 0."""

    variant = "repair"
    resumes = True
    no_clairvoyant = "play goes on after a repair"

    def advance(
        self, step: Batch, statistic: Batch, disrupted: Batch
    ) -> tuple[Batch, Batch, Batch]:
        return step + 1 + disrupted * self.downtime, statistic * negated(disrupted), False

    def cycles(self, capacity: float, n: int) -> float:
        return 1 + max(0, n - 1 - self.downtime) / (capacity + self.downtime)
