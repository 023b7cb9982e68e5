"""Read a column of values from a user's file."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from osud_env._checks import brief, choice
from osud_env._files.cells import Cells
from osud_env._files.columns import Column, find_column
from osud_env._files.decoding import check_encoding
from osud_env._files.delimited import long_cells
from osud_env._files.formats import read_tables
from osud_env._files.numbers import power_of
from osud_env._files.tables import Hints, as_text
from osud_env._files.totals import Totals
from osud_env._types import Floats


@dataclass(frozen=True, eq=False)
class Values:
    """What `read_values` found. Pass it as a problem's `dist`."""

    values: Floats
    source: str
    skipped: int  # empty and N/A cells
    dropped: int  # invalid rows, under drop_invalid
    note: str = ""  # what the reader assumed or noticed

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
) -> Values:
    """Read non-negative values from delimited text, a workbook, Parquet, JSON or NumPy's files.

    Args:
        path: The file, which may be compressed. Its format, delimiter and header are detected.
        column: A name in any letter case, or a position from 1. Optional if only one is numeric.
        sheet: The sheet of a workbook or the file in an archive, where several fit.
        decimal: "." or ",", for a column that could be read both ways.
        drop_invalid: Leave out totals, negative values and other text, instead of refusing.
        encoding: That of a text file, such as "gbk", where it cannot be detected.
    """
    path = Path(path)
    if decimal is not None:
        choice("decimal mark", decimal, [".", ","])
    if encoding is not None:
        check_encoding(encoding)
    if not isinstance(drop_invalid, bool):
        raise ValueError(f"drop_invalid must be true or false, not {brief(drop_invalid)}.")
    hints = Hints(None if column is None else str(column), sheet, decimal, encoding)
    with suppress(MemoryError), long_cells(), _without_collection():
        found = find_column(read_tables(path, hints), hints.column, str(path))
        return _read_column(found, path, decimal, drop_invalid)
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


def _read_column(column: Column, path: Path, decimal: str | None, drop_invalid: bool) -> Values:
    cells = Cells(column, str(path))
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
    return Values(values[valid] + 0.0, source, cells.skipped, dropped, note)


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
