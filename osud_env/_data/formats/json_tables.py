"""Find the tables in JSON and JSON Lines: lists, records, and each layout that pandas writes."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from osud_env._data.cells import is_data
from osud_env._data.formats.json_text import parse_json
from osud_env._data.limits import check_rows, check_size
from osud_env._data.tables import HEAD, INDEX, Table, as_cell, as_text
from osud_env._types import Json


def json_tables(text: str, where: str, wanted: str | None) -> list[Table]:
    """Each table in the text. Where there are several, its keys are its sheet's name."""
    try:
        return list(_Finder(where, wanted).tables(parse_json(text, where), ""))
    except RecursionError:
        raise ValueError(f"{where} is nested too deeply. Save the values as a list.") from None


class _Finder:
    def __init__(self, where: str, wanted: str | None) -> None:
        self._where, self._wanted = where, wanted

    def tables(self, value: Any, sheet: str) -> Iterator[Table]:
        if isinstance(value, list):
            yield self._list(value, sheet)
        elif isinstance(value.get("data"), list) and _is_pandas_layout(value):
            yield self._pandas(value, sheet)
        elif _all(dict, value.values()) and _are_alike(list(value.values())):
            yield self._grid(value, sheet)
        elif any(isinstance(item, list | dict) for item in value.values()):
            yield from self._parts(value, sheet)
        elif self._names(value):
            yield self._list([value], sheet)
        else:
            table = self._columns({"": list(value.values()), INDEX: list(value)}, sheet)
            table.note = "each key read as a row"
            yield table

    def _parts(self, value: Json, sheet: str) -> Iterator[Table]:
        """Lists of one length are the columns of a table, and deeper ones are tables."""
        by_length: dict[int, Json] = {}
        for key, item in value.items():
            inside = item.values() if isinstance(item, dict) else item
            if isinstance(item, list | dict) and any(isinstance(x, list | dict) for x in inside):
                yield from self.tables(item, f"{sheet}.{key}" if sheet else key)
            elif isinstance(item, list):
                by_length.setdefault(len(item), {})[key] = item
            elif isinstance(item, dict) and item and all(map(is_data, item)):
                columns = {key: list(item.values()), INDEX: list(item)}
                yield self._columns(columns, f"{sheet}.{key}" if sheet else key)
        yield from (self._columns(columns, sheet) for columns in by_length.values())

    def _list(self, items: list[Any], sheet: str, names: Sequence[str] = ()) -> Table:
        check_rows(len(items), self._where)
        if _all(dict, [item for item in items if item is not None]):
            records = [item or {} for item in items]
            if dict in map(type, chain.from_iterable(map(dict.values, records))):
                records = list(map(_flat, records))
            keys = dict.fromkeys(chain.from_iterable(records))
            check_size(8 * len(keys) * len(records), self._where)
            return self._columns({key: [r.get(key) for r in records] for key in keys}, sheet)
        if not _all(list, items):
            return self._columns({names[0] if names else "": items}, sheet)
        if not names and items[0] and _all(str, items[0]) and not any(map(is_data, items[0])):
            names, items = items[0], items[1:]
        names = names or [""] * max(map(len, items), default=0)
        return Table.named(names, ([*map(as_cell, item)] for item in items), sheet)

    def _columns(self, columns: Json, sheet: str) -> Table:
        check_rows(max(map(len, columns.values()), default=0), self._where)
        cells = (
            column if set(map(type, column)) <= {str, float} else map(as_cell, column)
            for column in columns.values()
        )
        return Table.named(list(columns), zip(*cells, strict=False), sheet)

    def _pandas(self, value: Json, sheet: str) -> Table:
        """The orients 'split' and 'table'."""
        items = value["data"]
        if "schema" in value:
            for item in items:
                item[INDEX] = item.pop("index", None)
            return self._list(items, sheet)
        names = [as_text(as_cell(name)) for name in value.get("columns", [value.get("name")])]
        labels = value.get("index")
        if isinstance(labels, list) and len(labels) == len(items):
            rows = (item if isinstance(item, list) else [item] for item in items)
            items = [[*row, label] for row, label in zip(rows, labels, strict=True)]
            names.append(INDEX)
        return self._list(items, sheet, names)

    def _grid(self, value: dict[str, Json], sheet: str) -> Table:
        """The orients 'columns' and 'index', which differ only in what the outer keys mean."""
        inner = list(next(iter(value.values())))
        is_regular = all(list(item) == inner for item in value.values())  # spares the hashing
        if not is_regular:
            inner = list(dict.fromkeys(chain.from_iterable(value.values())))
        check_size(8 * len(inner) * len(value), self._where)
        top = {key: dict(islice(value[key].items(), HEAD)) for key in islice(value, HEAD)}
        across = zip(*(item.values() for item in top.values()), strict=False)
        signs = (  # that the outer keys are the columns, and that the inner ones are
            (self._names(top), self._names(inner[:HEAD])),
            (all(map(is_data, inner[:HEAD])), all(map(is_data, top))),
            (any(map(_is_mixed, across)), any(_is_mixed(item.values()) for item in top.values())),
            (len(value) == 1, len(inner) == 1),
        )
        are_columns = next((outer for outer, other in signs if outer != other), None)
        if are_columns is None:
            raise ValueError(
                f"{self._where} does not show which of its keys are columns. Give --column a name "
                f"that only a column has, or save it as a list of records. Its keys begin "
                f"{list(value)[:3]} and, inside those, {inner[:3]}."
            )
        if are_columns:
            columns = {
                name: list(cells.values() if is_regular else map(cells.get, inner))
                for name, cells in value.items()
            }
            return self._columns(columns | {INDEX: inner}, sheet)
        return self._list([record | {INDEX: key} for key, record in value.items()], sheet)

    def _names(self, keys: Iterable[str]) -> bool:
        """Whether the wanted column is among these keys. A number is a position, not a name."""
        name = as_text(self._wanted or "0").casefold()
        return not name.isdecimal() and any(key.strip().casefold() == name for key in keys)


def _is_pandas_layout(value: Json) -> bool:
    if "schema" in value:
        return _all(dict, value["data"])
    is_series = "name" in value and value.keys() <= {"name", "index", "data"}
    return is_series or isinstance(value.get("columns"), list)


def _are_alike(items: list[Json]) -> bool:
    """Whether these are the rows or the columns of one table, and not tables themselves."""
    holds_cells = (any(not isinstance(x, list | dict) for x in i.values()) for i in items[:100])
    if len(items) == 1:
        return not any(isinstance(cell, list | dict) for cell in items[0].values())
    return any(holds_cells) and bool(items[0].keys() & items[-1].keys())


def _all(kind: type, items: Iterable[Any]) -> bool:
    return set(map(type, items)) == {kind}


def _is_mixed(cells: Iterable[Any]) -> bool:
    return len(set(map(type, cells)) - {type(None)}) > 1


def _flat(record: Json) -> Json:
    """A record with those inside it spread out, as in price.amount."""
    if dict not in map(type, record.values()):
        return record
    flat: Json = {}
    for key, item in record.items():
        if isinstance(item, dict):
            flat |= {f"{key}.{name}": cell for name, cell in _flat(item).items()}
        else:
            flat[key] = item
    return flat
