"""Tell a row that sums up those above it from a row that only has such a word in it."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from osud_env._files.tables import Row
from osud_env._types import Floats

_WORDS = ("total", "sum", "gesamt", "average", "mean")
_MENTION = re.compile(rf"\b(sub)?({'|'.join(_WORDS)})(s|me)?\b", re.I)
_LABEL = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt):?\s*", re.I)


def is_labelled_total(row: Row) -> bool:
    return any(_LABEL.fullmatch(str(cell)) for cell in row.cells)


def mentioning_totals(rows: Sequence[Row]) -> Iterator[int]:
    """The index of each row with a word such as 'total' or 'average'."""
    text = " ".join([cell for row in rows for cell in row.cells if isinstance(cell, str)]).lower()
    if any(word in text for word in _WORDS):
        yield from (i for i, row in enumerate(rows) if _MENTION.search(str(row.cells)))


def proved_totals(values: Floats, suspects: Sequence[int]) -> Iterator[int]:
    """Those suspects that equal a sum of the values above, or, near the end, their mean."""
    if len(suspects) > max(3, len(values) / 5):  # the word is a category, then
        return
    total, part, count, start = 0.0, 0.0, 0, 0
    for index in suspects:
        block = values[start:index]
        added = float(np.nansum(block))
        total, part, count = total + added, part + added, count + int(np.isfinite(block).sum())
        sums = [total, part, *[total / max(count, 1)] * (index >= len(values) - 3)]
        start = index
        if count > 1 and values[index] > 0 and np.isclose(values[index], sums, 1e-4, 0).any():
            part, start = 0.0, index + 1
            yield index
