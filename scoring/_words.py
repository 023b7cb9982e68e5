"""What every kind of rule has: a table, and a summary in words."""

from abc import ABC, abstractmethod

import numpy as np

from osud_env._digits import exactly, money
from osud_env._distributions import Distribution
from osud_env._problem import Problem
from osud_env._types import Array

_AT_THE_START = {"count": ", before any acceptance", "best": ", before any value is kept"}


class AnyRule(ABC):
    problem: Problem

    def lines(self, name: str) -> list[str]:
        """The rule in a few plain lines: what to accept at the start, halfway and near the end."""
        n, statistic = self.problem.n, self.problem.model.statistic
        steps = dict.fromkeys([0, max(n // 2 - 1, 0), max(n * 9 // 10 - 1, 0)])
        opening = f"The rule of {name}{_AT_THE_START[statistic] if statistic else ''}:"
        return [opening, *(f"  at step {it + 1}, accept {self.in_words(it)}" for it in steps)]

    @abstractmethod
    def columns(self) -> dict[str, Array]:
        """The table, by its columns' names."""

    @abstractmethod
    def in_words(self, step: int) -> str:
        """What to accept at this step, counted from 0, with the statistic at 0."""


def limit_in_words(limit: float, dist: Distribution) -> str:
    """Rounded, unless that would move it across a value that can occur."""
    both = np.array([limit, float(money(limit))])
    is_moved = dist.is_discrete and (np.ptp(dist.at_least(both)) or np.ptp(dist.survival(both)))
    return exactly(limit) if is_moved else money(limit)
