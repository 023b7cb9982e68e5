"""Turn bytes into text, in the encoding that the file, the user or a column's name gives."""

import codecs
import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from osud_env._checks import brief

_MARKS = (  # UTF-32 first: its mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = (
    *("gb18030", "cp932", "cp950", "big5hkscs", "cp949", "euc_jp", "iso2022_jp", "cp874"),
    *(f"cp{page}" for page in (*range(1250, 1259), 850, 852, 866)),
    *("koi8_u", "iso8859_2", "iso8859_5", "iso8859_7", "iso8859_15", "mac_roman", "mac_cyrillic"),
)
_BACKSLASH_SIGNS = {"cp932": "¥", "shift_jis": "¥", "cp949": "₩", "euc_kr": "₩"}
_TOP = 200_000  # bytes in which a column's name is sought


class Decoded(NamedTuple):
    text: str  # with Unix line ends
    is_guess: bool  # nothing told the encoding, so letters beyond ASCII may be wrong


def check_encoding(encoding: str) -> None:
    try:
        "1".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise ValueError(
            f"Unknown encoding {brief(encoding)}. Give one of Python's names, such as utf-8, gbk, "
            "shift_jis or cp1251."
        ) from None


def decode(data: bytes, where: str, encoding: str | None = None, name: str = "") -> Decoded:
    """The file's text. Where it is not Unicode, the encoding that spells `name` is taken."""
    text, is_guess = (_given(data, where, encoding), False) if encoding else _detected(data, name)
    if "\0" in text:
        raise ValueError(f"{where} is not text that can be read. Save it as CSV in UTF-8.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, is_guess)


def _given(data: bytes, where: str, encoding: str) -> str:
    try:
        return _text(data.removeprefix(codecs.BOM_UTF8), encoding)
    except UnicodeError as error:
        raise ValueError(f"{where} is not in {encoding} ({error}). Check --encoding.") from None


def _detected(data: bytes, name: str) -> Decoded:
    wide = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if wide is None and (head := data[:4096]).count(0) > len(head) / 4:
        wide = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if wide:
        with suppress(UnicodeError):
            return Decoded(data.decode(wide), False)
        return Decoded("\0", False)
    data = data.removeprefix(codecs.BOM_UTF8)
    if not name.isascii():
        for encoding in ("utf-8", "cp1252", *_LEGACY):
            if _folded(name) in _folded(data[:_TOP].decode(encoding, "replace")):
                with suppress(UnicodeError):
                    return Decoded(_text(data, encoding), False)
    with suppress(UnicodeError):
        return Decoded(data.decode(), False)
    return Decoded(data.decode("cp1252", "replace"), True)


def _text(data: bytes, encoding: str) -> str:
    text = data.decode(encoding)
    # Japanese and Korean code pages keep the currency's sign where ASCII has the backslash.
    if sign := _BACKSLASH_SIGNS.get(codecs.lookup(encoding).name):
        return re.sub(r"(?<!\\)\\(?=[0-9])", sign, text)
    return text


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())
