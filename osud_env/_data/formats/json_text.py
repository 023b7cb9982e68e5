"""Recognise and parse JSON and JSON Lines."""

import json
import re
from collections import Counter
from typing import Any

from osud_env._data.limits import check_rows, check_size
from osud_env._types import Json

# A title such as [2024] Prices, or a header such as [id],[price], is not JSON.
_START = re.compile(
    r'\s*+(\{\s*+["}]|\[\s*+([\[{"\]]|(-?\d[\d.eE+-]*|null|NaN|true|false)\s*(,|\]\s*(\[|\Z))))'
)


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def unique_keys(pairs: list[tuple[str, Any]]) -> Json:
    """An object of JSON. Python would keep only the last of two values under one key."""
    if len(table := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key!r} is given twice")
    return table


def _check_length(text: str, where: str) -> None:
    """Refuse too many values before parsing, which takes many times the text's memory."""
    check_size(8 * text.count(","), where)
    check_rows(max(map(text.count, ("\n{", "\n[", "},", "],", "{}"))) - 1, where)
    for long_list in re.finditer(r"\[[^][{}:]{1000000,}+", text):
        values, quotes = (text.count(mark, *long_list.span()) for mark in ',"')
        check_rows(quotes // 2 or values, where)


def parse_json(text: str, where: str) -> Any:
    """The one value in the text, or a list of them for JSON Lines."""
    _check_length(text, where)
    decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=unique_keys)
    values, position, filled = [], 0, re.compile(r"\S")
    try:
        while start := filled.search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
    except ValueError as error:
        raise ValueError(f"{where} is not valid JSON: {error}.") from None
    return values[0] if len(values) == 1 else values
