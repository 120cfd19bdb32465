"""A write that is killed, interrupted, cancelled or short of space, at each of its steps."""

import errno
import itertools
import math
import os
import shutil
import signal
import sqlite3
import traceback
from contextlib import closing

import pytest

import jlindex
from jlindex.store import Store
from tests.store.children import Child, die, in_child, needs_fork
from tests.store.interrupts import interrupted
from tests.store.scenes import (
    IN_FAISS,
    assert_holds,
    contents,
    data_files,
    file_of,
    finished,
    tagged,
    vectors,
)
from tests.store.steps import at_step, watching

WRITES = {
    "add": lambda index, **more: index.add(vectors(160, 2), None, tagged(160), **more),
    "upsert": lambda index, **more: index.upsert(vectors(2, 2), [0, "new"], tagged(2, 7), **more),
    "build": lambda index, **more: index.build(backend="flat", dim=8, **more),
    "compact": lambda index, **more: index.compact(**more),
    "convert": lambda index, **more: index.build(dtype="float16", **more),
}


def state_of(index):
    info = index.info()
    return contents(index), info.backend, info.indexed, info.vector_bytes


class Trial:
    """One write on fresh copies of an index: its steps, and the states before and after it."""

    def __init__(self, master, root, write):
        self.master, self.root, self.write = master, root, WRITES[write]
        self.steps, self._numbers = [], itertools.count()
        with watching(self.steps.append), jlindex.open(self.copy()) as index:
            self.before = state_of(index)
            self.write(index)
            self.after = state_of(index)
        assert self.before != self.after
        self.commit = self.steps.index("COMMIT")

    def copy(self):
        return shutil.copytree(self.master, self.root / str(next(self._numbers)))

    def assert_whole(self, index, step):
        """All of the write if the step is after the commit, or else none. More can follow."""
        expected = self.after if step > self.commit else self.before
        assert state_of(index) == expected, f"at step {step}, {self.steps[step]}"
        index.add([[1.0] * 12], ids="later")
        assert_holds(index, [*expected[0], ("later", [1.0] * 12, {})])


@needs_fork
@pytest.mark.filterwarnings("error::jlindex.JLIndexWarning")
@pytest.mark.parametrize(
    ("write", "sparse"),
    [("add", False), ("build", False), ("compact", False), ("convert", False), ("upsert", True)],
)
def test_a_writer_killed_at_each_step(masters, tmp_path, write, sparse):
    trial = Trial(masters[sparse], tmp_path, write)
    for step in range(len(trial.steps)):
        folder = trial.copy()

        def work(_, folder=folder, step=step):
            with at_step(step, die):
                trial.write(jlindex.open(folder))

        # With a bystander SQLite's shared memory outlives the writer; without, it is recovered.
        bystander = jlindex.open(folder, timeout=0) if step % 2 else None
        with Child(work) as child:
            if bystander:
                bystander.count({"n": 0})
            assert child.was_killed()
        with bystander or jlindex.open(folder, timeout=0) as index:
            trial.assert_whole(index, step)


@needs_fork
@pytest.mark.filterwarnings("error::jlindex.JLIndexWarning")
def test_the_background_killed_at_each_step(folder, tmp_path):
    """An add is followed by a kill, which leaves the indexing to whoever opens the folder next."""

    def add_and_die(_):
        with at_step("committed", die):
            WRITES["add"](jlindex.open(folder, background=True))

    with Child(add_and_die) as child:
        assert child.was_killed()
    with jlindex.open(folder) as index:
        expected = contents(index)
        assert index.info().indexed < IN_FAISS
    for step in itertools.count():
        copy = shutil.copytree(folder, tmp_path / str(step))

        def work(_, copy=copy, step=step):
            with at_step(step, die):
                finished(jlindex.open(copy, background=True))

        with Child(work) as child:
            was_killed = child.was_killed()
        with jlindex.open(copy, timeout=0) as index:
            assert not (copy / "staging").exists()
            assert_holds(index, expected)
            if not was_killed:
                assert index.info().indexed == len(expected) and step > 8
                return


@pytest.mark.parametrize("write", ["add", "build", "compact"])
def test_files_are_synced_before_the_commit_and_removed_after_it(masters, tmp_path, write):
    trial = Trial(masters[False], tmp_path, write)
    before = trial.steps[: trial.commit]
    assert "unlink" not in before and "unlink" in trial.steps
    assert "append" not in trial.steps[trial.steps.index("fsync") :]
    assert before.count("fsync") == before.count("append") + 1 - 2 * (write == "compact")


@needs_fork
def test_every_call_that_returned_survives_a_kill(folder):
    def work(child):
        index = jlindex.open(folder)
        for n in itertools.count():
            index.add(vectors(3, n), [f"{n}{part}" for part in "xyz"], [{"call": n}] * 3)
            child.send(n)

    with Child(work) as child:
        while (returned := child.receive()) < 30:
            pass
    with jlindex.open(folder) as index:
        calls = [record.metadata["call"] for record in index.records(where={"call": {"$gte": 0}})]
        assert calls == [n for n in range(calls[-1] + 1) for _ in range(3)]
        assert calls[-1] >= returned
        index.check()


@needs_fork
def test_a_commit_that_only_reached_the_log_cannot_come_back(folder):
    """The writer dies after writing SQLite's log and before updating the log's index, which the
    test stands in for by putting the old index back. Then every other process dies too."""
    shared = folder / "index.sqlite-shm"

    def hold(child):
        index = jlindex.open(folder)
        index.delete(0)
        child.send(contents(index))
        child.receive()

    def compact(_):
        with at_step("committed", die):
            jlindex.open(folder).compact()

    with Child(hold) as holder:
        expected, old_index = holder.receive(), shared.read_bytes()
        with Child(compact) as writer:
            assert writer.was_killed()
        with shared.open("r+b") as file:
            file.write(old_index)
        with Child(lambda _: (jlindex.open(folder), die())) as tidier:
            assert tidier.was_killed()
        assert file_of(folder, "vectors").name == "vectors-2.bin"
    with jlindex.open(folder) as index:
        assert_holds(index, expected)


@needs_fork
def test_compact_removes_what_a_killed_writer_left(folder):
    def work(_):
        with at_step("fsync", die):
            WRITES["add"](jlindex.open(folder))

    with jlindex.open(folder) as index:
        index.compact()
        clean = data_files(folder)
        with Child(work) as child:
            assert child.was_killed()
        assert data_files(folder).keys() > clean.keys()
        index.compact()
        assert data_files(folder) == clean


@needs_fork
def test_half_a_backup_never_opens(folder, tmp_path):
    def work(_):
        with at_step("rename", die):
            jlindex.open(folder).backup(tmp_path / "copy")

    with Child(work) as child:
        assert child.was_killed()
    with pytest.raises(jlindex.NotFoundError):
        jlindex.open(tmp_path / "copy")


@pytest.mark.parametrize("write", ["add", "compact"])
def test_ctrl_c_at_each_step(masters, tmp_path, write):
    trial = Trial(masters[False], tmp_path, write)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for step in range(len(trial.steps)):
            with (
                at_step(step, lambda: signal.raise_signal(signal.SIGINT)),
                jlindex.open(trial.copy(), timeout=0) as index,
            ):
                with pytest.raises(KeyboardInterrupt):
                    trial.write(index)
                trial.assert_whole(index, step)
    finally:
        signal.signal(signal.SIGINT, handler)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_anywhere_in_taking_or_leaving_a_turn_blocks_no_later_write(folder):
    def turn():
        with store.writing():
            pass

    def is_inside(frame):
        """Whether the store's own code is running. Its caller's `with` is not the store's."""
        return any(
            "jlindex.store" in each.f_globals.get("__name__", "")
            for each, _ in traceback.walk_stack(frame)
        )

    with closing(Store(folder, readonly=False, timeout=0)) as store:
        turn()
        points = []
        interrupted(turn, math.inf, lambda frame: points.append(is_inside(frame)))
        kept = []  # as an interactive session keeps a traceback
        for point in range(sum(points)):
            kept.append(interrupted(turn, point, is_inside))
            turn()
    assert sum(each is not None for each in kept) > 200


def test_ctrl_c_inside_sqlite_leaves_no_lock_with_the_traceback(folder, monkeypatch):
    def stopped(dialect, cursor, statement, parameters, context=None):
        cursor.executemany(statement, parameters)
        raise KeyboardInterrupt

    with jlindex.open(folder) as index:
        expected = contents(index)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as kept:
            patch.setattr("sqlalchemy.engine.default.DefaultDialect.do_executemany", stopped)
            WRITES["upsert"](index)
        index.delete(0)
        assert_holds(index, expected[1:])
        assert kept.tb is not None  # as an interactive session keeps it


@pytest.mark.parametrize("write", ["add", "build", "compact"])
def test_cancelling_at_each_report(folder, write):
    with jlindex.open(folder) as index:
        before, sizes = state_of(index), data_files(folder)
        for allowed in itertools.count():
            answers = iter([True] * allowed + [False])
            try:
                WRITES[write](index, progress=lambda _, answers=answers: next(answers))
            except jlindex.CancelledError:
                assert state_of(index) == before
                assert data_files(folder) == sizes
            else:
                break
        assert allowed >= 3 and state_of(index) != before
        index.check()


@pytest.mark.parametrize("error", [BrokenPipeError(errno.EPIPE, "x"), sqlite3.DatabaseError("x")])
def test_an_error_in_the_callers_code_comes_back_as_it_is(folder, tmp_path, error):
    def fail(_):
        raise error

    with jlindex.open(folder) as index:
        expected = contents(index)
        for call in (
            index.compact,
            index.check,
            lambda **more: index.backup(tmp_path / "b", **more),
        ):
            with pytest.raises(type(error)) as raised:
                call(progress=fail)
            assert raised.value is error
        assert not (tmp_path / "b").exists()
        assert_holds(index, expected)


def test_closing_from_a_callback_abandons_the_write(folder):
    with jlindex.open(folder) as index:
        expected = contents(index)
        with pytest.raises(jlindex.StateError, match="closed"):
            WRITES["add"](index, progress=lambda _: index.close())
    with jlindex.open(folder, timeout=0) as index:
        assert_holds(index, expected)


@needs_fork
@pytest.mark.filterwarnings("ignore:the index is compacted, but")
@pytest.mark.parametrize("write", ["add", "compact"])
def test_running_out_of_space_wherever_that_falls(masters, tmp_path, write):
    """A limit on file sizes rises until the write fits: first our files fail, then SQLite's."""
    resource = pytest.importorskip("resource")
    trial, failures = Trial(masters[False], tmp_path, write), []

    def work():
        _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
        with jlindex.open(trial.copy()) as index:
            for limit in (round(1000 * 1.7**n) for n in itertools.count()):
                resource.setrlimit(resource.RLIMIT_FSIZE, (limit, most))
                try:
                    trial.write(index)
                    break
                except jlindex.StorageError as error:
                    assert not isinstance(error, jlindex.DamagedError)
                    failures.append(str(error))
                finally:
                    resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
                assert state_of(index) == trial.before
                index.check()
            trial.assert_whole(index, trial.commit + 1)
        return " ".join(failures)

    messages = in_child(work)
    assert "vectors-" in messages and "index.sqlite" in messages


def test_a_sync_that_fails_commits_nothing(folder, monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with jlindex.open(folder) as index:
        expected, sizes = contents(index), data_files(folder)
        with monkeypatch.context() as patch:
            patch.setattr("jlindex.store.files.sync_file", refuse)
            with pytest.raises(jlindex.StorageError, match="No space") as raised:
                WRITES["add"](index)
        assert raised.value.errno == errno.ENOSPC
        assert data_files(folder) == sizes
        assert_holds(index, expected)
