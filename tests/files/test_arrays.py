"""Formats with typed columns: NumPy's and Parquet."""

import datetime
import gzip
import io
from decimal import Decimal

import numpy as np
import pytest

from osud_env import read_values
from osud_env._data import limits
from osud_env._data.formats import parquet

VALUES = [1250.5, 3.0, 0.25]


def saved(save, *arrays, **named):
    save(data := io.BytesIO(), *arrays, **named)
    return data.getvalue()


def as_parquet(**columns):
    pyarrow, writer = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    writer.write_table(pyarrow.table(columns), data := io.BytesIO())
    return data.getvalue()


def test_arrays(tmp_path):
    np.save(path := tmp_path / "a.npy", [*VALUES, np.nan])
    assert (read_values(path).values.tolist(), read_values(path).skipped) == (VALUES, 1)
    np.save(path, np.column_stack([[1, 2, 3], VALUES]))
    assert read_values(path, 2).values.tolist() == VALUES
    np.save(path, np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="array of numbers"):
        read_values(path)


def test_an_array_has_no_header(values):
    data = saved(np.save, [[1950, 2010], [1500, 800], [2500, 3100]])
    assert values(data, 1) == values(gzip.compress(data), 1) == [1950, 1500, 2500]


def test_named_arrays(values):
    data = saved(np.savez_compressed, price=VALUES, qty=[4, 5, 6], item=["a", "b", "c"])
    assert values(data, "price") == values(data, sheet="price") == VALUES
    records = np.array([("a", 2.5), ("b", 4)], [("item", "U1"), ("price", "f8")])
    assert values(saved(np.save, records), "price") == [2.5, 4]


@pytest.mark.parametrize("column", ["float", "decimal", "text", "coded"])
@pytest.mark.parametrize("many_cells", [1, 10**6])
def test_parquet(read, monkeypatch, column, many_cells):
    pyarrow = pytest.importorskip("pyarrow")
    monkeypatch.setattr(parquet, "_MANY_CELLS", many_cells)
    data = as_parquet(
        time=[datetime.datetime(2024, 1, day, tzinfo=datetime.UTC) for day in (1, 2, 3)],
        tags=[[1], [], None],
        float=[1250.1, None, 3.0],
        decimal=[Decimal("1250.10"), None, Decimal(3)],
        text=["$1,250.10", None, "$3"],
        coded=pyarrow.array(["1250.1", None, "3"]).dictionary_encode(),
    )
    found = read(data, column)
    assert (found.values.tolist(), found.skipped) == ([1250.1, 3], 1)


def test_parquet_has_numbers_only_in_columns_of_numbers(values):
    data = as_parquet(
        day=[datetime.date(2024, 1, 1)] * 2,
        wait=[datetime.timedelta(seconds=5)] * 2,
        paid=[True, False],
        fare=[2010, 7],
        __index_level_0__=[4, 9],
    )
    assert values(data) == values(gzip.compress(data)) == [2010, 7]


def test_parquet_is_measured_as_it_unpacks(read, monkeypatch):
    data = as_parquet(note=["x" * 1000] * 1000, price=[1] * 1000)
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(ValueError, match="once unpacked"):
        read(data, "price")


def test_parquet_names_its_extra(read, monkeypatch):
    monkeypatch.setattr("osud_env._extras.util.find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"osud-env\[parquet\]"):
        read(b"PAR1\0\0PAR1")
