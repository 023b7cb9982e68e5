"""The tables that a dynamic programme leaves."""

from dataclasses import dataclass

import numpy as np

from osud_env._types import Array, Floats


@dataclass(frozen=True)
class Solution:
    levels: Floats  # (levels,), the memory that each column stands for, rising from 0
    values: Floats  # (n + 1, levels)
    thresholds: Floats  # (n, levels)

    @property
    def value(self) -> float:
        return float(self.values[0, 0])

    def value_at(self, step: Array | int, memory: Floats) -> Floats:
        return self._interpolate(self.values, step, memory)

    def threshold_at(self, step: Array, memory: Floats) -> Floats:
        return self._interpolate(self.thresholds, step, memory)

    def _interpolate(self, table: Floats, step: Array | int, memory: Floats) -> Floats:
        place = np.interp(memory, self.levels, np.arange(len(self.levels)))
        column = place.astype(np.intp)
        step = np.broadcast_to(step, place.shape)
        result: Floats = table[step, column]
        between = np.flatnonzero(place > column)
        higher = table[step[between], column[between] + 1]
        result[between] += (place - column)[between] * (higher - result[between])
        return result


def check_states(n: int, levels: int, limit: int, advice: str) -> None:
    if n * levels > limit:
        raise ValueError(
            f"The DP would have {n * levels:,} states ({n:,} steps by {levels:,} levels), and "
            f"the limit is {limit:,}. {advice}"
        )
