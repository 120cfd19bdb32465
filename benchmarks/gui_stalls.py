"""The longest stall of the desktop app's event loop while many rows are built and cleaned.

python -m benchmarks.gui_stalls [--rows N] [--width D] [--backend B] [--text-ids]

A timer is due every 2 ms in the real window, and a stall is the time between two of its ticks.
Without a display, set QT_QPA_PLATFORM=offscreen.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from jlindex_gui.app import keep_responsive
from jlindex_gui.models.tables import Order
from jlindex_gui.window import MainWindow
from PySide6.QtCore import QEventLoop, QSettings, Qt, QTimer
from PySide6.QtWidgets import QApplication

import jlindex
from benchmarks import figures

LIMIT_MS = 100


class Watch:
    """Drives a window from inside its event loop, and times the gaps between ticks."""

    def __init__(self, window: MainWindow) -> None:
        self.window = window
        self.stalls: dict[str, float] = {}
        self._ticks: list[tuple[float, str]] = []
        self._timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    def do(self, action: Callable[[], object], *, wait: bool = True) -> None:
        """Act, then run the loop until the tasks have ended and their results are painted."""
        action()
        self._spin(16)
        while wait and self.window.tasks.is_busy():
            while self.window.tasks.is_busy():
                self._spin(10)
            self._spin(30)
        if self.window.session.message.value.is_error:
            raise RuntimeError(self.window.session.message.value.text)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        self._ticks.clear()
        self._tick()
        yield
        times = np.array([moment for moment, _ in self._ticks])
        gaps = 1000 * np.diff(times)
        self.stalls[name] = gaps.max()
        during = self._ticks[gaps.argmax()][1]
        print(f"{name:50}{times[-1] - times[0]:8.1f} s{gaps.max():9.0f} ms  {during}", flush=True)

    def _spin(self, milliseconds: int) -> None:
        loop = QEventLoop()
        QTimer.singleShot(milliseconds, loop.quit)
        loop.exec()

    def _tick(self) -> None:
        job = self.window.session.job.value
        self._ticks.append((time.perf_counter(), job.text if job else ""))


def write_rows(paths: Sequence[Path], count: int, width: int, *, text_ids: bool) -> None:
    """Clustered rows with labels, of which a hundredth are wrong, shared out among the files."""
    rng = np.random.default_rng(0)
    homes = rng.integers(2000, size=count)
    centers = rng.standard_normal((2000, width), np.float32)
    rows = centers[homes] + 0.3 * rng.standard_normal((count, width), np.float32)
    labels = np.where(rng.random(count) < 0.01, rng.integers(10, size=count), homes % 10)
    for path, part in zip(paths, np.array_split(np.arange(count), len(paths)), strict=True):
        ids: dict[str, Any] = {"id": np.char.add("row-", part.astype(str))}
        np.savez(path, vectors=rows[part], label=labels[part], **ids if text_ids else {})


def build_and_search(watch: Watch, data: Path, more: Path, backend: str) -> None:
    window, do = watch.window, watch.do
    ui = window.workspace
    form = ui.search.form
    with watch.step("previewing and building half of the rows"):
        do(lambda: window.commands.open_path(data))
        window.session.settings.set(jlindex.Settings(backend=backend))
        do(lambda: ui.show_view("Index"))
        do(ui.index.build.click)
    with watch.step("adding the other half, and searching meanwhile"):
        do(lambda: window.commands.open_path(more))
        do(ui.data.add.click)
        do(lambda: ui.show_view("Search"))
        while (opened := window.session.opened.value) and opened.is_indexing:
            do(form.search.click)
    with watch.step("searching for 10,000 hits, with those missed"):
        do(lambda: form.k.setValue(10_000))
        do(form.missed.click)
        do(lambda: form.k.setValue(10))


def explore(watch: Watch) -> None:
    window, do = watch.window, watch.do
    ui = window.workspace
    the_map, rows = ui.explore.map, ui.explore.rows
    facets = ui.filter_panel.facets
    with watch.step("drawing the map, until t-SNE starts"):
        do(lambda: ui.show_view("Explore"), wait=False)
        while window.tasks.is_busy() and "placing" not in the_map.progress.text.text():
            do(lambda: None, wait=False)
    with watch.step("panning and zooming while t-SNE works"):
        for step in range(40):
            do(partial(the_map.canvas.pan, 3, 0), wait=False)
            do(partial(the_map.canvas.zoom, 0.5 if step < 20 else -0.5), wait=False)
        do(the_map.progress.cancel.click)
    with watch.step("scrolling, sorting and finding rows"):
        bar = rows.table.verticalScrollBar()
        for position in np.linspace(0, bar.maximum(), 40).astype(int).tolist():
            do(partial(bar.setValue, position), wait=False)
        do(lambda: rows.table.sort_asked.emit(Order(1)))
        do(lambda: rows.table.sort_asked.emit(None))
        for words in ("77", ""):
            do(partial(rows.words.setText, words))
            do(rows.words.returnPressed.emit)
    with watch.step("selecting all rows, and filtering by a count"):
        do(rows.table.selectAll)
        do(lambda: facets.chosen.emit(facets.lines[3]))
    with watch.step("editing and deleting a tenth, and undoing both"):
        do(ui.selection_bar.set_field.click)
        do(ui.selection_bar.delete.click)
        do(ui.top_bar.undo.click)
        do(ui.top_bar.undo.click)
        do(ui.filter_panel.clear.click)
    with watch.step("colouring by clusters, and the lasso"):
        the_map.color.setCurrentText("k-means cluster")
        do(lambda: the_map.color.activated.emit(0))
        do(lambda: the_map.canvas.lassoed.emit(np.array([[0, -99], [99, 0], [0, 99]]), False))


def clean_and_save(watch: Watch, saved: Path) -> None:
    window, do = watch.window, watch.do
    ui = window.workspace
    with watch.step("finding wrong labels, and accepting five"):
        do(lambda: ui.show_view("Labels"))
        for _ in range(5):
            do(ui.labels.list.pressed_key.emit)
    with watch.step("finding duplicates and outliers"):
        do(lambda: ui.show_view("Duplicates"))
        do(lambda: ui.show_view("Outliers"))
    with watch.step("drawing Distortion"):
        do(lambda: ui.show_view("Distortion"))
        for position in range(ui.distortion.slider.maximum()):
            do(partial(ui.distortion.slider.setValue, position), wait=False)
        do(lambda: ui.distortion.tabs.setCurrentIndex(1))
        do(lambda: ui.distortion.tabs.setCurrentIndex(2))
    with watch.step("changing the theme"):
        do(lambda: window.theme.choose("dark"))
    with watch.step("saving"):
        do(window.commands.save)
    with watch.step("closing and opening again"):
        do(window.commands.close_index)
        do(lambda: window.commands.open_path(saved), wait=False)
        while window.tasks.is_busy() and ui.explore.map.canvas.scene is None:
            do(lambda: None, wait=False)
        do(ui.explore.map.progress.cancel.click)
    do(window.close)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--width", type=int, default=32)
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--text-ids", action="store_true")
    options = parser.parse_args()
    app = QApplication([])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        first = folder / "first.npz"
        more = folder / "more.npz"
        write_rows([first, more], options.rows, options.width, text_ids=options.text_ids)
        window = MainWindow(QSettings(str(folder / "settings.ini"), QSettings.Format.IniFormat))
        keep_responsive(window)
        window.resize(1440, 860)
        window.show()
        app.processEvents()
        watch = Watch(window)
        answers: dict[str, Any] = {
            "confirm": lambda *_: True,
            "folder_to_make": lambda *_: folder / "index",
            "field_and_value": lambda *_: ("checked", "true"),
        }
        print(f"{options.rows:,} rows of {options.width} values: time taken, and longest stall")
        with patch.multiple(window.commands.dialogs, **answers):
            build_and_search(watch, first, more, options.backend)
            explore(watch)
            clean_and_save(watch, folder / "index")
    lines = [
        (name, f"{stall:.0f} ms" + ", over the aim" * int(stall > LIMIT_MS))
        for name, stall in watch.stalls.items()
    ]
    figures.publish("app stalls", figures.table(("Longest stall while", "Time"), lines))


if __name__ == "__main__":
    main()
