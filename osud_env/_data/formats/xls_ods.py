"""Read xls and ods workbooks with calamine, once a scan shows that they fit in memory."""

import io
from collections.abc import Iterator
from typing import Any

from osud_env._data.formats.workbook_scan import WorkbookScan, scan_ods
from osud_env._data.formats.xls_scan import scan_xls
from osud_env._data.limits import reading_as
from osud_env._data.tables import Row, Table, as_cell

_SURVEYS = {"xls": scan_xls, "ods": scan_ods}


def calamine_tables(data: bytes, where: str, kind: str) -> list[Table]:
    from python_calamine import CalamineWorkbook

    with reading_as(f"an {kind} workbook", where):
        _SURVEYS[kind](data, scan := WorkbookScan(where))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
        grids = [sheet.to_python(skip_empty_area=False) for sheet in sheets]
        return [
            Table.of(_rows(grid, hidden), sheet=sheet.name)
            for sheet, grid, hidden in zip(sheets, grids, scan.hidden, strict=True)
        ]


def _rows(grid: list[list[Any]], hidden: dict[int, dict[int, str]]) -> Iterator[Row]:
    for index in range(max(len(grid), max(hidden, default=-1) + 1)):
        values = grid[index] if index < len(grid) else []
        if values.count("") == len(values) and index not in hidden:
            continue
        cells = list(map(as_cell, values))
        for position, text in hidden.get(index, {}).items():
            cells += [""] * (position + 1 - len(cells))
            cells[position] = text
        yield Row(index + 1, cells)
