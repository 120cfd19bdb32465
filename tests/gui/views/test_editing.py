import numpy as np
import pytest
import scipy.sparse
from jlindex_gui.models import edits, indexes
from PySide6.QtCore import Qt

import jlindex


def contents(index):
    def dense(vector):
        return (vector.toarray() if scipy.sparse.issparse(vector) else vector).tolist()

    return {record.id: (dense(record.vector), record.metadata) for record in index}


def test_every_edit_is_undone_and_redone_also_after_saving(unsaved, tmp_path):
    user, states = unsaved, [contents(unsaved.index)]

    def remember():
        states.append(contents(user.index))
        assert states[-1] != states[-2]

    user.click_count("Bag")
    bags = user.count("Bag").count
    user.press(user.ui.explore.rows.browser.grid, Qt.Key_A, Qt.ControlModifier)
    user.set_field("checked", "3")
    remember()
    assert user.index.count({"checked": 3}) == bags == user.count("3").count
    user.set_field("label", "7")  # the field holds texts
    remember()
    assert user.index.count({"label": "7"}) == bags and not user.selection
    user.click(user.ui.filter_panel.clear)
    user.click_row(user.rows().table, 1)
    user.set_field("label", None)
    remember()
    assert "label" not in states[-1][1][1] and user.count("no value").count == 1
    user.paths.append(tmp_path / "kept")
    user.menu("Save Index…")
    user.press(user.rows().table, Qt.Key_A, Qt.ControlModifier)
    user.buttons.append("Delete")
    user.click(user.ui.selection_bar.delete)
    remember()

    with jlindex.open(tmp_path / "kept", readonly=True) as other:
        for state in states[-2::-1]:
            user.click(user.ui.top_bar.undo)
            assert contents(other) == state
        assert user.count("Bag").count == bags and not user.ui.top_bar.undo.isEnabled()
        assert len(user.ui.explore.map.canvas.scene.x) == 600
        for state in states[1:]:
            user.menu("Redo")
            assert contents(other) == state


def test_the_panel_edits_the_row_that_it_showed_when_the_typing_began(opened, labels):
    table, panel = opened.rows().table, opened.ui.row_panel
    opened.click_row(table, 2)
    assert [row.id for row in panel.nearest.rows] == opened.index.neighbors(2, 6).ids
    label, year = panel.fields.lines
    opened.type(year.box, "1999")
    label.box.selectAll()
    opened.qtbot.keyClicks(label.box, "Hat")
    opened.window.session.current.set(5)
    opened.wait()
    assert [record.metadata for record in opened.index.get([2, 5])] == [
        {"label": "Hat", "year": 1999},
        {"label": labels[5], "year": 5},
    ]
    assert opened.column(table, "label", [2]) == ["Hat"] and opened.selection == {2}
    opened.click(year.clear)
    assert opened.index.get([5])[0].metadata == {"label": labels[5]}


@pytest.mark.parametrize("kind", ["sparse", "texts"])
def test_deleted_rows_come_back_whole_but_displace_no_newer_row(tmp_path, kind):
    with jlindex.create(tmp_path / "rows", encoder="static" if kind == "texts" else None) as index:
        rows = ["a cat", "a dog", "a hat"] if kind == "texts" else scipy.sparse.eye_array(3, 900)
        index.add(rows, [7, "7", "x"], [{"n": [1, None]}, None, {"n": 2}])
    opened = indexes.open_folder(tmp_path / "rows")
    with opened.index as index:
        before = contents(index)
        restore = edits.Delete([7, "7", "x"]).apply(opened, None)
        index.add(np.ones((1, opened.info.input_dim)), ["x"])
        assert restore.apply(opened, None).ids == [7, "7"]
        assert contents(index) == before | {"x": contents(index)["x"]} != before


def test_without_originals_the_question_says_that_there_is_no_undo(user, pictures, tmp_path):
    with jlindex.create(tmp_path / "lean", dim=32, keep_originals=False) as index:
        index.add(pictures[:20])
    user.open(tmp_path / "lean")
    user.click_row(user.rows().table, 0)
    user.set_field("n", "1")
    user.buttons.append("Delete")
    user.click(user.ui.selection_bar.delete)
    assert "cannot be undone" in user.questions[-1] and not user.ui.top_bar.undo.isEnabled()
