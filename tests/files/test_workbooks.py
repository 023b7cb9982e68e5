import datetime
import gzip
import io
import zipfile

import openpyxl
import pytest

from osud_env import read_values

VALUES = [1250.5, 3.0, 0.25]
DAY = datetime.date(2024, 1, 5)
ERROR, FORMULA = "#DIV/0!", "=1+1"


def xlsx(rows, result=0):
    book = pytest.importorskip("xlsxwriter").Workbook(data := io.BytesIO(), {"in_memory": True})
    sheet, dated = book.add_worksheet(), book.add_format({"num_format": "yyyy-mm-dd"})
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if str(cell).startswith("="):
                sheet.write_formula(r, c, cell, None, result)
            else:
                sheet.write(r, c, cell, dated if cell == DAY else None)
    book.close()
    return data.getvalue()


def xls(rows):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("one"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell == ERROR:
                sheet.row(r).set_cell_error(c, ERROR)
            elif cell == DAY:
                sheet.write(r, c, cell, dated)
            elif cell is not None:
                sheet.write(r, c, xlwt.Formula(cell[1:]) if cell == FORMULA else cell)
    book.save(data := io.BytesIO())
    return data.getvalue()


def ods(rows, repeats=1):
    table, text = pytest.importorskip("odf.table"), pytest.importorskip("odf.text")
    book = pytest.importorskip("odf.opendocument").OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet := table.Table(name="one"))
    kinds = {
        bool: lambda cell: {"valuetype": "boolean", "booleanvalue": cell},
        datetime.date: lambda cell: {"valuetype": "date", "datevalue": cell.isoformat()},
        str: lambda cell: {"valuetype": "string"},
        type(None): lambda cell: {},
    }
    for row in rows:
        sheet.addElement(line := table.TableRow(numberrowsrepeated=repeats))
        for cell in row:
            kind = kinds.get(type(cell), lambda cell: {"valuetype": "float", "value": cell})(cell)
            if cell == ERROR:
                kind = {"formula": "of:=1/0", "valuetype": "float", "value": 0}
            elif cell == FORMULA:
                kind = {"formula": f"of:{cell}"}
            line.addElement(element := table.TableCell(numbercolumnsrepeated=repeats, **kind))
            if cell not in (None, FORMULA):
                element.addElement(text.P(text=str(cell)))
    book.write(data := io.BytesIO())
    return data.getvalue()


every_format = pytest.mark.parametrize("save", [xlsx, xls, ods])


@every_format
def test_dates_and_booleans_are_not_numbers(values, save):
    data = save([[], [None, "day", "paid", "price"], *([None, DAY, True, v] for v in VALUES)])
    assert values(data) == values(data, 4) == values(gzip.compress(data), "price") == VALUES
    assert values(data, where={"day": DAY, "paid": True}) == VALUES


@every_format
@pytest.mark.parametrize(
    ("row", "cause"),
    [(["c", ERROR], "#DIV/0!"), (["c", True], "True"), ([None, 30], "total"), (["c", DAY], "2024")],
)
def test_cells_that_are_no_values(read, values, save, row, cause):
    data = save([["item", "price"], ["a", 10], ["b", 20], row])
    with pytest.raises(ValueError, match=f"row 4.*{cause}"):
        read(data, "price")
    assert values(data, "price", drop_invalid=True) == [10, 20]


@every_format
@pytest.mark.parametrize("options", [{}, {"column": "price"}, {"drop_invalid": True}])
@pytest.mark.parametrize("first", [10, FORMULA])
def test_formulas_that_were_never_calculated(read, save, options, first):
    with pytest.raises(ValueError, match=r"never calculated.*recalculate"):
        read(save([["item", "price"], ["a", first], ["b", FORMULA]]), **options)


def test_formulas_with_results(read, values):
    rows = [["item", "price"], ["a", 10], ["b", FORMULA]]
    assert values(xlsx(rows, result=2)) == [10, 2]

    def as_excel_saves(cell):
        source, target = zipfile.ZipFile(io.BytesIO(xlsx(rows))), io.BytesIO()
        with zipfile.ZipFile(target, "w") as copy:
            for name in source.namelist():
                part = source.read(name).replace(b' fullCalcOnLoad="1"', b"")
                copy.writestr(name, part.replace(b"><f>1+1</f><v>0</v>", cell))
        return read(target.getvalue())

    assert as_excel_saves(b"><f>1-1</f><v>0</v>").values.tolist() == [10, 0]
    empty = as_excel_saves(b' t="str"><f>""</f><v></v>')
    assert (empty.values.tolist(), empty.skipped) == ([10], 1)


def test_a_small_file_that_stands_for_a_huge_sheet(read):
    with pytest.raises(ValueError, match="once unpacked"):
        read(ods([[1]], repeats=16_000))


@every_format
def test_a_damaged_workbook(read, save):
    with pytest.raises(ValueError, match="Cannot read"):
        read(save([["price"], [1]])[:-700])


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for row in (["Prices"], [], ["name", "Price"], ["a", 1250.5], ["b", "$3"], ["x"], ["c", 0.25]):
        (book["one"] if "one" in book else book.create_sheet("one")).append(row)
    book.save(path := tmp_path / "book.xlsx")
    found = read_values(path, "price")
    assert (found.values.tolist(), found.skipped) == (VALUES, 1)
    book.copy_worksheet(book["one"]).append(["d", "=1+1"])
    book.save(path)
    with pytest.raises(ValueError, match="--sheet"):
        read_values(path, "price")
    assert read_values(path, sheet="one").values.tolist() == VALUES
    with pytest.raises(ValueError, match=r"row 8: '=1\+1'"):
        read_values(path, sheet="one Copy")
