"""Split text into rows of cells, without letting a stray quote swallow rows."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import PurePath

from osud_env._data.cells import is_number
from osud_env._data.formats.delimiters import ALIGNED, ONE_COLUMN, choose_delimiter
from osud_env._data.limits import MAX_ROWS, LimitError, check_rows
from osud_env._data.options import Options
from osud_env._data.tables import HEAD, Row, Table, as_row
from osud_env._progress import report

LONGEST = 2**24  # characters in a line or a cell
_BLOCK = 2**21
_QUOTE_ADVICE = 'Delete it, or put the cell in quotes and double the mark, as in "55"" TV".'


def delimited_table(text: str, where: str, options: Options) -> Table:
    _check_length(text, where)
    if declared := re.match(r'"?sep=(.)"?[ \t,;]*(?=\n)', text):  # Excel's hint
        text, delimiter = text[declared.end() :], declared[1]
    else:
        first_lines = re.match(r"(?:.*\n?){0,20}", text[:_BLOCK])
        sample = text[: max(200_000, first_lines.end() if first_lines else 0)]
        delimiter = choose_delimiter(sample, where, options)
    return Table.of(_rows(text, delimiter, where), delimiter=delimiter)


def _check_length(text: str, where: str) -> None:
    """Refuse too many rows before reading any. A line break inside quotes starts no row."""
    if (lines := text.count("\n")) > MAX_ROWS:
        check_rows(lines // 5, where)
        rows = is_quoted = 0
        for start in range(0, len(text), _BLOCK):
            parts = text[start : start + _BLOCK].split('"')
            rows += '"'.join(parts[is_quoted::2]).replace("\n\n", "\n").count("\n")
            is_quoted = (is_quoted + len(parts) - 1) % 2
            check_rows(rows - HEAD, where)


def _blocks(text: str, delimiter: str, where: str) -> Iterator[io.StringIO]:
    """The lines, a block at a time, since a StringIO takes four bytes for each character."""
    start, task = 0, f"Reading {PurePath(where).name}"
    try:
        while start < len(text):
            end = text.find("\n", start + _BLOCK) + 1 or len(text)
            if end - start > _BLOCK + LONGEST:
                raise LimitError(f"{where} has a line of over {LONGEST:,} characters. Split it.")
            block = text[start:end]
            if delimiter in (" ", ALIGNED):
                block = "\n".join(map(str.strip, block.split("\n")))
            if delimiter == ALIGNED:
                block = re.sub(" {2,}", ONE_COLUMN, block)
            elif delimiter != " " and '" ' in block:
                block = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', block)
            yield io.StringIO(block)
            if (start := end) < len(text):
                report(task, start / len(text))
    finally:
        report(task, 1.0)


def _rows(text: str, delimiter: str, where: str) -> Iterator[Row]:
    split_at = ONE_COLUMN if delimiter == ALIGNED else delimiter
    reader = csv.reader(
        chain.from_iterable(_blocks(text, delimiter, where)),
        delimiter=split_at,
        skipinitialspace=True,
        strict=True,
        quoting=csv.QUOTE_NONE if _has_only_dittos(text, split_at) else csv.QUOTE_MINIMAL,
    )
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_rows(cells, split_at):
                raise csv.Error(f"it joins the rows down to {reader.line_num} into one")
            yield as_row((number, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{where}, row {number}: a quote is out of place ({error}). {_QUOTE_ADVICE}"
        ) from None


def _has_only_dittos(text: str, delimiter: str) -> bool:
    """Whether no cell is quoted, and quotes that stand alone in cells leave the table regular."""
    if '"' not in text or delimiter in (" ", ONE_COLUMN):
        return False
    edge = re.escape(delimiter)
    opening = rf'(?:^|{edge}) *"'
    if re.search(rf"{opening}(?! *(?:{edge}|$))", text, re.M):
        return False
    if not (ditto := re.search(opening, text, re.M)):
        return False
    line_above = text.rfind("\n", 0, max(text.rfind("\n", 0, ditto.start() + 1), 0)) + 1
    lines = re.compile(".+").finditer(text, line_above)
    return len({line[0].count(delimiter) for line in lines}) == 1


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    """Whether a cell of several lines begins in one row of the table and ends in another."""
    for position, cell in enumerate(cells):
        if "\n" not in cell or delimiter not in cell:
            continue
        top, *_, bottom = cell.split("\n")
        first = [*cells[:position], *top.split(delimiter)]
        last = [*bottom.split(delimiter), *cells[position + 1 :]]
        # An address such as 'High Street, 12' has a space after its comma, and a table has none.
        is_prose = cell.count(delimiter) == cell.count(delimiter + " ") and cell[0] != delimiter
        pairs = zip(first, last, strict=False)
        is_alike = len(first) == len(last) > 1 and any(all(map(is_number, p)) for p in pairs)
        if (is_alike and not is_prose) or _holds_rows(cell, len(cells), delimiter):
            return True
    return False


def _holds_rows(cell: str, width: int, delimiter: str) -> bool:
    """Whether the cell runs from one ditto mark to another, over whole rows with numbers."""
    top, *middle, bottom = cell.split("\n")
    rows = [line.split(delimiter) for line in middle if line.strip()]
    is_bare = top[:1] in ("", delimiter) and bottom[-1:] in ("", delimiter)
    return is_bare and any(len(row) >= width > 1 and any(map(is_number, row)) for row in rows)
