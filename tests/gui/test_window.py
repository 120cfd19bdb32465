"""Opening, saving, cancelling and closing: no index is lost by surprise."""

import os
import shutil
import subprocess
import sys

import pytest
from jlindex_gui.widgets import theme
from PySide6.QtCore import QEvent, QMimeData, QPoint, QPointF, QSize, Qt, QUrl
from PySide6.QtGui import QColor, QDropEvent, QKeyEvent, QPalette
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QScrollArea

import jlindex


def test_an_index_is_saved_and_reopened_from_the_recent_items(unsaved, tmp_path):
    user, path = unsaved, tmp_path / "kept"
    user.type(user.search().form.box, "9")
    hits = user.column(user.ui.search.table, "Id")
    user.paths.append(path)
    user.menu("Save Index…")
    assert not user.window.isWindowModified() and not list(user.scratch.iterdir())
    assert user.column(user.ui.search.table, "Id") == hits
    user.menu("Dark")
    user.window.resize(760, 610)
    user.menu("Quit")
    user.launch()
    assert user.window.theme.choice == "dark" and user.window.height() == 610
    user.ui.start.recent.setCurrentRow(0)
    user.press(user.ui.start.recent, Qt.Key_Return)
    assert user.index.path == path and list(map(str, user.index.neighbors(9).ids)) == hits


def test_whatever_would_drop_an_unsaved_index_asks_first(unsaved, pictures_file, built_folder):
    user, index = unsaved, unsaved.index
    user.buttons += ["Cancel"] * 4
    user.menu("Quit")
    user.menu("Close Index")
    user.open(built_folder)
    user.open(pictures_file)
    user.click(user.ui.data.build)
    assert user.window.isVisible() and user.index is index and len(index) == 600


def test_quitting_goes_on_only_after_a_save_that_worked(unsaved, tmp_path):
    user = unsaved
    user.buttons += ["Save…"] * 3
    user.paths += ["", tmp_path, tmp_path / "kept"]  # dismissed, in use, new
    for _ in range(2):
        user.menu("Quit")
        assert user.window.isVisible() and len(user.index) == 600
    assert str(tmp_path) in user.ui.message.text()
    user.menu("Quit")
    assert not user.window.isVisible()
    with jlindex.open(tmp_path / "kept") as index:
        assert len(index) == 600


def test_a_cancelled_build_is_awaited_and_leaves_the_old_index(unsaved, pictures_file, gate):
    user, window, index = unsaved, unsaved.window, unsaved.index
    user.open(pictures_file)
    entered, passed = gate(jlindex.Index, "add")
    user.buttons.append("Discard")
    user.click(window.workspace.data.build, wait=False)
    assert entered.wait(60)
    QApplication.processEvents()
    user.window.menus.actions["Cancel"].trigger()
    assert (
        window.workspace.job_bar.text.text() == "Cancelling…"
        and not window.workspace.index.build.isEnabled()
    )
    passed.set()
    user.wait()
    assert (
        window.workspace.message.text().startswith("Cancelled")
        and not window.workspace.job_bar.isVisible()
    )
    assert user.index is index and len(index) == 600


def test_closing_during_a_build_cancels_it_and_leaves_the_index_valid(opened, gate):
    window, build = opened.window, opened.go("Index")
    entered, passed = gate(jlindex.Index, "build")
    opened.type(build.form.dim, "32")
    opened.click(build.build, wait=False)
    assert entered.wait(60)
    opened.buttons.append("Quit")
    assert not window.close()
    QApplication.processEvents()
    assert window.workspace.job_bar.text.text() == "Cancelling…"
    passed.set()
    opened.qtbot.waitUntil(window.isHidden, timeout=60_000)
    with jlindex.open(opened.folder, timeout=0) as index:
        index.check()
        assert (index.info().dim, len(index)) == (24, 600)


def test_a_bug_in_a_job_is_shown_and_the_window_goes_on(user, capfd):
    user.window.commands.jobs.run("Dividing", lambda _: 1 / 0, print)
    user.wait()
    assert user.ui.message.text().startswith("Unexpected error: ZeroDivisionError")
    assert "Traceback" in capfd.readouterr().err and user.window.session.job.value is None


def test_dropped_files_are_previewed_as_one(user, pictures_file, tmp_path):
    data = QMimeData()
    data.setUrls(
        [QUrl.fromLocalFile(shutil.copy(pictures_file, tmp_path / f"{n}.npz")) for n in (1, 2)]
    )
    event = QDropEvent(
        QPointF(300, 300), Qt.MoveAction | Qt.CopyAction, data, Qt.LeftButton, Qt.ShiftModifier
    )
    user.window.dragEnterEvent(event)
    assert event.isAccepted() and event.dropAction() == Qt.CopyAction
    user.window.dropEvent(event)
    user.wait()
    assert user.ui.view.title == "Import" and user.ui.data.name.text() == "1.npz and 1 more"
    assert "1,200 rows" in user.ui.data.description.text()


def test_shortcuts_reach_the_views_and_each_fits_1280_by_720(opened):
    window = opened.window
    window.resize(1280, 660)  # what a title bar and a task bar leave
    titles = [view.title for view in opened.ui.views[:8]]
    for key, title in zip("12345678", titles, strict=True):
        opened.press(window, key, Qt.ControlModifier)
        assert window.workspace.view.title == title and window.size().toTuple() == (1280, 660)
        for area in window.workspace.view.findChildren(QScrollArea):
            assert area.horizontalScrollBar().maximum() == 0
    opened.press(window, Qt.Key_F, Qt.ControlModifier)
    assert window.focusWidget() is window.workspace.search.form.box


def test_nothing_is_cut_off_at_the_side_of_a_small_window(opened):
    window = opened.window
    opened.click(opened.go("Index").form.advanced.toggle)
    opened.search()
    window.resize(size := QSize(86 * window.fontMetrics().horizontalAdvance("0"), 600))
    for title in ("Start", "Index", "Search", "Explore", "Labels", "Duplicates", "Distortion"):
        for area in opened.go(title).findChildren(QScrollArea):
            assert area.horizontalScrollBar().maximum() == 0, title
        assert window.size() == size and opened.ui.row_panel.isHidden()
    plot = window.workspace.distortion.histogram
    assert plot.legend.sceneBoundingRect().left() < plot.ci.width() <= plot.width()


def test_the_wheel_changes_only_a_field_that_has_the_focus(opened):
    def turn_wheel():
        spot = form.seed.mapTo(opened.window, form.seed.rect().center())
        QTest.wheelEvent(opened.window.windowHandle(), QPointF(spot), QPoint(0, 120))
        opened.wait()

    form = opened.go("Index").form
    opened.click(form.advanced.toggle)
    turn_wheel()
    assert form.seed.value() == 0
    form.seed.setFocus()
    turn_wheel()
    assert form.seed.value() == 1


def test_tab_walks_through_the_panels_in_reading_order(opened):
    ui = opened.ui
    visited = [ui.filter_panel.facets]
    for _ in range(10):
        opened.press(visited[-1], Qt.Key_Tab)
        visited.append(opened.window.focusWidget())
    parts = [ui.filter_panel.conditions.add, ui.explore.map.canvas, ui.explore.rows.browser.grid]
    assert [each for each in visited if each in parts] == parts


def test_the_theme_recolours_the_window_and_its_plots(opened):
    view = opened.go("Distortion")
    box = view.transforms["gaussian"]
    for choice, colors in (("Dark", theme.DARK), ("Light", theme.LIGHT)):
        opened.menu(choice)
        assert view.summary.palette().color(QPalette.WindowText) == QColor(colors.text)
        assert view.histogram.grab().toImage().pixelColor(4, 4) == QColor(colors.base)
        edge = box.grab().toImage()  # of a box that is not ticked
        assert QColor(colors.disabled) in [edge.pixelColor(x, box.height() // 2) for x in range(4)]


@pytest.fixture(scope="module")
def left_by_a_crash(pictures_file, tmp_path_factory):
    """The temporary folder of another process, which built an index and was killed."""
    code = """
import os, pathlib, sys, jlindex
from jlindex_gui.models import indexes
from jlindex_gui.models.index import previews
preview = previews.load((pathlib.Path(sys.argv[1]),), {})
opened, _ = indexes.build(preview, jlindex.Settings(), preview.content.default, None)
os._exit(9)
"""
    folder = tmp_path_factory.mktemp("crashed")
    command = [sys.executable, "-c", code, pictures_file]
    assert subprocess.run(command, env=os.environ | {"TMPDIR": str(folder)}).returncode == 9
    return folder


def launch_after(user, left_by_a_crash):
    user.menu("Quit")
    shutil.copytree(left_by_a_crash, user.scratch, dirs_exist_ok=True)
    user.launch()


def test_an_index_that_a_crash_left_unsaved_is_offered_again(user, left_by_a_crash, tmp_path):
    launch_after(user, left_by_a_crash)
    [line] = user.ui.start.abandoned_lines
    assert line.name.text().startswith("clothes, built ")
    user.click(line.recover)
    assert len(user.index) == 600 and user.window.isWindowModified()
    assert not user.ui.start.abandoned_lines  # it is open now, so no window may offer it
    user.paths.append(tmp_path / "kept")
    user.menu("Save Index…")
    assert len(user.index) == 600 and not list(user.scratch.iterdir())


def test_an_abandoned_index_is_discarded_only_after_a_question(user, left_by_a_crash):
    unfinished = user.scratch / "jlindex-unsaved-old"
    unfinished.mkdir()
    os.utime(unfinished, (0, 0))
    launch_after(user, left_by_a_crash)
    assert not unfinished.exists()
    user.buttons += ["Cancel", "Discard"]
    for left in (1, 0):
        user.click(user.ui.start.abandoned_lines[0].discard)
        assert len(user.ui.start.abandoned_lines) == len(list(user.scratch.iterdir())) == left


def test_ctrl_e_exports_from_a_text_box_into_the_folder_beside_the_index(
    user, built_folder, monkeypatch
):
    offered = []
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda _, __, path, *___: (offered.append(path), "")
    )
    user.open(built_folder / "index.sqlite")
    box = user.go("Search").form.box
    box.setFocus()
    # Only on X11 would the box itself claim the key, so stand in for that.
    claim = QKeyEvent(QEvent.ShortcutOverride, Qt.Key_E, Qt.ControlModifier)
    claim.ignore()
    assert QApplication.sendEvent(box, claim) and not claim.isAccepted()
    user.press(box, Qt.Key_E, Qt.ControlModifier)
    user.go("Explore")
    user.menu("Export…")
    assert offered == [str(built_folder.parent / name) for name in ("hits.csv", "clothes.parquet")]
