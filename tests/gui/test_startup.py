import os
import subprocess
import sys

import jlindex_gui
import pytest
from jlindex_gui import startup

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="about X11")


def run(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=60
    )


def test_without_qt_the_app_says_what_to_install():
    done = run("import sys, jlindex_gui; sys.modules['PySide6'] = None; exit(jlindex_gui.main())")
    [line] = done.stderr.splitlines()
    assert done.returncode == 1 and "PySide6" in line and 'pip install ".[gui]"' in line


@linux_only
def test_no_display_is_named(monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert jlindex_gui.main([]) == 1
    assert "DISPLAY is not set" in capsys.readouterr().err


def test_missing_x11_libraries_are_named_with_their_packages(monkeypatch):
    monkeypatch.setattr(startup, "X11_LIBRARIES", {"libxcb-absent.so.0": "libxcb-absent0"})
    said = startup.display_obstacle({"DISPLAY": ":0"})
    assert "libxcb-absent.so.0" in said and said.endswith("apt install libxcb-absent0")
    assert startup.display_obstacle({"DISPLAY": ":0", "WAYLAND_DISPLAY": "wayland-0"}) is None


@linux_only
def test_a_platform_that_fails_is_an_error_and_not_an_abort():
    done = run("import jlindex_gui; exit(jlindex_gui.main())", QT_QPA_PLATFORM="absent")
    assert done.returncode == 1 and "Qt cannot open a window" in done.stderr


@linux_only  # elsewhere the app's settings cannot be sent to a temporary folder
def test_the_command_opens_its_argument_and_ctrl_c_closes_it(built_folder, tmp_path):
    code = """
import signal, jlindex_gui
from jlindex_gui.views.row_list import RowList
shown = RowList._show
def show_and_interrupt(view, *arguments, **options):
    shown(view, *arguments, **options)
    print(view.heading.text())
    signal.raise_signal(signal.SIGINT)
RowList._show = show_and_interrupt
exit(jlindex_gui.main())
"""
    done = run(code, built_folder, XDG_CONFIG_HOME=str(tmp_path))
    assert (done.returncode, done.stdout) == (0, "600 rows\n"), done.stderr


@linux_only
def test_only_the_gui_thread_collects_garbage_and_no_worker_outlives_the_loop(tmp_path):
    code = """
import gc, threading, time, jlindex, jlindex_gui
from jlindex_gui.control import commands
from PySide6.QtCore import QCoreApplication
collectors = set()
def collected(phase, _):
    collectors.add(threading.current_thread().name)
    QCoreApplication.exit(3)  # as at the end of a desktop session: no window is asked
def litter(report):
    gc.callbacks.append(collected)
    while report(jlindex.Progress("littering", 0, None)):
        for _ in range(1000):
            cycle = []
            cycle.append(cycle)
        time.sleep(0.01)
commands.Commands.open_path = lambda self, _: self.tasks.start("litter", litter, print, print)
status = jlindex_gui.main(["anything"])
gc.callbacks.remove(collected)
print(status, *collectors, threading.active_count())
"""
    done = run(code, XDG_CONFIG_HOME=str(tmp_path), PYQTGRAPH_QT_LIB="PyQt5")  # to be overruled
    assert (done.returncode, done.stdout) == (0, "3 MainThread 1\n"), done.stderr
