"""The few operations that differ between Python numbers, NumPy's arrays and other libraries'."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from osud_env._types import Array, Batch


def namespace(batch: Batch) -> Any:
    """The module of array functions that suits `batch`."""
    is_numpy = isinstance(batch, np.ndarray | np.generic | int | float)
    return np if is_numpy else batch.__array_namespace__()


def look_up(table: Array, index: Batch) -> Batch:
    """The table's entries, where the last stands for all later ones."""
    if isinstance(index, (int, float)):
        return table.item(int(index) if index < len(table) else -1)
    return namespace(index).asarray(table).take(index.astype(int, copy=False), mode="clip")


def negated(mask: Batch) -> Batch:
    """Logical not. Python's `not` takes no array, and its `~` turns True into −2."""
    return mask ^ True


def select(mask: Batch, if_true: Batch, if_false: Batch) -> Batch:
    """`where` for finite numbers, which keeps a Python number one."""
    return mask * if_true + negated(mask) * if_false


def fill_where(mask: Batch, arrays: Sequence[Batch], fillers: Sequence[Any]) -> Sequence[Batch]:
    """Return each of `arrays`, with its filler wherever `mask` is true.

    NumPy's arrays are changed in place, so they must be the caller's own. Few episodes end at any
    one step, which makes that several times faster than `where`.
    """
    if type(mask) is bool:
        return fillers if mask else arrays
    if type(mask) is not np.ndarray:
        return [namespace(mask).where(mask, *pair) for pair in zip(fillers, arrays, strict=True)]
    rows = mask.nonzero()
    for index, array in enumerate(arrays):
        array[rows] = fillers[index]
    return arrays


def as_rows(columns: Sequence[Batch]) -> Batch:
    """A fresh float32 array with these columns. The first sets the number of rows."""
    first = columns[0]
    if type(first) is not np.ndarray:
        xp = namespace(first)
        return xp.stack(xp.broadcast_arrays(*columns), axis=-1).astype(np.float32)
    rows = np.empty((len(first), len(columns)), np.float32)
    for index, column in enumerate(columns):
        rows[:, index] = column
    return rows
