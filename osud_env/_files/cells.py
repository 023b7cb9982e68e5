"""Read a column once, under both decimal marks, and keep what later judgements need."""

from collections import deque
from itertools import compress, islice
from math import nan

import numpy as np

from osud_env._files.batches import read_cells
from osud_env._files.columns import Column
from osud_env._files.disk import check_rows
from osud_env._files.faults import Faults
from osud_env._files.labels import standing_out
from osud_env._files.marks import MarkEvidence
from osud_env._files.stacks import SecondTables
from osud_env._files.tables import Cell, Row, is_filled
from osud_env._types import Floats

_CHUNK = 500  # rows at a time: few enough that the garbage collector never has many to walk
_KEPT_AT_TOP = 5000
_MAX_KEPT = 100_000


class Cells:
    """The column's cells that are not empty, each known by its index among them."""

    def __init__(self, column: Column, where: str, time_position: int | None = None) -> None:
        self._column, self._time_position = column, time_position
        self.times: list[Cell] = []  # beside each cell, if a column of times was asked for
        self.row_numbers: list[int] = []
        self._readings: dict[str, list[Floats]] = {".": [np.zeros(0)], ",": [np.zeros(0)]}
        self._last: deque[tuple[int, Row]] = deque(maxlen=100)
        self._count = self.skipped = self.short = 0
        self.kept: dict[int, Row] = {}  # the first and last rows, and those that may be totals
        self.scales: dict[str, None] = {}
        self.marks = MarkEvidence(column, where)
        self.faults = {mark: Faults(column) for mark in ".,"}
        self.second_tables = SecondTables(column, where)
        rows = column.table.rows_from(column.first_row)
        while chunk := list(islice(rows, _CHUNK)):
            self._add(chunk)
            check_rows(self._count + self.skipped, where)
        self.kept |= self._last

    def values(self, mark: str) -> Floats:
        """NaN where a cell is no number under this mark."""
        return np.concatenate(self._readings[mark])

    def _add(self, chunk: list[Row]) -> None:
        position = self._column.position
        found = read_cells([cells[position] if position < len(cells) else "" for _, cells in chunk])
        point, comma, is_empty, currencies, scales = found
        self.second_tables.watch(chunk, (~(np.isnan(point) & np.isnan(comma))).tolist())
        misshapen = self._misshapen(chunk)
        for index in misshapen:
            point[index], comma[index], is_empty[index], currencies[index] = nan, nan, False, ""
        shapes = {chunk[index].number: fault for index, fault in misshapen.items()}
        is_kept = (~is_empty).tolist()
        rows, point, comma = list(compress(chunk, is_kept)), point[~is_empty], comma[~is_empty]
        self.skipped += len(chunk) - len(rows)
        if not rows:
            return
        self.marks.add(rows, point, comma, list(compress(currencies, is_kept)))
        self.scales |= dict.fromkeys(scales)
        for mark, values, other in ((".", point, comma), (",", comma, point)):
            self._readings[mark].append(values)
            self.faults[mark].add(self._count, rows, values, other, shapes)
        self._keep(rows)
        if self._time_position is not None:
            self.times += [row.at(self._time_position) for row in rows]
            self.row_numbers += [row.number for row in rows]

    def _misshapen(self, chunk: list[Row]) -> dict[int, str]:
        """What is wrong with each row whose cells may have slipped into other columns."""
        delimiter, width = self._column.table.delimiter, self._column.width
        faults = {}
        for index in [i for i, row in enumerate(chunk) if delimiter and len(row.cells) != width]:
            cells = chunk[index].cells
            count = f"has {len(cells)} cells, not {width}"
            if not delimiter.strip(" "):  # between spaces, any cell may be the missing one
                faults[index] = count
            elif len(cells) < width and delimiter in cells:
                faults[index] = f"{count} (two ditto marks, which act as quotes?)"
            elif any(map(is_filled, cells[width:])):
                faults[index] = f"{count} (an unquoted comma?)"
        return faults

    def _keep(self, rows: list[Row]) -> None:
        if self._column.table.delimiter:
            width = self._column.width
            self.short += sum([len(row.cells) < width for row in rows])
        if self._count < _KEPT_AT_TOP:
            self.kept.update(enumerate(rows, self._count))
        elif len(self.kept) < _MAX_KEPT:
            self.kept |= {self._count + i: rows[i] for i in standing_out(rows)}
        self._last.extend(enumerate(rows, self._count))
        self._count += len(rows)
