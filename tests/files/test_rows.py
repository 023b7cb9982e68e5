"""Choosing the rows of an export: filters, several columns of time, negative values."""

import numpy as np
import pandas as pd
import pytest

from osud_env import Problem, read_values

RIDES = """date,time,currency,status,price
2024-03-02,09:00,USD,paid,40
2024-03-01,17:00, usd ,Paid,25
2024-03-01,12:00,INR,paid,450
2024-03-01,10:00,USD,cancelled,n.v.
2024-03-01,08:00,USD,paid,10
2024-03-03,08:00,USD,paid,
"""
PAID_DOLLARS = {"Currency": "USD", "status": "paid"}


def test_filtered_sorted_and_counted(read):
    found = read(RIDES, where=PAID_DOLLARS, order_by=["date", "time"])
    assert found.values.tolist() == [10, 25, 40]
    assert str(found.times[1]) == "2024-03-01T17:00:00.000"
    assert str(found) == "data.csv#price (3 values, 2 filtered out, 1 empty skipped)"
    latest = read(RIDES, where=PAID_DOLLARS, order_by=[1, 2], last=2)
    assert (latest.values.tolist(), len(latest.times)) == ([25, 40], 2)
    assert "1 earlier left out" in str(latest)
    assert "file's order" in read(RIDES, where=PAID_DOLLARS, last=2).note


def test_one_column_leaves_ties_and_says_so(read):
    found = read(RIDES, where=PAID_DOLLARS, order_by="date")
    assert (found.values.tolist(), "rows tie in time (1 " in found.note) == ([25, 10, 40], True)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "ods", "parquet", "json"])
def test_every_format_against_pandas(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("osud_env._data.formats.parquet._MANY_CELLS", 10)
    draws = np.random.default_rng(0)
    moments = pd.Timestamp("2023-12-25") + pd.to_timedelta(draws.integers(20_000, size=120), "min")
    frame = pd.DataFrame(dict.fromkeys("abcd", "x") | {"date": moments.date})
    frame["time"], frame["price"] = moments.time, draws.normal(30, 25, 120).round(2)
    frame["shop"], frame["paid"] = draws.choice([7, 8, np.nan], 120), draws.random(120) < 0.8
    frame["currency"] = draws.choice(["USD", "EUR"], 120)
    options = {"orient": "records", "date_format": "iso"} if kind == "json" else {"index": False}
    write = getattr(frame, f"to_{kind}", frame.to_excel)
    write(path := tmp_path / f"rides.{kind}", **options)
    where = {"shop": 7, "paid": True}
    found = read_values(path, "price", where=where, order_by=["date", "time"], negatives="zero")
    kept = frame[(frame.shop == 7) & frame.paid].sort_values(["date", "time"], kind="stable")
    assert found.values.tolist() == kept.price.clip(lower=0).tolist()
    assert (found.filtered, "'currency' mixes" in found.note) == (120 - len(kept), True)


def test_a_year_a_months_name_and_a_day(values):
    text = "year,month,day,price\n2024,Jan,10,4\n2023,December,2,2\n2024,JAN,9,3\n2023,Sept.,30,1"
    assert values(text, order_by=["year", "month", "day"]) == [1, 2, 3, 4]
    with pytest.raises(ValueError, match="'year' before 'day'"):
        values(text, order_by=["day", "year", "month"])
    with pytest.raises(ValueError, match="'month' before 'day'"):
        values(text, order_by=["year", "day", "month"])


def test_a_title_above_a_table_without_names(read):
    text = "PRICES;\n2024;03;01;2;38.1;\n2024;03;01;1;40.5;\n*\n"
    assert read(text, 5).values.tolist() == [38.1, 40.5]
    found = read(text, order_by=[1, 2, 3, 4])
    assert (found.values.tolist(), "1 title rows" in found.note) == ([40.5, 38.1], True)
    with pytest.raises(ValueError, match="unquoted ';', or too few names"):
        read("day;price\n1;2;3\n4;5;6", "price")
    for cut in (
        "2024-03-01,40,5\n2024-03-02,48,1",
        "Studio $1,250\nVilla $2,100",
        "2024-03-01 40,5",
    ):
        with pytest.raises(ValueError, match="unquoted comma"):
            read(f"Prices\n{cut}", 2)
    assert read("Prices\nRoom 1,40\nRoom 2,38", 2).values.tolist() == [40, 38]


def test_a_label_as_people_type_it(values):
    text = "price,currency\n1,USD.\n2,ＵＳＤ\n3,\u200busd\n4,USDT\n5,USD\xa0"
    assert values(text, where={"currency": " Usd"}) == [1, 2, 3, 5]


def test_rows_that_are_filtered_out_are_not_judged(read):
    text = "price;kind\n$1.5;a\n€2,5K;b\n-3;b\ntbd;b\n$2.25;a\n"
    assert str(read(text, where={"kind": "a"})) == "data.csv#price (2 values, 3 filtered out)"
    assert read("price,kind\n1,a\n2,b\n3,\n4,c", where={2: ["", "C"]}).values.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (RIDES, {"where": {"currency": "EUR"}}, "'currency=EUR'.* has 'USD', 'usd', 'INR'"),
        (RIDES, {"where": {"status": ["paid", "payed"]}}, "no row has 'status=payed'"),
        (RIDES, {"where": {"currency": "INR", "status": "cancelled"}}, "no row has them together"),
        (RIDES, {"where": {"curency": "USD"}}, r"no column 'curency'.*--where.*'currency' \(3\)"),
        (RIDES, {"where": "currency=USD"}, "must map columns"),
        (RIDES, {"where": {"currency": None}}, "takes a text or a number"),
        (RIDES, {"where": PAID_DOLLARS, "order_by": ["time", "date"]}, "'date' before 'time'"),
        (RIDES, {"order_by": ["date", "price"]}, "names the column of values"),
        (RIDES, {"negatives": "drop"}, "Choose from: zero"),
        (RIDES, {"last": 0}, "last must be a whole number"),
        ("price,kind\n1,250,a\n3,a\n4,a", {"where": {"kind": "a"}}, "row 2.*unquoted comma"),
        ("price\tkind\n1.250\ta\n2,5\tb", {"where": {"kind": "a"}}, "--decimal"),
        ("kind,price\na,1\na,2\nb,9\nkind,cost\na,70", {"where": {"kind": "a"}}, "second table"),
        ("shop,kind,price\nx,a,11\ny,b,5\nz,a,12\nTotal,a,23", {"where": {"kind": "a"}}, "total"),
    ],
)
def test_refusals(text, options, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(text, "price", **options)


def test_a_negative_price_is_an_arrival(read):
    with pytest.raises(ValueError, match=r"'-2' is negative.* give --negatives zero"):
        read("price\n30\nx\n-2\n45")
    found = read("price\n30\n-2\n45", negatives="zero")
    assert (found.values.tolist(), found.note) == ([30, 0, 45], "1 negative read as 0")
    assert "--negatives zero" in read("price\n30\n-2\n45", drop_invalid=True).note
    with pytest.raises(ValueError, match="'x' is not a number"):
        read("price\n30\n-2\nx\n45", negatives="zero")


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("currency", ["9,USD", "450,INR"]),
        ("paid in", ["9,usd", "10,EUR"]),
        ("currency_id", ["9,840", "10,978"]),
        ("status", ["9,", "9,cancelled"]),
        ("price_unit", ["9,kWh", "9,MWh"]),
        ("Trip status", ["9,done", "9,cancelled"]),
        ("region", [f"{9 + i},north" for i in range(5)] + [f"{90 + i},south" for i in range(5)]),
        ("currency", [f"{9 + i % 7},USD" for i in range(6000)] + ["9,INR"] + ["8,USD"] * 200),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mixture_gets_a_note(name, rows, read):
    text = "\n".join([f"price,{name}", *rows])
    note = read(text, "price").note
    assert (f"column {name!r} mixes" in note, "--where" in note) == (True, True)
    assert "mixes" not in read(text, "price", where={name: rows[0].partition(",")[2]}).note


def test_labels_that_tell_nothing_get_no_note(read):
    draws = np.random.default_rng(0)
    for count in [20, 50, 100, 1000] * 5:
        rows = (f"{draws.lognormal():.3f},{draws.choice(list('abcde'))},USD" for _ in range(count))
        assert "mixes" not in read("\n".join(["price,shop,currency", *rows])).note


def test_a_problem_file_takes_every_option(tmp_path):
    (tmp_path / "rides.csv").write_text(RIDES.replace("25", "-25"))
    (tmp_path / "problem.toml").write_text(
        '[dist]\nfile = "rides.csv"\nwhere = { currency = "USD", status = "paid" }\n'
        'order_by = ["date", "time"]\nnegatives = "zero"\nlast = 2\n'
    )
    assert Problem.from_file(tmp_path / "problem.toml") == Problem(dist=[0, 40])
    with pytest.raises(ValueError, match="where goes with its file"):
        Problem.from_dict({"dist": "file:rides.csv", "where": {"currency": "USD"}})


def rows_of(header, *kinds):
    return "\n".join(
        [header, *(f"{label},{price + row}" for label, price in kinds for row in range(9))]
    )


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("currency", [("GBP", 15), ("GBp", 1600), ("USD", 20)]),
        ("currency", [("ZAC", 15), ("ZAc", 16)]),
        ("per", [("MWh", 9000), ("mWh", 1)]),
    ],
)
def test_spellings_that_are_other_units_are_named_and_can_be_chosen(name, kinds, read):
    text, (first, _), (second, price) = rows_of(f"{name},price", *kinds), *kinds[:2]
    words = f"mixes {first!r}, {second!r}: choose with --where {name}=={first}"
    assert words in read(text).note
    assert words in read(text, where={name: first}).note
    chosen = read(text, where={name: f"={second}"})
    assert (chosen.values.tolist(), chosen.note) == (list(range(price, price + 9)), "")


def test_spellings_of_one_label_are_no_mixture(read, osud, tmp_path):
    text = rows_of("currency,price", ("USD", 15), ("usd", 16))
    assert read(text).note == read(text, where={"currency": "Usd"}).note == ""
    assert (
        "(9 values, 9 filtered"
        in osud("solve", "--data", "data.csv", "--where", "currency==usd").out
    )
    with pytest.raises(ValueError, match="no row has 'currency==Usd'"):
        read(text, where={"currency": "=Usd"})


@pytest.mark.parametrize(
    ("label", "kept"),
    [
        (0.5, [1, 2, 3, 4, 5]),
        ("0.500", [1, 2, 3, 4, 5]),
        ("=0.50", [2]),
        (7, [6, 7]),
        ("007", [8]),
        (70, [9]),
    ],
)
def test_a_number_matches_however_it_is_written(label, kept, values):
    cells = ["0.5", "0.50", ".5", "5e-1", "0,5", "7", "7.0000", "007", "70"]
    text = "r\tprice\n" + "".join(f"{cell}\t{row}\n" for row, cell in enumerate(cells, 1))
    assert values(text, "price", where={"r": label}) == kept


@pytest.mark.parametrize("cells", [("100000", "1.0E5"), ("0.001", "1.0E-003"), ("0", "-0.0")])
def test_also_as_programs_write_it(cells, values):
    text = "r\tprice\n{}\t1\n{}\t2\n".format(*cells)
    assert values(text, "price", where={"r": cells[0]}) == [1, 2]


@pytest.mark.parametrize(
    "cells",
    [
        ("1.0.0", "1.0"),
        ("12E3", "12000"),
        ("1" * 30 + "2", "1" * 30 + "3"),
        ("=", ""),
        ("1,500", "1.5"),
    ],
)
def test_codes_that_look_alike_stay_apart(cells, values):
    text = "code\tprice\n{}\t1\n{}\t2\n".format(*cells)
    assert values(text, "price", where={"code": cells[0]}) == [1]


def test_numbers_that_start_late_are_no_labels(read):
    text = "volume,price\n" + "N/A,1\n" * 200 + "50,9\n60,10\n" * 20
    assert read(text, "price").note == ""
    assert "mixes" in read(text.replace("N/A", "none yet"), "price").note


@pytest.mark.parametrize(
    "options",
    [{"order_by": "date"}, {"order_by": "Date", "column": 2}, {"where": {"Date": "2020-01-03"}}],
)
def test_any_named_column_helps_to_find_the_header(options, read):
    found = read("Home,Sheet one\nKey,ABC\nDate,Price\n2020-01-03,3.5\n2020-01-02,4.5\n", **options)
    assert found.source == "data.csv#Price"
    assert found.values.tolist() == ([3.5] if "where" in options else [4.5, 3.5])
