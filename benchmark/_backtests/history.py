"""Take the values of a backtest in the order of time, wherever they say what that is."""

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from osud_env._data import Values, read_times
from osud_env._distributions import as_numbers
from osud_env._types import Array

_LIKE_A_TIME = re.compile(r"(19|20)\d\d|^1\d{9}|\d[-/.]\d\d?[-/.]\d")  # a year, Unix time or date


def as_history(given: Any) -> Values:
    """A pandas object is sorted by the dates in its index. Anything else stays as it is."""
    if isinstance(given, Values):
        return given
    values = as_numbers(given, "values", None)
    if not hasattr(given, "iloc"):
        return Values(values, "values", 0, 0)
    levels = list(map(given.index.get_level_values, range(given.index.nlevels)))
    dates = list(map(_dates_in, levels))
    first = next((level for level, found in enumerate(dates) if found is not None), None)
    if first is None or (times := dates[first]) is None:
        _warn_of_unread_times(given.index)
        return Values(values, "values", 0, 0)
    # The levels after the dates part their ties, as an hour does.
    keys = [
        _ranks(labels) if found is None else found
        for labels, found in zip(levels[first:], dates[first:], strict=True)
    ]
    order, name = np.lexsort(keys[::-1]), str(levels[first].name or "index")
    return Values(values[order], "values", 0, 0, order_by=name, times=times[order])


def _ranks(labels: Any) -> Array:
    """Numbers and times of day in their order. Other labels all tie."""
    with suppress(ValueError):
        return np.nan_to_num(read_times([str(label) for label in labels], None).keys)
    return np.zeros(len(labels))


def _dates_in(labels: Any) -> Array | None:
    """One level of an index as datetime64, or None if it holds no dates that can be read."""
    labels = getattr(labels, "left", labels)  # intervals
    labels = labels.to_timestamp() if hasattr(labels, "to_timestamp") else labels  # periods
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "mM":
        times: Array = labels.to_numpy()
        times = np.datetime64(0, "s") + times if labels.dtype.kind == "m" else times
    elif labels.dtype.kind in "biuf" or str(labels[0]).isdecimal():  # row numbers, most often
        return None
    else:
        try:
            found = read_times([str(label) for label in labels], None)
        except ValueError:
            return None
        if found.kind != "date" or np.isnan(found.keys).mean() > 0.5:
            return None
        times = np.rint(1e3 * found.keys).astype("datetime64[ms]")
    if len(unknown := np.flatnonzero(np.isnat(times))):
        raise ValueError(
            f"Entry {unknown[0]} of the index is no time, so the values cannot be sorted. Leave "
            "such entries out, or pass .to_numpy() to keep the order given."
        )
    return times


def _warn_of_unread_times(index: Any) -> None:
    are_numbers = index.dtype.kind in "iuf" or index.nlevels > 1  # a text's order tells nothing
    if are_numbers and index.is_monotonic_increasing:
        return
    if all(_LIKE_A_TIME.search(str(label)) for label in index[:: len(index) // 100 + 1]):
        warnings.warn(
            "The values stay in the order given, though their index looks like times. Convert it "
            "with pandas.to_datetime to have them sorted, or else pass .to_numpy().",
            stacklevel=4,
        )
