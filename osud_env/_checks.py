"""Checks on users' arguments. Each raises a ValueError that names the cause."""

import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np


def brief(value: Any, width: int = 60) -> str:
    """The value's repr, cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def some(items: Iterable[Any], most: int) -> str:
    """The first few of them, to list in a message."""
    every = list(items)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(brief, every[:most])) + rest


def number(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_real and low <= value <= high and abs(value) < math.inf):
        span = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        raise ValueError(f"{name} must be a finite number {span}, not {brief(value)}.")
    return float(value)


def positive_share(name: str, value: Any) -> float:
    """`value` as a float above 0 and at most 1."""
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and 0 < float(value) <= 1):
        raise ValueError(f"{name} must be above 0 and at most 1, such as 0.25, not {brief(value)}.")
    return float(value)


def integer(name: str, value: Any, low: int = 1, high: int = 2**62) -> int:
    """`value` as an int from `low` to `high`. A whole float such as 1e5 passes."""
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, float) and value.is_integer()
    )
    if isinstance(value, bool) or not is_whole or not low <= value <= high:
        span = f"from {low} to {high:,}" if high < 2**62 else f"of at least {low}"
        raise ValueError(f"{name} must be a whole number {span}, not {brief(value)}.")
    return int(value)


def boolean(name: str, value: Any) -> bool:
    """`value`, if it is true or false. Text such as "false" would pass for true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, not {brief(value)}.")
    return bool(value)


def one_or_more(name: str, value: Any) -> list[str]:
    """One name or label, or a list of them, as texts."""
    is_one = isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable)
    items = [value] if is_one else list(value)
    if not items or not all(isinstance(x, str | numbers.Real | np.bool_ | date) for x in items):
        raise ValueError(f"{name} takes a text or a number, or a list of them, not {brief(value)}.")
    return [item.isoformat() if isinstance(item, date) else str(item) for item in items]


def unknown(kind: str, name: Any, known: Iterable[str]) -> ValueError:
    """The error for an unknown name, with the nearest known one."""
    names = list(known)
    message = f"Unknown {kind} {brief(name)}."
    if nearest := difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5):
        message += f" Did you mean {nearest[0]!r}?"
    if len(names) <= 30:
        message += f" Choose from: {', '.join(names)}."
    return ValueError(message)


def choice(kind: str, name: Any, known: Iterable[str]) -> str:
    """`name`, if it is one of `known`."""
    names = list(known)
    if not isinstance(name, str) or name not in names:
        raise unknown(kind, name, names)
    return name


def known_keys(kind: str, given: Iterable[str], known: Iterable[str]) -> None:
    """Refuse the first of `given` that is not in `known`."""
    names = list(known)
    for key in given:
        choice(kind, key, names)


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
