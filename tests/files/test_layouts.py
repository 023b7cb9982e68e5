import csv

import pytest

from osud_env import read_values


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("Prices\nday,a\n1,10\n2,20\n\nUnits\nday,a\n1,5000\n2,7000", 6),
        ("day,a\n1,10\n2,20\nUnits\nday,a\n3,5000\n", 4),
        ("day,a\n1,10\n2,20\nday,a\n1,5000\n", 4),
        ("day,a\n1,10\n2,20\n\nday,b\n1,5000\n2,7000\n", 5),
        ("day,a\n1,10\n2,20\nweek,b\n7,5000\n", 4),
        ("day,a\n1,10\n2,20\na,day\n5000,1\n", 4),
        ("item,a\nx,10\ny,20\n\nshop,staff\nz,5000\n", 5),
        ("item,a\nx,10\ny,20\nshop,units\nz,5000\n", 4),
        ("item,2023\nx,10\ny,20\nitem,2024\nx,5000\n", 4),
    ],
)
@pytest.mark.parametrize("drop_invalid", [False, True])
def test_a_second_table_is_refused(read, text, row, drop_invalid):
    with pytest.raises(ValueError, match=f"second table starts at row {row}"):
        read(text, 2, drop_invalid=drop_invalid)


def test_files_that_were_joined_are_read_on_request(read):
    text = "day,a\n1,10\n2,20\nday,a\n3,30\n"
    with pytest.raises(ValueError, match=r"row 4.*second table.*same kind.*--drop-invalid"):
        read(text, "a")
    found = read(text, "a", drop_invalid=True)
    assert (found.values.tolist(), "row 4" in found.note) == ([10, 20, 30], True)


def test_a_lone_column_with_gaps_and_words(read, values):
    assert values("a\n1\n\nTBD\n5\n\n7\nask\n9\n", drop_invalid=True) == [1, 5, 7, 9]
    with pytest.raises(ValueError, match="second table starts at row 5"):
        read("a\n1\n5\n\nb\n700\n", drop_invalid=True)


def test_a_second_table_without_a_header_earns_a_note(read):
    assert "may start at row 5" in read("day,a\n1,10\n2,20\n\nUnits\n1,5000\n", "a").note


@pytest.mark.parametrize(
    "text",
    [
        "day,a\n1,10\n\n2,20\n\n3,35\n",
        "day,a\n1,10\n2,20\n3,35\n\nNotes\nSource: us\n",
        "name,a\nx,10\ny,\nz,20\nw,35\n",
    ],
)
def test_gaps_and_footnotes_are_no_second_table(read, text):
    found = read(text, "a")
    assert (found.values.tolist(), found.note) == ([10, 20, 35], "")


@pytest.mark.parametrize("delimiter", "\t,;")
@pytest.mark.parametrize("last", ["bed", '"', 'TV 55"'])
def test_ditto_and_inch_marks(values, delimiter, last):
    text = f'item\tprice\nlamp\t10\n"\t20\nsofa\t30\n"\t40\n{last}\t50'
    assert values(text.replace("\t", delimiter), "price") == [10, 20, 30, 40, 50]


@pytest.mark.parametrize(
    "text",
    [
        'item,price\n"big TV,10\nlamp,20\nTV 42",30\n',
        'item,price\n"a, b",5\n",10\nlamp,20\n",30\n',
        'price,note\n5,ok\n10,"tall\n20,ok\n30,6"\n',
        'item,price,size\n"a, b",5,S\nx,7,"\nlamp,20,M\n",30,L\n',
    ],
)
def test_a_stray_quote_never_swallows_rows(read, values, text):
    with pytest.raises(ValueError, match="a quote is out of place"):
        read(text, "price", drop_invalid=True)
    mended = text.replace('"a, b"', "a").replace('"', "")
    assert len(values(mended, "price")) == text.count("\n") - 1


def test_two_ditto_marks_do_not_shift_the_columns(read):
    with pytest.raises(ValueError, match=r"row 3.*ditto marks"):
        read('a,b,price,qty\n"x, y",y,10,1\n",",20,2\nz,w,35,3\n', "price")


def test_a_column_as_wide_as_its_longest_number(values):
    text = "qty   price\n  1    3.00\n  4    5.00\n  2    7.00\n  2 1800.00\n"
    assert values(text, "price") == [3, 5, 7, 1800]


def test_quoted_cells_of_several_lines_still_count_once(values):
    text = 'item,price\n"High Street, 12\nMadrid",10\n"55"" TV",20\n"\nlamp\n",35\n",",4\n'
    assert values(text, "price") == [10, 20, 35, 4]


@pytest.mark.parametrize(
    "text",
    [
        "id  qty  price\n 1    2  10.50\n 2    1  20.25",
        "id qty   price\n 1   2   10.50\n 2 100   20.25\n",
        "id qty price\n1 2 10.50\n2 1 20.25\n",
        "id  qty  price\n 1    2  10,50\n 2    1  20,25",
        "Spring\n\nitem name  in use  price\nred lamp   2       10.50\nbed        1       20.25",
        '"item" "qty" "price"\n"red lamp" 2 10.50\n"bed" 1 20.25\n',
    ],
)
@pytest.mark.parametrize("column", ["price", 3])
def test_columns_parted_by_spaces(values, text, column):
    assert values(text, column) == [10.5, 20.25]


def test_spaces_that_part_no_columns(read, values):
    assert values("Price list\nqty\tprice\n3\t160\n1\t220\n", "price") == [160, 220]
    assert values("unit price\n1 250\n2 300\n", "unit price") == [1250, 2300]
    assert values("unit price\n1 250\n2 300\n", decimal=".") == [1250, 2300]
    assert values("unit price\n$ 5\n$ 7\n") == [5, 7]
    with pytest.raises(ValueError, match=r"row 4.*2 cells, not 3"):
        read("id  price  qty\n1  10  2\n2  20  1\n3      7\n4  40  1\n", "price")


@pytest.mark.parametrize("ticker", ["AAPL", "7203.T"])
@pytest.mark.parametrize("column", ["Close", 2])
def test_three_header_rows(read, ticker, column):
    text = f"Price,Close,High\nTicker,{ticker},{ticker}\nDate,,\n"
    found = read(text + "2024-01-02,185.5,188\n2024-01-03,184,186", column)
    assert (found.values.tolist(), found.note) == ([185.5, 184], "2 more header rows passed over")


def test_marks_for_a_missing_value(read):
    found = read("day,rate\n1,.\n2,4.5\n3,..\n4,?\n5,3\n", "rate")
    assert (found.values.tolist(), found.skipped) == ([4.5, 3], 3)


@pytest.mark.parametrize("length", [140_000, 300_000])
def test_a_very_long_cell(values, length):
    limit = csv.field_size_limit()
    assert values(f'note,price\n"{"x" * length}",10\nb,20\n', "price") == [10, 20]
    assert csv.field_size_limit() == limit


def test_the_header_that_pandas_makes_up_is_pointed_out(tmp_path):
    for text, is_noted in (("0\n10.5\n7.0\n", True), ("0\n3\n0\n", False), ("0.0\n3.5\n", False)):
        (tmp_path / "values.csv").write_text(text)
        assert ("pandas" in read_values(tmp_path / "values.csv").note) == is_noted
