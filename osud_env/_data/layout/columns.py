"""Find the column that the user means."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from osud_env._checks import brief
from osud_env._data.cells import has_unit, is_number, read_cell
from osud_env._data.layout.headers import find_header, further_header_rows
from osud_env._data.options import ENCODING_ADVICE, Options
from osud_env._data.tables import INDEX, Table, Uncalculated, as_text, is_filled

_CUT = re.compile(r"[^,]* [$£€¥₹]\d{1,3},\d{3}$|\d[-\d./]{7,9} \d+,\d\d?$")


@dataclass(frozen=True)
class Column:
    table: Table
    position: int
    header: int | None  # its index among the table's rows

    @cached_property
    def names(self) -> list[str]:
        """Those of all the table's columns."""
        cells = self.table.names if self.header is None else self.table.head[self.header].cells
        return [] if self.is_under_title else list(map(as_text, cells or ()))

    @cached_property
    def is_under_title(self) -> bool:
        """Whether the header is a lone word above wider rows, unless commas may be in numbers."""
        if self.header is None or not self.position or self.table.delimiter == ",":
            return False
        first, *others = self.table.head[self.header].cells
        is_lone = is_filled(first) and not any(map(is_filled, others))
        return is_lone and self._usual_width > 1 + len(others)

    @property
    def name(self) -> str:
        return self.names[self.position] if self.position < len(self.names) else ""

    @cached_property
    def further_headers(self) -> int:
        if self.header is None:
            return 0
        return further_header_rows(self.table.head[self.header + 1 :], self.position)

    @property
    def first_row(self) -> int:
        return 0 if self.header is None else self.header + 1 + self.further_headers

    @cached_property
    def width(self) -> int:
        """The most cells that a row may have."""
        if self.table.names is not None:
            return len(self.table.names)
        if self.header is not None and not self.is_under_title:
            cells = self.table.head[self.header].cells
            is_last = not any(map(is_filled, cells[self.position + 1 :]))
            # Under a header that ends in a comma, 1,250 would spill into the unnamed column.
            rows = self.table.head[self.first_row :] if self.table.delimiter == "," else []
            after = (cell for row in rows for cell in row.cells[self.position + 1 :])
            spills = is_last and rows and all(is_number(c) or not is_filled(c) for c in after)
            # Under a title, 'Studio $1,250' or '2024-03-01 40,5' has no second column.
            is_cut = len(cells) == 1 and all(_CUT.match(",".join(map(str, r.cells))) for r in rows)
            return self.position + 1 if spills and not is_cut else len(cells)
        return self._usual_width

    @property
    def _usual_width(self) -> int:
        rows = self.table.head[self.first_row :] or self.table.head
        return Counter(len(row.cells) for row in rows).most_common(1)[0][0]

    def __str__(self) -> str:
        text = f"{brief(self.name)} ({self.position + 1})" if self.name else str(self.position + 1)
        return f"{text} in sheet {brief(self.table.sheet)}" if self.table.sheet else text


def find_column(tables: list[Table], options: Options, where: str) -> Column:
    """The column that the user named or numbered, or else the only one that holds numbers."""
    wanted, others = options.column, [*options.order_by, *options.where]
    found = [] if wanted is None else [c for it in tables for c in _matches(it, wanted, others)]
    if len(found) == 1:
        return found[0]
    numeric = [column for table in tables for column in _numeric_columns(table, others)]
    numeric = [c for c in numeric if all(c.position not in _named(c, n) for n in others)]
    if wanted is None and len(numeric) == 1:
        return numeric[0]
    is_garbled = any(table.is_encoding_guessed for table in tables)
    advice = f" If its letters come out wrong, {ENCODING_ADVICE}." if is_garbled else ""
    if not found and not numeric:
        raise ValueError(f"{where} has no column of numbers.{advice}")
    problem = f"has {'several columns' if found else 'no column'} {brief(wanted)}"
    candidates = found or numeric
    listed = ", ".join(map(str, candidates[:30])) + (", ..." if len(candidates) > 30 else "")
    several_sheets = len({column.table.sheet for column in candidates}) > 1
    raise ValueError(
        f"{where} {'has several columns of numbers' if wanted is None else problem}. Choose by "
        f"name or number with --column{' and --sheet' if several_sheets else ''}: {listed}.{advice}"
    )


def find_beside(values: Column, wanted: str, flag: str, where: str) -> int:
    """The position of the column that `flag` names, in the table that holds `values`."""
    if len(found := _named(values, wanted)) == 1:
        return found[0]
    names = ["index" if name == INDEX else name for name in values.names] or [""] * values.width
    listed = ", ".join(f"{brief(name)} ({place})" for place, name in enumerate(names[:30], 1))
    problem = "several columns" if found else "no column"
    raise ValueError(f"{where} has {problem} {brief(wanted)}. Choose with {flag}: {listed}.")


def _named(beside: Column, wanted: str) -> list[int]:
    """The positions, in that column's table, of a name or a number."""
    name = as_text(wanted).casefold()
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= beside.width:
        return [int(name) - 1]
    names = ["index" if text == INDEX else text.casefold() for text in beside.names]
    return [position for position, text in enumerate(names) if text == name]


def _header(table: Table, names: list[str]) -> int | None:
    return find_header(table.head, names) if table.names is None else None


def _numeric_columns(table: Table, others: list[str]) -> list[Column]:
    header = _header(table, others)
    plain, scaled, words = (Counter[int]() for _ in range(3))
    rows = table.head[0 if header is None else header + 1 :]
    for row in rows:
        for position, cell in enumerate(row.cells):
            if cell == "" or (reading := read_cell(cell)) is None:
                continue
            if is_number(cell) or isinstance(cell, Uncalculated):
                (scaled if reading.scale else plain)[position] += 1
            else:
                words[position] += 1
    # One number outweighs a few stray words, so a dirty column is still a candidate. But 12B
    # among 3A and 7C is a seat, not a number.
    positions = (p for p in sorted(plain | scaled) if 4 * plain[p] + scaled[p] / 2 > words[p])
    columns = (Column(table, position, header) for position in positions)
    found = [column for column in columns if table.names is None or column.name != INDEX]
    if all(map(_counts_rows, found)):  # then a column of 5% or 12 kg may be the one that is meant
        with_units = (p for p in words if sum(has_unit(r.at(p)) for r in rows) > len(rows) / 2)
        chosen = {column.position for column in found}.union(with_units)
        return [Column(table, position, header) for position in sorted(chosen)]
    return found


def _counts_rows(column: Column) -> bool:
    cells = [as_text(row.at(column.position)) for row in column.table.head[column.first_row :]]
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _matches(table: Table, wanted: str, others: list[str]) -> list[Column]:
    rows, name = table.head, as_text(wanted)
    width = max((len(row.cells) for row in rows), default=0)
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= width:
        return [Column(table, int(name) - 1, _header(table, others))]
    if table.names is None:
        named = _in_header(table, name)
    else:
        names = [as_text(text).casefold() for text in table.names]
        named = [Column(table, i, None) for i, text in enumerate(names) if text == name.casefold()]
    return [column for column in named if column.name == name] or named


def _in_header(table: Table, name: str) -> list[Column]:
    rows = table.head
    named = [
        (index, position)
        for index, row in enumerate(rows)
        for position, cell in enumerate(row.cells)
        if (cell != "" or not name) and as_text(cell).casefold() == name.casefold()
    ]
    if not named:
        return []
    # A title may repeat the name: the header is the fullest such row before the numbers begin.
    top, position = named[0]
    below = range(top + 1, len(rows))
    numbers_begin = next((i for i in below if is_number(rows[i].at(position))), len(rows))
    header = max(
        (index for index, _ in named if index < numbers_begin),
        key=lambda index: (sum(map(is_filled, rows[index].cells)), index),
    )
    return [Column(table, position, header) for index, position in named if index == header]
