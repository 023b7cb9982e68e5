"""Read a column of dates and times, as people save them, into numbers that rise with the time."""

import datetime
import functools
import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from osud_env._checks import brief
from osud_env._data.cells import is_number, read_cell
from osud_env._data.tables import Cell, as_text
from osud_env._data.times.dates import month_of, read_dates
from osud_env._data.times.timestamps import Times, read_timestamps
from osud_env._progress import track
from osud_env._types import Floats

_CLOCK = re.compile(
    r"(?:T|\bat )?(?<!\d)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\b\.?)? ?"
    r"(?:((?:(?:UTC|GMT) ?)?[+-] ?\d\d?(?::?\d\d)?|Z\b)"  # an offset, which a name may follow
    r"(?:\[\D+\]$|(?:(?<=[+-]\d{4})|(?<=\+\d\d:\d\d)) (?:[A-Z]{3,5}|\(\D+\))$)?"
    r"|\(?([A-Z]+(?:/[A-Z_-]+)+|[A-Z]{1,5}\b)\)?)?",  # or a name alone
    re.I,
)
_WHOLE_HOUR = re.compile(r"(?<![^ ])(\d\d?)[- ]?(?=[ap]\.?m\b)", re.I)
# A start that lacks its end's AM or PM, as in 1:00 - 2:00 PM, is left unread.
_RANGE = re.compile(
    r"(.*?\d:\d\d)(?: - | ?[–—] ?| to |-(?=\d\d?:\d\d:)).*\d:\d\d"
    r"|(.*?\d ?[ap]m) ?(?:[-–—]|to ).*\d ?[ap]m",
    re.I,
)
_RANGE_OR_OFFSET = re.compile(r"(?<![\d:])\d\d?:\d\d-\d\d?:\d\d$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.I)
_HOUR, _DAY = 3600, 86_400
_EPOCH = datetime.datetime(1970, 1, 1)


def read_times(cells: Sequence[Cell], order: str | None) -> Times:
    """A column of numbers is taken in their order, and any other is read as dates."""
    head = [cell for cell in cells[:1000] if read_cell(cell)]
    if sum(map(is_number, head)) > len(head) / 2:
        return read_timestamps(cells)
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}  # many repeat
    if sum(month_of(as_text(cell)) > 0 for cell in head) > len(head) / 2:
        keys, kind, note = np.array([month_of(as_text(c)) or np.nan for c in places]), "month", ""
    else:
        keys, kind, note = _read_texts(list(places), order)
    is_missing = np.isnan(keys)
    is_missing[is_missing] = [read_cell(cell) is None for cell in compress(places, is_missing)]
    rows = np.fromiter(map(places.__getitem__, cells), np.intp)
    return Times(keys[rows], is_missing[rows], kind, note)


def _read_texts(cells: list[Cell], order: str | None) -> tuple[Floats, str, str]:
    """The keys, the kind and the note of distinct dates and times."""
    keys, offsets = np.zeros((2, len(cells)))
    zones, dates = dict[str, Cell](), dict[str, list[int]]()
    for index in track("Reading the times", range(len(cells))):
        date, keys[index], offsets[index], zone = _split(cell := cells[index])
        if date is not None:
            dates.setdefault(date, []).append(index)
        if zone not in zones and (date is None or keys[index] > 0 or zone):
            zones[zone] = cell
    days, note = read_dates((date for date in dates if read_cell(date)), order)
    is_dated = sum(map(len, dates.values())) < len(cells) or bool(set(days.values()) - {None})
    days[""] = None if is_dated else 0  # a time of day alone
    for date, rows in dates.items():
        keys[rows] += np.nan if (day := days.get(date)) is None else _DAY * day
    if len(zones) > 1:
        first, second = (brief(cell) for cell in list(zones.values())[:2])
        raise ValueError(
            f"{first} and {second} cannot be compared, since their time zones are missing or "
            "unclear. Give every time an offset such as +01:00, or none."
        )
    known = np.flatnonzero(np.isfinite(keys))
    if offsets[known].any():
        example = str(cells[known[np.abs(offsets[known]).argmax()]]).strip()
        is_range = _are_ranges(keys[known] % _DAY, -offsets[known], example, is_dated)
        if is_range or _RANGE_OR_OFFSET.search(example):
            reading = "a range" if is_range else "a time with its zone's offset"
            note = ", ".join(filter(None, [note, f"{brief(example)} read as {reading}"]))
        keys -= 0 if is_range else offsets
    return keys, "date" if is_dated else "clock", note


def _are_ranges(starts: Floats, ends: Floats, example: str, is_dated: bool) -> bool:
    """Whether the second half of 09:00-12:00 is an end, and not a zone's offset."""
    if ends.min() >= 0 and _RANGE_OR_OFFSET.search(example):
        are_alike = np.ptp(ends) and not np.ptp((ends - starts) % _DAY)
        # A time before 04:00 precedes the offset of every American zone, which proves nothing.
        follow = (ends > starts).all() and starts.max() >= 4 * _HOUR and "T" not in example
        return bool(are_alike or follow or ends.max() > 11 * _HOUR or not is_dated)
    if np.abs(ends).max() > 14 * _HOUR:
        raise ValueError(f"{brief(example)} has no zone's offset. Of a range, keep only the start.")
    return False


def _split(cell: Cell) -> tuple[str | None, float, float, str]:
    """(the date that is still to be read, the seconds to add, the offset, the kind of zone)."""
    if isinstance(cell, str) and len(cell) > 10 and cell[:4].isdigit() and cell.count(":") < 4:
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
        text = _WHOLE_HOUR.sub(r"\1:00 ", text)
    if text.count(":") > 1 and (span := _RANGE.fullmatch(text.strip())):
        text = span[1] or span[2]
    if ":" not in text or not (clock := _CLOCK.search(text)):
        return _tidy(text), 0.0 if _tidy(text) else np.nan, 0.0, ""
    hours, minutes = int(clock[1]), int(clock[2])
    seconds = float((clock[3] or "0").replace(",", "."))
    if minutes > 59 or seconds >= 61 or hours > (12 if clock[4] else 24):
        return text, np.nan, 0.0, ""
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].lower() == "p")
    offset, zone = _zone(clock[5] or clock[6] or "")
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
