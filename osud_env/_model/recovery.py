"""Recovery: what follows a disruption."""

from typing import ClassVar

from osud_env._model.part import Part
from osud_env._types import Batch


class Recovery(Part):
    """The episode ends: every later arrival is lost."""

    resumes: ClassVar[bool] = False

    def __init__(self, downtime: int) -> None:
        self.downtime = downtime  # the arrivals that a disruption loses; at most n

    def go_on(self, step: Batch, memory: Batch, disrupted: Batch) -> tuple[Batch, Batch, Batch]:
        """(the next step, the memory there, whether a disruption has stopped play)."""
        return step + 1, memory, disrupted

    def cycles(self, capacity: float, n: int) -> float:
        """About how many times an episode has room for `picks` acceptances and a disruption."""
        return 1.0


class Repair(Recovery):
    """The next `downtime` arrivals are lost unseen. Then play goes on, with the memory at 0."""

    variant = "repair"
    resumes = True
    no_clairvoyant = "play goes on after a repair"

    def go_on(self, step: Batch, memory: Batch, disrupted: Batch) -> tuple[Batch, Batch, Batch]:
        return step + 1 + disrupted * self.downtime, memory * (disrupted ^ True), False

    def cycles(self, capacity: float, n: int) -> float:
        return 1 + max(0, n - 1 - self.downtime) / (capacity + self.downtime)
