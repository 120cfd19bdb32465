"""The process around the window: Qt's application, signals and garbage collection."""

import gc
import importlib
import os
import signal
import sys
import warnings
from contextlib import suppress

from PySide6.QtCore import (
    QMessageLogContext,
    QObject,
    QSettings,
    QTimer,
    QtMsgType,
    qInstallMessageHandler,
)
from PySide6.QtWidgets import QApplication

import jlindex

from .window import MainWindow


def run(path: str | None) -> int:
    qInstallMessageHandler(_explain_failed_start)
    app = QApplication(sys.argv[:1])
    qInstallMessageHandler(None)
    app.setApplicationName("jlindex")
    app.setApplicationVersion(jlindex.__version__)
    window = MainWindow(QSettings("jlindex", "jlindex-gui"))
    keep_responsive(window)
    # A build's warnings are among its notes, which the window shows.
    warnings.simplefilter("ignore", jlindex.JLIndexWarning)
    signal.signal(signal.SIGINT, lambda *_: QTimer.singleShot(0, window.close))
    window.show()
    if path is not None:
        window.commands.open_path(path)
    status = app.exec()
    window.tasks.shut_down()  # the end of a desktop session stops the loop with the window open
    return status


def keep_responsive(owner: QObject) -> None:
    """Set the interpreter up for a GUI thread that shares it with busy workers."""
    # Loading a compiled module holds the GIL, so a worker that did it would freeze the window.
    for module in ("pyarrow.csv", "pyarrow.compute", "pyarrow.parquet", "h5py", "scipy.special"):
        with suppress(ModuleNotFoundError):  # h5py may be an extra
            importlib.import_module(module)
    for name in jlindex.__all__:
        getattr(jlindex, name)
    # The GUI thread waits this long each time that Qt calls into Python.
    sys.setswitchinterval(0.0005)
    # A collection that began in a worker would destroy Qt objects there, which crashes:
    # PySide hands only widgets over to the GUI thread, not timers or a plot's items.
    gc.freeze()
    gc.disable()
    timer = QTimer(owner, interval=250)  # its ticks also let Python see Ctrl-C
    timer.timeout.connect(_collect_garbage)
    timer.start()


def _collect_garbage() -> None:
    counts = gc.get_count()
    thresholds = gc.get_threshold()
    if counts[0] > thresholds[0]:
        gc.collect(max(age for age in range(3) if counts[age] > thresholds[age]))


def _explain_failed_start(kind: QtMsgType, _: QMessageLogContext, text: str) -> None:
    if kind == QtMsgType.QtFatalMsg:
        display = os.environ.get("WAYLAND_DISPLAY") or os.environ.get("DISPLAY")
        where = f" on the display {display}" if display else ""
        print(f"jlindex-gui: Qt cannot open a window{where}.", file=sys.stderr, flush=True)
        os._exit(1)  # Qt aborts if this returns
    # Qt blames xcb-cursor for every failure of the plugin, and `startup` has found it present.
    if "xcb-cursor" not in text:
        print(text, file=sys.stderr)
