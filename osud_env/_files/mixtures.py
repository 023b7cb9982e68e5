"""Notice a column of labels that shows the values to be of several kinds, such as currencies."""

import re
from array import array
from collections import defaultdict
from itertools import count

import numpy as np

from osud_env._checks import brief, some
from osud_env._files.columns import Column
from osud_env._files.headers import is_data
from osud_env._files.numbers import is_number, read_cell
from osud_env._files.tables import Cell, Row, as_text
from osud_env._types import Array, Floats

TELLING_NAME = re.compile(r"(?<!con)currenc|ccy|währung|status|cancel|^unit$|^uom$", re.I)
_MAX_LABELS = 250


class Mixtures:
    """Keeps each row's label, as a code, in every column that has only a few different ones."""

    def __init__(self, column: Column, chosen: list[int]) -> None:
        """The user has dealt with the columns in `chosen` already."""
        self._names, top = dict(enumerate(column.names)), column.table.head[column.first_row :][:50]
        self._codes: dict[int, tuple[dict[Cell, int], array[int]]] = {
            position: (defaultdict(count().__next__), array("H"))
            for position in sorted(set(range(column.width)) - {column.position, *chosen})
            if self._is_telling(position) or not any(is_data(row.at(position)) for row in top)
        }

    def add(self, rows: list[Row]) -> None:
        for position, (labels, codes) in list(self._codes.items()):
            codes.extend([labels[row.at(position)] for row in rows])
            if len(labels) > _MAX_LABELS:
                del self._codes[position]

    def notes(self, values: Floats, used: Array) -> list[str]:
        """`used` has the index of each value among the rows that were added."""
        notes = []
        for position, (labels, codes) in self._codes.items():
            spelled = {as_text(label).casefold(): as_text(label) for label in labels}
            texts = np.array([list(spelled).index(as_text(label).casefold()) for label in labels])
            kinds, names = texts[np.asarray(codes)[used]], list(spelled.values())
            groups = {names[k]: values[kinds == k] for k in np.unique(kinds) if read_cell(names[k])}
            are_currencies = all(is_number(f"{label.upper()} 1") for label in groups)
            is_plain = self._is_telling(position) or are_currencies
            if len(groups) > 1 and (is_plain or _lie_apart(list(groups.values()))):
                name = brief(self._names.get(position) or position + 1)
                notes.append(f"column {name} mixes {some(groups, 3)}: choose with --where")
        return notes

    def _is_telling(self, position: int) -> bool:
        return bool(TELLING_NAME.search(self._names.get(position, "")))


def _lie_apart(groups: list[Floats]) -> bool:
    """Whether one group's median is over three times another's, by three standard errors each."""
    reaches = ((group, min(1.5 / len(group) ** 0.5, 0.5)) for group in groups if len(group) >= 4)
    bounds = [np.quantile(group, [0.5 - reach, 0.5 + reach]) for group, reach in reaches]
    return bool(bounds) and max(low for low, _ in bounds) > 3 * min(high for _, high in bounds)
