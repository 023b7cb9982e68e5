"""Read one cell as a number, under both conventions for the decimal mark."""

import functools
import math
import re
from typing import NamedTuple

from osud_env._data.tables import Cell, as_text

_MISSING = {
    *("", "-", "--", "–", "—", ".", "..", "...", "…", "?", ":", r"\n"),
    *("na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"),
}
POWERS = {  # of ten, for a suffix
    **dict.fromkeys(("k", "K", "thousand"), 3),
    **dict.fromkeys(("万", "萬"), 4),
    **dict.fromkeys(("M", "m", "MM", "mn", "Mn", "mln", "Mio", "Mio.", "million"), 6),
    **dict.fromkeys(("亿", "億"), 8),
    **dict.fromkeys(("B", "b", "bn", "Bn", "BN", "Mrd", "Mrd.", "billion"), 9),
    **dict.fromkeys(("T", "tn", "trillion"), 12),
}
_ONLY_OF_MONEY = ("m", "b", "MM")  # without a currency these may be metres, bits or millimetres
CURRENCY = (
    r"[A-Z]{0,3}[$£¥¢\u20a0-\u20c0]|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|円|元|원|￥|￦|руб\.?|грн\.?"
    r"|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR|KRW|HKD|SGD"
)
_DATA = re.compile(r"\W*+\d[\d\W]*+[^\W\d]{0,2}[\d\W]*+Z?")
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{CURRENCY})? ?(?P<inner>[-+(])? ?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?(?:[eE][-+]?[0-9]+)?)"
    rf"(?: ?(?P<scale>{'|'.join(map(re.escape, POWERS))}))?"
    rf"(?P<close>\))? ?(?P<after>{CURRENCY})?(?P<end>[-)])?"
)
_ACCOUNTING_ZERO = re.compile(rf"({CURRENCY}) ?-|- ?({CURRENCY})")
_QUANTITY = re.compile(r"[-+]?\d[\d.,]*+( ?[%‰°].?| [^\d\s]{1,12}|[kcm]?[gml]|[kKMG][BW]h?|G)")
_SYMBOLS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹", "￥": "¥"}
_PUNCTUATION = str.maketrans({"−": "-", "’": "'", "\u200b": "", "\u200e": "", "\ufeff": ""})
_PUNCTUATION |= {ord(narrow) + 0xFEE0: narrow for narrow in "0123456789.,-"}  # full-width forms


def _convention(decimal: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?P<group>[{group}' ])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if group == "," else ""
    return re.compile(rf"(?:[0-9]*|{thousands}{lakhs})(?:[{decimal}][0-9]*)?(?:[eE][-+]?[0-9]+)?")


_WITH_POINT, _WITH_COMMA = _convention(".", ","), _convention(",", ".")
SHAPE = bytes.maketrans(b"023456789", b"111111111")


class Reading(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma; NaN where it has none."""

    point: float
    comma: float
    currency: str = ""
    scale: str = ""  # a suffix such as K, which the values already include


class Form(NamedTuple):
    """How to read every cell that differs from some cell only in its digits."""

    digits: slice
    sign: float
    has_point: bool  # whether it is a number with a decimal point
    has_comma: bool
    currency: str
    scale: str


_TEXT = Reading(math.nan, math.nan)


def read_cell(cell: str | float) -> Reading | None:
    """The cell's readings, or None if it is empty or marked as missing."""
    if not isinstance(cell, str):
        return None if math.isnan(cell) else Reading(cell, cell)
    text = cell.strip()
    if not (text.isascii() and text.isprintable()) or "  " in text:
        text = " ".join(text.translate(_PUNCTUATION).split())
    shape = text.encode(errors="replace").translate(SHAPE)
    form = form_of(shape) if len(shape) < 400 else None
    if form and text[form.digits.start] == "0":  # 0,250 cannot be thousands
        form = form_of(shape.replace(b"1", b"0", 1))
    if not form:
        if zero := _ACCOUNTING_ZERO.fullmatch(text):
            return Reading(0.0, 0.0, _SYMBOLS.get(symbol := zero[1] or zero[2], symbol))
        return None if text.lower() in _MISSING else _TEXT
    span, sign, has_point, has_comma, currency, scale = form
    digits, point, comma = text[span].replace("'", "").replace(" ", ""), math.nan, math.nan
    if scale:  # as an exponent, since 1.1 * 1000 is not 1100 in floating point
        digits += f"e{POWERS[scale]}"
    if has_point:
        point = sign * float(digits.replace(",", ""))
    if has_comma:
        comma = sign * float(digits.replace(".", "").replace(",", "."))
    return Reading(point, comma, currency, scale)


@functools.lru_cache(maxsize=2**16)
def form_of(shape: bytes) -> Form | None:
    """A column has few shapes, so the rules run once for each, not once a row."""
    match = _DRESSED.fullmatch(shape.decode())
    if not match or (match["before"] and match["after"]):
        return None
    currency, scale = match["before"] or match["after"] or "", match["scale"] or ""
    is_code = "e" in match["digits"].lower() or match["digits"][-1] in ".,"  # the ticker 7203.T
    if scale and (is_code or (scale in _ONLY_OF_MONEY and not currency)):
        return None
    signs = "".join(filter(None, match.group("open", "sign", "inner", "close", "end")))
    if signs.endswith("-") and re.search(r"[.,]-", match[0][match.end("digits") - 1 :]):
        signs = signs[:-1]  # 12,- is a whole price, not a negative one
    if signs not in ("", "+", "-", "()"):
        return None
    return Form(
        digits=slice(*match.span("digits")),
        sign=-1.0 if signs in ("-", "()") else 1.0,
        has_point=bool(_WITH_POINT.fullmatch(match["digits"])),
        has_comma=bool(_WITH_COMMA.fullmatch(match["digits"])),
        currency=_SYMBOLS.get(currency, currency),
        scale=scale,
    )


def is_number(cell: str | float) -> bool:
    reading = read_cell(cell)
    return reading is not None and not (math.isnan(reading.point) and math.isnan(reading.comma))


def has_unit(cell: str | float) -> bool:
    """Whether it is a quantity such as 5%, 12 kg or 1.5G, and no slip of the hand such as 12x."""
    return isinstance(cell, str) and bool(_QUANTITY.fullmatch(cell.strip())) and not is_number(cell)


def is_data(cell: Cell) -> bool:
    """A number, a date, or a mistyped number such as '12x', which must not pass for a name."""
    return is_number(cell) or bool(_DATA.fullmatch(as_text(cell)))
