"""Find the rows that name a table's columns, among titles above and data below."""

import re

from osud_env._data.cells import is_data, is_number, read_cell
from osud_env._data.tables import Cell, Row, as_text, is_filled

_TOP = 50  # rows among which the header is sought


def find_header(rows: list[Row], names: list[str]) -> int | None:
    """The likeliest row, or else the first row of words below it that has the user's `names`."""
    likeliest, wanted = _likeliest_header(rows), {as_text(name).casefold() for name in names}
    wanted = {name for name in wanted if not name.isdecimal()}  # those are positions
    for index in range(likeliest or 0, min(len(rows), _TOP) if wanted else 0):
        cells = rows[index].cells
        is_below = index != likeliest and (any(map(is_data, cells)) or _holds_table(rows[:index]))
        if wanted <= {as_text(cell).casefold() for cell in cells} and not is_below:
            return index
    return likeliest


def _likeliest_header(rows: list[Row]) -> int | None:
    """The fullest row of words above the numbers. Anything above it is a title."""
    words = [sum(read_cell(cell) is not None for cell in row.cells) for row in rows[:_TOP]]
    has_data = [any(map(is_data, row.cells)) for row in rows[:_TOP]]
    for index in range(1, min(len(words), 10)):  # a title with a date or a year in it
        is_set_off = words[index] > max(words[:index]) or _follows_gap(rows, index)
        is_full = not has_data[index] and words[index] == max(words) > 1
        if is_full and is_set_off and not _holds_table(rows[:index]):
            return index
    first = has_data.index(True) if any(has_data) else len(words)
    if first < len(rows) and _is_numbered_header(rows[first:]) and not any(words[:first]):
        return first
    if not any(words[:first]):
        return None
    header = max(range(first), key=lambda index: (words[index], index))
    # Among several columns, equally full rows of words below the header are data, to be refused.
    while header and words[header - 1] == words[header] > 1 and not _follows_gap(rows, header):
        header -= 1
    return header


def further_header_rows(below: list[Row], position: int) -> int:
    """Return how many rows go on with the header, as yfinance's 'Ticker' or a row of units does.

    The first column tells: it has dates or numbers in every row of data, and none in these.
    """
    count = next((i for i, row in enumerate(below[:4]) if is_data(row.at(0))), 0)
    is_keyed = all(is_data(row.at(0)) for row in below[count : count + 2])
    has_numbers = any(is_number(cell) for row in below[:count] for cell in row.cells)
    return count if position and is_keyed and not has_numbers else 0


def _follows_gap(rows: list[Row], index: int) -> bool:
    return rows[index].number > rows[index - 1].number + 1


def _holds_table(rows: list[Row]) -> bool:
    """Whether these are names above rows of numbers, and so more than a title."""
    full = [row for row in rows if sum(map(is_filled, row.cells)) > 1]
    has_numbers = [any(map(is_number, row.cells)) for row in full]
    return len(full) > 2 and not has_numbers[0] and all(has_numbers[1:])


def _is_numbered_header(rows: list[Row]) -> bool:
    """Years or terms such as 3M above other numbers, or pandas' 0, 1, ... after a corner."""

    def years(row: Row) -> int:
        return sum(bool(re.fullmatch(r"(19|20)\d\d", as_text(cell))) for cell in row.cells)

    def is_scaled(cell: Cell) -> bool:
        return bool((reading := read_cell(cell)) and reading.scale)

    names = [as_text(cell) for cell in rows[0].cells]
    if len(names) < 2 or len(rows) < 2:
        return False
    if names == ["", *map(str, range(len(names) - 1))]:
        return is_filled(rows[1].cells[0])
    if not is_data(names[0]) and is_data(rows[1].at(0)) and any(map(is_scaled, names)):
        return not any(is_scaled(cell) for row in rows[1:_TOP] for cell in row.cells)
    others = [row for row in rows[1:] if as_text(row.at(0)) != names[0]]  # not a second header
    return 0 < years(rows[0]) == sum(map(is_data, names)) and not any(map(years, others))
