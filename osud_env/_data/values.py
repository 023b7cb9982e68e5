"""Read a column of values from a user's file."""

import csv
import gc
import inspect
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from osud_env._checks import boolean, brief, choice, integer, one_or_more
from osud_env._data.cells import POWERS
from osud_env._data.formats import LONGEST, check_encoding, read_tables
from osud_env._data.layout import Column, Totals, find_column
from osud_env._data.numbers import ScannedColumn
from osud_env._data.options import Options
from osud_env._data.tables import as_text
from osud_env._data.times import ORDERS, sort_rows
from osud_env._process import exclusively
from osud_env._types import Array, Floats

_LEFT_OUT = ("filtered out", "empty skipped", "invalid dropped", "earlier left out")


@dataclass(frozen=True, eq=False)
class Values:
    """What `read_values` found. Pass it as a problem's `dist`."""

    values: Floats
    source: str
    skipped: int  # empty and N/A cells
    dropped: int  # invalid rows, under drop_invalid
    note: str = ""  # what the reader assumed or noticed
    order_by: str | list[str] | None = None  # the columns that they are sorted by, if any
    times: Array | None = None  # of each value, as datetime64, where they are sorted by dates
    filtered: int = 0  # rows left out by `where`
    earlier: int = 0  # values left out by `last`

    def __str__(self) -> str:
        parts = [f"{len(self.values):,} values"]
        counts = self.filtered, self.skipped, self.dropped, self.earlier
        parts += [f"{count:,} {why}" for count, why in zip(counts, _LEFT_OUT, strict=True) if count]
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
    order_by: str | int | Sequence[str | int] | None = None,
    date_order: str | None = None,
    where: Mapping[str, Any] | Mapping[int, Any] | None = None,
    negatives: str | None = None,
    last: int | None = None,
) -> Values:
    r"""Read non-negative values from delimited text, a workbook, Parquet, JSON or NumPy's files.

    Args:
        path: The file, which may be compressed. Its format, delimiter and header are detected.
        column: A name in any letter case, or a position from 1. Optional if only one is numeric.
        sheet: The sheet of a workbook or the file in an archive, where several fit.
        decimal: "." or ",", for a column that could be read both ways.
        drop_invalid: Leave out totals, negative values and other text, instead of refusing.
        encoding: That of a text file, such as "gbk", where it cannot be detected.
        order_by: A column of dates, times or numbers to sort by, or several, as ["date", "time"].
            Equal times keep the file's order, and rows without one are skipped.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        where: Keep only the rows with these labels, as {"currency": "USD"}, in any letter case.
            Of a list of labels, any one will do. "=GBp" matches that spelling alone.
        negatives: "zero" reads a negative value as an arrival that is worth nothing.
        last: Keep only this many values, from the end.

    Returns:
        An object to pass as a problem's `dist`, or to `backtest`. Its `values` are the numbers,
        and its text says how they were read and what was left out.

    Raises:
        ValueError: If the file cannot be read, or could mean several things. The message names the
            cause, and the argument that settles it.

    Examples:
        >>> _ = Path("prices.csv").write_text("day;price\nMon;12,5\nTue;7,25\n")
        >>> read_values("prices.csv", "price").values.tolist()
        [12.5, 7.25]
    """
    path = Path(path)
    if decimal is not None:
        choice("decimal mark", decimal, [".", ","])
    if encoding is not None:
        check_encoding(encoding)
    if negatives is not None:
        choice("value of negatives", negatives, ["zero"])
    if date_order is not None:
        choice("date order", date_order, ORDERS)
        if order_by is None:
            raise ValueError("date_order has no effect without order_by (--order-by).")
    if not isinstance(where, Mapping | None):
        raise ValueError(f"where must map columns to labels, not be {brief(where)}.")
    options = Options(
        None if column is None else str(column),
        sheet,
        decimal,
        encoding,
        boolean("drop_invalid", drop_invalid),
        [] if order_by is None else one_or_more("order_by", order_by),
        date_order,
        {str(name): one_or_more("where", labels) for name, labels in (where or {}).items()},
        -np.inf if negatives else 0.0,
        0 if last is None else integer("last", last),
    )
    with suppress(MemoryError), exclusively(), _reading():
        return _read(path, options)
    raise ValueError(
        f"{path} does not fit in memory. Save the one column that you need, or a sample of rows."
    )


READING_OPTIONS = tuple(inspect.signature(read_values).parameters)[1:]  # also flags and keys


@contextmanager
def _reading() -> Iterator[None]:
    """Allow long cells. Rows hold no cycles, so spare the third of the time that seeks some."""
    was_on, limit = gc.isenabled(), csv.field_size_limit(LONGEST)
    gc.disable()
    try:
        yield
    finally:
        csv.field_size_limit(limit)
        if was_on:
            gc.enable()


def _read(path: Path, options: Options) -> Values:
    column = find_column(read_tables(path, options), options, str(path))
    cells, names = ScannedColumn(column, str(path), options), options.order_by
    numbers, valid, notes = _read_numbers(column, cells, path, options)
    order, latest = sort_rows(cells, valid, path, options), slice(-options.last, None)
    used = np.flatnonzero(valid)[order.rows[latest]]
    values = np.maximum(numbers[used], 0.0) + 0.0
    keeps_negatives = options.lowest < 0
    if below := int(((numbers[used] if keeps_negatives else numbers) < 0).sum()):
        fate = "read as 0" if keeps_negatives else "dropped, which --negatives zero would keep"
        notes.insert(0, f"{below:,} negative {fate}")
    if options.last and not names:
        notes.append("the last in the file's order")
    notes += [*order.notes, *cells.mixtures.notes(values, used)]
    return Values(
        values,
        source=f"{path.name}#{column.name}" if column.name else path.name,
        skipped=cells.skipped + order.missing,
        dropped=len(numbers) - len(order.rows) - order.missing,
        note=", ".join(filter(None, dict.fromkeys(notes))),
        order_by=names[0] if len(names) == 1 else names or None,
        times=None if order.times is None else order.times[latest],
        filtered=cells.filtered,
        earlier=len(order.rows) - len(used),
    )


def _read_numbers(
    column: Column, cells: ScannedColumn, path: Path, options: Options
) -> tuple[Floats, Array, list[str]]:
    """Each cell's number, whether it is valid, and the notes."""
    tables_note = cells.second_tables.note(options.drop_invalid)
    cells.decimal_marks.check_currency()
    mark, mark_note = (
        (options.decimal, "") if options.decimal else cells.decimal_marks.decimal_mark()
    )
    values = np.concatenate(cells.readings[mark])
    totals = Totals(values, cells.kept, column.position, mark)
    values[list(totals.found)] = np.nan
    valid = np.isfinite(values) & (values >= options.lowest)
    if refusal := cells.invalid[mark].refusal(valid, totals.found, options.drop_invalid):
        raise ValueError(f"{path}, {refusal}{f' Also, {tables_note}.' if tables_note else ''}")
    if not valid.any():
        raise ValueError(f"{path} has no usable value in column {column}.")
    notes = [column.table.note, mark_note, *_layout_notes(column, cells), tables_note, totals.note]
    return values, valid, notes


def _starts_with_0(column: Column) -> bool:
    """In pandas, a column without a name is 0. Any other 0 is written like its neighbours."""
    first, *others = (as_text(row.at(column.position)) for row in column.table.head)
    return column.width == 1 and first == "0" and "0" not in others


def _layout_notes(column: Column, cells: ScannedColumn) -> list[str]:
    is_unnamed = not column.names and column.table.names is None
    titles = (column.header or 0) + column.is_under_title
    notes = {
        f"{titles} title rows passed over": titles > 0,
        f"{column.further_headers} more header rows passed over": column.further_headers > 0,
        "no header": is_unnamed and column.width > 1,
        "a first value of 0, which may be pandas' header": is_unnamed and _starts_with_0(column),
        f"{cells.short:,} rows lack cells": cells.short > 0,
    }
    scales = [f"{scale} read as {10 ** POWERS[scale]:,}" for scale in cells.scales]
    return scales + [text for text, applies in notes.items() if applies]
