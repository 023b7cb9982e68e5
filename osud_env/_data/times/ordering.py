"""Put the rows in the order of time, which one column gives, or several."""

from itertools import compress, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from osud_env._checks import brief, some
from osud_env._data.numbers import ScannedColumn
from osud_env._data.options import DROP_ADVICE, Options
from osud_env._data.times.parsing import read_times
from osud_env._data.times.timestamps import Times
from osud_env._types import Array


class Order(NamedTuple):
    rows: Array  # those that have a time, from the earliest
    times: Array | None  # theirs, as datetime64, if they are dates
    missing: int  # rows with an empty time
    notes: list[str]


def sort_rows(cells: ScannedColumn, valid: Array, path: Path, options: Options) -> Order:
    """Each column parts the valid rows that tie in those before it. Other ties stay in order."""
    if not options.order_by:
        return Order(np.arange(valid.sum()), None, 0, [])
    columns = {name: _read_column(cells, valid, name, path, options) for name in cells.times}
    name, first = next(iter(columns.items()))
    for (left, before), (right, after) in pairwise(columns.items()):
        if _has_years(after) > _has_years(first) or (after.kind == "month") > _has_years(before):
            raise ValueError(f"Give the largest unit first: {brief(right)} before {brief(left)}.")
    keys, kinds = np.array([t.keys for t in columns.values()]), [t.kind for t in columns.values()]
    if kinds[:2] == ["date", "clock"] and not np.nansum(keys[0] % 86_400):
        keys = np.vstack([keys[0] + keys[1], keys[2:]])
    if not len(rows := np.flatnonzero(np.isfinite(keys).all(axis=0))):
        raise ValueError(f"{path} has no row with both a value and {some(columns, 9)}.")
    rows = rows[np.lexsort(keys[::-1, rows])]
    notes = [times.note for times in columns.values() if times is first or times.kind != "number"]
    if first.kind in ("clock", "month"):
        notes.append(f"{brief(name)} has no year")
    if ties := int((np.diff(keys[:, rows]) == 0).all(axis=0)[-options.last :].sum()):
        notes.append(f"rows tie in time ({ties:,} with the one before) and keep the file's order")
    moments = np.rint(1e3 * keys[0, rows]).astype("M8[ms]") if first.kind == "date" else None
    missing = int(np.any([times.is_missing for times in columns.values()], axis=0).sum())
    return Order(rows, moments, missing, notes)


def _read_column(
    cells: ScannedColumn, valid: Array, name: str, path: Path, options: Options
) -> Times:
    texts = list(compress(cells.times[name], valid.tolist()))
    where = f"{path}, column {brief(name)}"
    try:
        times = read_times(texts, order := options.date_order)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    unread = np.flatnonzero(~(is_known := np.isfinite(times.keys)) & ~times.is_missing)
    if len(unread) and not (options.drop_invalid and len(unread) < is_known.sum()):
        row = np.array(cells.row_numbers)[valid][unread[0]]
        advice = f"Mend them, or leave them out with {DROP_ADVICE}."
        if len(unread) >= is_known.sum():
            advice = "Choose another column, or write the dates as 2016-07-02."
        raise ValueError(
            f"{where}, row {row}: {brief(texts[unread[0]])} is no date or time that can be read"
            f"{f' in the order {order}' if order else ''}. Such rows in all: {len(unread):,}. "
            f"{advice}"
        )
    return times


def _has_years(times: Times) -> bool:
    known = times.keys[np.isfinite(times.keys)]
    is_year = times.kind == "number" and ((known >= 1800) & (known < 2200)).all()
    return times.kind == "date" or bool(is_year)
