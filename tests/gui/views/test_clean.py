import numpy as np
import pytest
from PySide6.QtCore import Qt

import jlindex


@pytest.fixture
def planted(opened, pictures, labels):
    """Two good copies of row 3, and a copy of row 8 with a wrong label."""
    noise = np.random.default_rng(0).choice([0, 255], 196)
    given = [{"label": label} for label in (labels[3], labels[3], "Trouser", "Bag")]
    vectors = [pictures[3], pictures[3] + 1, pictures[8], noise]
    opened.index.add(vectors, ["a", "b", "c", "noise"], given)
    opened.menu("Reload Index")
    return opened


def shown_ids(view):
    return [strip.ids for strip in view.list.strips]


def test_a_group_whose_labels_differ_is_held_back_until_a_keeper_is_chosen(planted, qtmodeltester):
    view = planted.go("Duplicates")
    assert view.heading.text() == "5 rows in 2 groups · 1 held back"
    assert shown_ids(view) == [[8, "c"], [3, "a", "b"]]
    qtmodeltester.check(view.list.model())
    planted.pick(view.rule, "the last")
    planted.buttons += ["Delete"] * 2
    planted.click(view.keep_one)
    assert "Row 3\na\n" in planted.questions[-1] and "Held back" in planted.questions[-1]
    assert planted.index.ids()[-3:] == ["b", "c", "noise"] and 3 not in planted.index
    assert shown_ids(view) == [[8, "c"]] and not view.keep_one.isEnabled()

    keep = view.list.badge_rect(view.list.model().index(0, 1)).center()
    planted.qtbot.mouseClick(view.list.viewport(), Qt.LeftButton, pos=keep)
    planted.click(view.keep_one)
    assert 8 in planted.index and "c" not in planted.index and "No dup" in view.content.text()
    for _ in range(2):
        planted.menu("Undo")
    assert shown_ids(view) == [[8, "c"], [3, "a", "b"]]

    planted.type(view.radius, "0")
    assert shown_ids(view) == [[8, "c"], [3, "a"]]
    planted.type(view.radius, "near")
    assert "not a number" in view.content.text() and not view.keep_one.isEnabled()


def test_copies_stay_if_another_program_has_deleted_their_keeper(planted):
    view = planted.go("Duplicates")
    planted.pick(view.field, "anything")
    with jlindex.open(planted.folder) as other:
        other.delete([3])
    planted.buttons.append("Delete")
    planted.click(view.keep_one)
    assert planted.index.ids()[-3:] == ["a", "b", "noise"]


def test_one_key_accepts_a_suggestion_however_fast_it_is_pressed(opened):
    def stored():
        return [record.metadata["label"] for record in opened.index.get(hits.ids[:4])]

    hits, view = opened.index.mislabeled("label", 200), opened.go("Labels")
    before = stored()
    assert [ids[0] for ids in shown_ids(view)] == hits.ids
    assert shown_ids(view)[0][1:4] == opened.index.neighbors(hits.ids[0], 8).ids[:3]
    for key in (Qt.Key_A, Qt.Key_A, Qt.Key_Down, Qt.Key_A):
        opened.qtbot.keyClick(opened.window.focusWidget(), key)
    opened.wait()
    assert stored() == [*hits.suggestions[:2], before[2], hits.suggestions[3]]
    assert view.heading.text().endswith("3 changed") and opened.selection == {hits.ids[4]}
    opened.menu("Undo")
    assert [strip.state for strip in view.list.strips[:4]] == ["done", "done", "open", "open"]
    opened.qtbot.mouseClick(
        view.list.viewport(), Qt.LeftButton, pos=view.list.button_rect(2).center()
    )
    opened.wait()
    assert stored() == [*hits.suggestions[:3], before[3]]


def test_outliers_are_listed_and_can_be_deleted_or_searched_from(planted):
    view = planted.go("Outliers")
    planted.type(view.count, "5")
    ids = planted.column(view.table, "Id")
    assert ids == list(map(str, planted.index.outliers(5).ids)) and ids[0] == "noise"
    planted.click_row(view.browser.grid, 0)
    planted.buttons.append("Delete")
    planted.press(view.browser.grid, Qt.Key_Delete)
    assert planted.column(view.table, "Id") == ids[1:] and not planted.selection
    planted.click_row(view.browser.grid, 0, twice=True)
    assert planted.ui.view.heading.text() == f"Nearest to row {ids[1]}"
