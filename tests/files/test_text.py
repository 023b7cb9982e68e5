import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from osud_env import read_values
from osud_env._data.cells import read_cell

VALUES = [1250.5, 3.0, 0.25]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, end):
    text = "coût;café\n1.250,50 €;a\n3 €;b\n0,25 €;c\n".replace("\n", end)
    assert read(text, "COÛT", encoding).values.tolist() == VALUES


@pytest.mark.parametrize(
    "text",
    [
        'name,price\na,"$1,250.50"\nb,$3\nc,$.25',
        "name\tprice\na, b\t1 250,5\nb\t3\nc\t0,25\n",
        "name;price\na;1'250.50 CHF\nb;3\nc;0.25\n",
        " name , Price \n a , 1250.5 \n\n,\n b , 3 \nc, 2.5e-1\n\n",
        'name,price\n"two\nlines, here",1250.5\n"b" ,3\nc,0.25\n',
        "Prices, spring\n\nname,price\na,1250.5\nb,3\nc,0.25\n",
        "Price,\nname,price\na,1250.5\nb,3\nc,0.25\n",
        "Report, one\nBy shop, all\nname;price\na;1250,5\nb;3\nc;0,25\n",
        "Exported,2024-01-05\n\nname,price\na,1250.5\nb,3\nc,0.25\n",
        "name;price\nTotal Gym;1.250,50 €\nAverage;EUR 3,-\nc;0,25\n",
        "sep=;\nname;price\na;1250,5\nb;3\nc;0,25\n",
        "tags,price\na;b,1250.5\nc;d,3\ne;f,0.25\n",
        "name,price,\na,1250.5,\nb,3,\nc,0.25,\n",
        "price\n1250,5\n3\n0,25\n",
        "Prices, spring\nprice\n1250,5\n3,0\n0,25\n",
        "price\n1,250.50\n3\n0.25\n",
    ],
)
@pytest.mark.parametrize("column", ["price", None])
def test_files_as_people_save_them(read, text, column):
    assert read(text, column).values.tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1250.5\n3\n0.25", {}),
        ("1250,5\n3\n0,25", {}),
        ("1250,5\n3,0\n0,25", {"decimal": ","}),
        ("a,1250.5\nb,3\nc,0.25", {}),
        ("room,2024\na,1250.5\nb,3\nc,0.25", {}),
        (",0\n0,1250.5\n1,3\n2,0.25", {"column": 2}),
        ('"Preis, EUR"\n1250,5\n3,0\n0,25', {}),
        ("2,1250.5\n2,3\n3,0.25", {"column": 2}),
    ],
)
def test_no_header_or_an_odd_one(read, text, options):
    assert read(text, **options).values.tolist() == VALUES


def test_skipped_and_dropped_rows_are_counted(read):
    found = read(
        "id,fare\n1,\n2,N/A\n3,5\n4,(2.00)\n5,free\n6,7\nTotal,10\n", "fare", drop_invalid=True
    )
    assert (found.values.tolist(), found.skipped, found.dropped) == ([5, 7], 2, 3)
    assert str(found) == (
        "data.csv#fare (2 values, 2 empty skipped, 3 invalid dropped, "
        "1 negative dropped, which --negatives zero would keep)"
    )


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ('a,b\n"x\ny",1\nz,-2.5\n', "b", "row 4: '-2.5' is negative.*--drop-invalid"),
        ("b\n1\nfree\n", "b", "row 3: 'free' is not a number"),
        ("b\n1\n5%\n", "b", "row 3: '5%'"),
        ("b\n1\ninf\n", "b", "row 3: 'inf'"),
        ("12x\n1\n2\n", None, "row 1: '12x'"),
        ('b\n"1,250"\n3\n', "b", "'1,250' could be read two ways.*--decimal"),
        ("a;b\nx;1.250\ny;3\n", "b", "two ways"),
        ("b\n980\n1.250\n", "b", "two ways"),
        ("1,5\n2,25\n", None, "one number or several columns"),
        ("a;b\nx;1,5\ny;2.5\n", "b", "mixes decimal marks"),
        ("b\n$1\n€2\n", "b", "mixes currencies"),
        ("a,b\nx,1\ny,2\nz,1,250\n", "b", "row 4.*3 cells"),
        ("a,b\nx,1\ny,2\nTotal,3\n", "b", "is a total"),
        ('a,b\nx,1\n"y,2\nz,3\n', "b", "row 3: a quote"),
        ("name,fare,tip\nx,1,2\n", "price", r"no column 'price'.*'fare' \(2\), 'tip' \(3\)"),
        ("name,fare,tip\nx,1,2\n", None, "several columns.*'fare'.*'tip'"),
        ("Fare,FARE\n1,2\n", "fare", "several columns 'fare'"),
        ("a,b\nx,1\ny,2\nTotal revenue,3\nSource: us,\n", "b", "row 4.*is a total"),
        ("id price\n1 100.50\n2 250.25\n", "1", "one number or several columns"),
        ("room,price\na,TBD\nb,POA\nc,10\nd,20\n", None, "row 2: 'TBD'"),
        ("room,price,\na,1,250\nb,300,\n", "price", "row 2.*unquoted comma"),
        ("", None, "no column of numbers"),
        ("a,b\n1,\n", "b", "no usable value"),
        ("a\0\1\2 some binary data", None, "not text"),
    ],
)
def test_doubtful_files_are_refused(read, text, column, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, column)


def test_subtotals_are_dropped_and_doubts_are_shown(read):
    text = "a,b\nx,10\ny,20\nSubtotal,30\nz,$ -\nw,6\nGrand total,36\nAverage,9\n"
    assert read(text, "b", drop_invalid=True).values.tolist() == [10, 20, 0, 6]
    assert len(read("kind,b\n" + "Average,5\n" * 9, "b").values) == 9
    assert "1 rows lack cells" in str(read("id,room,price,nights\n1,a,100,2\n2,200,3\n", "price"))


def test_the_flag_settles_two_readings(read):
    assert read('b\n"1,250"\n', decimal=".").values.tolist() == [1250]
    assert read('b\n"1,250"\n', decimal=",").values.tolist() == [1.25]
    assert "read as a decimal point" in str(read("b\n1.250\n2.375\n"))


@given(
    st.integers(0, 10**11),
    st.sampled_from(["{}", "${}", "{} €", " EUR {} "]),
    st.sampled_from(",' \xa0"),
)
def test_written_numbers_read_back(cents, dress, group):
    plain = f"{cents / 100:,.2f}"
    assert read_cell(dress.format(plain.replace(",", group))).point == cents / 100
    assert read_cell(dress.format(plain.translate(str.maketrans(",.", ".,")))).comma == cents / 100


@settings(max_examples=500)
@given(
    st.text("0123456789.,;\t\n\"' -+()e$€a", max_size=30).map(str.encode) | st.binary(max_size=30)
)
def test_any_file_gives_values_or_a_value_error(tmp_path_factory, data):
    (path := tmp_path_factory.getbasetemp() / "random.csv").write_bytes(data)
    with contextlib.suppress(ValueError):
        values = read_values(path).values
        assert len(values)
        assert (np.isfinite(values) & (values >= 0)).all()
