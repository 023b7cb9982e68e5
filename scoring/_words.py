"""What the two kinds of rule share: their summary in words."""

from abc import ABC, abstractmethod

from osud_env._problem import Problem

_AT_THE_START = {"count": ", before any acceptance", "best": ", before any value is kept"}


class SaidInWords(ABC):
    problem: Problem

    def lines(self, name: str) -> list[str]:
        """The rule in a few plain lines: what to accept at the start, halfway and near the end."""
        n, statistic = self.problem.n, self.problem.model.statistic
        steps = dict.fromkeys([0, max(n // 2 - 1, 0), max(n * 9 // 10 - 1, 0)])
        opening = f"The rule of {name}{_AT_THE_START[statistic] if statistic else ''}:"
        return [opening, *(f"  at step {it + 1}, accept {self.in_words(it)}" for it in steps)]

    @abstractmethod
    def in_words(self, step: int) -> str:
        """What to accept at this step, counted from 0, with the statistic at 0."""
