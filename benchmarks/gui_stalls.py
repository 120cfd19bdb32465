"""The longest stall of the desktop app's event loop while a million rows are built and browsed.

python -m benchmarks.gui_stalls [--rows N] [--width D] [--backend B] [--text-ids]

A timer is due every 2 ms in the real window, and a stall is the time between two of its ticks.
Without a display, set QT_QPA_PLATFORM=offscreen.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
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

LIMIT_MS = 100


class Watch:
    """Drives a window from inside its event loop, and times the gaps between ticks."""

    def __init__(self, window: MainWindow) -> None:
        self.window = window
        self.worst = 0.0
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
        self.worst = max(self.worst, gaps.max())
        during = self._ticks[gaps.argmax()][1]
        print(f"{name:34}{times[-1] - times[0]:8.1f} s{gaps.max():9.0f} ms  {during}", flush=True)

    def _spin(self, milliseconds: int) -> None:
        loop = QEventLoop()
        QTimer.singleShot(milliseconds, loop.quit)
        loop.exec()

    def _tick(self) -> None:
        job = self.window.session.job.value
        self._ticks.append((time.perf_counter(), job.text if job else ""))


def write_rows(paths: Sequence[Path], count: int, width: int, *, text_ids: bool) -> None:
    """Clustered rows, each with a label, shared out among the files."""
    rng = np.random.default_rng(0)
    homes = rng.integers(2000, size=count)
    centers = rng.standard_normal((2000, width), np.float32)
    rows = centers[homes] + 0.3 * rng.standard_normal((count, width), np.float32)
    for path, part in zip(paths, np.array_split(np.arange(count), len(paths)), strict=True):
        ids: dict[str, Any] = {"id": np.char.add("row-", part.astype(str))}
        np.savez(path, vectors=rows[part], label=homes[part] % 10, **ids if text_ids else {})


def tour(watch: Watch, data: Path, more: Path, backend: str) -> None:
    window = watch.window
    do = watch.do
    rows = window.rows
    distortion = window.distortion
    with watch.step("preview"):
        do(lambda: window.commands.open_path(data))
    with watch.step("build, and first search"):
        window.session.settings.set(jlindex.Settings(backend=backend))
        do(window.data.build.click)
    with watch.step("add as many rows, search meanwhile"):
        do(lambda: window.commands.open_path(more))
        do(window.data.add.click)
        do(lambda: window.show_view("Search"))
        while (opened := window.session.opened.value) and opened.is_indexing:
            do(window.search.form.search.click)
    with watch.step("measure speed"):
        do(lambda: window.show_view("Build"))
    with watch.step("search: k = 10,000, exact, filter"):
        form = window.search.form
        do(lambda: window.show_view("Search"))
        do(lambda: form.k.setValue(10_000))
        do(form.missed.click)
        do(form.filter.add.click)
        do(lambda: form.filter.lines[0].value.setCurrentIndex(3))
        do(lambda: form.k.setValue(10))
    with watch.step("scroll through the rows"):
        do(lambda: window.show_view("Rows"))
        bar = rows.table.verticalScrollBar()
        for position in np.linspace(0, bar.maximum(), 100).astype(int).tolist():
            do(lambda: bar.setValue(position), wait=False)  # noqa: B023
    with watch.step("select all, filter"):
        do(form.filter.lines[0].remove.click)
        do(rows.table.selectAll)
        do(rows.filter.add.click)
        do(lambda: rows.filter.lines[0].value.setCurrentIndex(3))
    with watch.step("delete a tenth of the rows"):
        do(rows.table.selectAll)
        do(window.selection_bar.delete.click)
        do(rows.filter.lines[0].remove.click)
    with watch.step("sort, find"):
        do(lambda: rows.table.sort_asked.emit(Order(1)))
        do(lambda: (rows.words.setText("77"), rows.words.returnPressed.emit()))
    with watch.step("distortion"):
        do(lambda: window.show_view("Distortion"))
        for position in range(distortion.slider.maximum()):
            do(lambda: distortion.slider.setValue(position), wait=False)  # noqa: B023
        do(lambda: distortion.tabs.setCurrentIndex(1))
        do(lambda: distortion.tabs.setCurrentIndex(2))
    with watch.step("map, until t-SNE starts"):
        do(lambda: window.show_view("Map"), wait=False)
        while window.tasks.is_busy() and "placing" not in window.map.progress.text.text():
            do(lambda: None, wait=False)
    with watch.step("pan the map during t-SNE, cancel"):
        box = window.map.plot.getItem(0, 0).vb
        for _ in range(100):
            do(lambda: box.translateBy(x=0.01), wait=False)
        do(window.map.progress.cancel.click)
    with watch.step("k-means"):
        do(lambda: window.map.color.setCurrentText("k-means cluster"))
    with watch.step("lasso"):
        do(lambda: window.map.plot.lassoed.emit(np.array([[0, 0], [99, 0], [0, 99]]), False))
    with watch.step("duplicates, outliers"):
        do(lambda: window.show_view("Duplicates"))
        do(lambda: window.show_view("Outliers"))
    with watch.step("save"):
        do(window.commands.save)
    with watch.step("close, reopen"):
        do(window.commands.close_index)
        do(lambda: window.commands.open_path(data.with_name("index")))
    do(window.close)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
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
        window.resize(1280, 720)
        window.show()
        app.processEvents()
        watch = Watch(window)
        answers: dict[str, Any] = {
            "confirm": lambda *_: True,
            "folder_to_make": lambda _: folder / "index",
        }
        print(f"{options.rows:,} rows of {options.width} values: time taken, and longest stall")
        with patch.multiple(window.commands.dialogs, **answers):
            tour(watch, first, more, options.backend)
    verdict = "within" if watch.worst <= LIMIT_MS else "OVER"
    print(f"longest stall: {watch.worst:.0f} ms, {verdict} the limit of {LIMIT_MS} ms")


if __name__ == "__main__":
    main()
