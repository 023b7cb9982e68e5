"""A column's cells under both decimal marks, and the evidence for which mark is meant."""

import math
from itertools import islice

import numpy as np

from osud_env._checks import brief
from osud_env._files.columns import Column
from osud_env._files.numbers import Reading, read_cell
from osud_env._files.tables import Cell, Row, is_filled
from osud_env._files.totals import is_labelled_total, mentioning_totals, proved_totals
from osud_env._types import Floats

MAX_VALUES = 10_000_000

_CHUNK = 500  # rows at a time: few enough that the garbage collector never has many to walk
_MAX_SUSPECTS = 100_000
_SETTLE = "Say which mark is the decimal one with --decimal . or --decimal , (decimal=...)."


class Cells:
    """Reads the column once, and keeps the first example of each kind of cell for messages."""

    def __init__(self, column: Column, where: str) -> None:
        self._column, self._where = column, where
        self._readings: dict[str, list[Floats]] = {".": [np.zeros(0)], ",": [np.zeros(0)]}
        self._first_needing: dict[str, str] = {}  # a cell that only this mark fits
        self._first_in: dict[str, str] = {}  # by currency
        self._ambiguous: tuple[int, str] | None = None
        self._has_hundreds = False
        self.first_invalid: dict[str, str] = {}
        self.skipped = self.short = self._count = 0
        self._suspects: dict[int, Row] = {}  # rows that may be totals, by their value's index
        rows, count = column.table.rows_from(column.first_row), 0
        self._width = width = column.width if column.table.delimiter else 2**31
        chunk = list(islice(rows, _CHUNK))
        while chunk:
            following = list(islice(rows, _CHUNK))
            faults = {
                row.number: f"has {len(row.cells)} cells, not {width} (an unquoted comma?)"
                for row in chunk
                if len(row.cells) > width and any(map(is_filled, row.cells[width:]))
            }
            if not following and is_labelled_total(chunk[-1]):
                faults[chunk[-1].number] = "is a total, not a value"
            self._add(chunk, faults)
            if (count := count + len(chunk)) > MAX_VALUES:
                raise ValueError(f"{where} has over {MAX_VALUES:,} rows. Pass a sample of them.")
            chunk = following
        if len(self._first_in) > 1:
            raise ValueError(f"{where} mixes currencies: {_both(self._first_in)}. Use one.")

    def values(self, mark: str) -> Floats:
        """Every cell that is not empty; NaN where it is no number under this mark."""
        values = np.concatenate(self._readings[mark])
        for index in list(proved_totals(values, list(self._suspects))):
            values[index], row = math.nan, self._suspects[index]
            reason = f"row {row.number}: {brief(row.cells)} is a total or a mean, not a value"
            self.first_invalid.setdefault(mark, reason)
        return values

    def decimal_mark(self) -> tuple[str, str]:
        """The mark that the column's own cells prove, and a note if one had to be assumed."""
        if len(self._first_needing) > 1:
            mixed = _both(self._first_needing)
            raise ValueError(f"{self._where} mixes decimal marks: {mixed}. {_SETTLE}")
        if self._first_needing or self._ambiguous is None:
            return next(iter(self._first_needing), "."), ""
        number, cell = self._ambiguous
        # Programs write 1.250 all the time, so a point may be a thousands separator only with a
        # sign of it: semicolons, a currency of such a country, or 980 beside it.
        is_continental = self._column.table.delimiter == ";" or any(
            currency[-1] not in "$£" for currency in self._first_in
        )
        if "," in cell or is_continental or self._has_hundreds:
            raise ValueError(
                f"{self._where}, row {number}: {brief(cell)} could be read two ways. {_SETTLE}"
            )
        return ".", f"the point in {cell.strip()} read as a decimal point"

    def _cell(self, row: Row) -> Cell:
        position = self._column.position
        return row.cells[position] if position < len(row.cells) else ""

    def _note_shapes(self, rows: list[Row]) -> None:
        """Count rows that lack cells, and keep those with a word such as 'total'."""
        if self._column.table.delimiter:
            self.short += sum(len(row.cells) < self._width for row in rows)
        if len(self._suspects) < _MAX_SUSPECTS:
            self._suspects |= {self._count + i: rows[i] for i in mentioning_totals(rows)}
        self._count += len(rows)

    def _add(self, chunk: list[Row], faults: dict[int, str]) -> None:
        faulty = Reading(math.nan, math.nan)
        found = [faulty if row.number in faults else read_cell(self._cell(row)) for row in chunk]
        rows = [row for row, reading in zip(chunk, found, strict=True) if reading]
        self.skipped += len(chunk) - len(rows)
        if not rows:
            return
        self._note_shapes(rows)
        points, commas, currencies = zip(*filter(None, found), strict=True)
        point, comma = np.array(points), np.array(commas)

        def example(index: int) -> str:
            row = rows[index]
            return f"{brief(self._cell(row))} in row {row.number}"

        for currency in filter(None, dict.fromkeys(currencies)):
            self._first_in.setdefault(currency, example(currencies.index(currency)))
        for mark, values, other in ((".", point, comma), (",", comma, point)):
            self._readings[mark].append(values)
            if (needing := np.isnan(other) & ~np.isnan(values)).any():
                self._first_needing.setdefault(mark, example(int(needing.argmax())))
            if (invalid := ~(np.isfinite(values) & (values >= 0))).any():
                row = rows[index := int(invalid.argmax())]
                shown = row.cells if row.number in faults else self._cell(row)
                reason = faults.get(
                    row.number, "is negative" if values[index] < 0 else "is not a number"
                )
                self.first_invalid.setdefault(mark, f"row {row.number}: {brief(shown)} {reason}")
        self._has_hundreds |= bool(((point == comma) & (point >= 100)).any())
        if self._ambiguous is None and (differs := (point < comma) | (point > comma)).any():
            row = rows[int(differs.argmax())]
            self._ambiguous = row.number, str(self._cell(row))


def _both(examples: dict[str, str]) -> str:
    return " and ".join(list(examples.values())[:2])
