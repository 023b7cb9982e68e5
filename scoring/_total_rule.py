"""A policy that remembers its total so far, as a table of thresholds by that total."""

from dataclasses import dataclass

import numpy as np

from osud_env._digits import money
from osud_env._problem import Problem
from osud_env._types import Array
from osud_env.baselines import TotalPolicy
from osud_env.scoring._words import AnyRule, limit_in_words


@dataclass(frozen=True, eq=False)
class TotalRule(AnyRule):
    problem: Problem
    policy: TotalPolicy

    def columns(self) -> dict[str, Array]:
        """A row for each state that can be reached, wherever the total changes the limits."""
        limits = self.policy.limits
        step, count, row = np.ix_(*map(np.arange, limits.shape[:3]))
        is_new = (row == 0) | (limits != np.roll(limits, 1, axis=2)).any(axis=3)
        step, count, row = np.nonzero(is_new & (count <= step) & ((step > 0) | (row == 0)))
        found: dict[str, Array] = {"step": step + 1}
        if self.problem.model.statistic:
            found["accepted"] = count
        found["total"] = _short(self.policy.totals)[row]
        for index, column in enumerate(limits[step, count, row].T):
            name = ("threshold", "ceiling")[index % 2] + (f"_{index // 2 + 1}" if index > 1 else "")
            if index == 0 or np.isfinite(column).any():
                found[name] = _short(column)
        return found

    def lines(self, name: str) -> list[str]:
        _, *lines = super().lines(name)
        if target := self.policy.target:
            lines.append(
                f"  It aims at a total of {money(target, 4)}, so these change as you earn."
            )
        return [f"The rule of {name}, before any acceptance:", *lines]

    def in_words(self, step: int) -> str:
        dist, limits = self.problem.model.arrivals.dist_at(step), self.policy.limits[step, 0, 0]
        words = [limit_in_words(float(it), dist) for it in limits[np.isfinite(limits)]]
        ranges = [
            f"from {low} to {high}" for low, high in zip(words[::2], words[1::2], strict=False)
        ]
        if len(words) % 2:
            ranges.append("any value" if words == ["0"] else f"at least {words[-1]}")
        return ", or ".join(ranges) or "nothing"


def _short(numbers: Array) -> Array:
    """With no more digits than a float32 has."""
    return numbers.astype(np.float32).astype(str).astype(np.float64)
