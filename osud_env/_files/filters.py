"""Keep the rows that `where` asks for."""

import functools
import re
from collections import Counter

import numpy as np

from osud_env._checks import brief, some
from osud_env._files.columns import Column, find_beside
from osud_env._files.tables import Cell, Row, as_text
from osud_env._types import Array


class Filter:
    """A row passes if each of the named columns has one of the values wanted there."""

    def __init__(self, column: Column, wanted: dict[str, list[str]], where: str) -> None:
        self._where, self._passed = where, 0
        self.keys: dict[int, dict[str, str]] = {}  # by position: each key, as the user put it
        for name, values in wanted.items():
            keys = self.keys.setdefault(find_beside(column, name, "--where", where), {})
            keys |= {_key(value): f"{name}={value}" for value in values}
        self._seen = {position: Counter[Cell]() for position in self.keys}

    def matches(self, rows: list[Row]) -> Array:
        passes = np.ones(len(rows), bool)
        for position, keys in self.keys.items():
            self._seen[position].update(cells := [row.at(position) for row in rows])
            passes &= [key in keys for key in map(_key, cells)]
        self._passed += int(passes.sum())
        return passes

    def check(self) -> None:
        """Refuse a value that no row has, which is nearly always a slip."""
        for position, keys in self.keys.items():
            present = set(map(_key, seen := self._seen[position]))
            for asked in (asked for key, asked in keys.items() if key not in present):
                listed = some(dict.fromkeys(as_text(cell) for cell, _ in seen.most_common()), 20)
                raise ValueError(
                    f"{self._where}: no row has {brief(asked)}. That column has {listed}."
                )
        if self.keys and not self._passed:
            every = some([asked for keys in self.keys.values() for asked in keys.values()], 20)
            raise ValueError(f"{self._where} has each of {every}, but in no row together.")


@functools.lru_cache(maxsize=2**12)
def _key(cell: Cell) -> str:
    """pandas writes 7 as 7.0 in a column with gaps, and a workbook's dates have a midnight."""
    return re.sub(r"(?<=\d)(\.0|t00:00:00)$", "", as_text(cell).casefold())
