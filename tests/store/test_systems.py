"""What SQLite and the operating systems really do, where that is less than one might assume."""

import errno
import io
import os
import shutil
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest

import jlindex
from tests.store.children import PATIENCE, Child, die, needs_fork
from tests.store.scenes import assert_holds, contents, vectors


@pytest.mark.skipif(os.name != "posix", reason="only POSIX drops locks so")
@pytest.mark.parametrize("reopened", [False, True])
def test_copying_the_open_folder_drops_sqlites_locks_but_loses_no_commit(
    folder, tmp_path, reopened
):
    script = (
        "import sys, jlindex\n"
        "for name in sys.stdin:\n"
        "    with jlindex.open(sys.argv[1]) as index: index.add([len(name)] * 12, name.strip())\n"
        "    print(flush=True)"
    )

    def another_process_adds(name):
        print(name, file=other.stdin, flush=True)
        assert other.stdout.readline()

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (  # not forked, since a fork closes our connections
        subprocess.Popen([sys.executable, "-c", script, folder], **pipes) as other,
        jlindex.open(folder) as first,
    ):
        first.delete(0)
        shutil.copytree(folder, tmp_path / "copy")
        another_process_adds("theirs")
        assert not (folder / "index.sqlite-wal").exists()
        with jlindex.open(folder) if reopened else first as index:
            index.add(vectors(1), "mine")
            another_process_adds("theirs again")
    with jlindex.open(folder) as index:
        index.check()
        assert [row.id for row in index][-3:] == ["theirs", "mine", "theirs again"]


@needs_fork
def test_a_writers_forked_child_does_not_keep_its_lock(folder):
    def work(child):
        def fork_and_die(step):
            if step.stage != "renumbering":  # which holds both the write lock and the staging lock
                return
            if not os.fork():
                child.send(os.getpid())
                time.sleep(PATIENCE)
                os._exit(0)
            child.receive()
            die()

        jlindex.open(folder).compact(progress=fork_and_die)

    with Child(work) as child:
        orphan = child.receive()
        try:
            child.send()
            with jlindex.open(folder, timeout=5) as index:
                assert index.delete(0) == 1
                index.compact()
        finally:
            os.kill(orphan, signal.SIGKILL)


@pytest.mark.skipif(os.name != "posix", reason="flock")
def test_the_write_lock_is_the_one_that_the_manual_names(folder):
    import fcntl

    with jlindex.open(folder, timeout=0) as index, (folder / "write.lock").open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(jlindex.BusyError):
            index.delete(0)


@pytest.fixture
def log(folder, monkeypatch):
    monkeypatch.setattr("jlindex.store.store._LONG_LOG_BYTES", 100_000)
    return folder / "index.sqlite-wal"


def test_a_large_write_leaves_no_large_log(folder, log):
    with jlindex.open(folder) as index:
        index.update(0, {"text": "x" * 500_000})
        assert log.stat().st_size == 0


def test_a_long_reader_only_puts_off_the_emptying_of_the_log(folder, log):
    with jlindex.open(folder) as index:
        rows = iter(index)
        next(rows)
        index.update(0, {"text": "x" * 200_000})
        assert log.stat().st_size > 200_000  # the reader is waited for only briefly
        assert list(rows)[-1].id == "e"
        index.update(1, {"text": "x" * 500_000})
        assert log.stat().st_size == 0


def test_a_file_system_that_cannot_sync_a_folder(tmp_path, monkeypatch):
    def fsync(descriptor, real=os.fsync):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")
        real(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    with jlindex.create(tmp_path / "new") as index:
        assert index.add(vectors(1)) == [0]


def test_a_leftover_file_that_cannot_be_cut_or_removed_is_written_over(folder, monkeypatch):
    """Windows refuses both while a cancelled write's traceback keeps the file mapped."""

    def refuse(*_, **__):
        raise OSError(errno.EINVAL, "a mapped section is open")

    class Mapped(io.FileIO):
        truncate = refuse

    def opened(path, mode="r", buffering=-1, real=Path.open, **options):
        if path.suffix not in (".bin", ".npz"):
            return real(path, mode, buffering, **options)
        return refuse() if "w" in mode and path.exists() else Mapped(path, mode)

    with jlindex.open(folder) as index:
        monkeypatch.setattr(Path, "open", opened)
        monkeypatch.setattr(Path, "unlink", refuse)
        monkeypatch.setattr(os, "truncate", refuse)
        expected, before = contents(index), set(folder.glob("*.bin"))
        with pytest.raises(jlindex.CancelledError):
            index.compact(progress=lambda step: step.stage != "saving")
        assert set(folder.rglob("*.bin")) > before
        with pytest.warns(jlindex.JLIndexWarning, match="still hold what was deleted"):
            index.compact()
        assert_holds(index, expected)
