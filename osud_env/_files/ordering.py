"""Put the rows in the order of time, which one column gives, or several."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from osud_env._checks import brief, some
from osud_env._files.faults import DROP
from osud_env._files.stamps import Times
from osud_env._files.tables import Cell
from osud_env._files.times import read_times
from osud_env._types import Array


class Order(NamedTuple):
    rows: Array  # those that have a time, from the earliest
    times: Array | None  # theirs, as datetime64, if they are dates
    missing: int  # rows with an empty time
    notes: list[str]


def read_column(
    cells: Sequence[Cell], row_numbers: Array, where: str, date_order: str | None, may_drop: bool
) -> Times:
    try:
        times = read_times(cells, date_order)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    is_known = np.isfinite(times.keys)
    unread = np.flatnonzero(~is_known & ~times.is_missing)
    if len(unread) and not (may_drop and len(unread) < is_known.sum()):
        advice = f"Mend them, or leave them out with {DROP}."
        if len(unread) >= is_known.sum():
            advice = "Choose another column, or write the dates as 2016-07-02."
        raise ValueError(
            f"{where}, row {row_numbers[unread[0]]}: {brief(cells[unread[0]])} is no date or time "
            f"that can be read{f' in the order {date_order}' * bool(date_order)}. Such rows in "
            f"all: {len(unread):,}. {advice}"
        )
    if not is_known.any():
        raise ValueError(f"{where} is empty wherever there is a value.")
    return times


def in_order(columns: dict[str, Times]) -> Order:
    """Each column parts the rows that tie in those before it. Other ties stay as they are."""
    (name, first), *later = columns.items()
    for other in (other for other, times in later if _has_years(times) and not _has_years(first)):
        raise ValueError(f"Sort by the largest unit first: {brief(other)} before {brief(name)}.")
    keys = np.array([times.keys for times in columns.values()])
    if [times.kind for times in columns.values()][:2] == ["date", "clock"] and _are_days(first):
        keys = np.vstack([keys[0] + keys[1], keys[2:]])
    rows = np.flatnonzero(np.isfinite(keys).all(axis=0))
    if not len(rows):
        raise ValueError(f"No row has a time in each of the columns {some(columns, 9)}.")
    rows = rows[np.lexsort(keys[::-1, rows])]
    notes = [times.note for times in columns.values() if times is first or times.kind != "number"]
    notes += [f"{brief(name)} has no year"] * (first.kind in ("clock", "month"))
    if ties := int((np.diff(keys[:, rows]) == 0).all(axis=0).sum()):
        notes.append(f"{ties:,} rows tie in time with the row before, and keep their order")
    moments = np.rint(1e3 * keys[0, rows]).astype("M8[ms]") if first.kind == "date" else None
    missing = int(np.any([times.is_missing for times in columns.values()], axis=0).sum())
    return Order(rows, moments, missing, notes)


def _are_days(times: Times) -> bool:
    return not np.nansum(times.keys % 86_400)


def _has_years(times: Times) -> bool:
    are_years = np.nanmin(times.keys) >= 1800 and np.nanmax(times.keys) < 2200
    return times.kind == "date" or (times.kind == "number" and bool(are_years))
