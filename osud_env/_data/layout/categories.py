"""Columns such as currency or status: keep the rows that are asked for, and notice a mixture."""

import functools
import re
import unicodedata
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Context, Decimal
from itertools import chain, count, zip_longest

import numpy as np

from osud_env._checks import brief, some
from osud_env._data.cells import CURRENCY, is_data, read_cell
from osud_env._data.layout.columns import Column, find_beside
from osud_env._data.tables import TELLING_NAME, Cell, Row, as_text
from osud_env._types import Array, Floats

_MAX_LABELS = 250
_MINOR_UNIT = re.compile(r"[A-Z]{2}[a-z]")  # GBp is pence, and ZAc cents
# 1,500 and 1.000 may be thousands, and 007 and 12E3 are codes.
_TEXT = r"[1-9]\d?\d?(,\d{3}|\.000)$|0\d|\d+e\d"
_NUMBER = re.compile(rf"[-+]?(?!{_TEXT})(\d+[.,]?|\d*[.,]\d+)(e[-+]?\d{{1,3}})?", re.I)


class Filter:
    """A row passes if each of the named columns has one of the labels wanted there."""

    def __init__(self, column: Column, wanted: dict[str, list[str]], where: str) -> None:
        self._where, self._passed = where, 0
        self.keys: dict[int, dict[str, str]] = {}  # by position, each with the user's own words
        for name, labels in wanted.items():
            keys = self.keys.setdefault(find_beside(column, name, "--where", where), {})
            keys |= {_keys(label)[0]: f"{name}={label}" for label in labels}
        self._seen = {position: Counter[Cell]() for position in self.keys}

    def matches(self, rows: list[Row]) -> Array:
        passes = np.ones(len(rows), bool)
        for position, keys in self.keys.items():
            self._seen[position].update(cells := [row.at(position) for row in rows])
            passes &= [not keys.keys().isdisjoint(_keys(cell)) for cell in cells]
        self._passed += int(passes.sum())
        return passes

    def check(self) -> None:
        """Refuse a label that no row has, which is nearly always a slip."""
        for position, keys in self.keys.items():
            if absent := keys.keys() - chain(*map(_keys, seen := self._seen[position])):
                labels = some(dict.fromkeys(as_text(cell) for cell, _ in seen.most_common()), 20)
                asked = brief(keys[min(absent)])
                raise ValueError(f"{self._where}: no row has {asked}. That column has {labels}.")
        if self.keys and not self._passed:
            every = some([asked for keys in self.keys.values() for asked in keys.values()], 20)
            raise ValueError(f"{self._where} has each of {every}, but no row has them together.")


class Mixtures:
    """Keeps a code for each row's label, in every column of few labels but those of times."""

    def __init__(self, column: Column, chosen: list[int], times: list[int]) -> None:
        self._chosen = chosen  # by --where, so that only their spellings are left to mix
        self._names, top = dict(enumerate(column.names)), column.table.head[column.first_row :][:50]
        self._telling = {at for at, name in self._names.items() if TELLING_NAME.search(name)}
        self._codes: dict[int, tuple[dict[Cell, int], array[int]]] = {
            position: (defaultdict(count().__next__), array("H"))
            for position in sorted(set(range(column.width)) - {column.position, *times})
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
            texts, name = list(map(as_text, labels)), self._names.get(position) or position + 1
            code = np.array([texts.index(text) for text in texts])[np.asarray(codes)[used]]
            kinds = defaultdict[str, dict[str, Floats]](dict)
            for at in np.unique(code):
                kinds[_keys(texts[at])[0]][texts[at]] = values[code == at]
            for spelt in (spelt for spelt in kinds.values() if len(spelt) > 1):
                if any(map(_MINOR_UNIT.fullmatch, spelt)) or _lie_apart([*spelt.values()]):
                    way = f"--where {name}=={next(iter(spelt))}, in which == matches the spelling"
                    yield f"column {brief(name)} mixes {some(spelt, 3)}: choose with {way}"
            groups = {next(iter(it)): np.concatenate([*it.values()]) for it in kinds.values()}
            currencies = [label for label in groups if re.fullmatch(CURRENCY, label, re.I)]
            is_plain = position in self._telling or len(currencies) > max(1, len(groups) / 2)
            are_labels = not all(is_data(label) or read_cell(label) is None for label in groups)
            is_mixed = is_plain or (are_labels and _lie_apart([*groups.values()]))
            if len(groups) > 1 and is_mixed and position not in self._chosen:
                yield f"column {brief(name)} mixes {some(groups, 3)}: choose with --where"


@functools.lru_cache(maxsize=2**12)
def _keys(cell: Cell) -> tuple[str, str]:
    """A label less its letter case, full stop, needless zeros or midnight; and as =label, whole."""
    text = re.sub(r"[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", as_text(cell)))
    if text.startswith("=") and text.strip("="):
        return (_keys(text.lstrip("="))[1],) * 2
    key = re.sub(r"(?i)(?<=\w)\.$|(?<=\d)(\.00?|[t ]00:00:00[.0z]*)$", "", text)
    if _NUMBER.fullmatch(text):
        key = f"{Decimal(text.replace(',', '.')).normalize(Context(len(text))) or Decimal():f}"
    return key.casefold(), text and f"={text}"


def _lie_apart(groups: list[Floats]) -> bool:
    """Whether one group's median is over three times another's, by three standard errors each."""
    reaches = ((group, min(1.5 / len(group) ** 0.5, 0.5)) for group in groups if len(group) >= 4)
    bounds = [np.quantile(group, [0.5 - reach, 0.5 + reach]) for group, reach in reaches]
    return bool(bounds) and max(low for low, _ in bounds) > 3 * min(high for _, high in bounds)
