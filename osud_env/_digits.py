"""Figures as people write money: in plain digits, never with an exponent."""

import math

import numpy as np


def digits(figure: float, count: int) -> str:
    """At least `count` significant digits, and all those before the point."""
    if not figure or not math.isfinite(figure):
        return f"{figure + 0.0:g}"
    power = int(f"{figure:.{count - 1}e}".partition("e")[2])
    return f"{figure:.{max(count - 1 - power, 0)}f}"


def money(figure: float, count: int = 6) -> str:
    """The same for a sentence, without zeros at the end of the decimals."""
    return exactly(float(digits(figure, count)))


def exactly(figure: float) -> str:
    """The fewest digits that read back as this very number."""
    return np.format_float_positional(figure, trim="-")
