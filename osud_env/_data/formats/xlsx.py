"""Read an xlsx workbook, and tell a formula's result from the placeholder saved in its stead."""

import io
import re
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from osud_env._data.limits import LimitError, check_size, reading_as
from osud_env._data.tables import Cell, Row, Table, Uncalculated, as_cell
from osud_env._process import ignoring_warnings

_KIND = "an xlsx workbook"
_SHEET_ROWS = 2**20
_FORMULA = re.compile(rb"f[ >/](?<=[<:]f.)")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")


def xlsx_tables(data: bytes, where: str) -> list[Table]:
    import zipfile

    from openpyxl import load_workbook

    def sheets(*, results: bool) -> Any:
        return load_workbook(io.BytesIO(data), read_only=True, data_only=results).worksheets

    with reading_as(_KIND, where), ignoring_warnings():
        archive = zipfile.ZipFile(io.BytesIO(data))
        parts = [name for name in archive.namelist() if name.endswith(".xml")]
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in parts)
        books = (name for name in parts if re.fullmatch(r"xl/workbook\w*\.xml", name))
        is_stale = any(_RECALCULATE.search(archive.read(name)) for name in books)
        saved = sheets(results=True)
        typed = sheets(results=False) if has_formulas else repeat(None)
    return [
        Table.of(_rows(results, formulas, is_stale, where), sheet=results.title)
        for results, formulas in zip(saved, typed, strict=False)
    ]


def _rows(results: Any, formulas: Any, is_stale: bool, where: str) -> Iterator[Row]:
    cells = last_filled = 0
    with reading_as(_KIND, where):
        for sheet in filter(None, (results, formulas)):
            sheet.reset_dimensions()  # some writers store a wrong size
        pairs = (
            zip(results.rows, formulas.values, strict=True)
            if formulas
            else zip(results.values, repeat(None))
        )
        for number, (saved, typed) in enumerate(pairs, 1):
            if not saved:
                if number - last_filled > _SHEET_ROWS:
                    raise LimitError(f"{where} has more rows than a sheet holds. Save it as CSV.")
                continue
            # A cell far to the right stands for all the empty ones before it.
            check_size(8 * (cells := cells + len(saved)), where)
            last_filled = number
            if typed is None:
                yield Row(number, ["" if value is None else as_cell(value) for value in saved])
            else:
                both = zip(saved, typed, strict=True)
                yield Row(number, ["" if t is None else _cell(s, t, is_stale) for s, t in both])


def _cell(saved: Any, typed: Any, is_stale: bool) -> Cell:
    """`is_stale` says that the writer left the calculating to whoever opens the workbook."""
    if saved.value == typed:
        return as_cell(typed)
    if saved.value is None and saved.data_type == "str":  # a formula that gave ""
        return ""
    if saved.value is None or (is_stale and saved.value == 0):
        return Uncalculated(getattr(typed, "text", typed))
    return as_cell(saved.value)
