"""Find the header, and the column that the user means."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from osud_env._checks import brief
from osud_env._files.numbers import is_number, read_cell
from osud_env._files.tables import Cell, Row, Table, is_filled

_TOP = 50  # rows among which the header is sought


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
            cells = self.table.head[self.header].cells
            is_last = not any(map(is_filled, cells[self.position + 1 :]))
            # Under a header that ends in a comma, 1,250 would spill into the unnamed column.
            spills = (
                is_last
                and self.table.delimiter == ","
                and all(
                    is_number(cell) or not is_filled(cell)
                    for row in self.table.head[self.first_row :]
                    for cell in row.cells[self.position + 1 :]
                )
            )
            return self.position + 1 if spills else len(cells)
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
    """The fullest row of words above the numbers. Anything above it is a title."""
    words = [sum(read_cell(cell) is not None for cell in row.cells) for row in rows[:_TOP]]
    has_data = [any(map(_is_data, row.cells)) for row in rows[:_TOP]]
    for index in range(1, min(len(words), 10)):  # a title with a date or a year in it
        is_set_off = words[index] > max(words[:index]) or _follows_gap(rows, index)
        if not has_data[index] and words[index] == max(words) > 1 and is_set_off:
            return index
    first = has_data.index(True) if any(has_data) else len(words)
    if first < len(rows) and _is_numbered_header(rows[first:]) and not any(words[:first]):
        return first
    if not any(words[:first]):
        return None
    header = max(range(first), key=lambda index: (words[index], index))
    # Among several columns, equally full rows of words below the header are data, to be refused.
    while header and words[header - 1] == words[header] > 1 and not _follows_gap(rows, header):
        header -= 1
    return header


def _follows_gap(rows: list[Row], index: int) -> bool:
    return rows[index].number > rows[index - 1].number + 1


def _is_numbered_header(rows: list[Row]) -> bool:
    """Years above other numbers, or the 0, 1, ... that pandas writes after an empty corner."""

    def years(row: Row) -> int:
        return sum(bool(re.fullmatch(r"(19|20)\d\d", _text(cell))) for cell in row.cells)

    names = [_text(cell) for cell in rows[0].cells]
    if len(names) < 2 or len(rows) < 2:
        return False
    if names == ["", *map(str, range(len(names) - 1))]:
        return is_filled(rows[1].cells[0])
    return 0 < years(rows[0]) == sum(map(_is_data, names)) and not any(map(years, rows[1:]))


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
