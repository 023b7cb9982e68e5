"""What every part of the model answers for."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from osud_env._types import Floats

# The one number that a state keeps of the decisions so far: the count of acceptances, the best
# value kept, or nothing.
Statistic = Literal["count", "best"] | None


class Part:
    """The base class of each part is the plain problem's, and a variant overrides what differs."""

    variant: ClassVar[str] = ""  # its word in `Problem.variant`
    statistic: ClassVar[Statistic] = None  # what it needs the state to keep
    no_clairvoyant: str = ""  # why the clairvoyant has no formula, if this part is the cause


@dataclass(frozen=True)
class RankWeights:
    """The clairvoyant's expected payoff from known values: Σ_k weight_k·(X_(k) − floor)⁺."""

    head: Floats  # the first weights
    decay: float  # each later weight is the one before times 1 − decay
    floor: float = 0.0

    def first(self, count: int) -> Floats:
        """The weights of the `count` largest values."""
        tail = self.head[-1] * (1 - self.decay) ** np.arange(1, count - len(self.head) + 1)
        return np.concatenate([self.head[:count], tail])
