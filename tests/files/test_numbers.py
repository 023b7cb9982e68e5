import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from osud_env._data.cells import Reading, read_cell
from osud_env._data.numbers.bulk import read_cells

PIECES = [*"0017.,' -(e$€K\n\xa0", "250", "000", "Rs.", "EUR", "n/a"]


@settings(max_examples=400)
@given(
    st.lists(st.lists(st.sampled_from(PIECES), max_size=6).map("".join) | st.floats(), min_size=1)
)
def test_a_batch_reads_as_its_cells_do(cells):
    found, singly = read_cells(cells), list(map(read_cell, cells))
    point, comma, currencies, _ = zip(*(r or Reading(np.nan, np.nan) for r in singly), strict=True)
    np.testing.assert_array_equal([found.point, found.comma], [point, comma])
    assert found.currencies == list(currencies)
    assert found.is_empty.tolist() == [reading is None for reading in singly]


def test_other_columns_tell_the_decimal_mark(read, values):
    text = 'day,close,rate\n1,"21.500","0,5"\n2,"22.750","1,25"'
    found = read(text, "close")
    assert (found.values.tolist(), "--decimal ." in found.note) == ([21500, 22750], True)
    assert values(text, "close", decimal=".") == [21.5, 22.75]
    assert values('close,rate\n"21,500",0.5\n"22,750",1.25', "close") == [21500, 22750]
    assert "--decimal ," in read("close\n21.500\n22.750").note


@pytest.mark.parametrize(
    "text", ['close,a,b\n21.500,"0,5",0.5\n', "close;latitude\n21.500;48.1372\n"]
)
def test_mixed_evidence_is_refused(read, text):
    with pytest.raises(ValueError, match="two ways"):
        read(text, "close")


def test_lists_in_another_column_are_no_evidence(values):
    assert values('close,ids\n21.500,"1,2"\n22.750,"3,4,5"\n', "close") == [21.5, 22.75]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1.5K 900 2M", [1500, 900, 2e6]),
        ("1.1k 3B 2.5bn", [1100, 3e9, 2.5e9]),
        ("$1.2m $40k $5", [1.2e6, 40_000, 5]),
        ("1,5Mio€ 900€", [1.5e6, 900]),
        ("3万円 500円", [30_000, 500]),
    ],
)
def test_suffixes(read, cells, expected):
    found = read("\n".join(["day\tvolume", *(f"x\t{cell}" for cell in cells.split())]))
    assert (found.values.tolist(), "read as" in found.note) == (expected, True)


def test_full_width_digits(values):
    assert values("x\n１２５０．５\n3\n") == [1250.5, 3]


def test_a_column_of_units_is_not_overlooked(read):
    with pytest.raises(ValueError, match="Remove the %"):
        read("name,rate\na,5%\nb,7%\n")
    with pytest.raises(ValueError, match=r"several columns.*'day'.*'rate'"):
        read("day,rate\n1,5%\n2,7%\n")


def test_seats_and_terms_are_not_large_numbers(values):
    assert values("day,1M,3M\n2024-01-02,5.5,5.4\n2024-01-03,5.6,5.3\n", 3) == [5.4, 5.3]
    assert values("seat,fare\n12B,100\n3A,250\n7C,90\n") == [100, 250, 90]


@pytest.mark.parametrize("unit", ["%", " kg", "m", " EUR/h"])
@pytest.mark.parametrize("drop_invalid", [False, True])
def test_a_column_of_units_has_its_own_advice(read, values, unit, drop_invalid):
    text = f"day,x\n1,5{unit}\n2,0\n3,7.5{unit}\n"
    with pytest.raises(ValueError, match="Remove the % sign, unit") as refusal:
        read(text, "x", drop_invalid=drop_invalid)
    assert "--drop-invalid" not in str(refusal.value)
    assert values(text.replace(unit, ""), "x") == [5, 0, 7.5]


@pytest.mark.parametrize(
    ("text", "options", "advice", "mended"),
    [
        ("a,x\nb,1,250.5\nc,3\n", {}, "in quotes", 'a,x\nb,"1,250.5"\nc,3\n'),
        ("a;x\nb;1250.5\nc;3\n", {"decimal": ","}, "other --decimal", "a;x\nb;1250.5\nc;3\n"),
        ("a;x\nb;1250.5\nc;3,0\n", {}, "one mark", "a;x\nb;1250,5\nc;3,0\n"),
        ("a,x\nb,1.2505G\nc,3\nd,\ne,4\nf,5\n", {}, "one unit", "a,x\nb,1250.5\nc,3\n"),
        ("a,x\nb,-1250.5\nc,-3\n", {}, "0 or more", "a,x\nb,1250.5\nc,3\n"),
        ('a,x\nb,1250.5\nc,"\n', {}, "Write out", "a,x\nb,1250.5\nc,3\n"),
    ],
)
def test_dropping_is_not_advised_where_it_loses_values(read, values, text, options, advice, mended):
    with pytest.raises(ValueError, match=advice) as refusal:
        read(text, "x", **options)
    assert "--drop-invalid" not in str(refusal.value)
    assert values(mended, "x") == [1250.5, 3]
