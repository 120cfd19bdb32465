"""A seeded walk over views, filters, edits, themes, saves and reloads. It must not crash.

python tests/gui/random_walk.py FOLDER SEED STEPS

Most steps do not wait for the one before. test_lifetimes.py runs it with freed memory poisoned.
"""

import gc
import random
import sys
import tempfile
from pathlib import Path

import numpy as np
from jlindex_gui.models.explore import tsne
from jlindex_gui.models.filters import Filter, FormCondition
from jlindex_gui.window import MainWindow
from PySide6.QtCore import QEvent, QEventLoop, QSettings, QTimer
from PySide6.QtWidgets import QApplication

import jlindex


def spin(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def walk(folder, seed, count):
    with jlindex.create(folder / "index") as index:
        rows = np.random.default_rng(0).random((150, 16))
        index.add([*rows, *rows[:9]], metadata=[{"label": f"c{n % 4}"} for n in range(159)])
    rng = random.Random(seed)
    window = MainWindow(QSettings(str(folder / "settings.ini"), QSettings.IniFormat))
    ui, commands, session = window.workspace, window.commands, window.session
    commands.dialogs.confirm = lambda *_: True
    commands.dialogs.folder_to_make = lambda *_: folder / f"copy {rng.random()}"
    commands.dialogs.field_and_value = lambda *_: ("label", rng.choice(["c1", "new", None]))

    def menu(*texts):
        window.menus.actions[rng.choice(texts)].trigger()

    def settle():
        spin(1)
        while window.tasks.is_busy():
            spin(2)

    def click_count():
        if lines := ui.filter_panel.facets.lines:
            ui.filter_panel.facets.chosen.emit(rng.choice(lines))

    def select():
        ui.show_view("Explore")
        settle()
        ui.explore.rows.table.selectRow(rng.randrange(20))

    titles = [view.title for view in ui.views]
    corners = np.array([[0, 0], [9, 0], [0, 9]])
    steps = [
        *[lambda: menu(*titles)] * 4,
        lambda: menu("Light", "Dark"),
        lambda: menu("Reload Index", "Save Index As…"),
        lambda: menu("Undo", "Redo", "Cancel"),
        lambda: session.filter.set(
            rng.choice([Filter(), Filter((FormCondition("label", "is", "c3"),))])
        ),
        click_count,
        lambda: (select(), rng.choice(commands.actions.on_rows).trigger()),
        lambda: ui.explore.map.canvas.lassoed.emit(rng.choice([-1, 1]) * corners, False),
        lambda: ui.distortion.tabs.setCurrentIndex(rng.randrange(3)),
        lambda: window.resize(rng.randrange(700, 1400), 600),
        gc.collect,
    ]
    window.show()
    commands.open_path(folder / "index")
    settle()
    for _ in range(count):
        rng.choice(steps)()
        settle() if rng.random() < 0.5 else spin(1)
        QApplication.sendPostedEvents(None, QEvent.DeferredDelete)
    settle()
    session.opened.value.index.check()
    window.close()
    settle()


if __name__ == "__main__":
    tempfile.tempdir = sys.argv[1]
    tsne.lay_out = lambda _, __, start, ___: start
    app = QApplication([])
    gc.freeze()
    gc.disable()  # as the app does
    walk(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
    print("walked")
