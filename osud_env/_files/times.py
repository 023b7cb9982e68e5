"""Read a column of dates and times, as people save them, into numbers that rise with the time."""

import datetime
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from osud_env._checks import brief
from osud_env._files.dates import read_dates
from osud_env._files.numbers import read_cell
from osud_env._files.stamps import read_stamps
from osud_env._files.tables import Cell, as_text
from osud_env._progress import track
from osud_env._types import Array, Floats

_CLOCK = re.compile(
    r"(?:T|\bat )?(?<!\d)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\b\.?)?"
    r" ?((?:(?:UTC|GMT) ?)?[+-] ?\d\d?(?::?\d\d)?|[A-Z]{1,5}\b)?",
    re.I,
)
_WHOLE_HOUR = re.compile(r"(?<= )(\d\d?)(?= ?[ap]\.?m\b)", re.I)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.I)
_DAY = 86_400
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
        return Times(*read_stamps(cells))
    (keys, offsets), is_missing = np.zeros((2, len(cells))), np.zeros(len(cells), bool)
    zones, dates = dict[str, Cell](), dict[str, list[int]]()
    for index in track("Reading the times", range(len(cells))):
        date, keys[index], offsets[index], zone = _split(cell := cells[index])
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
    return Times(_less_offsets(keys, offsets, cells), is_missing, not is_clock, note)


def _less_offsets(local: Floats, offsets: Floats, cells: Sequence[Cell]) -> Floats:
    """The end of a range such as 13:00-14:00 looks like an offset, but follows the start."""
    is_known = np.isfinite(local)
    lengths = np.unique(((-offsets - local) % _DAY)[is_known])
    if len(lengths) == 1 and (offsets <= 0).all() and np.ptp(offsets[is_known]):
        return local
    if np.abs(offsets).max() > 14 * 3600:
        cell = brief(cells[int(np.abs(offsets).argmax())])
        raise ValueError(f"{cell} ends in no time zone's offset. Of a range, keep only the start.")
    return local - offsets


def _split(cell: Cell) -> tuple[str | None, float, float, str]:
    """(the date that is still to be read, the seconds to add, the offset, the kind of zone)."""
    if isinstance(cell, str) and len(cell) > 10 and cell[:4].isdigit():
        try:
            moment = datetime.datetime.fromisoformat(cell)
        except ValueError:
            pass
        else:
            if (shift := moment.utcoffset()) is None:
                return None, (moment - _EPOCH).total_seconds(), 0.0, ""
            return None, moment.timestamp() + shift.total_seconds(), shift.total_seconds(), "known"
    text = cell if isinstance(cell, str) and cell.isascii() else as_text(cell)
    if ":" not in text and text[-1:] in "mM.":
        text = _WHOLE_HOUR.sub(r"\1:00", text)
    if ":" not in text or not (clock := _CLOCK.search(text)):
        return _tidy(text), 0.0, 0.0, ""
    hours, minutes, seconds = (
        int(clock[1]),
        int(clock[2]),
        float((clock[3] or "0").replace(",", ".")),
    )
    if minutes > 59 or seconds >= 61 or hours > (12 if clock[4] else 24):
        return text, np.nan, 0.0, ""
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].lower() == "p")
    offset, zone = _zone(clock[5] or "")
    date = _tidy(f"{text[: clock.start()]} {text[clock.end() :]}")
    return date, 3600 * hours + 60 * minutes + seconds, offset, zone


@functools.lru_cache(maxsize=2**16)
def _tidy(date: str) -> str:
    return _WEEKDAY.sub("", " ".join(date.split()).strip(", "))


@functools.lru_cache(maxsize=256)
def _zone(text: str) -> tuple[float, str]:
    """Its offset, and its kind. A name such as CST means several zones, so it is a kind alone."""
    name = re.sub(r"^(UTC|GMT|Z) ?", "", text.upper())
    if not (offset := re.fullmatch(r"([+-]) ?(\d\d?):?(\d\d)?", name)):
        return 0.0, "known" if text and not name else text.upper()
    return int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0)), "known"
