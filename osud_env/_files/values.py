"""Read a column of values from a user's file."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from osud_env._checks import brief, choice
from osud_env._files.cells import Cells
from osud_env._files.columns import find_column
from osud_env._files.tables import read_tables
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
    cells = Cells(found, str(path))
    mark, note = (decimal, "") if decimal else cells.decimal_mark()
    values = cells.values(mark)
    valid = np.isfinite(values) & (values >= 0)
    if not drop_invalid and not valid.all():
        raise ValueError(
            f"{path}, {cells.first_invalid[mark]}. Invalid rows in all: {(~valid).sum():,}. "
            "Mend them, or leave them out with --drop-invalid (drop_invalid=True)."
        )
    if not valid.any():
        raise ValueError(f"{path} has no usable value in column {found}.")
    notes = {
        note: bool(note),
        f"{found.header} title rows passed over": bool(found.header),
        "no header": found.header is None and found.width > 1,
        f"{cells.short:,} rows lack cells": cells.short > 0,
    }
    note = ", ".join(text for text, applies in notes.items() if applies)
    source = f"{path.name}#{found.name}" if found.name else path.name
    return Values(values[valid] + 0.0, source, cells.skipped, int((~valid).sum()), note)
