"""Find the rows that sum up others.

A total is judged by its sum, and by something else that sets its row apart. A sum alone happens
by chance, as in 1, 2, 3, so it earns only a note.
"""

from collections.abc import Mapping
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from osud_env._checks import brief
from osud_env._data.cells import read_cell
from osud_env._data.layout import sums
from osud_env._data.layout.row_labels import Apart, Labels, Word, is_plain_total, word_in
from osud_env._data.tables import Row
from osud_env._types import Floats

_FOOT = 8  # rows at the end among which totals, means and counts are sought
_SAMPLE = 200
_SMALL = 20  # counts below this equal a sum too often for a weak sign to count


class Totals:
    """`found` says what is wrong with each total, by its index. `note` tells of a doubt."""

    def __init__(self, values: Floats, rows: Mapping[int, Row], position: int, mark: str) -> None:
        """`rows` holds, by index, at least the first, the last, and those that stand out."""
        indices = np.flatnonzero(np.isfinite(values))
        kept = [index for index in sorted(rows) if np.isfinite(values[index])]
        places = np.searchsorted(indices, kept).tolist()
        self._rows = dict(zip(places, (rows[index] for index in kept), strict=True))
        self._values, self._position, self._mark = values[indices], position, mark
        self._words = {place: word_in(row) for place, row in self._rows.items()}
        self._is_total = np.zeros(len(indices), bool)
        self.note = ""
        if self._rows:
            with np.errstate(over="ignore", invalid="ignore"):
                self._find_subtotals()
                self._find_blocks()
                self._find_at_ends()
                self._note_leftovers()
        self.found = {
            int(indices[place]): f"{self._shown(place)} is a total or a mean, not a value"
            for place in np.flatnonzero(self._is_total).tolist()
        }

    def _shown(self, place: int) -> str:
        row = self._rows.get(place)
        return f"row {row.number}: {brief(row.cells)}" if row else f"value {place + 1}"

    def _doubt(self, place: int, reason: str) -> None:
        self.note = self.note or f"{self._shown(place)} kept though {reason}"

    def _labels(self, *excluded: int) -> Labels:
        left_out = set(excluded)
        places = (p for p in self._rows if p not in left_out and not self._is_total[p])
        return Labels([self._rows[p] for p in islice(places, _SAMPLE)], self._position)

    def _find_subtotals(self) -> None:
        """Among rows with a word such as 'total', and then among those without a label."""
        worded = [
            place for place, word in self._words.items() if word in (Word.MENTION, Word.TOTAL)
        ]
        fullest = max(_filled(row) for row in self._rows.values())
        sparse = [place for place, row in self._rows.items() if _filled(row) < fullest]
        labels = self._labels(*sparse, *worded)
        bare = [place for place in sparse if labels.apart(self._rows[place]) == Apart.IN_KIND]
        last = len(self._values) - 1
        for suspects, least in ((sorted({*worded, *bare}), 2), (worded, 1)):
            found = sums.subtotals(self._values, suspects, anchored=False)
            mirrored = [last - place for place in reversed(suspects)]
            on_top = [
                last - p for p in sums.subtotals(self._values[::-1], mirrored, anchored=False)
            ]
            if len(on_top) > len(found) and on_top[-1] == 0:
                found = on_top
            if len(found) >= least and len(found) > len(suspects) / 2:
                self._is_total[found] = True
                return
        if len(worded) <= max(3, last / 5):  # with more, the word is a category
            self._is_total[sums.subtotals(self._values, worded, anchored=True)] = True

    def _find_blocks(self) -> None:
        """Subtotals that only the arithmetic shows, below their groups or above them."""
        if self._is_total.any():
            return
        values, last = self._values, len(self._values) - 1
        found = sums.block_sums(values) or [last - p for p in sums.block_sums(values[::-1])]
        if not found and last > 5 and sums.is_sum(values[-1], values[:-1].sum() / 2, last):
            found = [last - 1 - p for p in sums.block_sums(values[-2::-1])]  # as in a pivot table
            found += [last] if found else []
        if not found:
            return
        labels, shown = (
            self._labels(*found),
            [p for p in sorted(found) if p in self._rows][:_SAMPLE],
        )
        apart = min(labels.apart(self._rows[place]) for place in shown)
        is_large = values[found].min() >= _SMALL
        is_telling = apart or (labels.are_names(self._rows[shown[0]]) and len(found) > 2)
        if apart == Apart.IN_KIND or (is_large and is_telling):
            self._is_total[found] = True
        else:
            self._doubt(shown[0], f"it and {len(found) - 1} more equal the sums of their groups")

    def _find_at_ends(self) -> None:
        count = len(self._values)
        for place in range(max(count - _FOOT, 1), count):
            if not self._is_total[place]:
                self._judge(place, np.flatnonzero(~self._is_total[:place]), place == count - 1)
        for place in range(min(count, 2)):
            if not self._is_total[place] and (place == 0 or self._is_total[0]):
                below = place + 1 + np.flatnonzero(~self._is_total[place + 1 :])
                self._judge(place, below, True)
        if count - 1 in self._rows and is_plain_total(self._rows[count - 1]):
            self._is_total[-1] = True

    def _judge(self, place: int, others: NDArray[np.intp], is_outermost: bool) -> None:
        """Whether this row sums up the `others`, which are all above it or all below it."""
        if len(others) < 2 or place not in self._rows:
            return
        row, word = self._rows[place], self._words[place]
        value, terms = float(self._values[place]), self._values[others]
        total, is_foot = float(terms.sum()), others[0] < place
        if word == Word.STATISTIC and is_foot and self._is_total[others[-1] :].any():
            self._is_total[place] = True
        elif word >= Word.MEAN and is_foot and sums.is_mean(value, terms):
            is_near_end = place >= len(self._values) - 3 or self._is_total[place - 1]
            self._is_total[place] = (is_near_end or len(terms) > 3) and self._is_rare(place)
        elif word == Word.TOTAL and is_outermost and value > terms.max() and value >= 0.75 * total:
            self._is_total[place] = self._is_rare(place)
        if self._is_total[place]:
            return
        if not sums.is_near_sum(value, total, len(terms)):
            if is_outermost and is_foot and len(terms) > 2 and sums.is_mean(value, terms):
                is_bare = self._labels(place).apart(row) == Apart.IN_KIND
                if is_bare and value not in terms:
                    self._doubt(place, "it has no label and equals the mean of the others")
            return
        labels = self._labels(*range(place, len(self._values)) if is_foot else [place])
        apart, is_close = labels.apart(row), sums.is_sum(value, total, len(terms))
        is_sure = is_close and sums.is_no_chance(value, terms)
        is_worded = word >= Word.MENTION and self._is_rare(place)
        has_weak_sign = (
            apart == Apart.IN_LOOK or self._is_set_off(place) or self._sums_elsewhere(place, others)
        )
        self._is_total[place] = (
            ((is_outermost or is_sure) and (is_worded or apart == Apart.IN_KIND))
            or (is_outermost and is_close and has_weak_sign and len(terms) > 2 and value >= _SMALL)
            or (is_sure and (has_weak_sign or labels.are_names(row)))
        )  # fmt: skip
        is_doubtful = (is_outermost and is_close) or is_sure or apart == Apart.IN_KIND
        if is_doubtful and value >= terms.max() and not self._is_total[place]:
            self._doubt(place, f"it equals the sum of the values {'above' if is_foot else 'below'}")

    def _is_set_off(self, place: int) -> bool:
        """Whether a gap lies above this row, and none between the three before it."""
        numbers = [self._rows[p].number for p in range(place - 3, place + 1) if p in self._rows]
        return len(numbers) == 4 and numbers[2] - numbers[0] == 2 and numbers[3] - numbers[2] > 1

    def _is_rare(self, place: int) -> bool:
        """Whether the row's word is not simply a category that many rows have."""
        alike = sum(
            w == self._words[place] and not self._is_total[p] for p, w in self._words.items()
        )
        return alike <= max(3, len(self._values) / 5)

    def _sums_elsewhere(self, place: int, others: NDArray[np.intp]) -> bool:
        """Whether another column, which is no multiple of this one, adds up in this row too."""
        if len(others) > len(self._rows) or not self._rows.keys() >= set(others.tolist()):
            return False
        rows = [self._rows[other] for other in (place, *others.tolist())]
        for position in set(range(min(len(rows[0].cells), 50))) - {self._position}:
            readings = [read_cell(row.at(position)) for row in rows]
            value, *terms = [
                (r.point if self._mark == "." else r.comma) if r else 0 for r in readings
            ]
            if sums.is_sum(value, sum(terms), len(terms)):
                scaled = self._values[others] * value / self._values[place]
                if not np.allclose(terms, scaled, rtol=0.02):
                    return True
        return False

    def _note_leftovers(self) -> None:
        """Rows that look like totals but do not add up, and a few values below the last total."""
        count = len(self._values)
        plain = np.flatnonzero(~self._is_total)
        worded = [p for p, word in self._words.items() if word > Word.STATISTIC]
        worded = [place for place in worded if not self._is_total[place]]
        if len(worded) <= max(3, count / 5) and len(worded) < len(plain):
            middle = float(np.median(self._values[plain]))
            for place in worded:
                word, is_large = self._words[place], self._values[place] >= 1.5 * middle
                is_at_foot = place >= count - 2 and (word >= Word.MEAN or is_large)
                if is_at_foot or (is_large and (word == Word.TOTAL or place == 0)):
                    self._doubt(place, "its label suggests a total or a mean")
        if self._is_total[-_FOOT:].any() and not self._is_total[-1] and not self._is_total[0]:
            self._doubt(int(np.flatnonzero(self._is_total)[-1]) + 1, "it lies below a total")


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")
