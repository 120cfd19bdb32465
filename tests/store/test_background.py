"""`background=True`: no write waits for a build."""

import copy
import errno
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import jlindex
from jlindex import engine
from jlindex.progress import report
from tests.store.children import PATIENCE, in_child, needs_fork
from tests.store.scenes import IN_FAISS, assert_holds, contents, finished, tagged, vectors


class SlowBuild:
    """Holds up the background's builds until `go_on` is set."""

    def __init__(self, monkeypatch):
        self.begun, self.go_on = threading.Event(), threading.Event()
        self.reports = True
        self.threads = []
        self._build = engine.build
        monkeypatch.setattr(engine, "build", self._held_up)

    def _held_up(self, job, *more, **options):
        if threading.current_thread().name == "jlindex-upkeep":
            self.threads.append(threading.current_thread())
            self.begun.set()
            while not self.go_on.wait(0.002):
                report(job.progress if self.reports else None, "linking", 0, None)
        return self._build(job, *more, **options)


@pytest.fixture
def slow(monkeypatch):
    slow = SlowBuild(monkeypatch)
    yield slow
    slow.go_on.set()
    for thread in slow.threads:
        thread.join(PATIENCE)


@pytest.fixture
def building(slow, tmp_path):
    """An index whose first build is under way."""
    with jlindex.create(tmp_path, backend="ivf", background=True, timeout=0) as index:
        index.add(vectors(IN_FAISS), metadata=tagged(IN_FAISS))
        assert slow.begun.wait(PATIENCE)
        yield index


def test_every_call_works_during_a_build_and_the_rest_is_indexed_after_it(building, slow):
    building.add(vectors(140, 1))
    building.delete(3)
    with jlindex.open(building.path, timeout=0, background=True) as other:
        other.update(4, {"tags": ["odd"]})
    expected = contents(building)
    assert len(expected) == IN_FAISS + 139
    assert_holds(building, expected)
    assert len(building.cluster(2).ids) == len(expected)
    info = building.info()
    assert (info.backend, info.indexed) == ("scan", 0) and "background" in info.notes[-1]
    slow.go_on.set()
    info = finished(building)
    assert (info.backend, info.indexed) == ("ivf", len(expected))
    assert_holds(building, expected)


@pytest.mark.parametrize("call", ["knn_graph", "duplicates", "outliers"])
def test_a_search_from_every_row_waits_for_the_background(building, slow, call):
    indexed = []

    def progress(step):
        slow.go_on.set()
        if step.stage != "waiting for the indexing":
            indexed.append(building.info().indexed)

    getattr(building, call)(progress=progress)
    assert set(indexed) == {IN_FAISS}


def test_build_waits_for_the_background_and_shows_its_progress(building, slow):
    def progress(step):
        if step.stage == "linking":
            slow.go_on.set()

    with pytest.raises(jlindex.CancelledError):
        building.build(progress=lambda _: False)
    building.add(vectors(1, 1))
    assert building.build(progress=progress).indexed == IN_FAISS + 1
    assert len(slow.threads) == 1, "the work under way was thrown away"


@pytest.mark.parametrize("call", ["build", "compact"])
def test_a_call_that_builds_anew_cancels_the_background(building, call):
    building.delete(0)
    building.build(backend="flat") if call == "build" else building.compact()
    assert finished(building).indexed == IN_FAISS - 1


def test_close_does_not_wait_and_leaves_the_folder_free(building, slow):
    slow.reports = False  # as inside FAISS
    expected = contents(building)
    with ThreadPoolExecutor() as pool:
        pool.submit(building.close).result(PATIENCE)
    assert slow.threads[0].is_alive()
    with jlindex.open(building.path, timeout=0) as index:
        assert index.build(backend="flat").indexed == IN_FAISS
        names = set(building.path.iterdir())
        slow.go_on.set()
        slow.threads[0].join(PATIENCE)
        assert set(building.path.iterdir()) == names and index.info().backend == "flat"
        assert_holds(index, expected)


def test_work_that_another_handle_drops_is_taken_over(building, slow):
    with copy.deepcopy(building) as twin:
        building.close()
        slow.go_on.set()
        assert finished(twin).indexed == IN_FAISS


def test_a_failure_is_reported_and_loses_nothing(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOSPC, "No space left")

    with jlindex.create(tmp_path, backend="ivf", background=True) as index:
        with monkeypatch.context() as patch:
            patch.setattr(engine, "dump_backend", refuse)
            index.add(vectors(IN_FAISS))
            assert "No space left" in finished(index).notes[-1]
            with pytest.warns(jlindex.JLIndexWarning, match="No space left") as caught:
                index.delete(0)
            assert caught[0].filename == __file__
            with warnings.catch_warnings(action="error"), pytest.raises(OSError, match="No space"):
                index.build()
        info = index.build()
        assert info.indexed == IN_FAISS - 1 and not any("failed" in note for note in info.notes)


def test_a_builds_warning_comes_with_the_next_call(tmp_path):
    index = jlindex.create(tmp_path, background=True)
    index.add(vectors(20) * 1e-20)
    finished(index)
    with pytest.warns(jlindex.JLIndexWarning, match="underflow"):
        index.close()


@needs_fork
def test_a_child_that_is_forked_during_a_build_can_use_the_index(building, slow):
    def work():
        building.add(vectors(1, 1), ["child"])
        building.close()

    in_child(work)
    slow.go_on.set()
    assert building.build().indexed == IN_FAISS + 1


def test_python_exits_cleanly_during_a_build(tmp_path):
    script = """
import sys, time, numpy, jlindex
index = jlindex.create(sys.argv[1], backend="hnsw", background=True)
index.add(numpy.random.default_rng(0).random((20_000, 16)))
time.sleep(0.1)
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    with jlindex.open(tmp_path, readonly=True) as index:
        assert len(index) == 20_000


def test_background_must_be_a_flag(tmp_path):
    with pytest.raises(jlindex.InputError, match="background"):
        jlindex.create(tmp_path / "new", background="yes")
    assert not (tmp_path / "new").exists()
