"""Read a column once, under both decimal marks, and keep what later judgements need."""

from collections import deque
from itertools import chain, compress, islice
from math import nan

import numpy as np

from osud_env._data.layout import Column, Filter, Mixtures, SecondTables, find_beside, standing_out
from osud_env._data.limits import check_rows
from osud_env._data.numbers.bulk import read_cells
from osud_env._data.numbers.decimal_marks import DecimalMarkEvidence
from osud_env._data.numbers.invalid_cells import InvalidCells
from osud_env._data.options import Options
from osud_env._data.tables import Cell, Row, is_filled
from osud_env._types import Floats

_CHUNK = 500  # rows at a time: few enough that the garbage collector never has many to walk
_KEPT_AT_TOP = 5000
_MAX_KEPT = 100_000


class ScannedColumn:
    """The column's cells that are not empty, each known by its index among them."""

    def __init__(self, column: Column, where: str, options: Options) -> None:
        self._column, self._filter = column, Filter(column, options.where, where)
        self._order_by = {find_beside(column, n, "--order-by", where): n for n in options.order_by}
        if column.position in self._order_by:
            raise ValueError(f"{where}: --order-by names the column of values, not one of times.")
        self.times: dict[str, list[Cell]] = {name: [] for name in self._order_by.values()}
        self.row_numbers: list[int] = []
        # By decimal mark, in chunks. NaN where a cell is no number under that mark.
        self.readings: dict[str, list[Floats]] = {".": [np.zeros(0)], ",": [np.zeros(0)]}
        self._last: deque[tuple[int, Row]] = deque(maxlen=100)
        self._count = self.skipped = self.filtered = self.short = 0
        self.kept: dict[int, Row] = {}  # the first and last rows, and those that may be totals
        self.scales: dict[str, None] = {}
        self.decimal_marks = DecimalMarkEvidence(column, where)
        self.invalid = {mark: InvalidCells(column, options.lowest) for mark in ".,"}
        self.second_tables = SecondTables(column, where)
        self.mixtures = Mixtures(column, [*self._filter.keys], [*self._order_by])
        rows = chain(column.table.head[column.first_row :], column.table.rest)
        while chunk := list(islice(rows, _CHUNK)):
            self._add(chunk)
            check_rows(self._count + self.skipped + self.filtered, where)
        self._filter.check()
        self.kept |= self._last

    def _add(self, chunk: list[Row]) -> None:
        position = self._column.position
        found = read_cells([cells[position] if position < len(cells) else "" for _, cells in chunk])
        point, comma, is_empty, currencies, scales = found
        self.second_tables.watch(chunk, (~(np.isnan(point) & np.isnan(comma))).tolist())
        misshapen = self._misshapen(chunk)
        is_wanted = self._filter.matches(chunk)
        for index in misshapen:  # any of its cells may have slipped, so no filter can judge it
            is_wanted[index] = True
            point[index], comma[index], is_empty[index], currencies[index] = nan, nan, False, ""
        shapes = {chunk[index].number: fault for index, fault in misshapen.items()}
        self.decimal_marks.add_left_out(point[~is_wanted], comma[~is_wanted])
        is_kept = (mask := is_wanted & ~is_empty).tolist()
        rows, point, comma = list(compress(chunk, is_kept)), point[mask], comma[mask]
        self.skipped += int((is_wanted & is_empty).sum())
        self.filtered += int((~is_wanted).sum())
        if not rows:
            return
        self.decimal_marks.add(rows, point, comma, list(compress(currencies, is_kept)))
        self.scales |= dict.fromkeys(filter(None, compress(scales, is_kept)))
        for mark, values, other in ((".", point, comma), (",", comma, point)):
            self.readings[mark].append(values)
            self.invalid[mark].add(self._count, rows, values, other, shapes)
        self._keep(rows)
        self.mixtures.add(rows)
        self.row_numbers += [row.number for row in rows] if self.times else []
        for position, name in self._order_by.items():
            self.times[name] += [row.at(position) for row in rows]

    def _misshapen(self, chunk: list[Row]) -> dict[int, str]:
        """What is wrong with each row whose cells may have slipped into other columns."""
        delimiter, width = self._column.table.delimiter, self._column.width
        faults, mark = {}, "comma" if delimiter == "," else repr(delimiter)
        for index in [i for i, row in enumerate(chunk) if delimiter and len(row.cells) != width]:
            cells = chunk[index].cells
            count = f"has {len(cells)} cells, not {width}"
            if not delimiter.strip(" "):  # between spaces, any cell may be the missing one
                faults[index] = count
            elif len(cells) < width and delimiter in cells:
                faults[index] = f"{count} (two ditto marks, which act as quotes?)"
            elif any(map(is_filled, cells[width:])):
                faults[index] = f"{count} (an unquoted {mark}, or too few names in the header?)"
        return faults

    def _keep(self, rows: list[Row]) -> None:
        width = self._column.width if self._column.table.delimiter else 0
        self.short += sum([len(row.cells) < width for row in rows])
        if self._count < _KEPT_AT_TOP:
            self.kept.update(enumerate(rows, self._count))
        elif len(self.kept) < _MAX_KEPT:
            self.kept |= {self._count + i: rows[i] for i in standing_out(rows)}
        self._last.extend(enumerate(rows, self._count))
        self._count += len(rows)
