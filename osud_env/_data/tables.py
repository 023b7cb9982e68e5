"""Rows of cells: what every format is turned into, before any cell is read as a number."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

Cell = str | float  # a date is ISO text
HEAD = 1000  # rows that decide the delimiter, the header and the numeric columns
INDEX = "__index_level_0__"  # pandas' name for the labels of rows, which are no values
# Names of columns whose labels tell unlike rows apart, so that a mixture must be noticed.
TELLING_NAME = re.compile(r"(?<!con)currenc|ccy|währung|status|cancel|(\b|_)(unit|uom)$", re.I)

_HEAD_CELLS = 1_000_000


class Uncalculated(str):
    """A formula that was saved without its result."""


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: Sequence[Cell]

    def at(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""


# Row((number, cells)) without the Python frame of a named tuple's constructor.
as_row: Callable[[tuple[int, Sequence[Cell]]], Row] = partial(tuple.__new__, Row)


@dataclass
class Table:
    """The rows of one sheet: the first few in a list, the rest still to be read."""

    head: list[Row]
    rest: Iterator[Row]
    sheet: str = ""
    delimiter: str = ""
    names: Sequence[str] | None = None  # the format's own; None where a row may be the header
    is_encoding_guessed: bool = False
    note: str = ""

    @classmethod
    def of(cls, rows: Iterable[Row], sheet: str = "", delimiter: str = "") -> "Table":
        """A sheet as people lay it out, less its empty rows."""
        # The first cell nearly always tells, and is much quicker to ask.
        filled = (r for r in rows if (cells := r[1]) and (str(cells[0]).strip() or _has_any(cells)))
        return cls(_head(filled), filled, sheet, delimiter)

    @classmethod
    def named(
        cls, names: Sequence[str], records: Iterable[Sequence[Cell]], sheet: str = ""
    ) -> "Table":
        """Records that are all data. A column without a name has an empty one."""
        rows = map(as_row, enumerate(records, 1))
        return cls(_head(rows), rows, sheet, names=names)


def is_filled(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def as_cell(value: object) -> Cell:
    """A library's value as a number or as text. True and False are not numbers."""
    if isinstance(value, str | float):
        return value
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value)


def as_text(cell: Cell) -> str:
    """The cell as a name or a label, with its spaces and accents in one form."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return " ".join(unicodedata.normalize("NFC", text).split())


def _has_any(cells: Sequence[Cell]) -> bool:
    return cells.count("") < len(cells) and any(map(is_filled, cells))


def _head(rows: Iterator[Row]) -> list[Row]:
    head, cells = [], 0
    for row in rows:
        head.append(row)
        cells += len(row.cells)
        if len(head) == HEAD or (cells > _HEAD_CELLS and len(head) >= 10):
            break
    return head
