"""Read samples, and tables of values with their weights, from the objects that people hold."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from osud_env._checks import brief
from osud_env._types import Floats


def as_numbers(given: Any, what: str, label: str | None) -> Floats:
    """A flat array of finite numbers that are not negative."""
    where = f"The {what} of {brief(label) if label else 'a distribution'}"
    if hasattr(given, "detach"):  # a tensor, which may be on a GPU or need a gradient
        given = given.detach().cpu()
        given = given.double() if given.is_floating_point() else given
    if np.ma.is_masked(given):
        raise ValueError(f"{where} have masked entries. Leave them out with .compressed().")
    try:
        is_time = _holds_times(given)
        if np.iscomplexobj(given):
            raise TypeError
        array = np.asarray([] if is_time else given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"Cannot make a distribution from {brief(given)}. Give text such as 'expon', a SciPy "
            "distribution, a list or array of numbers, or a table such as {10: 0.75, 50: 0.25}."
        ) from None
    if is_time:
        raise ValueError(f"{where} are dates or durations. Convert them to numbers in one unit.")
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or not len(array):
        raise ValueError(f"{where} must be a flat, non-empty list, not of shape {array.shape}.")
    if len(bad := np.flatnonzero(~(np.isfinite(array) & (array >= 0)))):
        mend = ".dropna()" if hasattr(given, "dropna") else "x[~np.isnan(x)], for a float array x"
        raise ValueError(
            f"{where} must be finite and not negative, but entry {bad[0]} is {array[bad[0]]}."
            + (f" Leave out missing values with {mend}." if np.isnan(array[bad[0]]) else "")
        )
    return array


def refuse_tallies(given: Any) -> None:
    """A pandas object whose index holds the values would pass for samples of its counts."""
    if getattr(given, "ndim", 0) == 2 and hasattr(given, "iloc") and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if not hasattr(given, "iloc") or given.ndim != 1 or given.dtype.kind not in "iuf":
        return
    index = given.index
    is_row_numbers = index.name is None and type(index).__name__ == "RangeIndex" and index.step == 1
    is_tally = (
        given.name in ("count", "proportion")  # as value_counts names them
        or (given.name in (None, "size") and index.name is not None and given.dtype.kind != "f")
        or (given.name is None and index.dtype.kind == "f")
        or (len(given) > 1 and abs(given.sum() - 1) < 1e-9)
    )
    if is_tally and not is_row_numbers and all(map(_is_value, index[:100])):
        raise ValueError(
            "This series looks like counts or chances of the values in its index. If it is, pass "
            "series.to_dict(). If its entries are the values themselves, pass series.to_numpy()."
        )


def weighted_values(table: Mapping[Any, Any]) -> tuple[Floats, Floats] | None:
    """(values, weights) of {value: chance or count}; None for a table with other keys."""
    table = {
        key[0] if isinstance(key, tuple) and len(key) == 1 else key: w for key, w in table.items()
    }
    if not table or not all(map(_is_numeric, table)):
        return None
    values = as_numbers([float(key) for key in table], "values", None)
    weights = as_numbers(list(table.values()), "probabilities", None)
    if abs(weights.sum() - 1) > 1e-6 and (weights % 1).any():
        raise ValueError(
            f"The chances in {brief(table)} add up to {weights.sum():.9g}, not 1. Give chances or "
            "whole counts; other weights go in {'values': [...], 'weights': [...]}."
        )
    return values, weights


def _is_value(label: Any) -> bool:
    """A number, a bin of numbers, or a row of a table that holds one."""
    parts = label if isinstance(label, tuple) else [label]
    return any(_is_numeric(part) or hasattr(part, "mid") for part in parts)


def _is_numeric(key: Any) -> bool:
    """JSON and TOML have only text for keys."""
    try:
        float(key)
    except (TypeError, ValueError):
        return False
    return isinstance(key, str | numbers.Number)


def _holds_times(given: Any) -> bool:
    """NumPy would turn these into counts of whatever unit they are stored in."""
    array = np.asarray(given)
    first = array.flat[0] if array.dtype == object and array.size else None
    is_one = hasattr(first, "isoformat") or hasattr(first, "total_seconds")
    return array.dtype.kind in "mM" or is_one or isinstance(first, np.datetime64 | np.timedelta64)
