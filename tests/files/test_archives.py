import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from osud_env._data import limits

TABLE = b"item,price\na,10\nb,25\n"


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        entry = tarfile.TarInfo("./prices.csv")
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


PACKERS = [
    gzip.compress,
    bz2.compress,
    lzma.compress,
    tarred,
    lambda content: zipped({"a.csv": content}),
    lambda content: zipped({"a.csv.gz": gzip.compress(content)}),
]


@pytest.mark.parametrize("pack", PACKERS)
@pytest.mark.parametrize("content", [TABLE, b'[{"price": 10}, {"price": 25}]'])
def test_compressed_files(values, pack, content):
    assert values(pack(content), "price") == [10, 25]


def test_what_lies_beside_the_table_is_passed_over(values):
    extras = {"d/": b"", "__MACOSX/d/._a.csv": b"\0\5", "README.txt": b"price\n2024\n"}
    assert values(zipped(extras | {"logo.png": b"\x89PNG\0\1", "d/a.csv": TABLE})) == [10, 25]


def test_several_tables_need_a_choice(read, values):
    data = zipped({"a.csv": TABLE, "b.csv": b"price\n7\n"})
    with pytest.raises(ValueError, match=r"--sheet.*a\.csv.*b\.csv"):
        read(data, "price")
    assert values(data, "price", sheet="b.csv") == [7]


def test_a_broken_table_is_not_passed_over(read, values):
    data = zipped({"a.csv": TABLE, "b.csv": b'x,price\n"y,7\nz,8\n'})
    with pytest.raises(ValueError, match=r"b\.csv in.*--sheet"):
        read(data, "price")
    assert values(data, "price", sheet="a.csv") == [10, 25]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_download_cut_short(read, pack):
    with pytest.raises(ValueError, match="Cannot read"):
        read(pack(TABLE)[:-12])


def test_a_packing_that_is_not_read_is_named(read):
    with pytest.raises(ValueError, match=r"Zstandard\. Unpack it"):
        read(b"\x28\xb5\x2f\xfd\0\0")


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limits_hold_after_unpacking(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(ValueError, match="once unpacked"):
        read(pack(b"1\n" * 30_000))
    with pytest.raises(ValueError, match="over 100 rows"):
        read(pack(b"1\n" * 200))


def test_the_limit_is_for_all_files_together(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    with pytest.raises(ValueError, match="once unpacked"):
        read(zipped({f"{name}.gz": gzip.compress(b"1\n" * 10_000) for name in "abc"}))


def test_a_file_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 5)
    with pytest.raises(ValueError, match="larger than the limit"):
        read("1\n2\n3\n4\n")
