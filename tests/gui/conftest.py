import gc
import shutil
import tempfile
import threading
from unittest.mock import patch

import numpy as np
import pytest
from jlindex_gui.models.explore import tsne
from jlindex_gui.models.index import encodings
from jlindex_gui.widgets.field_dialog import FieldDialog
from jlindex_gui.window import MainWindow
from PySide6.QtCore import QEvent, QPoint, QPointF, QSettings, Qt
from PySide6.QtWidgets import QApplication, QFileDialog, QInputDialog, QMessageBox

import jlindex

ROWS = 600


class User:
    """Works the window with mouse and keys, and waits for what that starts."""

    def __init__(self, qtbot, settings):
        self.qtbot, self.settings = qtbot, settings
        self.buttons, self.paths, self.questions = [], [], []
        self.windows = []
        self.launch()

    def launch(self):
        self.window = MainWindow(self.settings)
        self.ui = self.window.workspace
        self.ui.search.form.k.setValue(10)
        if not self.windows:  # a later one remembers its size
            self.window.resize(1440, 800)
        self.windows.append(self.window)
        self.window.show()
        self.window.activateWindow()
        self.wait()

    @property
    def index(self):
        return self.window.session.opened.value.index

    def wait(self):
        tasks = self.window.tasks
        for _ in range(4):  # an outcome may be painted, and the paint may ask for rows
            QApplication.processEvents()
            if tasks.is_busy():
                with self.qtbot.waitSignal(tasks.idle, timeout=120_000):
                    pass

    def click(self, widget, *, wait=True):
        assert widget.isVisible() and widget.isEnabled()
        spot = widget.rect().center()
        spot.setX(10)
        self.qtbot.mouseClick(widget, Qt.LeftButton, pos=spot)
        if wait:
            self.wait()

    def type(self, widget, text):
        assert widget.isVisible() and widget.isEnabled()
        widget.selectAll()
        self.qtbot.keyClicks(widget, text)
        self.press(widget, Qt.Key_Return)

    def press(self, widget, key, modifier=Qt.NoModifier):
        widget.setFocus()
        self.qtbot.keyClick(widget, key, modifier)
        self.wait()

    def pick(self, combo, text):
        assert combo.isVisible() and combo.isEnabled() and combo.findText(text) >= 0
        combo.setCurrentIndex(combo.findText(text))
        combo.activated.emit(combo.currentIndex())
        self.wait()

    def menu(self, text):
        action = self.window.menus.actions[text]
        assert action.isEnabled()
        action.trigger()
        self.wait()

    def go(self, title):
        [view] = [each for each in self.ui.views if each.title == title]
        self.click(self.ui.rail.buttons[view.section or title])
        if view is not self.ui.view:
            tabs = self.ui.tabs
            [tab] = [n for n in range(tabs.count()) if tabs.tabText(n) == title]
            self.qtbot.mouseClick(tabs, Qt.LeftButton, pos=tabs.tabRect(tab).center())
            self.wait()
        assert self.ui.view is view
        return view

    def map(self):
        return self.go("Explore").map

    def rows(self):
        """Explore's list, as a table."""
        rows = self.go("Explore").rows
        rows.browser.as_table.click()
        self.wait()
        return rows

    def search(self):
        """With its options open, and its hits as a table."""
        view = self.go("Search")
        view.form.more.setChecked(True)
        view.browser.as_table.click()
        self.wait()
        return view

    def export(self, text, path, menu=None):
        menu = menu or self.ui.export_menu
        menu.aboutToShow.emit()
        [action] = [each for each in menu.actions() if each.text() == text and each.isEnabled()]
        self.paths.append(path)
        action.trigger()
        self.wait()

    def set_field(self, field, value):
        """On the selection. None clears it."""

        def fill(dialog):
            dialog.field.setEditText(field)
            dialog.value.setEditText(value or "")
            (dialog.clear if value is None else dialog.set).click()

        with patch.object(FieldDialog, "exec", fill):
            self.click(self.ui.selection_bar.set_field)

    def count(self, text):
        """The line of a value among the counts."""
        return next(line for line in self.ui.filter_panel.facets.lines if line.text == text)

    def click_count(self, text):
        facets = self.ui.filter_panel.facets
        index = facets.model().index(facets.lines.index(self.count(text)))
        self.qtbot.mouseClick(
            facets.viewport(), Qt.LeftButton, pos=facets.visualRect(index).center()
        )
        self.wait()

    def open(self, path):
        self.paths.append(path)
        self.menu("Open Index…" if path.is_dir() else "Open Data File…")

    def click_row(self, table, row, modifier=Qt.NoModifier, *, twice=False):
        spot = table.visualRect(table.model().index(row, 1)).center()
        assert table.isVisible()
        self.qtbot.mouseClick(table.viewport(), Qt.LeftButton, modifier, spot)
        if twice:
            self.qtbot.mouseDClick(table.viewport(), Qt.LeftButton, modifier, spot)
        self.wait()

    def click_point(self, plot, chart, x, y):
        point = QPointF(np.log2(x) if plot.charts[chart].log_x else x, y)
        spot = plot.mapFromScene(plot.getItem(chart, 0).vb.mapViewToScene(point))
        self.qtbot.mouseClick(plot.viewport(), Qt.LeftButton, pos=spot)
        self.wait()

    @staticmethod
    def on_map(canvas, point):
        return QPointF(*canvas.camera.to_pixels(np.array(point), canvas.size())).toPoint()

    def lasso(self, canvas, corners, modifier=Qt.ShiftModifier):
        spots = [self.on_map(canvas, each) for each in corners]
        self.qtbot.mousePress(canvas, Qt.LeftButton, modifier, spots[0])
        for spot in spots[1:]:
            self.qtbot.mouseMove(canvas, spot)
        self.qtbot.mouseRelease(canvas, Qt.LeftButton, modifier, spots[-1])
        self.wait()

    def click_heading(self, table, name):
        model, header = table.model(), table.horizontalHeader()
        names = [model.headerData(n, Qt.Horizontal) for n in range(model.columnCount())]
        spot = QPoint(header.sectionViewportPosition(names.index(name)) + 20, 8)
        self.qtbot.mouseClick(header.viewport(), Qt.LeftButton, pos=spot)
        self.wait()

    @property
    def selection(self):
        return self.window.session.selection.value

    def filter(self, field, operator, text):
        form = self.ui.filter_panel.conditions
        self.click(form.add)
        line = form.lines[-1]
        self.pick(line.field, field)
        self.pick(line.operator, operator)
        self.type(line.value.lineEdit(), text)

    @staticmethod
    def column(table, name, rows=None):
        """The texts that a table shows under a heading."""
        model = table.model()
        names = [model.headerData(n, Qt.Horizontal) for n in range(model.columnCount())]
        rows = range(model.rowCount()) if rows is None else rows
        return [model.index(row, names.index(name)).data() for row in rows]

    def answer(self, box):
        assert box.textFormat() == Qt.PlainText
        self.questions.append(box.text())
        text = self.buttons.pop(0)
        next(each for each in box.buttons() if each.text().replace("&", "") == text).click()


@pytest.fixture
def user(qtbot, tmp_path, monkeypatch, rough_tuning):
    """A person at a new window. Fill `buttons` and `paths` with the answers to its dialogs."""
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    # t-SNE takes seconds to start. Unless a test puts it back, the rows stay where they began.
    monkeypatch.setattr(tsne, "lay_out", lambda _, __, start, ___: start)
    monkeypatch.setattr(encodings, "download_size", lambda name: 91_000_000)  # no request is sent
    gc.disable()  # as the app does: a worker must not collect Qt objects
    user = User(qtbot, QSettings(str(tmp_path / "settings.ini"), QSettings.IniFormat))
    user.scratch = scratch
    monkeypatch.setattr(QMessageBox, "exec", lambda box: user.answer(box))
    for name in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_, **__: (str(user.paths.pop(0)), ""))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(user.paths.pop(0)))
    monkeypatch.setattr(QInputDialog, "getItem", lambda *given, **_: (given[3][given[4]], True))
    yield user
    unasked, user.buttons = user.buttons + user.paths, ["Discard"]
    user.window.commands.jobs.cancel()
    user.wait()
    user.window.close()
    user.wait()
    for window in user.windows:
        assert not window.isVisible()
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.DeferredDelete)
    gc.collect(0)
    gc.enable()
    assert not unasked
    assert not [each for each in threading.enumerate() if each.name.startswith("jlindex-gui")]
    assert not list(scratch.iterdir()), "a temporary index was left behind"


@pytest.fixture(scope="session")
def pictures(images):
    """Small versions of some images, 14 x 14."""
    return images[:ROWS].reshape(-1, 28, 28)[:, ::2, ::2].reshape(ROWS, -1).copy()


@pytest.fixture(scope="session")
def pictures_file(tmp_path_factory, pictures, labels):
    path = tmp_path_factory.mktemp("data") / "clothes.npz"
    np.savez(path, images=pictures.reshape(-1, 14, 14), label=labels[:ROWS], year=np.arange(ROWS))
    return path


@pytest.fixture(scope="session")
def built_folder(tmp_path_factory, pictures_file):
    """A low target, so that fast searches do miss neighbours."""
    path = tmp_path_factory.mktemp("built") / "clothes"
    with jlindex.create(path, backend="flat", dim=24, target_recall=0.7) as index:
        index.add(jlindex.read(pictures_file, roles={"year": "metadata"}))
    return path


@pytest.fixture
def opened(user, built_folder, tmp_path):
    """The user, with a saved index of the pictures open."""
    user.folder = shutil.copytree(built_folder, tmp_path / "clothes")
    user.open(user.folder)
    return user


@pytest.fixture
def unsaved(user, pictures_file):
    user.open(pictures_file)
    user.click(user.ui.data.build)
    assert user.window.isWindowModified()
    return user


@pytest.fixture
def gate(monkeypatch):
    """Holds the first call of a library method until the test lets it through."""
    entered, passed = threading.Event(), threading.Event()

    def hold(owner, name):
        original = getattr(owner, name)

        def held(*arguments, **options):
            if not entered.is_set():
                entered.set()
                assert passed.wait(60)
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, held)
        return entered, passed

    yield hold
    passed.set()
