"""Find the header, and the column that the user means."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from osud_env._checks import brief
from osud_env._files.numbers import is_number, read_cell
from osud_env._files.tables import Cell, Row, Table, is_filled


@dataclass(frozen=True)
class Column:
    table: Table
    position: int
    header: int | None  # its index among the table's rows

    @property
    def name(self) -> str:
        cells = () if self.header is None else self.table.head[self.header].cells
        return _text(cells[self.position]) if self.position < len(cells) else ""

    @property
    def first_row(self) -> int:
        return 0 if self.header is None else self.header + 1

    @property
    def width(self) -> int:
        """The most cells that a row may have."""
        if self.header is not None:
            return len(self.table.head[self.header].cells)
        return Counter(len(row.cells) for row in self.table.head).most_common(1)[0][0]

    def __str__(self) -> str:
        text = f"{brief(self.name)} ({self.position + 1})" if self.name else str(self.position + 1)
        return f"{text} in sheet {brief(self.table.sheet)}" if self.table.sheet else text


def find_column(tables: list[Table], wanted: str | None, where: str) -> Column:
    """The column named or numbered `wanted`, or else the only one that holds numbers."""
    numeric = [column for table in tables for column in _numeric_columns(table)]
    found = numeric if wanted is None else [c for t in tables for c in _matches(t, wanted)]
    if len(found) == 1:
        return found[0]
    if not found and not numeric:
        raise ValueError(f"{where} has no column of numbers.")
    problem = f"has {'several columns' if found else 'no column'} {brief(wanted)}"
    candidates = found or numeric
    listed = ", ".join(map(str, candidates[:30])) + (", ..." if len(candidates) > 30 else "")
    several_sheets = len({column.table.sheet for column in candidates}) > 1
    raise ValueError(
        f"{where} {'has several columns of numbers' if wanted is None else problem}. Choose by "
        f"name or number with --column{' and --sheet' if several_sheets else ''}: {listed}."
    )


def _text(cell: Cell) -> str:
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return " ".join(unicodedata.normalize("NFC", text).split())


def _is_data(cell: Cell) -> bool:
    """A number, or a mistyped one such as '12x', which must not pass for a header."""
    return is_number(cell) or bool(re.fullmatch(r"\W*\d[\d\W]*[^\W\d]{0,2}[\d\W]*", _text(cell)))


def _header(rows: list[Row]) -> int | None:
    """The last of the fullest rows above the first number. Anything above it is a title."""
    first = next((i for i, row in enumerate(rows) if any(map(_is_data, row.cells))), len(rows))
    words = [sum(read_cell(cell) is not None for cell in row.cells) for row in rows[:first]]
    if not any(words):
        return None
    return max(range(first), key=lambda index: (words[index], index))


def _numeric_columns(table: Table) -> list[Column]:
    header = _header(table.head)
    numbers: Counter[int] = Counter()
    for row in table.head[0 if header is None else header + 1 :]:
        for position, cell in enumerate(row.cells):
            if read_cell(cell) is not None:
                # One number outweighs a few stray words, so a dirty column is still a candidate.
                numbers[position] += 4 if is_number(cell) else -1
    return [Column(table, position, header) for position in sorted(+numbers)]


def _matches(table: Table, wanted: str) -> list[Column]:
    rows, name = table.head, _text(wanted)
    width = max((len(row.cells) for row in rows), default=0)
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= width:
        header = _header(rows)
        return [Column(table, int(name) - 1, header)]
    named = [
        Column(table, position, index)
        for index, row in enumerate(rows)
        for position, cell in enumerate(row.cells)
        if _text(cell).casefold() == name.casefold()
    ]
    if not named:
        return []
    # A title may repeat the name: the header is the fullest such row before the numbers begin.
    top = named[0]
    below = [row.cells[top.position : top.position + 1] for row in rows[top.first_row :]]
    gap = next((i for i, cells in enumerate(below) if any(map(is_number, cells))), len(below))
    header = max(
        (column.first_row - 1 for column in named if column.first_row <= top.first_row + gap),
        key=lambda index: (sum(map(is_filled, rows[index].cells)), index),
    )
    named = [column for column in named if column.header == header]
    return [column for column in named if column.name == name] or named
