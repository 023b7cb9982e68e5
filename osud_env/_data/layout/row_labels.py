"""What sets a row apart from the others, beyond its value: a word, a gap, another look."""

import functools
import re
import string
from collections.abc import Iterator, Sequence
from enum import IntEnum

from osud_env._data.cells import is_data, read_cell
from osud_env._data.tables import Cell, Row, is_filled

_TOTALS = """total totals subtotal subtotals sum sums summe gesamt gesamtsumme zwischensumme
    insgesamt totale subtotale totaal subtotaal totalt totaux totales totais somme summa razem
    ogółem celkem összesen yhteensä toplam ukupno jumlah итого всего итог сумма разом всього общо
    σύνολο المجموع الإجمالي कुल รวม"""
_MEANS = """average averages mean means avg median mittelwert durchschnitt moyenne promedio média
    gemiddelde średnia среднее"""
_UNSPACED_TOTALS = "合計|合计|総計|总计|總計|小計|小计|总和|합계|총계|소계"
_UNSPACED_MEANS = "平均|평균"
# These are common in names too, so they count only as a whole label.
_WHOLE_TOTALS = (
    "all|alle|overall|combined|tous|todos|suma|soma|somma|som|i alt|tổng|計|全部|전체|σ|∑"
)
_STATISTICS = r"min|max|minimum|maximum|count|n|std|sd|st\.? ?dev|standard deviation|variance|media"
_TOTAL, _MEAN = ("|".join(words.split()) for words in (_TOTALS, _MEANS))
_PATTERNS = {
    "TOTAL": rf"^\W*((grand|sub|sous|gran)\W?)?({_TOTAL}|{_UNSPACED_TOTALS}|{_WHOLE_TOTALS})"
    r"( g[eé]n[eé]rale?)?\W*$",
    "MEAN": rf"\b({_MEAN})\b|{_UNSPACED_MEANS}",
    "MENTION": rf"\b({_TOTAL})\b|{_UNSPACED_TOTALS}",
    "STATISTIC": rf"^\W*({_STATISTICS})\W*$",
}
_PLAIN_TOTAL = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt):?\s*", re.I)
_SPACED = {word.encode() for word in (*f"{_TOTALS} {_MEANS}".split(), *_WHOLE_TOTALS.split("|"))}
_UNSPACED = f"{_UNSPACED_TOTALS}|{_UNSPACED_MEANS}".split("|")
_NOT_LETTERS = (string.punctuation + string.digits).encode()
_TO_SPACES = bytes.maketrans(_NOT_LETTERS, b" " * len(_NOT_LETTERS))


class Word(IntEnum):
    """How plainly a row calls itself a summary."""

    NONE = 0
    STATISTIC = 1  # 'Max', which is a name too
    MENTION = 2  # 'Account total', but also 'Total Gym'
    MEAN = 3
    TOTAL = 4  # the whole label


class Apart(IntEnum):
    NOT = 0
    IN_LOOK = 1  # 'Kokku' below 'A', 'B' and 'C'
    IN_KIND = 2  # no label where the others have one, or a word where they have dates


def word_in(row: Row) -> Word:
    labels = (cell for cell in row.cells if isinstance(cell, str) and len(cell) < 80)
    return max(map(_word, labels), default=Word.NONE)


@functools.lru_cache(maxsize=2**12)
def _word(label: str) -> Word:
    if not _has_word(text := label.lower()):
        return Word.STATISTIC if re.match(_PATTERNS["STATISTIC"], text) else Word.NONE
    return next(
        (Word[k] for k, pattern in _PATTERNS.items() if re.search(pattern, text)), Word.NONE
    )


def _has_word(text: str) -> bool:
    """A quick test of lower-case text, which spares most rows the patterns."""
    words = text.replace("\xa0", " ").encode(errors="replace").translate(_TO_SPACES).split()
    if not _SPACED.isdisjoint(words) or "i alt" in text or "grandtotal" in text:
        return True
    return not text.isascii() and any(word in text for word in _UNSPACED)


def is_plain_total(row: Row) -> bool:
    """Whether the label is one that, in a last row, means a total whatever its value."""
    return any(_PLAIN_TOTAL.fullmatch(str(cell)) for cell in row.cells)


def standing_out(rows: Sequence[Row]) -> Iterator[int]:
    """The index of each row with a word such as 'total', or with its first cell empty."""
    text = "\n".join([cell for row in rows for cell in row.cells if type(cell) is str])
    if _has_word(text.lower()):
        yield from (i for i, row in enumerate(rows) if word_in(row) >= Word.MENTION)
    yield from [i for i, row in enumerate(rows) if row.cells[0] == ""]


class Labels:
    """What the cells beside the values are like in ordinary rows."""

    def __init__(self, rows: Sequence[Row], position: int) -> None:
        width = min(max((len(row.cells) for row in rows), default=0), 50)
        self._looks: dict[int, set[tuple[bool, ...]]] = {}  # for columns that are always filled
        self._keys: set[int] = set()  # those of them with numbers or dates
        for column in range(width):
            cells = [row.at(column) for row in rows]
            if column != position and sum(map(is_filled, cells)) >= 0.95 * len(cells):
                self._looks[column] = set(map(_look, cells))
                self._keys |= {column} if all(map(is_data, cells)) else set()

    def apart(self, row: Row) -> Apart:
        if not self._looks:
            return Apart.NOT
        blank = {column for column in self._looks if read_cell(row.at(column)) is None}
        worded = self._looks.keys() - self._keys
        first = min(self._looks)
        if first in blank and (first in worded or first == 0):
            return Apart.IN_KIND
        if first in self._keys and first not in blank and not is_data(row.at(first)):
            return Apart.IN_KIND
        label = min(worded, default=first)
        is_odd = len(self._looks[label]) == 1 and _look(row.at(label)) not in self._looks[label]
        return Apart.IN_LOOK if is_odd or blank else Apart.NOT

    def are_names(self, row: Row) -> bool:
        """Whether labels are free words, among which one for 'total' would not show."""
        worded = self._looks.keys() - self._keys
        has_digit, is_letter, *_ = _look(row.at(min(worded, default=0)))
        return bool(worded) and not has_digit and not is_letter


def _look(cell: Cell) -> tuple[bool, ...]:
    text = str(cell).strip()
    has_digit = any(map(str.isdigit, text[:80]))
    return has_digit, len(text) == 1, text[:1].islower(), text.isupper(), text.endswith(":")
