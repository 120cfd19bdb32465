import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

import jlindex


def test_rows_are_read_only_when_they_are_scrolled_to(opened, labels):
    table = opened.rows().table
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
    rows = opened.rows()
    opened.click_row(rows.table, 0)
    opened.click_row(rows.table, 3, Qt.ControlModifier)
    opened.buttons += ["Cancel", "Delete"]
    opened.click(opened.ui.selection_bar.delete)
    assert len(opened.index) == 600
    opened.click(opened.ui.selection_bar.delete)
    assert opened.questions[-1].startswith("Delete 2 rows from the index?\n\nRow 0\nRow 3\n")
    assert opened.column(rows.table, "Id", range(3)) == ["1", "2", "4"]
    assert opened.go("Search").heading.text() == "Nearest to row 1"


def test_filtered_rows_are_copied_exported_and_deleted(opened, pictures, tmp_path):
    rows = opened.rows()
    opened.filter("year", "≥", "350")
    assert rows.heading.text() == "250 of 600 rows"
    opened.export("Vectors and Fields…", tmp_path / "late.jsonl")
    exported = np.concatenate([batch.vectors for batch in jlindex.read(tmp_path / "late.jsonl")])
    assert (exported == pictures[350:]).all()
    opened.press(rows.table, Qt.Key_A, Qt.ControlModifier)
    opened.press(rows.table, Qt.Key_C, Qt.ControlModifier)
    assert QApplication.clipboard().text().splitlines()[-1].startswith("599\t")
    opened.buttons.append("Delete")
    opened.click(opened.ui.selection_bar.delete)
    assert [record.id for record in opened.index] == list(range(350))


def test_the_chosen_row_is_deleted_though_another_program_has_moved_it(opened):
    rows = opened.rows()
    opened.click_row(rows.table, 5)
    with jlindex.open(opened.folder) as other:
        other.delete([0])
    opened.buttons.append("Delete")
    opened.click(opened.ui.selection_bar.delete)
    assert opened.column(rows.table, "Id", range(5)) == ["1", "2", "3", "4", "6"]
    assert not opened.selection


def test_a_heading_sorts_all_rows_up_then_down_then_not(opened, labels):
    table = opened.rows().table
    up = sorted(range(600), key=lambda n: labels[n])
    down = sorted(range(600), key=lambda n: labels[n], reverse=True)
    for order in (up, down, range(600)):
        opened.click_heading(table, "label")
        assert opened.column(table, "Id", range(50)) == list(map(str, order[:50]))
    for _ in range(2):
        opened.click_heading(table, "year")
    assert opened.column(table, "year", range(2)) == ["599", "598"]
    assert not opened.selection


def test_a_row_is_found_by_its_words_in_any_case(opened, labels):
    rows = opened.rows()
    opened.type(rows.words, "BOOT 17")
    ids = [str(n) for n in range(600) if labels[n] == "Ankle boot" and "17" in str(n)]
    assert ids and opened.column(rows.table, "Id") == ids
    assert rows.heading.text() == f"{len(ids)} of 600 rows"


def test_the_grid_shows_pictures_and_selects_and_searches_like_the_table(opened, pictures):
    grid = opened.ui.explore.rows.browser.grid
    tiles = [grid.visualRect(grid.model().index(n, 0)) for n in range(5)]
    assert tiles[0].top() == tiles[1].top() and tiles[0].right() < tiles[1].left()
    assert grid.viewport().grab(tiles[1]).toImage().pixelColor(10, 10).name() == "#000000"
    for place, modifier in ((1, Qt.NoModifier), (3, Qt.ShiftModifier)):
        opened.qtbot.mouseClick(grid.viewport(), Qt.LeftButton, modifier, tiles[place].center())
    assert opened.selection == {1, 2, 3}
    opened.press(grid, Qt.Key_End)
    assert opened.selection == {599} and opened.ui.row_panel.name.text() == "Row 599"
    assert grid.viewport().rect().contains(grid.visualRect(grid.currentIndex()))
    opened.press(grid, Qt.Key_Return)
    assert opened.ui.view.heading.text() == "Nearest to row 599"
