"""Notice a second table below the first, whose numbers may be of another kind."""

import re

from osud_env._checks import brief
from osud_env._data.cells import is_data, is_number, read_cell
from osud_env._data.layout.columns import Column
from osud_env._data.options import DROP_ADVICE
from osud_env._data.tables import Row, Uncalculated, as_text, is_filled

_COLUMN_NAMES = re.compile(
    r"(unit )?(price|cost|value|amount|unit|count|volume|rate|sale|weight)s?|qty|quantity|stock",
    re.I,
)
_PLACEHOLDERS = re.compile(r"tb[acd]|poa|free|unknown|missing|sold( out)?|closed|error", re.I)


class SecondTables:
    """Watches the rows go by, and refuses once a number follows a second header."""

    def __init__(self, column: Column, where: str) -> None:
        self._column, self._where = column, where
        self._names = [name.casefold() for name in column.names]
        data = column.table.head[column.first_row :]
        self._first = data[0] if data else Row(0, ())
        self._keyed = [  # the other columns that begin with numbers or dates
            position
            for position in range(min(len(self._first.cells), 50))
            if position != column.position and all(is_data(row.at(position)) for row in data[:2])
        ]
        self._previous = self._first
        self._has_values = False
        self._since_value: list[Row] = []  # the last few rows with no number in the column
        self._is_parted = False  # whether an empty row came since the last number
        self._gaps = self._rows = self._below_gap = 0
        self._doubt = ""
        self._repeat: Row | None = None

    def watch(self, chunk: list[Row], has_number: list[bool]) -> None:
        if self._column.table.names is not None:
            return
        is_unbroken = chunk[-1].number - self._previous.number == len(chunk)
        self._rows += len(chunk)
        if is_unbroken and all(has_number) and self._has_values and not self._since_value:
            self._previous = chunk[-1]
            return
        is_numbered = is_number(self._column.name) and bool(self._names[0])
        for row, is_value in zip(chunk, has_number, strict=True):
            if row.number > self._previous.number + 1 and _is_below_gap(row, self._previous):
                self._is_parted, self._below_gap = True, row.number
                self._gaps += 1
            self._previous = row
            if not is_value or (is_numbered and as_text(row.at(0)).casefold() == self._names[0]):
                self._since_value = [*self._since_value[-3:], row]
                continue
            if self._has_values and (self._since_value or self._is_parted):
                self._judge(row)
            self._has_values, self._since_value, self._is_parted = True, [], False

    def note(self, may_drop: bool) -> str:
        """What the user should look at. A header that merely repeats is refused only here."""
        if self._repeat and not may_drop:
            raise ValueError(
                f"{self._where}, row {self._repeat.number}: the header repeats, so a second table "
                f"starts there. Save each table in a file of its own. Only if they hold the same "
                f"kind of values, join them with {DROP_ADVICE}."
            )
        if self._repeat:
            return f"joined to a second table at row {self._repeat.number}"
        return self._doubt

    def _judge(self, below: Row) -> None:
        """Look at the rows between two numbers."""
        titles = [row for row in self._since_value if self._is_title(row)]
        is_double_spaced = self._gaps > max(3, self._rows / 2)
        is_set_off = bool(titles) or (self._is_parted and not is_double_spaced)
        for row in self._since_value:
            if row not in titles and self._is_header(row, is_set_off):
                is_same = [as_text(cell).casefold() for cell in row.cells] == self._names
                if is_same and not (is_set_off or self._column.header or self._restarts(below)):
                    self._repeat = self._repeat or row  # as when monthly files are joined
                    return
                start = min(row.number, titles[0].number) if titles else row.number
                raise ValueError(
                    f"{self._where}: a second table starts at row {start}, with the header "
                    f"{brief(row.cells)} in row {row.number}. Save each table in a file of its "
                    "own. If it is all one table, delete the rows between its parts."
                )
        if not self._doubt:
            words = [row for row in self._since_value if self._is_all_words(row)]
            has_new_shape = self._column.table.delimiter and len(below.cells) != self._column.width
            is_new = self._restarts(below) or has_new_shape or (titles and self._is_parted)
            if words or (is_set_off and is_new):
                start = (words or titles or [below])[0].number
                self._doubt = f"a second table may start at row {start}"

    def _restarts(self, row: Row) -> bool:
        """Whether the row has the first one's label, in a column that is not pandas' index."""
        is_label = self._column.position > 0 and any(self._names[:1] or ["unnamed"])
        return is_label and row.at(0) == self._first.at(0)

    def _is_title(self, row: Row) -> bool:
        """A lone text. In a table of records, a label without a value is merely incomplete."""
        filled = [cell for cell in row.cells if is_filled(cell)]
        if len(filled) != 1 or self._column.width == 1 or is_data(filled[0]):
            return False
        is_cut_short = bool(self._column.table.delimiter) and len(row.cells) == 1
        return is_filled(row.at(0)) and (is_cut_short or self._is_parted or 0 in self._keyed)

    def _is_all_words(self, row: Row) -> bool:
        cell = row.at(self._column.position)
        if isinstance(cell, Uncalculated) or read_cell(cell) is None or str(cell).startswith("#"):
            return False
        is_placeholder = _PLACEHOLDERS.fullmatch(as_text(cell))
        return len(row.cells) > 1 and not is_placeholder and not any(map(is_data, row.cells))

    def _is_header(self, row: Row, is_set_off: bool) -> bool:
        cell = row.at(self._column.position)
        texts = [as_text(other).casefold() for other in row.cells]
        own = as_text(cell).casefold()
        if _PLACEHOLDERS.fullmatch(own):
            return False
        if own and own in self._names:
            return True
        if any(text and text == name for text, name in zip(texts, self._names, strict=False)):
            return bool(own) or (is_set_off and not any(map(is_data, row.cells)))
        if self._column.width == 1:
            is_word = read_cell(cell) is not None and not is_data(cell)
            # In a lone column, empty rows are mostly missing values.
            is_below_only_gap = self._gaps == 1 and self._below_gap == row.number
            return is_word and (is_below_only_gap or bool(_COLUMN_NAMES.fullmatch(own)))
        if not self._is_all_words(row) or len(set(texts) - {""}) < len(texts) - texts.count(""):
            return False
        replaces_keys = any(read_cell(row.at(position)) for position in self._keyed)
        return is_set_off or replaces_keys or bool(_COLUMN_NAMES.fullmatch(own))


def _is_below_gap(row: Row, previous: Row) -> bool:
    """Whether empty rows lie between the two, and not just the line breaks in a cell."""
    breaks = sum(cell.count("\n") for cell in previous.cells if isinstance(cell, str))
    return row.number > previous.number + 1 + breaks
