"""Read a NumPy file. Every row of it is data."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from osud_env._data.limits import check_rows, check_size, reading_as
from osud_env._data.tables import HEAD, Cell, Table


def array_table(data: bytes, where: str, name: str) -> Table:
    """`name` is the array's in an npz file, and serves as the name of a lone column."""
    with reading_as("an array of numbers", where):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.dtype.names and array.ndim == 1:
        check_rows(len(array), where)
        fields = [field for field in array.dtype.names if array[field].ndim == 1]
        return Table.named(fields, _records([array[field] for field in fields], len(array)))
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        if name:  # dates or labels beside the values
            return Table.named([], [])
        raise ValueError(
            f"{where} holds {array.dtype} of shape {array.shape}. Save a list or a table of "
            "numbers."
        )
    rows = array.reshape(array.size if len(array) == 1 else len(array), -1)
    check_rows(len(rows), where)
    check_size(8 * rows.size, where)
    names = [name] if rows.shape[1] == 1 else [""] * rows.shape[1]
    blocks = (rows[start : start + HEAD] for start in range(0, len(rows), HEAD))
    return Table.named(names, (row for block in blocks for row in _cells(block)))


def _records(fields: list[Any], count: int) -> Iterator[tuple[Cell, ...]]:
    for start in range(0, count, HEAD):
        yield from zip(*(_cells(field[start : start + HEAD]) for field in fields), strict=True)


def _cells(array: Any) -> Any:
    if array.dtype.kind == "S":
        return np.char.decode(array, errors="replace").tolist()
    return array.astype(np.float64 if array.dtype.kind in "iuf" else str).tolist()
