"""Read a column of dates and times, as people save them, into numbers that rise with the time."""

import datetime
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from osud_env._checks import brief
from osud_env._files.batches import read_cells
from osud_env._files.dates import read_dates
from osud_env._files.numbers import read_cell
from osud_env._files.tables import Cell, as_text
from osud_env._progress import track
from osud_env._types import Array, Floats

_CLOCK = re.compile(
    r"(?:T|\bat )?(?<!\d)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\b\.?)?"
    r" ?((?:(?:UTC|GMT) ?)?[+-]\d\d?(?::?\d\d)?|[A-Z]{1,5}\b)?",
    re.I,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.I)
_DAY = 86_400
_EXCEL_DAYS = 25_569  # from Excel's day 0 to 1970
_UNIX = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_EPOCH = datetime.datetime(1970, 1, 1)


class Times(NamedTuple):
    keys: Floats  # NaN where the cell is missing or unreadable
    is_missing: Array
    are_seconds: bool  # since 1970; otherwise they are plain numbers, or times of day
    note: str


def read_times(cells: Sequence[Cell], order: str | None) -> Times:
    """A column of numbers is taken in their order, and any other is read as dates."""
    head = [reading for cell in cells[:1000] if (reading := read_cell(cell))]
    if sum(not np.isnan(reading[:2]).all() for reading in head) > len(head) / 2:
        return _numbers(cells)
    keys, is_missing = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
    zones, dates = dict[str, Cell](), dict[str, list[int]]()
    for index in track("Reading the times", range(len(cells))):
        date, keys[index], zone = _split(cell := cells[index])
        if date is not None:
            dates.setdefault(date, []).append(index)
        if zone not in zones and (date is None or keys[index] or zone):
            zones[zone] = cell
    is_clock = list(dates) == [""] and len(dates[""]) == len(cells)
    days, note = read_dates((date for date in dates if read_cell(date)), order)
    for date, rows in dates.items():
        if days.get(date) is None and not (is_clock and ":" in str(cells[rows[0]])):
            keys[rows], is_missing[rows] = np.nan, [read_cell(cells[row]) is None for row in rows]
        else:
            keys[rows] += _DAY * (days.get(date) or 0)
    if len(zones) > 1:
        first, second = (brief(cell) for cell in list(zones.values())[:2])
        raise ValueError(
            f"{first} and {second} cannot be compared, since their time zones are missing or "
            "unclear. Give every time an offset such as +01:00, or none."
        )
    return Times(keys, is_missing, not is_clock, note)


def _split(cell: Cell) -> tuple[str | None, float, str]:
    """(the date that is still to be read, the seconds to add to it, the kind of time zone)."""
    if isinstance(cell, str) and cell[4:5] == "-" and len(cell) > 10:
        try:
            moment = datetime.datetime.fromisoformat(cell)
        except ValueError:
            pass
        else:
            if moment.tzinfo:
                return None, moment.timestamp(), "known"
            return None, (moment - _EPOCH).total_seconds(), ""
    text = cell if isinstance(cell, str) and cell.isascii() else as_text(cell)
    if ":" not in text or not (clock := _CLOCK.search(text)):
        return _tidy(text), 0.0, ""
    hours, minutes, seconds = (
        int(clock[1]),
        int(clock[2]),
        float((clock[3] or "0").replace(",", ".")),
    )
    if minutes > 59 or seconds >= 61 or hours > (12 if clock[4] else 24):
        return text, np.nan, ""
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].lower() == "p")
    offset, zone = _zone(clock[5] or "")
    date = _tidy(f"{text[: clock.start()]} {text[clock.end() :]}")
    return date, 3600 * hours + 60 * minutes + seconds - offset, zone


@functools.lru_cache(maxsize=2**16)
def _tidy(date: str) -> str:
    return _WEEKDAY.sub("", " ".join(date.split()).strip(", "))


@functools.lru_cache(maxsize=256)
def _zone(text: str) -> tuple[float, str]:
    """Its offset, and its kind. A name such as CST means several zones, so it is a kind alone."""
    name = re.sub(r"^(UTC|GMT|Z) ?", "", text.upper())
    if not (offset := re.fullmatch(r"([+-])(\d\d?):?(\d\d)?", name)):
        return 0.0, "known" if text and not name else text.upper()
    return int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0)), "known"


def _numbers(cells: Sequence[Cell]) -> Times:
    parts = [read_cells(cells[start : start + 5000]) for start in range(0, len(cells), 5000)]
    point, comma, is_missing = (np.concatenate([part[i] for part in parts]) for i in range(3))
    keys = comma if np.isnan(comma).sum() < np.isnan(point).sum() else point
    known = keys[np.isfinite(keys)]
    low, high = known.min(), known.max()
    if all(re.fullmatch(r"\d\d?\.(19|20)\d\d", f"{key:.4f}") for key in known[:1000]) or (
        low > 1e6
        and high < 3.2e7
        and not _are_packed(known)
        and np.isin(known % 1e4 // 100, (19, 20)).all()
    ):
        raise ValueError(
            f"{brief(cells[0])} looks like a date that ends in its year, which cannot be sorted as "
            "a number. Write such dates as 2016-07-02."
        )
    if _are_packed(known):
        whole = np.nan_to_num(keys, nan=19700101).astype(np.int64)
        months = ((whole // 10_000 - 1970) * 12 + whole // 100 % 100 - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]").astype(np.int64) + whole % 100 - 1
        return Times(_DAY * days + 0 * keys, is_missing, True, "")
    if low > 20_000 and high < 60_000:
        return Times((keys - _EXCEL_DAYS) * _DAY, is_missing, True, "times read as Excel's days")
    for unit, size in _UNIX.items():
        if low > 1e8 * size and high < 5e9 * size:
            return Times(keys / size, is_missing, True, f"times read as Unix {unit}")
    return Times(keys, is_missing, False, "")


def _are_packed(numbers: Floats) -> bool:
    """Whether they are dates such as 20160702."""
    year, month, day = numbers // 10_000, numbers // 100 % 100, numbers % 100
    fits = (year >= 1800) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return bool((fits & (numbers % 1 == 0)).all())
