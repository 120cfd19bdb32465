"""Processes that share one folder, forks, and folders that cannot be written."""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

import jlindex
from tests.store.children import PATIENCE, Child, die, in_child, needs_fork
from tests.store.scenes import assert_holds, contents, tagged, vectors

pytestmark = [needs_fork, pytest.mark.filterwarnings("error::jlindex.JLIndexWarning")]

CHANGES = [
    lambda index: index.add(vectors(1, 5), ids="new", metadata={"tags": ["even"]}),
    lambda index: index.update("new", {"tags": ["odd"]}),
    lambda index: index.delete(range(20)),
    lambda index: index.add(vectors(200, 6)),
    lambda index: index.compact(),
    lambda index: index.build(backend="hnsw"),
]


@pytest.mark.parametrize("readonly", [False, True])
def test_the_next_search_sees_another_process_commit(folder, readonly):
    def work(child):
        with jlindex.open(folder) as index:
            for change in CHANGES:
                child.receive()
                change(index)
                child.send((index.search(vectors(1, 5)[0]), contents(index)))

    with Child(work) as child, jlindex.open(folder, readonly=readonly) as index:
        for _ in CHANGES:
            child.send()
            hits, expected = child.receive()
            assert index.search(vectors(1, 5)[0]) == hits
            assert_holds(index, expected)


def test_a_process_that_was_not_forked_shares_the_folder(folder):
    script = "import sys, jlindex; jlindex.open(sys.argv[1]).add([1] * 12, ids='far')"
    with jlindex.open(folder) as index:
        subprocess.run([sys.executable, "-c", script, folder], check=True, timeout=PATIENCE)
        assert index.search([1] * 12, k=1).ids == ["far"]


def test_writers_queue_and_none_starves(folder):
    """Each goes on writing until all three have had five turns."""

    with jlindex.open(folder) as index:
        index.update(0, {"turn": -1})  # so that the key is known from the start

    def work(child):
        with jlindex.open(folder) as index:
            child.send()
            child.receive()
            mine = []
            while len(mine) < 200 and index.count({"turn": 4}) < 3:
                mine += index.add(vectors(1, len(mine)), metadata={"turn": len(mine)})
            return mine

    with ExitStack() as stack:
        children = [stack.enter_context(Child(work)) for _ in range(3)]
        for step in (Child.receive, Child.send):
            for child in children:
                step(child)
        added = [child.receive() for child in children]
    assert all(5 <= len(mine) < 200 for mine in added)
    with jlindex.open(folder) as index:
        index.check()
        stored = [record.id for record in index.records(where={"turn": {"$gte": 0}})]
        assert stored == sorted(each for mine in added for each in mine)


def test_a_writer_waits_and_is_then_told_that_the_index_is_busy(folder):
    def work(child):
        jlindex.open(folder).add(vectors(1), progress=lambda _: child.send() or child.receive())

    with Child(work) as child, jlindex.open(folder, timeout=0.05) as index:
        child.receive()
        expected = contents(index)
        with pytest.raises(jlindex.BusyError, match=r"another writer has held it for 0\.05 s"):
            index.delete(0)
        with jlindex.open(folder, timeout=float("inf")) as patient, ThreadPoolExecutor() as pool:
            deleted = pool.submit(patient.delete, 0)
            try:
                assert_holds(patient, expected)
                assert not deleted.done()
            finally:
                child.kill()
            assert deleted.result(PATIENCE) == 1


def test_opening_checking_and_copying_while_another_process_rewrites_the_files(folder, tmp_path):
    def work(child):
        with jlindex.open(folder) as index:
            for round in range(8):
                index.upsert(vectors(2, round), ["x", "y"], [{"round": round}] * 2)
                child.send(True)
                index.compact()
        return False

    with Child(work) as child:
        while child.receive():
            with jlindex.open(folder, readonly=True) as index:
                index.check()
                index.backup(tmp_path / "copy")
            with jlindex.open(tmp_path / "copy") as copy:
                copy.check()
                x, y = copy.get(["x", "y"])
                assert x.metadata == y.metadata
                assert y.vector.tolist() == vectors(2, x.metadata["round"])[1].tolist()
            shutil.rmtree(tmp_path / "copy")


@pytest.mark.parametrize("call", ["backup", "check"])
def test_a_compaction_in_the_middle_of_a_backup_or_a_check(folder, tmp_path, call):
    def meanwhile(_):
        if writer.delete(0):
            with pytest.warns(jlindex.JLIndexWarning, match="still hold what was deleted"):
                writer.compact()

    with jlindex.open(folder) as index, jlindex.open(folder) as writer:
        expected = contents(index)
        getattr(index, call)(*[tmp_path / "copy"] * (call == "backup"), progress=meanwhile)
        assert_holds(index, expected[1:])
    if call == "backup":
        with jlindex.open(tmp_path / "copy") as copy:
            assert_holds(copy, expected)


def test_an_old_handle_cannot_harm_an_index_that_took_its_place(folder):
    with jlindex.open(folder) as old:
        shutil.rmtree(folder)
        with pytest.raises(jlindex.StateError, match="removed or replaced"):
            old.add(vectors(1))
        with jlindex.create(folder) as new:
            new.add(vectors(400, 3), metadata=tagged(400))
            expected = contents(new)
            with pytest.raises(jlindex.StateError, match="removed or replaced"):
                old.compact()
            old.close()
            assert_holds(new, expected)
    with jlindex.open(folder) as new:
        assert_holds(new, expected)


def test_search_fork_and_search_in_the_child(folder):
    queries = vectors(200, 8)
    with jlindex.open(folder, threads=2) as index:
        before = index.search(queries)  # which starts OpenMP's workers

        def work():
            assert index.search(queries) == before
            assert index.search(queries[0]).ids == before[0].ids
            index.add(vectors(200, 9))
            index.build(backend="hnsw")
            expected = contents(index)
            index.close()
            return expected

        assert_holds(index, in_child(work))


def test_a_child_does_not_remove_its_parents_temporary_index():
    with jlindex.create() as index:
        in_child(index.close)
        assert index.add([[1, 2]]) == [0]


def test_a_fork_in_the_middle_of_a_write_raises_in_the_child_and_harms_nothing(folder):
    paused, go_on = threading.Event(), threading.Event()

    def pause(progress):
        if progress.stage == "saving":
            paused.set()
            assert go_on.wait(PATIENCE)

    def work():
        for call in (lambda: index.delete(0), lambda: index.get(0), lambda: jlindex.open(folder)):
            with pytest.raises(jlindex.StateError, match="forked while"):
                call()
        index.close()

    with jlindex.open(folder) as index, ThreadPoolExecutor() as pool:
        before = len(index)
        added = pool.submit(index.add, vectors(200, 2), progress=pause)
        try:
            assert paused.wait(PATIENCE)
            in_child(work)
        finally:
            go_on.set()
        assert len(added.result()) + before == len(index)
        index.check()


def test_readonly_refuses_changes_and_leaves_the_folder_as_it_was(folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with jlindex.open(folder, readonly=True) as index:
        for change in CHANGES:
            with pytest.raises(jlindex.StateError, match="readonly=True"):
                change(index)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.fixture
def public(masters):
    """A copy of the dense master where any user can reach it, as pytest's own folders are not."""
    with tempfile.TemporaryDirectory() as root:
        Path(root).chmod(0o755)
        yield shutil.copytree(masters[False], Path(root) / "index")


def lose_write_access(folder):
    """Permissions do not bind root, who must become somebody else."""
    if os.getuid():
        for path in (*folder.iterdir(), folder):
            path.chmod(0o555)
    else:
        os.setgid(65534)
        os.setuid(65534)
    with pytest.raises(PermissionError):
        (folder / "probe").touch()


@pytest.mark.parametrize("crashed", [False, True])
def test_a_folder_that_cannot_be_written(public, crashed):
    with jlindex.open(public) as index:
        expected = contents(index)
        assert_holds(index, expected)  # imports all that the child will need, while that is allowed
    if crashed:
        with Child(lambda _: ((index := jlindex.open(public)).delete(0), die(), index)) as child:
            assert child.was_killed()

    def work():
        lose_write_access(public)
        with pytest.raises(jlindex.StorageError, match="readonly=True"):
            jlindex.open(public)
        with jlindex.open(public, readonly=True) as index:
            assert_holds(index, expected[crashed:])

    in_child(work)


needs_root = pytest.mark.skipif(getattr(os, "getuid", lambda: 1)(), reason="needs two users")


@needs_root
@pytest.mark.parametrize("stays_open", [False, True])
def test_a_reader_without_write_access_follows_the_owner(public, stays_open):
    def work(child):
        assert_holds(probe := jlindex.open(public, readonly=True), contents(probe))
        probe.close()
        lose_write_access(public)
        with jlindex.open(public, readonly=True) as index:
            child.send()
            for _ in CHANGES:
                expected = child.receive()
                assert_holds(index, expected)
                child.send()

    with Child(work) as child, ExitStack() as stack:
        child.receive()
        for change in CHANGES:
            index = stack.enter_context(jlindex.open(public))
            change(index)
            expected = contents(index)
            if not stays_open:
                index.close()
            child.send(expected)
            child.receive()


@needs_root
def test_a_reader_without_write_access_is_told_if_its_moment_is_lost(public):
    def work(child):
        assert_holds(probe := jlindex.open(public, readonly=True), contents(probe))
        probe.close()
        lose_write_access(public)
        with jlindex.open(public, readonly=True) as index:
            records = iter(index)
            child.send(next(records).id)
            child.receive()
            with pytest.raises(jlindex.BusyError, match="changed while it was read"):
                list(records)
            return next(iter(index)).id

    with Child(work) as child:
        assert child.receive() == 0
        with jlindex.open(public) as index:
            index.delete(0)
        child.send()
        assert child.receive() == 1
