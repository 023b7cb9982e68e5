"""Look through a workbook for what calamine does not tell.

It fills in each sheet's whole rectangle at once, which a few bytes can make larger than memory.
It also gives an error, or a formula without a result, as an empty cell.
"""

import io
from itertools import product

from osud_env._data.limits import check_rows, check_size
from osud_env._data.tables import Uncalculated

_CELL_BYTES = 64  # calamine holds 32 bytes for a cell, and copies them once


class WorkbookScan:
    def __init__(self, where: str) -> None:
        self.hidden: list[dict[int, dict[int, str]]] = []  # cells by sheet, row and column
        self._where = where
        self._bytes = self._rows = self._columns = 0

    def start_sheet(self) -> None:
        self._bytes += _CELL_BYTES * self._rows * self._columns
        self._rows = self._columns = 0
        self.hidden.append({})

    def reach(self, rows: int, columns: int, text_bytes: int = 0) -> None:
        """Note that the sheet is at least so large, and holds so much more text."""
        self._rows, self._columns = max(self._rows, rows), max(self._columns, columns)
        self._bytes += text_bytes
        check_rows(self._rows, self._where)
        check_size(self._bytes + _CELL_BYTES * self._rows * self._columns, self._where)

    def hide(self, row: int, column: int, text: str) -> None:
        self.hidden[-1].setdefault(row, {})[column] = text


def scan_ods(data: bytes, scan: WorkbookScan) -> None:
    import zipfile
    from xml.parsers import expat

    archive = zipfile.ZipFile(io.BytesIO(data))
    if damaged := archive.testzip():  # calamine would unpack past a size that is declared wrongly
        raise ValueError(f"{damaged} is damaged.")
    walker, parser = _OdsWalker(scan), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = walker.start, walker.end
    parser.CharacterDataHandler = walker.text
    parser.ParseFile(archive.open("content.xml"))


class _OdsWalker:
    _CELLS = ("table:table-cell", "table:covered-table-cell")

    def __init__(self, scan: WorkbookScan) -> None:
        self._survey = scan
        self._row = self._column = self._length = 0
        self._height = 1
        self._cell: dict[str, str] = {}
        self._shown, self._has_paragraph, self._is_comment = "", False, False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in self._CELLS:
            self._cell, self._shown, self._has_paragraph = attributes, "", False
            self._length = len(attributes.get("office:string-value", ""))
        elif tag == "table:table-row":
            self._column, self._height = 0, _count(attributes, "table:number-rows-repeated")
        elif tag == "text:p":
            self._has_paragraph |= not self._is_comment
        elif tag == "text:s":
            self._length += _count(attributes, "text:c")
        elif tag == "office:annotation":
            self._is_comment = True
        elif tag == "table:table":
            self._row = 0
            self._survey.start_sheet()

    def text(self, text: str) -> None:
        self._length += len(text)
        if not self._is_comment and len(self._shown) < 400:
            self._shown += text

    def end(self, tag: str) -> None:
        if tag == "table:table-row":
            self._row += self._height
        elif tag == "office:annotation":
            self._is_comment = False
        elif tag in self._CELLS:
            width = _count(self._cell, "table:number-columns-repeated")
            rows = range(self._row, self._row + self._height)
            columns = range(self._column, self._column + width)
            self._column += width
            hidden = self._hidden_text()
            if hidden or self._has_value():
                self._survey.reach(rows.stop, columns.stop, self._length * self._height * width)
            for row, column in product(rows, columns) if hidden else ():
                self._survey.hide(row, column, hidden)

    def _has_value(self) -> bool:
        is_text = self._cell.get("office:value-type") == "string"
        return is_text or any(key.endswith("value") for key in self._cell)

    def _hidden_text(self) -> str:
        formula, shown = self._cell.get("table:formula"), self._shown.strip()
        is_error = self._cell.get("calcext:value-type") == "error"
        if is_error or (formula and shown.startswith(("#", "Err:"))):
            return shown or "#ERROR"
        # LibreOffice saves a result of "" as an empty paragraph, with no value.
        if formula and not self._has_value() and not self._has_paragraph:
            return Uncalculated(formula.removeprefix("of:"))
        return "" if self._has_value() else shown


def _count(attributes: dict[str, str], name: str) -> int:
    return max(int(attributes.get(name, 1)), 1)
