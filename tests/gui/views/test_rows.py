import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

import jlindex


def test_rows_are_read_only_when_they_are_scrolled_to(opened, labels):
    table = opened.go("Rows").table
    assert table.model().rowCount() == 600
    table.scrollToBottom()
    opened.qtbot.waitUntil(lambda: table.rows.table.row(599) is not None, timeout=60_000)
    assert opened.column(table, "label", [599]) == [labels[599]]
    assert table.rows.table.row(300) is None
    opened.click_row(table, 595)
    opened.buttons.append("Delete")
    opened.press(table, Qt.Key_Delete)
    assert 595 not in opened.index and table.rowAt(0) > 550


def test_selected_rows_are_deleted_after_a_question(opened):
    rows = opened.go("Rows")
    opened.click_row(rows.table, 0)
    opened.click_row(rows.table, 3, Qt.ControlModifier)
    opened.buttons += ["Cancel", "Delete"]
    opened.click(rows.delete)
    assert len(opened.index) == 600
    opened.click(rows.delete)
    assert opened.questions[-1].startswith("Delete 2 rows")
    assert opened.column(rows.table, "Id", range(3)) == ["1", "2", "4"]
    assert opened.go("Search").heading.text() == "Nearest to row 1"


def test_filtered_rows_are_copied_exported_and_deleted(opened, pictures, tmp_path):
    rows = opened.go("Rows")
    opened.filter(rows.filter, "year", "≥", "350")
    assert rows.heading.text() == "250 of 600 rows"
    opened.paths.append(tmp_path / "late.jsonl")
    opened.click(rows.save)
    exported = np.concatenate([batch.vectors for batch in jlindex.read(tmp_path / "late.jsonl")])
    assert (exported == pictures[350:]).all()
    opened.press(rows.table, Qt.Key_A, Qt.ControlModifier)
    opened.press(rows.table, Qt.Key_C, Qt.ControlModifier)
    assert QApplication.clipboard().text().splitlines()[-1].startswith("599\t")
    opened.buttons.append("Delete")
    opened.click(rows.delete)
    assert [record.id for record in opened.index] == list(range(350))


@pytest.mark.parametrize("refill", [False, True])
def test_rows_that_another_program_moved_are_not_deleted(opened, pictures, refill):
    rows = opened.go("Rows")
    opened.click_row(rows.table, 5)
    with jlindex.open(opened.folder) as other:
        other.delete([0])
        if refill:
            other.add(pictures[:1])
    opened.buttons.append("Delete")
    opened.click(rows.delete)
    assert "nothing was deleted" in opened.window.message.text()
    assert len(opened.index) == 599 + refill
    opened.menu("Reload Index")
    assert opened.column(rows.table, "Id", [0]) == ["1"]
