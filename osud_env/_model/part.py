"""What every part of the model answers for."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from osud_env._types import Batch, Floats

if TYPE_CHECKING:
    from osud_env._model.model import Model

Memory = Literal["count", "best"] | None


class Part:
    """The defaults are those of the plain problem, so a variant states only what it changes."""

    variant: ClassVar[str] = ""  # its word in `Problem.variant`
    memory: ClassVar[Memory] = None  # what it keeps in the state
    no_clairvoyant: str = ""  # why the clairvoyant has no formula, if this part is the cause

    def columns(self, model: "Model", step: Batch, memory: Batch, value: Batch) -> list[Batch]:
        """What it adds to a scale-free view. `value` is None in a view that hides the value.

        Stored agents depend on these formulas: a change needs a new view, not an edit.
        """
        return []

    def memory_unit(self, model: "Model") -> float:
        """The usual size of its memory."""
        return 1.0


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
