import datetime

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
