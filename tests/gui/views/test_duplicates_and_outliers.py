import numpy as np
import pytest
from PySide6.QtCore import Qt

import jlindex


@pytest.fixture
def planted(opened, pictures):
    noise = np.random.default_rng(0).choice([0, 255], 196)
    opened.index.add([pictures[3], pictures[3] + 1, pictures[8], noise], ["a", "b", "c", "noise"])
    opened.menu("Reload Index")
    return opened


def shown_ids(table):
    model = table.model()
    lines = [
        [model.index(r, c).data() for c in range(model.columnCount())]
        for r in range(model.rowCount())
    ]
    return [[text.split("\n")[0] for text in line if text] for line in lines]


def test_groups_stand_side_by_side_and_one_of_each_is_kept(planted, qtmodeltester):
    view = planted.go("Duplicates")
    assert view.heading.text() == "5 rows in 2 groups"
    assert f"{planted.index.duplicates().radius:g}" in view.detail.text()
    assert shown_ids(view.table) == [["3", "a", "b"], ["8", "c"]]
    assert not view.table.model().index(0, 2).data(Qt.DecorationRole).isNull()
    qtmodeltester.check(view.table.model())
    planted.click_row(view.table, 1)
    assert planted.selection == {"c"}
    planted.click(view.select)
    assert planted.selection == {"a", "b", "c"}
    planted.buttons.append("Delete")
    planted.click(view.keep_one)
    assert planted.index.ids() == [*range(600), "noise"] and view.heading.text() == "No duplicates"


def test_the_radius_can_be_typed(planted):
    view = planted.go("Duplicates")
    planted.type(view.radius, "0")
    assert shown_ids(view.table) == [["3", "a"], ["8", "c"]]
    planted.type(view.radius, "near")
    assert "not a number" in view.problem.text() and not view.keep_one.isEnabled()


def test_a_group_keeps_a_row_though_another_program_deleted_its_first(planted):
    view = planted.go("Duplicates")
    with jlindex.open(planted.folder) as other:
        other.delete([3])
    planted.buttons.append("Delete")
    planted.click(view.keep_one)
    assert planted.index.ids()[-2:] == ["a", "noise"]


def test_outliers_are_listed_and_can_be_searched_from(planted):
    view = planted.go("Outliers")
    planted.type(view.count, "5")
    ids = planted.column(view.table, "Id")
    assert ids == list(map(str, planted.index.outliers(5).ids)) and ids[0] == "noise"
    planted.click_row(view.table, 0, twice=True)
    assert planted.window.view.heading.text() == "Nearest to row noise"
