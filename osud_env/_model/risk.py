"""Risk: how likely an acceptance is to be disrupted."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from osud_env._model.arrays import look_up
from osud_env._model.part import Part, RankWeights
from osud_env._types import Batch, Floats


class Risk(Part):
    """One risk for every acceptance."""

    varies: ClassVar[bool] = False  # whether it differs from state to state
    varies_by_step: ClassVar[bool] = False

    def __init__(self, risks: Sequence[float] | Floats) -> None:
        self.risks = np.array(risks, dtype=np.float64)  # every risk that can occur
        self.first = float(risks[0])

    def at(self, step: Batch, statistic: Batch) -> Batch:
        """The probability that an acceptance in this state is disrupted."""
        return self.first

    def next_statistic(self, statistic: Batch, accept: Batch) -> Batch:
        """The statistic after a decision."""
        return statistic

    def levels(self, n: int) -> int:
        """How many counts of acceptances it tells apart in n steps."""
        return 1

    def reachable_counts(self, n: int, chance: float) -> int:
        """How many counts in the state are reached with more than this chance, by accepting all."""
        return 1

    def capacity(self, n: int) -> float:
        """About how many acceptances it takes to be disrupted, from 1 to n."""
        return 1 / max(float(self.risks.mean()), 1 / n)

    def rank_weights(self, salvage: float) -> RankWeights:
        """The share kept of the k-th largest value, when values are taken largest first."""
        reached = np.cumprod(np.append(1.0, 1 - self.risks[:-1]))
        return RankWeights(reached * (1 - self.risks + self.risks * salvage), float(self.risks[-1]))


class Wear(Risk):
    """The k-th acceptance has the k-th risk, and the last risk repeats."""

    variant = "wear"
    statistic = "count"
    varies = True

    def at(self, step: Batch, statistic: Batch) -> Batch:
        return look_up(self.risks, statistic)

    def next_statistic(self, statistic: Batch, accept: Batch) -> Batch:
        return statistic + accept

    def levels(self, n: int) -> int:
        return min(len(self.risks), n)

    def capacity(self, n: int) -> float:
        return 1 + float(self._survival(n).sum())

    def reachable_counts(self, n: int, chance: float) -> int:
        return 1 + int(np.count_nonzero(self._survival(n) > chance))

    def _survival(self, n: int) -> Floats:
        """The chances of getting through 1, 2, ... and n − 1 acceptances."""
        return np.cumprod(1 - self.at(0, np.arange(n - 1)))


class UnknownRisk(Wear):
    """One risk from Beta(k·p, k·(1 − p)) for each episode, which is never shown.

    After j safe acceptances its mean is k·p/(k + j), so it is wear with a falling risk.
    """

    variant = "unknown-risk"

    def __init__(self, p: float, weight: float, n: int) -> None:
        super().__init__(p * weight / (weight + np.arange(n)))
        self.weight = weight


class RiskByStep(Risk):
    """Each step has a risk of its own."""

    variant = "risk-by-step"
    varies = varies_by_step = True

    def __init__(self, risks: Sequence[float]) -> None:
        super().__init__(risks)
        if not np.isin(self.risks, (0, 1)).all():
            self.no_clairvoyant = "p_by_step has risks other than 0 and 1"

    def at(self, step: Batch, statistic: Batch) -> Batch:
        return look_up(self.risks, step)

    def rank_weights(self, salvage: float) -> RankWeights:
        """The largest values go in the safe steps, and one more may be salvaged at the end."""
        safe = np.ones(int((self.risks == 0).sum()))
        return RankWeights(np.append(safe, salvage * self.risks[-1]), 1.0)
