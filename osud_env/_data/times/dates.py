"""Read a column's calendar dates, and settle their order of day and month, and their century."""

import datetime
import itertools
import re
from collections.abc import Iterable

from osud_env._checks import brief

ORDERS = ("dmy", "mdy", "ymd")
_NUMERIC = re.compile(r"(\d{1,4})[-/.年 ] ?(\d{1,2})[-/.月 ] ?(\d{1,4})[.日]?")
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_MONTH_AND_YEAR = re.compile(r"([a-z]{3,9})\.?[-/ ']+(\d\d)|(\d\d)[-/ ]([a-z]{3,9})\.?", re.I)
_PERIOD = re.compile(r"(\d{4})[-: ]?([mq])(\d\d?)|(q)(\d)[-/ ]?(\d{4})", re.I)  # 2020M02, Q2 2020
_NAMED_MONTH = re.compile(r"(\d\d?)(?:st|nd|rd|th| of)*\W*([a-z]{3,9})\W*(\d\d?)", re.I)
_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = datetime.date(1970, 1, 1)

_Readings = dict[str, dict[str, str]]  # for each possible order, the digits of d, m and y


def read_dates(texts: Iterable[str], order: str | None) -> tuple[dict[str, int | None], str]:
    """The days since 1970 of each text, or None if it is no date. Also a note on the order."""
    readings = {text: _readings(text) for text in texts}
    readings |= (months := _months(list(readings)))
    unsettled = {text: found for text, found in readings.items() if set(found) - {""}}
    if unsettled:
        order = order or _only_order(unsettled)
    chosen = {text: found.get("") or found.get(order or "") for text, found in readings.items()}
    first_year = _first_year({int(at["y"]) for at in chosen.values() if at and len(at["y"]) == 2})
    days = {text: parts and _day(parts, first_year) for text, parts in chosen.items()}
    note = f"dates read {_NAMES[order]}" if order and unsettled else ""
    note = note or (f"{brief(next(iter(months)))} read as a month and a year" if months else "")
    return {text: day if isinstance(day, int) else None for text, day in days.items()}, note


def month_of(name: str) -> int:
    """The number of an English month, or 0."""
    from dateutil import parser

    return parser.parserinfo().month(name.rstrip(".")) or 0 if name[:3].isalpha() else 0


def _months(texts: list[str]) -> dict[str, _Readings]:
    """Texts such as Jul-16 could be days without a year, so the column must show otherwise."""
    matches = filter(None, map(_MONTH_AND_YEAR.fullmatch, texts))
    found = {at[0]: (at[2] or at[3], m) for at in matches if (m := month_of(at[1] or at[4]))}
    if len(found) <= len(texts) / 2:
        return {}
    pairs, first = list(found.values()), next(iter(found))
    is_in_order = sorted(pairs) in (pairs, pairs[::-1]) and len({m for _, m in pairs}) > 2
    if not (is_in_order and first[0].isalpha()) and all(0 < int(y) <= 31 for y, _ in pairs):
        raise ValueError(f"{brief(first)} could be a day or a month. Write years in four digits.")
    return {text: {"": {"d": "1", "m": str(m), "y": year}} for text, (year, m) in found.items()}


def _readings(text: str) -> _Readings:
    """A date that has only one reading, whatever the column's order, has it under the key ""."""
    if match := _NUMERIC.fullmatch(text) or _PACKED.fullmatch(text):
        orders = {order: order for order in (ORDERS[:2] if len(match[3]) == 4 else ORDERS)}
        orders = {"": "ymd"} if len(match[1]) == 4 else orders
        found = {key: dict(zip(it, match.groups(), strict=True)) for key, it in orders.items()}
    elif match := _PERIOD.fullmatch(text):
        year, unit, count = match.group(1, 2, 3) if match[1] else match.group(6, 4, 5)
        month = 3 * int(count) - 2 if unit in "qQ" else int(count)
        found = {"": {"d": "1", "m": str(month), "y": year}}
    elif (match := _NAMED_MONTH.fullmatch(text)) and (month := month_of(match[2])):
        parts = match[1], str(month), match[3]  # as in 02-Jul-16, which may also be year first
        found = {it: dict(zip(it, parts, strict=True), name="") for it in ("dmy", "ymd")}
    else:
        found = _in_words(text)
    return {key: parts for key, parts in found.items() if _day(parts, 1969) is not None}


def _in_words(text: str) -> _Readings:
    """A date with a month's name, or a month alone. It must have a year, and nothing more."""
    from dateutil import parser

    numbers = re.findall(r"\d+", text)
    if len(numbers) > 2 or text.isdigit() or max(map(len, numbers), default=0) > 4:
        return {}
    try:
        first, second = (
            parser.parse(text, default=datetime.datetime(year, month, 1), ignoretz=True)
            for year, month in ((2000, 1), (2004, 3))
        )
    except (ValueError, OverflowError):
        return {}
    if first != second or first.time() != datetime.time():
        return {}
    date = {"d": str(first.day), "m": str(first.month), "y": str(first.year)}
    if 4 in map(len, numbers):
        return {"": date}
    return {} if len(numbers) == 2 and text[0].isdigit() else {"": date | {"y": date["y"][2:]}}


def _only_order(readings: dict[str, _Readings]) -> str:
    # A few such as 30-Feb-05 may be slips of the hand, and no proof that years come first.
    named = {text: at["ymd"] for text, at in readings.items() if "name" in at.get("ymd", ())}
    slips = {it for it, at in named.items() if len(readings[it]) == 1 and 28 < int(at["y"]) < 32}
    if 2 * len(slips) < len(readings):
        readings = {text: found for text, found in readings.items() if text not in slips}
    possible, proof = list(ORDERS), ""
    for text, found in readings.items():
        if not (left := [order for order in possible if order in found]):
            raise ValueError(
                f"{brief(proof)} and {brief(text)} cannot both be dates in one order of day and "
                "month. Write all dates in one way."
            )
        possible, proof = left, proof if left == possible else text
    every = {it: [found[it] for found in readings.values() if it in found] for it in ORDERS}
    dmy, ymd = ({int(at["y"]) for at in every[order]} for order in ("dmy", "ymd"))  # their years
    days = {order: [_day(at, 1969) or 0 for at in dates] for order, dates in every.items()}
    in_order = [it for it, run in days.items() if sorted(run) in (run, run[::-1]) and len(run) > 6]
    # 02-Jul-16 is nearly always day first, so only a sign of the other order is worth a question.
    is_a_sign = len(dmy) > len(ymd) or in_order == ["ymd"]
    if len(possible) > 1 and "name" in every[possible[0]][0] and not is_a_sign:
        possible = ["dmy"]
    elif possible == ["ymd"] and len(every["dmy"]) == len(readings) - 1 > 1:  # as by 32-Jan-16
        possible = ["dmy", "ymd"] if len(dmy) < len(ymd) and not ymd >= {0, 1} else possible
    for text, found in readings.items():
        if len({_day(found[order], 1969) for order in possible if order in found}) > 1:
            flags = " or ".join(f"--date-order {order} ({_NAMES[order]})" for order in possible)
            raise ValueError(f"{brief(text)} could be read in several ways. Give {flags}.")
    return possible[0]


def _first_year(years: set[int]) -> int:
    """The start of the hundred years in which two-digit years lie closest together."""
    if not years:
        return 1969
    ring = [*sorted(years), min(years) + 100]
    last, first = max(itertools.pairwise(ring), key=lambda pair: pair[1] - pair[0])
    if first - last < 10:
        raise ValueError("Its years have two digits, and span too long a time. Write all four.")
    return first + 1900 if first < 100 or last < 50 else first + 1800


def _day(parts: dict[str, str], first_year: int) -> int | None:
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year = first_year + (year - first_year) % 100
    elif len(parts["y"]) != 4:
        return None
    try:
        return (datetime.date(year, int(parts["m"]), int(parts["d"])) - _EPOCH).days
    except ValueError:
        return None
