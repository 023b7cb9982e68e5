"""Read one cell as a number, under both conventions for the decimal mark."""

import math
import re
from typing import NamedTuple

_MISSING = {"", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"}
_CURRENCY = (
    r"[A-Z]{0,3}[$£¥¢\u20a0-\u20c0]|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|円|元"
    r"|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR|KRW|HKD|SGD"
)
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+(])? ?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?(?:[eE][-+]?[0-9]+)?)"
    rf"(?P<close>\))? ?(?P<after>{_CURRENCY})?(?P<end>[-)])?"
)
# No thousands separator can hide in these, so they need no second reading.
_PLAIN = re.compile(r"[0-9]+(\.([0-9]{1,2}|[0-9]{4,}))?")
_PUNCTUATION = str.maketrans({"−": "-", "’": "'", "\u200b": "", "\u200e": "", "\ufeff": ""})


def _convention(decimal: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?P<group>[{group}' ])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if group == "," else ""
    return re.compile(rf"(?:[0-9]*|{thousands}{lakhs})(?:[{decimal}][0-9]*)?(?:[eE][-+]?[0-9]+)?")


_WITH_POINT, _WITH_COMMA = _convention(".", ","), _convention(",", ".")
_FROM_POINT, _FROM_COMMA = str.maketrans("", "", ",' "), str.maketrans(",", ".", ".' ")


class Reading(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma; NaN where it has none."""

    point: float
    comma: float
    currency: str = ""


_TEXT = Reading(math.nan, math.nan)


def read_cell(cell: str | float) -> Reading | None:
    """The cell's readings, or None if it is empty or marked as missing."""
    if not isinstance(cell, str):
        return None if math.isnan(cell) else Reading(cell, cell)
    if plain := _PLAIN.fullmatch(cell):
        value = float(cell)
        return Reading(value, math.nan if plain[1] else value)
    text = " ".join(cell.translate(_PUNCTUATION).split())
    if text.lower() in _MISSING:
        return None
    match = _DRESSED.fullmatch(text) if len(text) < 400 else None
    if not match or (match["before"] and match["after"]):
        return _TEXT
    signs = "".join(match[key] or "" for key in ("open", "sign", "inner", "close", "end"))
    if signs not in ("", "+", "-", "()"):
        return _TEXT
    sign, digits = -1.0 if signs in ("-", "()") else 1.0, match["digits"]
    return Reading(
        sign * float(digits.translate(_FROM_POINT)) if _WITH_POINT.fullmatch(digits) else math.nan,
        sign * float(digits.translate(_FROM_COMMA)) if _WITH_COMMA.fullmatch(digits) else math.nan,
        match["before"] or match["after"] or "",
    )


def is_number(cell: str | float) -> bool:
    reading = read_cell(cell)
    return reading is not None and not (math.isnan(reading.point) and math.isnan(reading.comma))
