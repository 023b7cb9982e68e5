"""Columns such as currency or status: keep the rows that are asked for, and notice a mixture."""

import functools
import re
import unicodedata
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count, zip_longest

import numpy as np

from osud_env._checks import brief, some
from osud_env._data.cells import CURRENCY, is_data
from osud_env._data.layout.columns import Column, find_beside
from osud_env._data.tables import TELLING_NAME, Cell, Row, as_text
from osud_env._types import Array, Floats

_MAX_LABELS = 250


class Filter:
    """A row passes if each of the named columns has one of the labels wanted there."""

    def __init__(self, column: Column, wanted: dict[str, list[str]], where: str) -> None:
        self._where, self._passed = where, 0
        self.keys: dict[int, dict[str, str]] = {}  # by position, each with the user's own words
        for name, labels in wanted.items():
            keys = self.keys.setdefault(find_beside(column, name, "--where", where), {})
            keys |= {_key(label): f"{name}={label}" for label in labels}
        self._seen = {position: Counter[Cell]() for position in self.keys}

    def matches(self, rows: list[Row]) -> Array:
        passes = np.ones(len(rows), bool)
        for position, keys in self.keys.items():
            self._seen[position].update(cells := [row.at(position) for row in rows])
            passes &= [key in keys for key in map(_key, cells)]
        self._passed += int(passes.sum())
        return passes

    def check(self) -> None:
        """Refuse a label that no row has, which is nearly always a slip."""
        for position, keys in self.keys.items():
            if absent := keys.keys() - map(_key, seen := self._seen[position]):
                labels = some(dict.fromkeys(as_text(cell) for cell, _ in seen.most_common()), 20)
                asked = brief(keys[min(absent)])
                raise ValueError(f"{self._where}: no row has {asked}. That column has {labels}.")
        if self.keys and not self._passed:
            every = some([asked for keys in self.keys.values() for asked in keys.values()], 20)
            raise ValueError(f"{self._where} has each of {every}, but no row has them together.")


class Mixtures:
    """Keeps a code for each row's label, in every column of few labels that is not in `chosen`."""

    def __init__(self, column: Column, chosen: list[int]) -> None:
        self._names, top = dict(enumerate(column.names)), column.table.head[column.first_row :][:50]
        self._telling = {at for at, name in self._names.items() if TELLING_NAME.search(name)}
        self._codes: dict[int, tuple[dict[Cell, int], array[int]]] = {
            position: (defaultdict(count().__next__), array("H"))
            for position in sorted(set(range(column.width)) - {column.position, *chosen})
            if position in self._telling or not any(is_data(row.at(position)) for row in top)
        }

    def add(self, rows: list[Row]) -> None:
        if not self._codes:
            return
        columns = dict(enumerate(zip_longest(*(row.cells for row in rows), fillvalue="")))
        for position, (labels, codes) in list(self._codes.items()):
            codes.extend(map(labels.__getitem__, columns.get(position) or [""] * len(rows)))
            if len(labels) > _MAX_LABELS:
                del self._codes[position]

    def notes(self, values: Floats, used: Array) -> Iterator[str]:
        """`used` has the index of each value among the rows that were added."""
        for position, (labels, codes) in self._codes.items():
            keys, texts = list(map(_key, labels)), list(map(as_text, labels))
            kinds = np.array([keys.index(key) for key in keys])[np.asarray(codes)[used]]
            groups = {texts[kind]: values[kinds == kind] for kind in np.unique(kinds)}
            currencies = [label for label in groups if re.fullmatch(CURRENCY, label, re.I)]
            is_plain = position in self._telling or len(currencies) > max(1, len(groups) / 2)
            if len(groups) > 1 and (is_plain or _lie_apart(list(groups.values()))):
                name = brief(self._names.get(position) or position + 1)
                yield f"column {name} mixes {some(groups, 3)}: choose with --where"


@functools.lru_cache(maxsize=2**12)
def _key(cell: Cell) -> str:
    """A label less what is no part of it: a full stop, pandas' .0 after 7, a date's midnight."""
    text = unicodedata.normalize("NFKC", as_text(cell)).casefold()
    return re.sub(r"[\u200b-\u200f\ufeff]|(?<=\w)\.$|(?<=\d)(\.00?|[t ]00:00:00[.0z]*)$", "", text)


def _lie_apart(groups: list[Floats]) -> bool:
    """Whether one group's median is over three times another's, by three standard errors each."""
    reaches = ((group, min(1.5 / len(group) ** 0.5, 0.5)) for group in groups if len(group) >= 4)
    bounds = [np.quantile(group, [0.5 - reach, 0.5 + reach]) for group, reach in reaches]
    return bool(bounds) and max(low for low, _ in bounds) > 3 * min(high for _, high in bounds)
