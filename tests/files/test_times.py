"""Rows are sorted by dates and times, however people have saved them."""

import datetime as dt
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from osud_env import read_values

# In the order of their values. Sorted as text, or with day and month swapped, they would not be.
MOMENTS = [
    dt.datetime(2015, 12, 31, 9, 30),
    dt.datetime(2016, 2, 10, 0, 5),
    dt.datetime(2016, 2, 10, 13, 0),
    dt.datetime(2016, 10, 2, 12, 15),
    dt.datetime(2017, 1, 13, 8, 0),
]
SAVED = [3, 0, 4, 1, 2]
IN_ORDER = [10, 11, 12, 13, 14]
WRITERS = {
    "iso": dt.datetime.isoformat,
    "offsets": lambda m: m.replace(tzinfo=dt.UTC).astimezone(zone(m)).isoformat(),
    "offsets in words": lambda m: (
        f"{m.replace(tzinfo=dt.UTC).astimezone(zone(m)):%a, %d %b %Y %X %z}"
    ),
    "unix": lambda m: int(m.replace(tzinfo=dt.UTC).timestamp()),
    "unix ms": lambda m: 1000 * int(m.replace(tzinfo=dt.UTC).timestamp()),
    "excel": lambda m: (m - dt.datetime(1899, 12, 30)) / dt.timedelta(1),
}
LAYOUTS = [
    *("%Y%m%dT%H%M%S", "%Y%m%d %H%M%S", "%Y%m%d%H%M"),
    *("%Y-%m-%d %H:%M:%S.%fZ", "%Y-%m-%d %H:%M UTC", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M"),
    *("%d.%m.%Y, %H:%M", "%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M", "%d-%b-%y %H:%M"),
    *("%B %d, %Y at %I:%M%p", "%A %d %B %Y %H:%M", "%a %b %d %H:%M:%S CET %Y"),
    *("%Y-%m-%d %X +0000 UTC", "%Y%m%d %X US/Eastern", "%Y-%m-%d %X America/Port-au-Prince"),
    *("%a %b %d %Y %X GMT+0000 (Greenwich Mean Time)", "%Y-%m-%dT%XZ[UTC]", "%d.%m.%Y %X (CET)"),
    *("%d.%m.%Y %H:%M - %d.%m.%Y 23:59", "%Y-%m-%d %X – 23:59:59", "%Y-%m-%d %I:%M%p to 11:59PM"),
]
WRITERS |= {layout: lambda m, layout=layout: m.strftime(layout) for layout in LAYOUTS}


def zone(moment):
    return dt.timezone(dt.timedelta(hours=-9.5 if moment.hour == 13 else 11))


@pytest.fixture
def read(tmp_path):
    def from_cells(times, **options):
        rows = [f'"{time}",{10 + index}' for index, time in zip(SAVED, times, strict=False)]
        (tmp_path / "dated.csv").write_text("\n".join(["when,price", *rows]))
        return read_values(tmp_path / "dated.csv", order_by="When", **options)

    return from_cells


@pytest.mark.parametrize("name", WRITERS)
def test_each_way_of_writing_a_time(name, read):
    found = read([WRITERS[name](MOMENTS[index]) for index in SAVED])
    assert found.values.tolist() == IN_ORDER
    assert found.times.tolist() == MOMENTS


@pytest.mark.parametrize("layout", ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%b %Y", "%Y-%m", "%Y"])
def test_equal_times_keep_the_files_order(layout, read):
    found = read([MOMENTS[index].strftime(layout) for index in SAVED])
    assert found.values.tolist() == ([10, 13, 11, 12, 14] if layout == "%Y" else IN_ORDER)


def test_formats_with_times_of_their_own(tmp_path):
    frame = pd.DataFrame({"when": MOMENTS, "price": IN_ORDER}).iloc[SAVED]
    frame.to_parquet(tmp_path / "a.parquet", index=False)
    frame.to_json(tmp_path / "a.json", orient="records", date_format="iso")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.to_excel(tmp_path / "a.ods", index=False)
    for path in tmp_path.glob("a.*"):
        found = read_values(path, "price", order_by="when")
        assert (found.values.tolist(), found.times.tolist()) == (IN_ORDER, MOMENTS), path.name
    (tmp_path / "keyed.json").write_text(json.dumps({"2016-02-01": 2, "2016-01-01": 1}))
    assert read_values(tmp_path / "keyed.json", order_by="index").values.tolist() == [1, 2]


def test_an_order_that_could_be_either_is_refused_with_the_flag(read):
    dates = ["01/02/2024", "02/01/2024"]
    with pytest.raises(ValueError, match=r"'01/02/2024' could be.*--date-order dmy.*order mdy"):
        read(dates)
    assert read(dates, date_order="dmy").values.tolist() == [10, 13]
    assert read(dates, date_order="mdy").values.tolist() == [13, 10]
    with pytest.raises(ValueError, match="--date-order ymd"):
        read(["25/07/16", "26/07/15"])


def test_rows_without_a_time_or_a_value_are_skipped_and_counted(read, tmp_path):
    found = read(["2016-03-01", "", "N/A", "2016-01-01", "2016-02-01"])
    assert (found.values.tolist(), found.skipped) == ([11, 12, 13], 2)
    book = openpyxl.Workbook()
    for row in (["when", "price"], [MOMENTS[1], 1], [None, 2], [MOMENTS[2], None], [MOMENTS[0], 4]):
        book.active.append(row)
    book.save(tmp_path / "gaps.xlsx")
    found = read_values(tmp_path / "gaps.xlsx", order_by=1)
    assert (found.values.tolist(), found.skipped) == ([4, 1], 2)


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["2016-03-01", "soon", "2016-01-01"], "row 3: 'soon' is no date.*--drop-invalid"),
        (["2016-03-01", "2016-02-30", "2016-01-01"], "row 3: '2016-02-30' is no date"),
        (["2016-03-01 10:00", "2016-02-03 25:00", "2016-01-01 10:00"], "row 3"),
        (["13/02/2024", "02/13/2024"], "cannot both be dates in one order"),
        (["2016-03-01T10:00Z", "2016-03-01T11:00"], "time zones"),
        (["3 Mar 2016 10:00 CST", "3 Mar 2016 11:00 EST"], "time zones"),
        (["2 March", "3 January"], "Choose another column"),
        *(
            (times, "cannot be sorted as a number")
            for times in (
                *(["31122015", "02072016"], ["311215", "020716"], ["122015", "072016"]),
                *(["12.2015", "7.2016"], ["2010.9", "2010.10"], ["15.01", "02.02"]),
            )
        ),
        (["15-Nov-01", "15-Nov-02", "15-Nov-03"], "--date-order ymd"),
        (["2020-01-01T13:00:00-14:00", "2020-01-01T14:00:00-18:00"], "keep only the start"),
        (["1700000000", "20220101", "1600000000"], "two units"),
        (["98", "99", "00"], "cannot be sorted as a number"),
        (["Mar 10", "Mar 11", "Mar 12"], "a day or a month"),
        (["09:00-12:00 CET", "09:30-10:00 CET"], "is no date"),
        (["1:00 - 2:00 PM", "11:00 - 11:30 AM"], "is no date"),
        (["20240102 09:30 US/Eastern", "20240102 09:00 US/Pacific"], "time zones"),
        (["1700000000000", "0", "1700007200"], "two units"),
        (["20240302", "45352", "20240301"], "two units"),
        (["Jan-30", "Jan-31", "Feb-01"], "a day or a month"),
        (["Dec-30", "Dec-31", "Jan-01"], "a day or a month"),
        (["15-Jul", "16-Jul", "17-Jul"], "a day or a month"),
    ],
)
def test_refusals(times, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(times)


def test_unreadable_times_can_be_dropped_and_columns_are_named(read, tmp_path):
    found = read(["2016-03-01", "soon", "2016-01-01"], drop_invalid=True)
    np.testing.assert_equal((found.values, found.dropped), ([14, 13], 1))
    with pytest.raises(ValueError, match=r"no column 'date'.*'when' \(1\)"):
        read_values(tmp_path / "dated.csv", order_by="date")


@pytest.mark.parametrize(
    ("times", "first"),
    [
        (["15-Jan-60", "15-Dec-70", "15-Jan-99", "15-Jan-19"], "1960-01-15"),
        (["01/15/60", "12/15/70", "01/15/99", "01/15/19"], "1960-01-15"),
        (["Jan 15, 55", "Jan 15, 65", "Jan 15, 75"], "1955-01-15"),
        (
            ["2020-01-01 13:00-14:00", "2020-01-01 23:00-24:00", "2020-01-02 00:00-01:00"],
            "2020-01-01",
        ),
        (["1/13/2016 12 AM", "1/13/2016 11 AM", "1/13/2016 1 PM"], "2016-01-13"),
    ],
)
def test_centuries_ranges_and_whole_hours(times, first, read):
    found = read(times[::-1])
    assert found.values.tolist() == [10 + index for index in SAVED[: len(times)]][::-1]
    assert str(found.times[0]).startswith(first)


@pytest.mark.parametrize(
    "rising",
    [
        ["1700000000000", "1700003600000", "1700007200"],
        ["20240301", "202403011200", "20240302"],
        ["09:00-12:00", "09:30-10:00"],
        ["06:00-12:00", "09:00-10:00", "22:00-06:00"],
        ["2024-03-01 09:00-12:00", "2024-03-01 09:30-10:00"],
        ["2024-03-01 09:00-11:00", "2024-03-01 09:30-10:00"],
        ["2020-01-01 13:00-18:00", "2020-01-01 14:00-15:00"],
        ["2024-11-03 01:30-04:00", "2024-11-03 01:15-05:00"],  # offsets, as summer time ends
        ["2024-03-01 15:30-05:00", "2024-03-01 13:00-08:00"],
        ["2024-03-01T02:30-05:00", "2024-03-01T01:00-08:00"],
        ["2021-03-02 10:30:00 +0100 CET", "2021-03-02 10:00:00 +0000 UTC"],
        ["2020-03-13 12-AM", "2020-03-13 11-AM", "2020-03-13 12-PM", "2020-03-13 01-PM"],
        ["12 AM", "9AM", "1 pm"],
        ["Jul-99", "Jan-00", "Jul-16"],
        ["99-Jul", "00-Jan", "16-Jul"],
        ["2024-03-01 09:00:00-12:00:00", "2024-03-01 09:30:00-10:00:00"],
        ["2024-03-01T09:00-12:00", "2024-03-01T09:30-10:00"],
        ["2024-03-01 06:00-09:00", "2024-03-01 06:30-08:00"],
        ["2024-01-01 06:00-05:00", "2024-01-01 04:00-08:00", "2024-01-01 05:00-08:00"],
        ["2678400000", "126230400000", "1700000000000"],
        ["Nov-15", "Dec-15", "Jan-16"],
    ],
    ids=str,
)
@pytest.mark.parametrize("drop_invalid", [False, True])
def test_units_ranges_zones_and_months(rising, drop_invalid, read):
    expected = [10 + index for index in SAVED[: len(rising)]]
    assert read(rising, drop_invalid=drop_invalid).values.tolist() == expected
    assert read(rising[::-1], drop_invalid=drop_invalid).values.tolist() == expected[::-1]


def test_an_empty_time_of_day_is_not_midnight(read):
    found = read(["09:00", "", "N/A", "00:00"])
    assert (found.values.tolist(), found.skipped) == ([11, 13], 2)


@pytest.mark.parametrize(
    ("texts", "options", "days"),
    [
        (["2020M10", "2020M02", "2019m3"], {}, ["2019-03-01", "2020-02-01", "2020-10-01"]),
        (["2020Q2", "2019-Q4", "Q1 2020"], {}, ["2019-10-01", "2020-01-01", "2020-04-01"]),
        (["31-Apr-16", "28-Feb-05", "30-Feb-05"], {}, ["2028-02-05", "2030-02-05", "2031-04-16"]),
        (
            ["30-Feb-05", "28-Feb-05", "27-Feb-05"],
            {"date_order": "ymd"},
            ["2027-02-05", "2028-02-05", "2030-02-05"],
        ),
        (
            ["30-Feb-05", "28-Feb-05", "27-Feb-05"],
            {"drop_invalid": True},
            ["2005-02-27", "2005-02-28"],
        ),
    ],
)
def test_months_quarters_and_years_that_are_no_days(texts, options, days, read):
    found = read(texts, **options)
    assert found.times.astype("M8[D]").astype(str).tolist() == days


def test_a_period_that_no_year_has_is_refused(read):
    with pytest.raises(ValueError, match="'2020Q5' is no date"):
        read(["2020Q1", "2020Q2", "2020Q5"])


@pytest.mark.parametrize("slip", ["00-Jan-16", "32-Jan-16", "99-Dec-16", "32/01/16"])
def test_one_slip_does_not_put_the_years_first(slip, read):
    texts = [f"{day}/01/16" if "/" in slip else f"{day}-Jan-16" for day in range(13, 17)]
    with pytest.raises(ValueError, match=r"--date-order dmy .* or --date-order ymd"):
        read([*texts, slip], drop_invalid=True)
    found = read([*texts, slip], drop_invalid=True, date_order="dmy")
    assert (str(found.times[0])[:10], found.dropped) == ("2016-01-13", 1)


def test_a_column_that_is_in_order_only_year_first_is_asked_about(tmp_path):
    rows = [f"{year}-{month}-01,1" for year in (16, 17) for month in ("Jan", "Apr", "Jul", "Oct")]
    (path := tmp_path / "dated.csv").write_text("\n".join(["when,price", *rows]))
    with pytest.raises(ValueError, match=r"--date-order dmy .* or --date-order ymd"):
        read_values(path, order_by="when")


def test_the_year_2000_is_no_slip(read):
    found = read([f"{year:02}-12-15" for year in range(5)])
    assert [str(found.times[at])[:10] for at in (0, -1)] == ["2000-12-15", "2004-12-15"]
