"""Sort a column's invalid cells by what would mend them, so that the advice given works."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from osud_env._checks import brief
from osud_env._data.cells import has_unit
from osud_env._data.layout import Column, Word, word_in
from osud_env._data.options import DROP_ADVICE, ENCODING_ADVICE
from osud_env._data.tables import Row, Uncalculated
from osud_env._types import Array, Floats

_DITTOS = {'"', "〃", "''", "”", "„", "ditto"}
_WITH_UNIT = re.compile(r"\D{0,8}\d[\d.,' ]*+\D{0,20}[23]?")
_SUMMARY = re.compile(r"=\s*(SUM|SUBTOTAL|AVERAGE)\(\W*([A-Z]+)\W*\d+:\W*\2\W*\d+\W*\)", re.I)
# Each of these kinds hides a real value, which --drop-invalid would lose.
_ADVICE = {
    "formula": "Open the workbook in a spreadsheet program, recalculate it, and save it.",
    "ditto": "Write out the value that each ditto mark stands for.",
    "mark": "Give the other --decimal, or write all the numbers with one mark.",
    "unit": "Remove the % sign, unit or other text from such cells, with all values in one unit.",
    "shape": "Give every row a cell for each column, and put a cell such as 1,250 in quotes.",
}
_NEGATIVE = (
    'To keep them as arrivals worth nothing, give --negatives zero (negatives="zero"). Only if '
    f"they are refunds or the like, and no arrivals, leave them out with {DROP_ADVICE}."
)
_MAX_SORTED = 100_000


class InvalidCells:
    """The invalid cells under one decimal mark."""

    def __init__(self, column: Column, lowest: float) -> None:
        self._column, self._lowest = column, lowest
        self._counts: Counter[str] = Counter()
        self._first: dict[str, tuple[int, str]] = {}  # by kind: the cell's index, and the fault
        self._has_plain_unit = False
        self._seen = 0  # cells, valid or not, among which the kinds were counted

    def add(
        self, start: int, rows: list[Row], values: Floats, other: Floats, shapes: Mapping[int, str]
    ) -> None:
        """`other` has the readings under the other mark, and `shapes` the misshapen rows."""
        if self._counts.total() - self._counts["mark"] > _MAX_SORTED:
            return
        self._seen += len(rows)
        is_invalid = ~(np.isfinite(values) & (values >= self._lowest))
        if "mark" in self._first:  # under the wrong mark that is every cell, so count them at once
            fits_other = np.isnan(values) & np.isfinite(other)
            self._counts["mark"] += int(fits_other.sum())
            is_invalid &= ~fits_other
        for index in np.flatnonzero(is_invalid).tolist():
            row = rows[index]
            if row.number in shapes:
                kind, fault = "shape", shapes[row.number]
            else:
                kind, fault = self._sort(row, values[index], other[index])
            self._counts[kind] += 1
            if kind not in self._first:
                shown = row.cells if kind == "shape" else row.at(self._column.position)
                self._first[kind] = start + index, f"row {row.number}: {brief(shown)} {fault}"

    def refusal(self, is_valid: Array, totals: Mapping[int, str], may_drop: bool) -> str | None:
        """Why the column cannot be read and how to go on, or None if it can."""
        invalid, valid = int((~is_valid).sum()), is_valid.any()
        self._first |= {"total": min(totals.items())} if totals else {}
        counts = self._counts
        is_common = {k for k in _ADVICE if counts[k] > 1 and counts[k] >= self._seen / 2}
        always = {kind for kind in ("formula", "ditto") if counts[kind]}
        if not invalid or (may_drop and valid and not is_common and not always):
            return None
        hiding = [kind for kind in _ADVICE if counts[kind]]
        # One cell such as 12x among many is a slip of the hand, not a unit.
        is_slip = counts["unit"] == 1 and not self._has_plain_unit
        if hiding == ["unit"] and counts["unit"] < self._seen / (2 if is_slip else 100):
            hiding = []
        kind = hiding[0] if hiding else min(self._first, key=lambda kind: self._first[kind])
        kind = "negative" if counts["negative"] and not hiding else kind
        fault = self._first[kind][1]
        if hiding:
            advice = _ADVICE[kind]
        elif not valid:
            advice = "No row is valid. Choose another --column, or write values of 0 or more."
        elif kind == "negative":
            advice = _NEGATIVE
        elif kind == "total":
            advice = f"Leave them out with {DROP_ADVICE}. If it is a value, save the column alone."
        else:
            advice = f"Mend them, or if they hold no values, leave them out with {DROP_ADVICE}."
        # Short words in another encoding can pass for UTF-8, so a strange unit is a sign too.
        if not fault.isascii() and (self._column.table.is_encoding_guessed or kind == "unit"):
            advice += f" If its letters come out wrong, {ENCODING_ADVICE}."
        return f"{fault}. Invalid rows in all: {invalid:,}. {advice}"

    def _sort(self, row: Row, value: float, other: float) -> tuple[str, str]:
        cell = row.at(self._column.position)
        if isinstance(cell, Uncalculated):
            is_total = word_in(row) >= Word.TOTAL or _SUMMARY.fullmatch(cell)
            return "text" if is_total else "formula", "is a formula that was never calculated"
        if -np.inf < value < 0:
            return "negative", "is negative"
        if np.isfinite(other):
            return "mark", "is not a number with this decimal mark"
        text = str(cell).strip()
        if text.lower() in _DITTOS:
            return "ditto", "is a ditto mark, not a number"
        self._has_plain_unit |= has_unit(text)
        return "unit" if _WITH_UNIT.fullmatch(text) else "text", "is not a number"
