"""Tell a file's format from its content, and hand it to that format's reader."""

import re
from pathlib import Path

from osud_env._checks import brief, choice
from osud_env._data.formats.archives import Member, unpack, workbook_kind
from osud_env._data.formats.decoding import decode
from osud_env._data.formats.delimited import delimited_table
from osud_env._data.formats.json_tables import json_tables
from osud_env._data.formats.json_text import is_json
from osud_env._data.formats.npy import array_table
from osud_env._data.formats.parquet import parquet_table
from osud_env._data.formats.xls_ods import calamine_tables
from osud_env._data.formats.xlsx import xlsx_tables
from osud_env._data.limits import LimitError, read_bytes
from osud_env._data.options import Options
from osud_env._data.tables import Table

_UNREAD = {
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    rb"\x04\x22\x4d\x18": "compressed with LZ4. Unpack it first",
    rb"\x1f\x9d|LZIP\x01": "compressed with compress or lzip. Unpack it first",
    rb"7z\xbc\xaf": "a 7z archive. Unpack it first",
    rb"Rar!\x1a": "a RAR archive. Unpack it first",
    rb"ARROW1\0": "an Arrow or Feather file. Save it as Parquet or CSV",
    rb"SQLite format 3\0": "an SQLite database. Save the table as CSV",
    rb"\x89HDF": "an HDF5 file. Save the table as CSV",
    rb"%PDF-": "a PDF document. Save the table as CSV",
}
_TABLE_NAME = re.compile(r"\.(csv|tsv|xls[xmb]?|ods|parquet|(nd)?jsonl?|npy)(\.\w+)?$", re.I)


def read_tables(path: Path, options: Options) -> list[Table]:
    """Each sheet of a workbook or each table of an archive, or only the one that was chosen."""
    members = unpack(read_bytes(path), str(path))
    if len(members) == 1:
        tables = _tables(members[0], str(path), options)
        for table in tables:
            table.sheet = table.sheet or _label(members[0])
    else:
        tables = _archived_tables(members, path, options)
    if options.sheet is None:
        return tables
    if not any(table.sheet for table in tables):
        raise ValueError(f"{path} is not a workbook, so it has no sheet {brief(options.sheet)}.")
    choice("sheet", options.sheet, [table.sheet for table in tables])
    return [table for table in tables if table.sheet == options.sheet]


def _label(member: Member) -> str:
    """What --sheet calls a file in an archive. NumPy adds .npy to the names in an npz file."""
    return member.name.removesuffix(".npy")


def _archived_tables(members: list[Member], path: Path, options: Options) -> list[Table]:
    labels = list(map(_label, members))
    if options.sheet is not None:
        members = [m for m in members if f"{options.sheet}/".startswith(f"{_label(m)}/")]
        if not members:
            choice("sheet", options.sheet, labels)
    tables = []
    for member in members:
        try:
            found = _tables(member, f"{member.name} in {path}", options)
        except ValueError as error:
            if isinstance(error, LimitError) or options.sheet is not None:
                raise
            if _TABLE_NAME.search(member.name):  # it may be the table that is meant
                raise ValueError(
                    f"{error} Or choose another file with --sheet: {', '.join(labels[:30])}."
                ) from None
            continue
        for table in found:
            table.sheet = _label(member) + (f"/{table.sheet}" if len(found) > 1 else "")
            table.note = ", ".join(filter(None, (f"from {table.sheet}", table.note)))
        tables += found
    return tables


def _tables(member: Member, where: str, options: Options) -> list[Table]:
    if (tables := _binary_tables(member, where, options)) is not None:
        if options.encoding:
            raise ValueError(f"{where} is not a text file, so it takes no --encoding.")
        return tables
    names = (options.column or "", *options.order_by, *options.where)
    name = min(names, key=str.isascii)  # only one beyond ASCII can tell the encoding
    text, is_guess = decode(member.data, where, options.encoding, name)
    if is_json(text):
        tables = json_tables(text, where, options.column)
    else:
        tables = [delimited_table(text, where, options)]
    for table in tables:
        table.is_encoding_guessed = is_guess
    return tables


def _binary_tables(member: Member, where: str, options: Options) -> list[Table] | None:
    data = member.data
    if data.startswith(b"\x93NUMPY"):
        return [array_table(data, where, _label(member))]
    if data.startswith(b"PAR1") and b"\0" in data[:4096]:
        return [parquet_table(data, where, options)]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return calamine_tables(data, where, "xls")
    if (kind := workbook_kind(data, where)) == "xlsb":
        raise ValueError(f"{where} is an xlsb workbook. Save it as xlsx or CSV.")
    if kind:
        return xlsx_tables(data, where) if kind == "xlsx" else calamine_tables(data, where, kind)
    for start, advice in _UNREAD.items():
        if re.match(start, data):
            raise ValueError(f"{where} is {advice}.")
    return None
