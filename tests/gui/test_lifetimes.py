"""Qt's rules on nested event loops, deferred deletion, models and threads."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from PySide6.QtCore import QEvent, QModelIndex, Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QDialog, QMessageBox

import jlindex


@pytest.fixture
def during_question(user, monkeypatch):
    """Runs the next question's real event loop, and an action inside it."""

    def arrange(action):
        def run(box):
            monkeypatch.setattr(QMessageBox, "exec", lambda box: user.answer(box))
            QTimer.singleShot(0, box, lambda: action(box))
            return QDialog.exec(box)

        monkeypatch.setattr(QMessageBox, "exec", run)

    return arrange


def test_a_second_close_during_the_question_keeps_the_unsaved_index(unsaved, during_question):
    window, index, open_boxes = unsaved.window, unsaved.index, []

    def close_again(box):
        window.close()
        QApplication.processEvents()
        open_boxes.extend(each for each in window.findChildren(QMessageBox) if each.isVisible())
        box.reject()

    during_question(close_again)
    QApplication.sendEvent(window.windowHandle(), QCloseEvent())  # as the title bar's button does
    unsaved.wait()
    assert len(open_boxes) == 1 and window.windowHandle().isVisible() and window.isVisible()
    assert unsaved.index is index and len(index) == 600


def test_the_index_is_not_closed_under_a_question_about_it(opened, during_question):
    rows = opened.rows()

    def close_and_agree(box):
        opened.window.close()
        next(each for each in box.buttons() if "Delete" in each.text()).click()

    opened.click_row(rows.table, 0)
    during_question(close_and_agree)
    opened.click(opened.ui.selection_bar.delete)
    assert opened.window.isVisible() and len(opened.index) == 599


def test_a_question_outlives_its_own_event_loop_and_is_then_deleted(user, monkeypatch):
    def answer_and_flush(box):
        user.answer(box)
        QApplication.sendPostedEvents(box, QEvent.DeferredDelete)  # as its loop may, on leaving

    monkeypatch.setattr(QMessageBox, "exec", answer_and_flush)
    user.buttons.append("Delete")
    assert user.window.commands.dialogs.confirm("Delete it?", "", "Delete")
    QApplication.sendPostedEvents(None, QEvent.DeferredDelete)
    assert not user.window.findChildren(QMessageBox)


def test_the_table_keeps_the_contract_of_a_model(opened, qtmodeltester):
    table, changed = opened.rows().table, []
    model = table.model()
    model.dataChanged.connect(lambda first, last: changed.append((first.row(), last.row())))
    assert model.index(450, 1).data() == "…"
    opened.wait()
    assert changed == [(400, 499)] and model.index(450, 1).data() == "450"
    qtmodeltester.check(model)
    opened.menu("Close Index")
    assert model.data(QModelIndex(), Qt.DisplayRole) is None


def test_redrawing_leaves_nothing_behind_in_a_plots_scene(opened):
    view = opened.go("Distortion")
    before = len(view.histogram.scene().items())
    for dim in range(10, 15):
        opened.type(view.dim, str(dim))
    assert len(view.histogram.scene().items()) == before


def test_work_runs_in_a_worker_and_is_heard_in_the_gui_thread(user):
    threads = {}

    def work(report):
        threads["work"] = threading.current_thread()
        report(jlindex.Progress("storing", 1, 4))

    def heard(name):
        return lambda _: threads.update({name: threading.current_thread()})

    user.window.tasks.start("channel", work, heard("done"), heard("failed"), heard("progress"))
    user.wait()
    main = threading.main_thread()
    assert threads.pop("work") is not main and threads == {"progress": main, "done": main}


def test_a_random_walk_uses_no_freed_memory(tmp_path):
    poison = {"MALLOC_PERTURB_": "165", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    command = [sys.executable, Path(__file__).with_name("random_walk.py"), tmp_path, "0", "100"]
    done = subprocess.run(command, env=os.environ | poison, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "walked\n") and "Traceback" not in done.stderr
