"""Read a column of values from a user's file."""

import math
import os
import re
from array import array
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from osud_env._checks import brief, choice
from osud_env._files.columns import Column, find_column
from osud_env._files.numbers import read_cell
from osud_env._files.tables import Cell, Row, is_filled, read_tables
from osud_env._types import Floats

MAX_VALUES = 10_000_000

_TOTAL = re.compile(r"\s*((grand |sub-?)?totals?|sum|summe|gesamt|average|mean):?\s*", re.I)
_DROP = "Mend it, or leave such rows out with --drop-invalid (drop_invalid=True)."
_SETTLE = "Say which mark is the decimal one with --decimal . or --decimal , (decimal=...)."


@dataclass(frozen=True, eq=False)
class Values:
    """What `read_values` found. Pass it as a problem's `dist`."""

    values: Floats
    source: str
    skipped: int  # empty and N/A cells
    dropped: int  # invalid rows, under drop_invalid
    note: str = ""  # an assumption that the reader made

    def __str__(self) -> str:
        parts = [f"{len(self.values):,} values"]
        parts += [f"{self.skipped:,} empty skipped"] if self.skipped else []
        parts += [f"{self.dropped:,} invalid dropped"] if self.dropped else []
        parts += [self.note] if self.note else []
        return f"{self.source} ({', '.join(parts)})"


def read_values(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    drop_invalid: bool = False,
) -> Values:
    """Read non-negative values from CSV, TSV, xlsx, npy, or one number a line.

    Args:
        path: The file. Its encoding, delimiter and header are detected.
        column: A name in any letter case, or a position from 1. Optional if only one is numeric.
        sheet: The sheet of a workbook, where several fit.
        decimal: "." or ",", for a column that could be read both ways.
        drop_invalid: Leave out rows with a negative value or other text, instead of refusing.
    """
    path = Path(path)
    wanted = None if column is None else str(column)
    if decimal is not None:
        choice("decimal mark", decimal, [".", ","])
    if not isinstance(drop_invalid, bool):
        raise ValueError(f"drop_invalid must be true or false, not {brief(drop_invalid)}.")
    tables = read_tables(path, wanted, decimal)
    if sheet is not None:
        if not tables[0].sheet:
            raise ValueError(f"{path} is not a workbook, so it has no sheet {brief(sheet)}.")
        choice("sheet", sheet, [table.sheet for table in tables])
        tables = [table for table in tables if table.sheet == sheet]
    found = find_column(tables, wanted, str(path))
    cells = _Cells(str(path))
    cells.read(found)
    mark, note = (decimal, "") if decimal else cells.decimal_mark(found.table.delimiter)
    values = np.array(cells.readings[mark])
    valid = np.isfinite(values) & (values >= 0)
    if not drop_invalid and mark in cells.first_invalid:
        raise ValueError(
            f"{path}, {cells.first_invalid[mark]}. Invalid rows in all: {(~valid).sum():,}. {_DROP}"
        )
    if not valid.any():
        raise ValueError(f"{path} has no usable value in column {found}.")
    source = f"{path.name}#{found.name}" if found.name else path.name
    return Values(values[valid] + 0.0, source, cells.skipped, int((~valid).sum()), note)


@dataclass
class _Cells:
    """A column under both decimal marks, with the first example of each kind of cell."""

    where: str
    readings: dict[str, "array[float]"] = field(
        default_factory=lambda: {".": array("d"), ",": array("d")}
    )
    first_invalid: dict[str, str] = field(default_factory=dict)
    first_needing: dict[str, str] = field(default_factory=dict)  # a cell that only this mark fits
    first_in: dict[str, str] = field(default_factory=dict)  # by currency
    ambiguous: tuple[int, str] | None = None
    has_hundreds: bool = False
    skipped: int = 0

    def read(self, column: Column) -> None:
        position = column.position
        width = column.width if column.table.delimiter else math.inf
        rows = column.table.rows_from(column.first_row)
        row = next(rows, None)
        while row is not None:
            following = next(rows, None)
            cell = row.cells[position] if position < len(row.cells) else ""
            if len(row.cells) > width and any(map(is_filled, row.cells[int(width) :])):
                self._refuse(row, f"has {len(row.cells)} cells, not {width} (an unquoted comma?)")
            elif following is None and _is_total(row):
                self._refuse(row, "is a total, not a value")
            else:
                self._add(row.number, cell)
            if len(self.readings["."]) > MAX_VALUES:
                raise ValueError(f"{self.where} has over {MAX_VALUES:,} values. Pass a sample.")
            row = following
        if len(self.first_in) > 1:
            raise ValueError(f"{self.where} mixes currencies: {_both(self.first_in)}. Use one.")

    def _refuse(self, row: Row, reason: str) -> None:
        for mark, values in self.readings.items():
            values.append(math.nan)
            self.first_invalid.setdefault(mark, f"row {row.number}: {brief(row.cells)} {reason}")

    def _add(self, number: int, cell: Cell) -> None:
        reading = read_cell(cell)
        if reading is None:
            self.skipped += 1
            return
        point, comma, currency = reading
        if currency and currency not in self.first_in:
            self.first_in[currency] = f"{brief(cell)} in row {number}"
        for mark, value, other in ((".", point, comma), (",", comma, point)):
            self.readings[mark].append(value)
            if not 0 <= value < math.inf and mark not in self.first_invalid:
                reason = "is negative" if value < 0 else "is not a number"
                self.first_invalid[mark] = f"row {number}: {brief(cell)} {reason}"
            if other != other and value == value and mark not in self.first_needing:
                self.first_needing[mark] = f"{brief(cell)} in row {number}"
        if point == comma:
            self.has_hundreds |= point >= 100
        elif self.ambiguous is None and not math.isnan(point + comma):
            self.ambiguous = (number, str(cell))

    def decimal_mark(self, delimiter: str) -> tuple[str, str]:
        """The mark that the column's own cells prove, and a note if one had to be assumed."""
        if len(self.first_needing) > 1:
            raise ValueError(
                f"{self.where} mixes decimal marks: {_both(self.first_needing)}. {_SETTLE}"
            )
        if self.first_needing or self.ambiguous is None:
            return next(iter(self.first_needing), "."), ""
        number, cell = self.ambiguous
        # Programs write 1.250 all the time, so a point counts as a thousands separator only
        # with a sign of it: semicolons, a currency of such a country, or 980 beside it.
        is_continental = any(currency[-1] not in "$£" for currency in self.first_in)
        if "," in cell or delimiter == ";" or is_continental or self.has_hundreds:
            raise ValueError(
                f"{self.where}, row {number}: {brief(cell)} could be read two ways. {_SETTLE}"
            )
        return ".", f"the point in {cell.strip()} read as a decimal point"


def _is_total(row: Row) -> bool:
    return any(isinstance(cell, str) and _TOTAL.fullmatch(cell) for cell in row.cells)


def _both(examples: dict[str, str]) -> str:
    return " and ".join(list(examples.values())[:2])
