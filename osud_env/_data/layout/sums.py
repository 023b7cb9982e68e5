"""The arithmetic of totals: which values are the sums of others."""

import math
from collections.abc import Sequence

import numpy as np

from osud_env._types import Floats

_LEVELS = 50  # earlier subtotals that a higher one may span


def last_place(value: float) -> float:
    """1 for a whole number, 0.1 for one with a single decimal, and so on."""
    return next((10.0**-digits for digits in range(7) if round(value, digits) == value), 1e-7)


def is_sum(value: float, total: float, terms: int, slack: float = 0.005) -> bool:
    """Whether the two differ only by rounding, and by at most `slack` of the total."""
    gap = abs(value - total)
    if not (value > 0 and gap <= slack * total):
        return False
    return gap <= max(last_place(value) * (terms + 1) / 2, 1e-6 * total)


def is_near_sum(value: float, total: float, terms: int) -> bool:
    """The looser test for a row that something else sets apart, as 1,200 for 1,204."""
    return value > 0 and (abs(value - total) <= 0.01 * total or is_sum(value, total, terms, 0.05))


def is_mean(value: float, others: Floats) -> bool:
    """Whether it is their mean or their median, after rounding."""
    centres = (float(others.mean()), float(np.median(others)))
    reach = min(max(last_place(value) / 2, 1e-4 * value), 0.05 * value)
    return value > 0 and any(abs(value - centre) <= reach for centre in centres)


def is_no_chance(value: float, terms: Floats) -> bool:
    """Whether the sum has too many terms and digits to be met by chance."""
    digits = f"{value:.6e}".partition("e")[0].replace(".", "").rstrip("0")
    is_doubling = len(terms) > 2 and math.isclose(value, 2 * terms.max())
    return len(terms) >= 4 and (len(digits) >= 3 or len(terms) >= 10) and not is_doubling


def subtotals(values: Floats, suspects: Sequence[int], *, anchored: bool) -> list[int]:
    """Return those suspects that sum up the values since the start, or since an earlier total.

    Unless `anchored`, a sum may also start after a suspect that was no total.
    """
    above = np.concatenate([[0.0], np.cumsum(values)])
    found: list[int] = []
    lone: list[int] = []  # repeats of a single value, which prove nothing alone
    starts = [(0.0, 0)]  # the sum and the count of plain values at each possible start
    after_suspect, removed = starts[0], 0.0
    for index in suspects:
        value = float(values[index])
        total, count = float(above[index]) - removed, index - len(found) - len(lone)
        tried = [starts[0], *starts[-_LEVELS:], *([] if anchored else [after_suspect])]
        terms = [count - n for s, n in tried if is_near_sum(value, total - s, count - n)]
        if terms and max(terms) > 0:
            (found if max(terms) > 1 else lone).append(index)
            removed += value
            starts.append((total, count))
        else:
            after_suspect = (total + value, count + 1)
    return sorted(found + lone) if found else []


def block_sums(values: Floats) -> list[int]:
    """Where the whole column is blocks that each end in their sum, the indices of the sums."""
    found: list[int] = []
    total, terms, grand, highest = 0.0, 0, 0.0, float(values.max())
    for index in range(len(values)):
        value = float(values[index])
        if terms > 1 and is_sum(value, total, terms, 0.002):
            found.append(index)
            total, terms, grand = 0.0, 0, grand + value
        elif not terms and len(found) > 1 and index == len(values) - 1:
            return [*found, index] if is_sum(value, grand, index) else []
        elif (total := total + value) > 1.01 * highest:
            return []
        else:
            terms += 1
    return found if len(found) > 1 and not terms else []
