"""Read a column of times that are written as numbers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from osud_env._checks import brief
from osud_env._data.numbers import read_cells
from osud_env._data.tables import Cell, as_text
from osud_env._types import Array, Floats

_DAY = 86_400
_EXCEL_DAYS = 25_569  # from Excel's day 0 to 1970
_UNIX = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_D, _M, _Y = r"(0?[1-9]|[12]\d|3[01])", r"(0?[1-9]|1[0-2])", r"(19|20)\d\d"
_DD, _MM = (pattern.replace("0?", "0") for pattern in (_D, _M))
# Dates whose order is not that of the numbers which they look like.
_UNSORTABLE = [
    *(rf"{start}(\d\d|{_Y}(\d{{4}}|\d{{6}})?)" for start in (_D + _MM, _M + _DD)),
    _M + _Y,
    *(rf"{left}[.,]{right}" for left, right in ((_Y, _M), (_M, r"\d\d?(\d\d?)?"), (_D, _M))),
]


class Times(NamedTuple):
    keys: Floats  # NaN where the cell is missing or unreadable
    is_missing: Array
    kind: str  # "date" (seconds since 1970), "clock" (since midnight), "month" or "number"
    note: str = ""


def read_timestamps(cells: Sequence[Cell]) -> Times:
    """Packed dates, Excel's days, Unix times, or else plain numbers."""
    parts = [read_cells(cells[start : start + 5000]) for start in range(0, len(cells), 5000)]
    point, comma, is_missing = (np.concatenate([part[i] for part in parts]) for i in range(3))
    keys = comma if np.isnan(comma).sum() < np.isnan(point).sum() else point
    rows = np.flatnonzero(np.isfinite(keys))
    known = keys[rows]
    if (seconds := _packed(known)) is not None:
        keys[rows] = seconds
        return Times(keys, is_missing, "date")
    sample = [as_text(cells[row]) for row in rows[:: len(rows) // 1000 + 1]]
    is_dated = any(all(re.fullmatch(form, text) for text in sample) for form in _UNSORTABLE)
    is_dated |= {"99", "00"} <= set(sample) and "50" not in sample  # years in two digits
    if is_dated and (np.diff(known) < 0).any():
        raise ValueError(
            f"{brief(sample[0])} looks like a date that cannot be sorted as a number. Write such "
            "dates as 2016-07-02. If the rows are in order already, leave out --order-by."
        )
    if known.min() > 20_000 and known.max() < 60_000:
        return Times((keys - _EXCEL_DAYS) * _DAY, is_missing, "date", "times read as Excel's days")
    units = np.searchsorted([5e9, 5e12, 5e15], known)  # each number's size tells its own
    earliest, latest = (6e8, 2.2e9) if np.ptp(units) else (1e8, 5e9)  # a mix must be of our time
    if ((seconds := known / 1e3**units) > earliest).all() and seconds.max() < latest:
        keys[rows], names = seconds, " and ".join(_UNIX[unit] for unit in np.unique(units))
        return Times(keys, is_missing, "date", f"times read as Unix {names}")
    large = np.sort(known[known > 20_000])
    if len(leaps := np.flatnonzero(large[1:] > 50 * large[:-1])) and (np.diff(known) < 0).any():
        low, high = large[leaps[0] : leaps[0] + 2]
        raise ValueError(f"{low:.0f} and {high:.0f} look like times in two units. Use one.")
    return Times(keys, is_missing, "number", "times sorted as plain numbers")


def _packed(numbers: Floats) -> Array | None:
    """The seconds of dates such as 20160702, which may go on with hours, minutes and seconds."""
    sizes = np.searchsorted(10.0 ** np.arange(16), numbers, "right")
    if not np.isin(sizes, (8, 10, 12, 14)).all() or (numbers % 1).any():
        return None
    whole = numbers.astype(np.int64) * 10 ** (14 - sizes)
    year, (month, day, hour, minute, second) = (
        whole // 10**10,
        (whole // 10**power % 100 for power in (8, 6, 4, 2, 0)),
    )
    fits = (year >= 1800) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    if not (fits & (hour <= 24) & (minute < 60) & (second <= 60)).all():
        return None
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    seconds: Array = _DAY * days + 3600 * hour + 60 * minute + second
    return seconds
