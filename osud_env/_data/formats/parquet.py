"""Read a Parquet file, a batch of rows at a time."""

from collections.abc import Iterator
from typing import Any

from osud_env._data.limits import check_rows, check_size, reading_as
from osud_env._data.options import Options
from osud_env._data.tables import INDEX, TELLING_NAME, Cell, Table, as_text
from osud_env._extras import require

_BATCH_CELLS = 200_000
_MANY_CELLS = 2_000_000
_LABELS = 4  # columns of text or dates that a large file keeps beside the values


def parquet_table(data: bytes, where: str, options: Options) -> Table:
    require("parquet")
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    with reading_as("a Parquet file", where):
        file = ParquetFile(pa.BufferReader(data))
        check_rows(file.metadata.num_rows, where)
        schema = file.schema_arrow
        chosen = _columns_to_read(schema, file.metadata.num_rows, options)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        parts = [group.column(index) for group in groups for index in range(group.num_columns)]
        check_size(
            sum(p.total_uncompressed_size for p in parts if p.path_in_schema in chosen), where
        )
        # As a dictionary, a long text that is repeated can be measured before it is copied.
        file = ParquetFile(pa.BufferReader(data), read_dictionary=chosen)
    names = [INDEX if name.startswith("__index_level_") else name for name in schema.names]
    return Table.named(names, _records(file, chosen, where))


def _columns_to_read(schema: Any, rows: int, options: Options) -> list[str]:
    """Every flat column, or in a large file only the wanted one and the rows' labels."""
    from pyarrow import types

    flat = [field for field in schema if not types.is_nested(field.type)]
    asked = {
        field.name
        for position, field in enumerate(schema, 1)
        for wanted in (options.column or "", *options.order_by, *options.where)
        if as_text(wanted).casefold() in (as_text(field.name).casefold(), str(position))
    }
    if options.column and asked and rows * len(flat) > _MANY_CELLS:
        asked.update([field.name for field in flat if not _is_numeric(field.type)][:_LABELS])
        return [f.name for f in flat if f.name in asked or TELLING_NAME.search(f.name)]
    return [field.name for field in flat]


def _records(file: Any, chosen: list[str], where: str) -> Iterator[tuple[Cell, ...]]:
    names, size = file.schema_arrow.names, 0
    rows = max(_BATCH_CELLS // max(len(names), 1), 1)
    with reading_as("a Parquet file", where):
        for batch in file.iter_batches(rows, columns=chosen, use_threads=False):
            check_size(size := size + sum(map(_size, batch.columns)), where)
            read: dict[str, list[list[Cell]]] = {}  # two columns may share a name
            for name, column in zip(batch.schema.names, batch.columns, strict=True):
                read.setdefault(name, []).append(_cells(column))
            unread = [""] * batch.num_rows
            yield from zip(*(read[n].pop(0) if n in read else unread for n in names), strict=True)


def _is_numeric(kind: Any) -> bool:
    from pyarrow import types

    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def _size(column: Any) -> int:
    """The bytes that the column takes with every cell written out."""
    from pyarrow import compute, types

    if types.is_dictionary(column.type) and not types.is_primitive(column.type.value_type):
        lengths = compute.binary_length(column.dictionary).take(column.indices)
        return int(compute.sum(lengths).as_py() or 0) + len(column)
    return int(column.nbytes)


def _cells(column: Any) -> list[Cell]:
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_decimal(column.type):  # by way of text, since the direct cast can be 1 ulp off
        column = column.cast(pa.string()).cast(pa.float64())
    if _is_numeric(column.type):
        cells = column.cast(pa.float64(), safe=False).to_pylist()
    elif pa.types.is_duration(column.type):  # its text would be a bare count of some unit
        cells = [count and f"{count} {column.type.unit}" for count in _texts(column)]
    else:
        cells = _texts(column)
    return ["" if cell is None else cell for cell in cells] if column.null_count else cells


def _texts(column: Any) -> Any:
    import pyarrow as pa

    try:
        return column.cast(pa.large_string()).to_pylist()
    except pa.ArrowException:  # bytes that are no text, or a time zone that is not installed
        if pa.types.is_timestamp(column.type):
            return _texts(column.cast(pa.timestamp(column.type.unit)))
        return [f"<{column.type}>"] * len(column)
