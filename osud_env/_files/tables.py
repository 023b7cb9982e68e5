"""Split delimited text, a workbook or a NumPy file into rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from osud_env._checks import brief
from osud_env._files.disk import MAX_BYTES, decode, read_bytes
from osud_env._files.numbers import is_number
from osud_env._progress import report

Cell = str | float
_HEAD = 1000  # rows that decide the delimiter, the header and the numeric columns
_ONE_COLUMN = "\x1f"  # a delimiter that no file holds


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: Sequence[Cell]


@dataclass
class Table:
    """The non-empty rows of one sheet: the first few in a list, the rest still to be read."""

    head: list[Row]
    rest: Iterator[Row]
    sheet: str = ""
    delimiter: str = ""

    @classmethod
    def of(cls, rows: Iterable[Row], sheet: str = "", delimiter: str = "") -> "Table":
        filled = (row for row in rows if any(map(is_filled, row.cells)))
        return cls(list(islice(filled, _HEAD)), filled, sheet, delimiter)

    def rows_from(self, index: int) -> Iterator[Row]:
        return chain(self.head[index:], self.rest)


def is_filled(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def read_tables(path: Path, column: str | None, decimal: str | None) -> list[Table]:
    """Each sheet of the file. Its content decides the format, not its name."""
    data = read_bytes(path)
    if data.startswith(b"\x93NUMPY"):
        return [_array(data, path)]
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data, path)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b")):
        raise ValueError(f"{path} is an xls, Parquet or gzip file. Save it as CSV or xlsx.")
    text = decode(data, path)
    if declared := re.match(r'"?sep=(.)"?[ \t,;]*(?=\n)', text):  # Excel's hint
        text, delimiter = text[declared.end() :], declared[1]
    else:
        delimiter = _delimiter(text[:200_000], path, column, decimal)
    return [Table.of(_delimited(text, delimiter, path), delimiter=delimiter)]


def _delimited(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    lines = io.StringIO(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number, task = 1, f"Reading {path.name}"
    try:
        for count, cells in enumerate(reader, 1):
            yield Row(number, cells)
            number = reader.line_num + 1
            if count % 100_000 == 0:
                report(task, lines.tell() / len(text))
    except csv.Error as error:
        raise ValueError(f"{path}, row {number}: a quote is out of place ({error}).") from None
    finally:
        report(task, 1.0)


def _delimiter(sample: str, path: Path, column: str | None, decimal: str | None) -> str:
    """The delimiter that gives a regular table with numbers, and with a header if any does."""
    merits = {delimiter: _merit(sample, delimiter) for delimiter in "\t;|,"}
    best = max(merits, key=lambda delimiter: merits[delimiter])
    lines = [line for line in sample.split("\n")[:_HEAD] if line.strip()]
    if not merits[best][0]:
        is_spaced = all(re.search(r"\S +\S", line) for line in lines) and not decimal
        if is_spaced and len(lines) > 1 and all(re.search(r"\d +\d", line) for line in lines[1:]):
            raise ValueError(
                f"{path}: the line {brief(lines[-1])} could be one number or several columns. For "
                "one number give --decimal . or --decimal , and part columns by commas or tabs."
            )
        return _ONE_COLUMN
    # Lines such as 1,5 may be one number each. The header, or a line without a comma, tells.
    first = next((i for i, line in enumerate(lines) if any(map(is_number, line.split(",")))), 0)
    with_comma = [line for line in lines[first:] if "," in line]
    if best != "," or sum(map(is_number, with_comma)) <= 0.9 * len(with_comma):
        return best
    if first:
        return best if "," in re.sub(r'"[^"]*"', "", lines[first - 1]) else _ONE_COLUMN
    if len(with_comma) < len(lines) or (decimal and column is None):
        return _ONE_COLUMN
    if column is None:
        raise ValueError(
            f"{path}: the line {brief(lines[0])} could be one number or several columns. For "
            "one number give --decimal , or --decimal . and for columns give --column NUMBER."
        )
    return best


def _merit(sample: str, delimiter: str) -> tuple[bool, bool, bool]:
    """(splits into columns with numbers, is regular, has a header)."""
    try:
        reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        rows = [cells for cells in islice(reader, _HEAD) if any(map(is_filled, cells))]
    except csv.Error:
        return False, False, False
    widths = Counter(len(cells) for cells in rows if any(map(is_number, cells)))
    width = max(widths, key=lambda width: (widths[width], width), default=1)
    if width == 1:
        return False, False, False
    first = next(index for index, cells in enumerate(rows) if len(cells) >= width)
    is_regular = sum(len(cells) == width for cells in rows[first:]) >= 0.9 * len(rows[first:])
    has_header = not any(map(is_number, rows[first])) or (
        first > 0 and len(rows[first - 1]) > 1 and not any(map(is_number, rows[first - 1]))
    )
    return True, is_regular, has_header


def _array(data: bytes, path: Path) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise ValueError(f"Cannot read {path} as an array of numbers: {error}") from None
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        raise ValueError(
            f"{path} holds {array.dtype} of shape {array.shape}. Save a list or a table of numbers."
        )
    rows = array.astype(np.float64).reshape(array.size if len(array) == 1 else len(array), -1)
    return Table.of(Row(number, row.tolist()) for number, row in enumerate(rows, 1))


def _sheets(data: bytes, path: Path) -> list[Table]:
    from openpyxl import load_workbook

    def rows(values: Any, formulas: Any) -> Iterator[Row]:
        try:
            values.reset_dimensions()  # some writers store a wrong size
            formulas.reset_dimensions()
            pairs = zip(values.values, formulas.values, strict=True)
            for number, (saved, typed) in enumerate(pairs, 1):
                yield Row(number, list(map(_workbook_cell, saved, typed)))
        except Exception as error:  # a damaged sheet fails in many ways
            raise ValueError(f"Cannot read {path} as an xlsx workbook: {error}") from None

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):
            books = [
                load_workbook(io.BytesIO(data), read_only=True, data_only=saved).worksheets
                for saved in (True, False)
            ]
    except Exception as error:
        raise ValueError(f"Cannot read {path} as an xlsx workbook: {error}") from None
    return [Table.of(rows(*pair), sheet=pair[0].title) for pair in zip(*books, strict=True)]


def _workbook_cell(saved: Any, typed: Any) -> Cell:
    if isinstance(saved, int | float) and not isinstance(saved, bool):
        return float(saved)
    if saved is None:  # a formula that was never calculated stays text, and is refused
        return "" if typed is None else str(typed)
    return str(saved)
