"""Batches of observations or actions. Other wrappers may make them dicts or tuples of arrays."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


def each_array(function: Callable[..., Any], *batches: Any) -> Any:
    """`function` of the arrays that stand in the same place of each batch."""
    first = batches[0]
    if isinstance(first, dict):
        return {key: each_array(function, *(batch[key] for batch in batches)) for key in first}
    if isinstance(first, tuple):
        return tuple(each_array(function, *parts) for parts in zip(*batches, strict=True))
    return function(*batches)


def arrays(batch: Any) -> list[Any]:
    found: list[Any] = []
    each_array(found.append, batch)
    return found


def length(batch: Any) -> int:
    return len(arrays(batch)[0] if isinstance(batch, dict | tuple) else batch)


def take(batch: Any, rows: Any) -> Any:
    return each_array(lambda array: np.asarray(array)[rows], batch)


def stack(rows: Sequence[Any]) -> Any:
    if not isinstance(rows[0], dict | tuple):
        return np.array(rows)
    return each_array(lambda *parts: np.array(parts), *rows)


def join(batches: Sequence[Any]) -> Any:
    return each_array(lambda *parts: np.concatenate(parts), *batches)


def agree(first: Any, second: Any, tolerance: float = 0.0) -> bool:
    ours, theirs = arrays(first), arrays(second)
    return len(ours) == len(theirs) and all(
        np.shape(a) == np.shape(b) and np.allclose(a, b, tolerance, 0, equal_nan=True)
        for a, b in zip(ours, theirs, strict=True)
    )


@dataclass(frozen=True)
class Batched:
    """A wrapper's own method, for any number of rows.

    It takes one row at a time, or exactly `copies` rows if the wrapper is a vector one.
    """

    method: Callable[[Any], Any]
    copies: int | None

    def __call__(self, batch: Any) -> Any:
        count, batch = length(batch), copy.deepcopy(batch)  # the method may write to its input
        with np.errstate(all="ignore"):  # the exact method reads values far in the tail
            if self.copies is None:
                is_array = isinstance(batch, np.ndarray)
                rows = batch if is_array else (take(batch, row) for row in range(count))
                return stack([self._call(row) for row in rows])
            chunks = np.arange(count + -count % self.copies).reshape(-1, self.copies) % count
            return take(join([self._call(take(batch, rows)) for rows in chunks]), slice(count))

    def _call(self, given: Any) -> Any:
        return each_array(np.array, self.method(given))  # a copy: it may reuse its output array
