import datetime
import zipfile

import openpyxl
import pytest

from jlindex import InputError, read

HEADER = ["id", "label", "day", "x0", "x1"]
ROWS = [
    ["007", "red", datetime.date(2024, 1, 31), 0.1, 1.234],
    ["8", "two\nlines", datetime.datetime(2024, 2, 1, 9, 30), -2, 1e-7],
]
VECTORS = [pytest.approx(row[3:], rel=1e-7) for row in ROWS]


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()  # its first sheet stays empty
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return workbook


@pytest.mark.parametrize("above", [[], [["My export"], []], [[], []]])
@pytest.mark.parametrize("left", [[], [None, None]])
def test_a_table_anywhere_on_its_sheet(workbook, load, above, left):
    rows = [left + row for row in [*above, HEADER, ROWS[0], [], ROWS[1]]]
    found = load(workbook(data=rows))
    assert (found.vectors, found.ids, found.dataset.count) == (VECTORS, ["007", "8"], 2)
    assert found.metadata == [
        {"label": "red", "day": "2024-01-31"},
        {"label": "two\nlines", "day": "2024-02-01T09:30:00"},
    ]
    rows.append([*left, "9", "blue", None, "oops", 1])
    with pytest.raises(InputError, match=f"row {len(rows)}: column 'x0' is 'oops'"):
        load(workbook(data=rows))


def test_whole_ids_and_a_vector_in_one_cell(workbook, load):
    found = load(workbook(data=[["id", "embedding"], [7, "[1.5, 2]"], [9.0, "[3, 4]"]]))
    assert (found.vectors, repr(found.ids)) == ([[1.5, 2], [3, 4]], "[7, 9]")


def test_the_sheet_with_vectors_is_chosen(workbook, load):
    about = [["These rows were measured in the spring"]]
    found = load(workbook(about=about, data=[HEADER, *ROWS]))
    assert found.vectors == VECTORS
    assert "'data'" in found.dataset.notes[-1]
    path = workbook(one=[HEADER, ROWS[0]], two=[HEADER, ROWS[1]])
    with pytest.raises(InputError, match=r"'one', 'two'.*`key`"):
        read(path)
    assert load(path, key="two").vectors == VECTORS[1:]


def test_workbooks_that_cannot_be_read(workbook, save, tmp_path):
    with pytest.raises(InputError, match="incomplete"):
        read(save("cut.xlsx", workbook(data=ROWS).read_bytes()[:-200]))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="XFD1000000"):
        read(tmp_path / "far.xlsx")


def test_text_that_is_only_named_xls(save, load):
    assert load(save("a.xls", "x\ty\n1.5\t2\n")).vectors == [[1.5, 2]]


def edited(path, *changes):
    """The workbook with these pieces of its XML replaced."""
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    for old, new in changes:
        assert old in parts["xl/worksheets/sheet2.xml"]
        parts["xl/worksheets/sheet2.xml"] = parts["xl/worksheets/sheet2.xml"].replace(old, new)
    with zipfile.ZipFile(path, "w") as book:
        for name, content in parts.items():
            book.writestr(name, content)
    return path


def with_far_cell(cell):
    return b"</sheetData>", b'<row r="1048576">' + cell + b"</row></sheetData>"


@pytest.mark.parametrize("end", [b"/>", b"></c>"])
def test_a_far_cell_that_is_only_formatted_takes_no_room(workbook, load, end):
    stretched = b'ref="A1:E3"', b'ref="A1:AMJ1048576"'
    empty = with_far_cell(b'<c r="AMJ1048576" s="0"' + end)
    assert load(edited(workbook(data=[HEADER, *ROWS]), stretched, empty)).vectors == VECTORS


def test_a_far_value_is_refused_though_the_sheet_does_not_declare_it(workbook):
    filled = with_far_cell(b'<c s="0" r="XFD1048576"><v>1</v></c>')
    with pytest.raises(InputError, match="XFD1048576"):
        read(edited(workbook(data=[HEADER, *ROWS]), filled))


@pytest.mark.parametrize("number", [b"1e300", b"-1e300", b"2e9"])
def test_a_duration_out_of_range_is_an_input_error(workbook, number):
    path = workbook(data=[HEADER, ROWS[0], ["9", "blue", datetime.timedelta(days=77), 1, 2]])
    with pytest.raises(InputError, match=r"a\.xlsx: row 3: .*duration"):
        read(edited(path, (b"<v>77</v>", b"<v>" + number + b"</v>")))
