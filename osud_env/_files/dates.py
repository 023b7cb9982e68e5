"""Read a column's calendar dates, and settle whether days or months come first."""

import datetime
import re
from collections.abc import Iterable

from osud_env._checks import brief

ORDERS = ("dmy", "mdy", "ymd")
_NUMERIC = re.compile(r"(\d{1,4})[-/.年 ] ?(\d{1,2})[-/.月 ] ?(\d{1,4})[.日]?")
_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = datetime.date(1970, 1, 1)


def read_dates(texts: Iterable[str], order: str | None) -> tuple[dict[str, int | None], str]:
    """The days since 1970 of each text, or None if it is no date. Also a note on the order."""
    days: dict[str, int | None] = {}
    readings: dict[str, dict[str, int]] = {}  # of the dates whose order the column must settle
    for text in texts:
        match = _NUMERIC.fullmatch(text)
        if not match:
            days[text] = _in_words(text, order)
        elif len(match[1]) == 4:
            days[text] = _day(match.groups(), "ymd")
        else:
            orders = ORDERS[:2] if len(match[3]) == 4 else ORDERS
            found = {each: _day(match.groups(), each) for each in orders}
            readings[text] = {each: day for each, day in found.items() if day is not None}
    if not readings:
        return days, ""
    order = order or _only_order({text: found for text, found in readings.items() if found})
    days |= {text: found.get(order) for text, found in readings.items()}
    return days, f"dates read {_NAMES[order]}"


def _only_order(readings: dict[str, dict[str, int]]) -> str:
    possible, proof = list(ORDERS), ""
    for text, found in readings.items():
        if not (left := [order for order in possible if order in found]):
            raise ValueError(
                f"{brief(proof)} and {brief(text)} cannot both be dates in one order of day and "
                "month. Write all dates in one way."
            )
        possible, proof = left, proof if left == possible else text
    for text, found in readings.items():
        if len({found[order] for order in possible}) > 1:
            flags = " or ".join(f"--date-order {order} ({_NAMES[order]})" for order in possible)
            raise ValueError(f"{brief(text)} could be read in several ways. Give {flags}.")
    return possible[0]


def _day(parts: Iterable[str], order: str) -> int | None:
    named = dict(zip(order, parts, strict=True))
    year = int(named["y"])
    if len(named["y"]) == 2:  # as POSIX reads it
        year += 1900 if year >= 69 else 2000
    elif len(named["y"]) != 4:
        return None
    try:
        return (datetime.date(year, int(named["m"]), int(named["d"])) - _EPOCH).days
    except ValueError:
        return None


def _in_words(text: str, order: str | None) -> int | None:
    """A date with a month's name, or a month alone. It must have a year."""
    from dateutil import parser

    try:
        first, second = (
            parser.parse(text, default=datetime.datetime(year, month, 1), yearfirst=order == "ymd")
            for year, month in ((2000, 1), (2004, 3))
        )
    except (ValueError, OverflowError):
        return None
    has_no_order = len(re.findall(r"\d+", text)) > 2 or re.fullmatch(r"\d+", text)
    return None if first != second or has_no_order else (first.date() - _EPOCH).days
