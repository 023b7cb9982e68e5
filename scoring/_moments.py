"""The running mean and variance of the episodes that a score samples."""

from typing import NamedTuple

from osud_env._types import Floats


class Moments(NamedTuple):
    """A sample's summary, which needs no more room as the sample grows."""

    size: int = 0
    mean: float = 0.0
    squares: float = 0.0  # the sum of the squared distances from the mean
    largest: float = 0.0  # or 0, if none is larger

    def including(self, batch: Floats) -> "Moments":
        """Chan's update."""
        added, size = len(batch), self.size + len(batch)
        shift = float(batch.mean()) - self.mean
        squares = self.squares + added * (float(batch.var()) + shift**2 * (1 - added / size))
        largest = max(self.largest, float(batch.max()))
        return Moments(size, self.mean + shift * added / size, squares, largest)
