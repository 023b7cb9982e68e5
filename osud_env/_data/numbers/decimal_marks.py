"""Weigh the evidence for which mark is the decimal one, and for the column's currency."""

import math
from collections.abc import Sequence

import numpy as np

from osud_env._checks import brief
from osud_env._data.cells import read_cell
from osud_env._data.layout import Column
from osud_env._data.tables import Row
from osud_env._types import Floats

_SETTLE = "Say which mark is the decimal one with --decimal . or --decimal , (decimal=...)."
_CHOOSE = "Use one. If a column names them, choose with --where."
_NAMES = {".": "point", ",": "comma"}


class DecimalMarkEvidence:
    """Keeps the first example of each kind of cell, for messages."""

    def __init__(self, column: Column, where: str) -> None:
        self._column, self._where = column, where
        self._first_needing: dict[str, str] = {}  # a cell that only this mark fits
        self._first_in: dict[str, str] = {}  # by currency
        self._ambiguous: Row | None = None
        self._has_hundreds = False
        self._unfit: set[str] = set()  # marks that do not fit a row which the filter left out

    def add(self, rows: list[Row], point: Floats, comma: Floats, currencies: Sequence[str]) -> None:
        def example(index: int) -> str:
            return f"{brief(rows[index].at(self._column.position))} in row {rows[index].number}"

        for currency in filter(None, dict.fromkeys(currencies)):
            self._first_in.setdefault(currency, example(currencies.index(currency)))
        for mark, values, other in ((".", point, comma), (",", comma, point)):
            if (needing := np.isnan(other) & ~np.isnan(values)).any():
                self._first_needing.setdefault(mark, example(int(needing.argmax())))
        self._has_hundreds |= bool(((point == comma) & (point >= 100)).any())
        if self._ambiguous is None and (differs := (point < comma) | (point > comma)).any():
            self._ambiguous = rows[int(differs.argmax())]

    def add_left_out(self, point: Floats, comma: Floats) -> None:
        for mark, values, other in ((".", point, comma), (",", comma, point)):
            self._unfit |= {mark} if (np.isnan(values) & ~np.isnan(other)).any() else set()

    def check_currency(self) -> None:
        if len(self._first_in) > 1:
            raise ValueError(f"{self._where} mixes currencies: {_both(self._first_in)}. {_CHOOSE}")

    def decimal_mark(self) -> tuple[str, str]:
        """The mark, and a note unless the column's own cells prove it."""
        if len(self._first_needing) > 1:
            raise ValueError(
                f"{self._where} mixes decimal marks: {_both(self._first_needing)}. Write all its "
                "numbers with one mark."
            )
        if self._first_needing or self._ambiguous is None:
            return next(iter(self._first_needing), "."), ""
        cell = str(self._ambiguous.at(self._column.position)).strip()
        elsewhere = self._marks_elsewhere()
        mark = self._likely_mark(cell, set(elsewhere))
        if mark is None or mark in self._unfit:
            raise ValueError(
                f"{self._where}, row {self._ambiguous.number}: {brief(cell)} could be read two "
                f"ways. {_SETTLE}"
            )
        written, other = "." if "." in cell else ",", "," if mark == "." else "."
        role = f"a decimal {_NAMES[mark]}" if written == mark else "a thousands separator"
        reason = f" because of {brief(elsewhere[mark])} in another column" if elsewhere else ""
        note = f"the {_NAMES[written]} in {cell} read as {role}{reason}"
        return mark, f"{note}; --decimal {other} reads it the other way"

    def _likely_mark(self, cell: str, elsewhere: set[str]) -> str | None:
        has_dollars = any(currency[-1] in "$£" for currency in self._first_in)
        if "," in elsewhere:
            return None if "." in elsewhere or has_dollars else ","
        # Programs write 1.250 all the time, so a point may be a thousands separator only with a
        # sign of it: semicolons, a currency of such a country, or 980 beside it. Points in other
        # columns do not outweigh these, since coordinates have them in every country.
        if self._column.table.delimiter == ";" or (self._first_in and not has_dollars):
            return None
        if "," in cell:
            return "." if elsewhere else None
        return None if self._has_hundreds else "."

    def _marks_elsewhere(self) -> dict[str, str]:
        """Each mark that another column of numbers needs, with a cell that shows it."""
        column = self._column
        found: dict[str, str] = {}
        rows = column.table.head[column.first_row :]
        for position in set(range(column.width)) - {column.position}:
            cells = [row.at(position) for row in rows]
            readings = [(cell, r) for cell in cells if cell != "" and (r := read_cell(cell))]
            no_point = [str(cell) for cell, reading in readings if math.isnan(reading.point)]
            no_comma = [str(cell) for cell, reading in readings if math.isnan(reading.comma)]
            words = set(no_point) & set(no_comma)
            # Among lists such as 1,2,3 the cell 1,2 is no number. A word or two does no harm.
            if len(words) < len(readings) / 2 and not any(w[:1].isdigit() for w in words):
                for mark, needing in ((",", no_point), (".", no_comma)):
                    if proof := next((cell for cell in needing if cell not in words), None):
                        found.setdefault(mark, proof)
        return found


def _both(examples: dict[str, str]) -> str:
    return " and ".join(list(examples.values())[:2])
