"""Take the values of a backtest in the order of time, wherever they say what that is."""

import warnings
from typing import Any

import numpy as np

from osud_env._distributions import as_numbers
from osud_env._files import Values, read_times
from osud_env._types import Array


def as_history(given: Any) -> Values:
    """A pandas object is sorted by the times in its index. Anything else stays as it is."""
    if isinstance(given, Values):
        return given
    values = as_numbers(given, "values", None)
    index = given.index if hasattr(given, "iloc") else None
    for level in range(getattr(index, "nlevels", 0)):
        labels = given.index.get_level_values(level)
        if (times := _times_in(labels)) is not None:
            order = np.argsort(times, kind="stable")
            name = str(labels.name or "index")
            return Values(values[order], "values", 0, 0, order_by=name, times=times[order])
    return Values(values, "values", 0, 0)


def _times_in(labels: Any) -> Array | None:
    """One level of an index as datetime64, or None if it holds no dates."""
    if hasattr(labels, "to_timestamp"):  # periods
        labels = labels.to_timestamp()
    if getattr(labels, "tz", None):
        labels = labels.tz_convert(None)
    if labels.dtype.kind in "mM":
        times: Array = labels.to_numpy()
        times = np.datetime64(0, "s") + times if labels.dtype.kind == "m" else times
    elif labels.dtype.kind == "O" and not labels.dropna().astype(str).str.isdecimal().all():
        try:
            found = read_times([str(label) for label in labels], None)
        except ValueError as error:
            warnings.warn(
                f"The values stay in the order given, since the dates of their index are unclear: "
                f"{error} For a series, convert the index with pandas.to_datetime.",
                stacklevel=4,
            )
            return None
        if found.kind != "date" or np.isnan(found.keys).mean() > 0.5:
            return None
        times = np.rint(1e3 * found.keys).astype("datetime64[ms]")
    else:
        return None
    if len(unknown := np.flatnonzero(np.isnat(times))):
        raise ValueError(
            f"Entry {unknown[0]} of the index is no time, so the values cannot be sorted. Leave "
            "such entries out, or pass .to_numpy() to keep the order given."
        )
    return times
