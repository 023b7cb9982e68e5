"""Walk the records of an xls workbook, for its sheets' sizes, errors and bare formulas."""

import io
import struct
from collections.abc import Iterator

from osud_env._data.formats.workbook_scan import WorkbookScan
from osud_env._data.tables import Uncalculated

_FORMULA, _END, _PASSWORD, _SHEET, _NUMBERS = 0x06, 0x0A, 0x2F, 0x85, 0xBD
_CALCULATED_BY, _DIMENSIONS, _BOOLEAN_OR_ERROR = 0x1C1, 0x200, 0x205
_CELLS = {_FORMULA, _BOOLEAN_OR_ERROR, 0xD6, 0xFD, 0x203, 0x204, 0x27E}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 42: "#N/A"}


def scan_xls(data: bytes, scan: WorkbookScan) -> None:
    stream = _workbook_stream(data)
    book = list(_records(stream, 0))
    kinds = {kind for kind, _ in book}
    if _PASSWORD in kinds:
        raise ValueError("it has a password. Save it without one.")
    blank: list[tuple[int, int, int]] = []  # formulas whose result is 0 or ""
    is_calculated = _CALCULATED_BY in kinds
    starts = [struct.unpack_from("<I", body)[0] for kind, body in book if kind == _SHEET]
    for sheet, start in enumerate(starts):
        scan.start_sheet()
        for kind, body in _records(stream, start):
            if kind == _DIMENSIONS and len(body) == 14:
                _, rows, _, columns = struct.unpack_from("<IIHH", body)
                scan.reach(rows, columns)
            elif kind in _CELLS or kind == _NUMBERS:
                row, column = struct.unpack_from("<HH", body)
                scan.reach(row + 1, column + (len(body) // 6 - 1 if kind == _NUMBERS else 1))
                is_special = kind == _FORMULA and body[12:14] == b"\xff\xff"
                if kind == _BOOLEAN_OR_ERROR and body[7]:
                    scan.hide(row, column, _ERRORS.get(body[6], "#NUM!"))
                elif is_special and body[6] == 2:
                    scan.hide(row, column, _ERRORS.get(body[8], "#NUM!"))
                elif kind == _FORMULA and (body[6] == 3 if is_special else not any(body[6:14])):
                    blank.append((sheet, row, column))
                elif kind == _FORMULA:
                    is_calculated = True
    # A library that cannot calculate saves 0 or "" for every formula.
    for sheet, row, column in () if is_calculated else blank:
        scan.hidden[sheet].setdefault(row, {})[column] = Uncalculated("=...")


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    while position + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, position)
        if kind == _END:
            return
        yield kind, stream[position + 4 : position + 4 + length]
        position += 4 + length


def _workbook_stream(data: bytes) -> bytes:
    """The workbook's own bytes, among the other streams of an OLE file."""
    from olefile import OleFileIO

    file = OleFileIO(io.BytesIO(data))
    for name in filter(file.exists, ("workbook", "book")):
        # Sectors that form a loop would be read again and again, up to the declared size.
        sizes = [file.get_size(name), file.root.size, 512 * file.num_mini_fat_sectors]
        if max(sizes if sizes[0] < 4096 else sizes[:1]) > 2 * len(data):  # short streams lie apart
            raise ValueError("it is damaged.")
        return bytes(file.openstream(name).read())
    raise ValueError("it has a password, or is another kind of document. Save the table as CSV.")
