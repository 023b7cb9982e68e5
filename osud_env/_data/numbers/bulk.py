"""Read many cells at once. The rules are those of `read_cell`, applied to whole shapes."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from osud_env._data.cells import SHAPE, form_of, read_cell
from osud_env._data.tables import Cell
from osud_env._types import Floats

_DRESSING = bytes(set(range(256)) - set(b"0123456789.,\n"))
_ODD = (False, False, "")


class Readings(NamedTuple):
    """An entry for each cell. NaN where it is no number under that decimal mark."""

    point: Floats
    comma: Floats
    is_empty: NDArray[np.bool_]
    currencies: list[str]
    scales: list[str]


def read_cells(cells: Sequence[Cell]) -> Readings:
    blank = [""] * len(cells)
    if str not in map(type, cells) and all(isinstance(cell, float) for cell in cells):
        numbers = np.array(cells)
        return Readings(numbers, numbers.copy(), np.isnan(numbers), blank.copy(), blank)
    texts = [cell if type(cell) is str and "\n" not in cell else "" for cell in cells]
    joined = "\n".join(texts).encode(errors="replace")
    shapes, bare = joined.translate(SHAPE).split(b"\n"), joined.translate(None, _DRESSING)
    if bare.startswith(b"0") or b"\n0" in bare:  # 0,250 cannot be thousands
        pairs = zip(shapes, bare.split(b"\n"), strict=True)
        shapes = [s.replace(b"1", b"0", 1) if digits[:1] == b"0" else s for s, digits in pairs]
    has_point, has_comma, signs = zip(*map(_plain_form, shapes), strict=True)
    point = _floats(bare.replace(b",", b""), has_point)
    comma = _floats(bare.replace(b".", b"").replace(b",", b"."), has_comma)
    found = Readings(point, comma, np.zeros(len(cells), bool), list(signs), blank)
    for index in np.flatnonzero(np.isnan(point) & np.isnan(comma)).tolist():
        if (reading := read_cell(cells[index])) is None:
            found.is_empty[index] = True
            continue
        point[index], comma[index], found.currencies[index], found.scales[index] = reading
    return found


def _floats(lines: bytes, are_numbers: Sequence[bool]) -> Floats:
    pairs = zip(lines.split(b"\n"), are_numbers, strict=True)
    return np.array([float(line) if is_number else math.nan for line, is_number in pairs])


@functools.lru_cache(maxsize=2**12)
def _plain_form(shape: bytes) -> tuple[bool, bool, str]:
    """(fits a decimal point, fits a comma, its currency), where the digits alone give the value."""
    text = shape.decode()
    form = form_of(shape) if len(shape) < 400 and text == " ".join(text.split()) else None
    if not form or form.sign < 0 or form.scale or "e" in text[form.digits].lower():
        return _ODD
    if {".", ","} & set(text[: form.digits.start] + text[form.digits.stop :]):  # as in Rs. 5
        return _ODD
    return form.has_point, form.has_comma, form.currency
