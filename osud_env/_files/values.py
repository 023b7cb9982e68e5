"""Read a column of values from a user's file."""

import dataclasses
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from osud_env._checks import brief, choice
from osud_env._files.cells import Cells
from osud_env._files.columns import Column, find_column, find_times
from osud_env._files.dates import ORDERS
from osud_env._files.decoding import check_encoding
from osud_env._files.delimited import long_cells
from osud_env._files.faults import DROP
from osud_env._files.formats import read_tables
from osud_env._files.numbers import power_of
from osud_env._files.tables import Hints, as_text
from osud_env._files.times import Times, read_times
from osud_env._files.totals import Totals
from osud_env._types import Array, Floats


@dataclass(frozen=True, eq=False)
class Values:
    """What `read_values` found. Pass it as a problem's `dist`."""

    values: Floats
    source: str
    skipped: int  # empty and N/A cells
    dropped: int  # invalid rows, under drop_invalid
    note: str = ""  # what the reader assumed or noticed
    order_by: str | None = None  # the column that they are sorted by; else they are as in the file
    times: Array | None = None  # of each value, as datetime64, where that column holds dates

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
    encoding: str | None = None,
    order_by: str | int | None = None,
    date_order: str | None = None,
) -> Values:
    """Read non-negative values from delimited text, a workbook, Parquet, JSON or NumPy's files.

    Args:
        path: The file, which may be compressed. Its format, delimiter and header are detected.
        column: A name in any letter case, or a position from 1. Optional if only one is numeric.
        sheet: The sheet of a workbook or the file in an archive, where several fit.
        decimal: "." or ",", for a column that could be read both ways.
        drop_invalid: Leave out totals, negative values and other text, instead of refusing.
        encoding: That of a text file, such as "gbk", where it cannot be detected.
        order_by: A column of dates, times or numbers to sort by. Equal times keep the file's
            order, and rows without one are skipped.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
    """
    path = Path(path)
    if decimal is not None:
        choice("decimal mark", decimal, [".", ","])
    if encoding is not None:
        check_encoding(encoding)
    if not isinstance(drop_invalid, bool):
        raise ValueError(f"drop_invalid must be true or false, not {brief(drop_invalid)}.")
    if date_order is not None:
        choice("date order", date_order, ORDERS)
        if order_by is None:
            raise ValueError("date_order has no effect without order_by (--order-by).")
    column, order_by = (None if name is None else str(name) for name in (column, order_by))
    hints = Hints(column, sheet, decimal, encoding, order_by)
    with suppress(MemoryError), long_cells(), _without_collection():
        found = find_column(read_tables(path, hints), column, str(path), order_by)
        position = None if order_by is None else find_times(found, order_by, str(path))
        cells = Cells(found, str(path), position)
        values, valid = _read_column(found, cells, path, decimal, drop_invalid)
        if order_by is None:
            return values
        where = f"{path}, column {brief(order_by)}"
        return _sorted(values, _read_order(cells, valid, where, date_order, drop_invalid), order_by)
    raise ValueError(
        f"{path} does not fit in memory. Save the one column that you need, or a sample of rows."
    )


@contextmanager
def _without_collection() -> Iterator[None]:
    """Rows hold no cycles, and looking for some among millions takes a third of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _read_column(
    column: Column, cells: Cells, path: Path, decimal: str | None, drop_invalid: bool
) -> tuple[Values, Array]:
    """The values, and which of the cells they are."""
    tables_note = cells.second_tables.note(drop_invalid)
    cells.marks.check_currency()
    mark, mark_note = (decimal, "") if decimal else cells.marks.decimal_mark()
    values = cells.values(mark)
    totals = Totals(values, cells.kept, column.position, mark)
    values[list(totals.found)] = np.nan
    valid = np.isfinite(values) & (values >= 0)
    dropped = int((~valid).sum())
    cells.faults[mark].add_totals(totals.found)
    if refusal := cells.faults[mark].refusal(dropped, int(valid.sum()), drop_invalid):
        raise ValueError(f"{path}, {refusal}{f' Also, {tables_note}.' if tables_note else ''}")
    if not valid.any():
        raise ValueError(f"{path} has no usable value in column {column}.")
    notes = [column.table.note, mark_note, *_layout_notes(column, cells), tables_note, totals.note]
    source = f"{path.name}#{column.name}" if column.name else path.name
    note = ", ".join(filter(None, notes))
    return Values(values[valid] + 0.0, source, cells.skipped, dropped, note), valid


def _read_order(
    cells: Cells, valid: Array, where: str, date_order: str | None, may_drop: bool
) -> Times:
    texts = list(compress(cells.times, valid.tolist()))
    try:
        times = read_times(texts, date_order)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    is_known = np.isfinite(times.keys)
    unread = np.flatnonzero(~is_known & ~times.is_missing)
    if len(unread) and not (may_drop and len(unread) < is_known.sum()):
        row = np.array(cells.row_numbers)[valid][unread[0]]
        advice = f"Mend them, or leave them out with {DROP}."
        if len(unread) >= is_known.sum():
            advice = "Choose another column, or write the dates as 2016-07-02."
        raise ValueError(
            f"{where}, row {row}: {brief(texts[unread[0]])} is no date or time that can be read"
            f"{f' in the order {date_order}' * bool(date_order)}. Such rows in all: "
            f"{len(unread):,}. {advice}"
        )
    if not is_known.any():
        raise ValueError(f"{where} is empty wherever there is a value.")
    return times


def _sorted(values: Values, times: Times, order_by: str) -> Values:
    known, missing = int(np.isfinite(times.keys).sum()), int(times.is_missing.sum())
    order = np.argsort(np.where(np.isfinite(times.keys), times.keys, np.nan), kind="stable")[:known]
    return dataclasses.replace(
        values,
        values=values.values[order],
        skipped=values.skipped + missing,
        dropped=values.dropped + len(times.keys) - known - missing,
        note=", ".join(filter(None, [values.note, times.note])),
        order_by=order_by,
        times=np.rint(1e3 * times.keys[order]).astype("datetime64[ms]")
        if times.kind == "date"
        else None,
    )


def _starts_with_0(column: Column) -> bool:
    """pandas names a column without a name 0. Any other 0 is written like its neighbours."""
    first, *others = (as_text(row.at(column.position)) for row in column.table.head)
    return column.width == 1 and first == "0" and "0" not in others


def _layout_notes(column: Column, cells: Cells) -> list[str]:
    is_unnamed = column.header is None and column.table.names is None
    notes = {
        f"{column.header} title rows passed over": bool(column.header),
        f"{column.further_headers} more header rows passed over": column.further_headers > 0,
        "no header": is_unnamed and column.width > 1,
        "a first value of 0, which may be pandas' header": is_unnamed and _starts_with_0(column),
        f"{cells.short:,} rows lack cells": cells.short > 0,
    }
    scales = [f"{scale} read as {10 ** power_of(scale):,}" for scale in cells.scales]
    return scales + [text for text, applies in notes.items() if applies]
