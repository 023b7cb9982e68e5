"""Decide what parts the columns of a text file."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from osud_env._checks import brief
from osud_env._data.cells import has_unit, is_number
from osud_env._data.options import Options
from osud_env._data.tables import HEAD, as_text, is_filled

ONE_COLUMN = "\x1f"  # a delimiter that no file holds
ALIGNED = "  "  # two spaces or more, so that a cell may hold single ones


def choose_delimiter(sample: str, where: str, options: Options) -> str:
    """The delimiter that gives a regular table with numbers, and with a header if any does."""
    merits = {delimiter: _merit(sample, delimiter) for delimiter in "\t;|,"}
    best = max(merits, key=lambda delimiter: merits[delimiter])
    lines = [line for line in sample.split("\n")[:HEAD] if line.strip()]
    if spaces := _observations(lines, best if merits[best][0] else None, options.column):
        return spaces
    if not merits[best][0]:
        is_named = (
            as_text(lines[0] if lines else "").casefold() == (options.column or "").casefold()
        )
        is_spaced = all(re.search(r"\S +\S", line) for line in lines) and len(lines) > 1
        is_settled = options.decimal or is_named
        if is_spaced and not is_settled and all(re.search(r"\d +\d", line) for line in lines[1:]):
            raise ValueError(
                f"{where}: the line {brief(lines[-1])} could be one number or several columns. For "
                "one number give --decimal . or --decimal , and for columns give each a name of "
                "one word in a header, and choose one with --column NAME."
            )
        return ONE_COLUMN
    # Lines such as 1,5 may be one number each. The header, or a line without a comma, tells.
    first = next((i for i, line in enumerate(lines) if any(map(is_number, line.split(",")))), 0)
    with_comma = [line for line in lines[first:] if "," in line]
    if best != "," or sum(map(is_number, with_comma)) <= 0.9 * len(with_comma):
        return best
    if first:
        return best if "," in re.sub(r'"[^"]*"', "", lines[first - 1]) else ONE_COLUMN
    if len(with_comma) < len(lines) or (options.decimal and options.column is None):
        return ONE_COLUMN
    if options.column is None:
        raise ValueError(
            f"{where}: the line {brief(lines[0])} could be one number or several columns. For "
            "one number give --decimal , or --decimal . and for columns give --column NUMBER."
        )
    return best


def _merit(sample: str, delimiter: str) -> tuple[bool, bool, bool]:
    """(splits into columns with numbers, is regular, has a header)."""
    edge = re.escape(delimiter)
    if sample.count('"') % 2:  # a lone ditto mark would hide the rest of the sample
        sample = re.sub(rf'(^|{edge})"(?={edge})', r"\1'", sample, flags=re.M)
    try:
        reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        rows = [cells for cells in islice(reader, HEAD) if any(map(is_filled, cells))]
    except csv.Error:
        return False, False, False
    widths = Counter(len(cells) for cells in rows if any(map(is_number, cells)))
    widths = widths or Counter(len(cells) for cells in rows if any(map(has_unit, cells)))
    width = max(widths, key=lambda width: (widths[width], width), default=1)
    if width == 1:
        return False, False, False
    first = next(index for index, cells in enumerate(rows) if len(cells) >= width)
    is_regular = sum(len(cells) == width for cells in rows[first:]) >= 0.9 * len(rows[first:])
    has_header = not any(map(is_number, rows[first])) or (
        first > 0 and len(rows[first - 1]) > 1 and not any(map(is_number, rows[first - 1]))
    )
    return True, is_regular, has_header


def _observations(lines: list[str], rival: str | None, column: str | None) -> str | None:
    """The spaces that part the columns, if a header has as many fields as the rows below it."""
    # Only a comma can be a false rival, as a decimal mark, and then no header has one.
    if rival and (rival != "," or any(re.search(r"[^\W\d] *,|, *[^\d ]", x) for x in lines[:10])):
        return None
    regular_rows: dict[str, int] = {}
    for spaces, field in ((ALIGNED, r"\S+(?: \S+)*"), (" ", r'"[^"]*"|\S+')):
        rows = [re.findall(field, line[:10_000]) for line in lines]
        widths = Counter(len(row) for row in rows if any(map(is_number, row)))
        width = max(widths, key=lambda width: (widths[width], width), default=1)
        headers = (i for i, row in enumerate(rows[:10]) if len(row) == width > 1)
        top = next((i for i in headers if not any(map(is_number, rows[i]))), None)
        if top is None or (rival and rival in lines[top]) or any(map(is_number, lines[:top])):
            continue
        below = lines[top + 1 :]
        regular = sum(len(row) == width for row in rows[top + 1 :])
        if regular <= 0.6 * len(below):
            continue
        wanted = as_text(column or "").casefold()
        is_named = wanted in [as_text(name.strip('"')).casefold() for name in rows[top]]
        is_named |= wanted.isdecimal() and wanted != "1" and not rival
        # 'unit price' above '1 250', '$ 5' or '12 kg' is one column.
        is_one_column = wanted == as_text(lines[top]).casefold() or all(
            is_number(line) or re.fullmatch(r"\s*\S*\d \D+", line) for line in below
        )
        is_plain = spaces == ALIGNED or not (rival or any(map(is_number, below)))
        if is_named or (is_plain and not is_one_column):
            regular_rows[spaces] = regular
    return max(regular_rows, key=lambda spaces: regular_rows[spaces], default=None)
