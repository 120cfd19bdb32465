"""Living in someone else's program: its listeners, its umask, its pickles and its workers."""

import copy
import gc
import os
import pickle
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sqlalchemy as sa
import sqlalchemy.events

import jlindex
from tests.store.children import PATIENCE, Child, die, in_child, needs_fork
from tests.store.scenes import assert_holds, contents, filled, vectors
from tests.store.steps import at_step, watching
from tests.store.test_folders import held_in, needs_proc

EVENTS = {
    sa.Engine: sa.events.ConnectionEvents,
    sa.Connection: sa.events.ConnectionEvents,
    sa.Pool: sa.events.PoolEvents,
    sa.Dialect: sa.events.DialectEvents,
    sa.Table: sa.events.DDLEvents,
    sa.MetaData: sa.events.DDLEvents,
}


@needs_fork
@pytest.mark.filterwarnings("ignore::sqlalchemy.exc.SADeprecationWarning")
def test_no_listener_of_the_host_runs_on_an_index(folder, tmp_path):
    def work():  # in a child, since a listener leaves marks on SQLAlchemy's classes
        heard = []
        opened_earlier = jlindex.open(folder)
        for target, events in EVENTS.items():
            for name in events.dispatch._event_names:
                sa.event.listen(target, name, lambda *_, name=name, **__: heard.append(name))
        for index in (opened_earlier, filled(tmp_path / "new")):
            index.delete(where={"n": 1})
            index.compact()
            assert_holds(index, contents(index))
            index.close()
        ours = set(heard)
        sa.create_engine("sqlite://").connect().exec_driver_sql("SELECT 1")
        return ours, set(heard)

    ours, the_hosts = in_child(work)
    assert not ours
    assert the_hosts >= {"connect", "engine_connect", "before_cursor_execute", "do_execute"}


@pytest.mark.skipif(os.name != "posix", reason="umask")
@pytest.mark.parametrize("umask", [0o002, 0o022, 0o077], ids=oct)
def test_every_file_follows_the_umask(tmp_path, umask):
    before = os.umask(umask)
    try:
        with filled(tmp_path / "index") as index:
            index.delete(0)
            index.compact()
            index.backup(tmp_path / "copy")
            modes = {path: path.stat().st_mode & 0o777 for path in tmp_path.glob("*/*")}
    finally:
        os.umask(before)
    assert tmp_path / "index" / "index.sqlite-wal" in modes
    assert modes == dict.fromkeys(modes, 0o666 & ~umask)


@needs_proc
@pytest.mark.parametrize("closed", [False, True])
def test_a_temporary_folder_is_removed_with_no_file_open(monkeypatch, closed):
    held = []

    def rmtree(folder, real=shutil.rmtree, **options):
        held.append(held_in(Path(folder)))
        real(folder, **options)

    gc.collect()
    monkeypatch.setattr(shutil, "rmtree", rmtree)
    index = filled(None)
    index.search(vectors(1)[0], where={"tags": "even"})
    path = index.path
    if closed:
        index.close()
    del index
    assert held == [[]]
    assert not path.exists()


@pytest.mark.parametrize("travel", [copy.deepcopy, lambda index: pickle.loads(pickle.dumps(index))])
def test_a_saved_index_travels_as_its_path(folder, travel):
    with jlindex.open(folder) as index, jlindex.open(folder, readonly=True) as reader:
        with travel(index) as twin, travel(reader) as second_reader:
            assert (twin.readonly, second_reader.readonly) == (False, True)
            twin.delete(0)
            assert_holds(second_reader, contents(index))
        assert 0 not in index
        assert len(pickle.dumps(index)) < 1000
    with pytest.raises(jlindex.StateError, match="closed"):
        travel(index)
    with jlindex.create() as temporary:
        assert len(copy.copy(temporary)) == 0
        with pytest.raises(jlindex.StateError, match=r"temporary.*backup"):
            travel(temporary)


def test_workers_that_start_together_share_one_new_index(tmp_path):
    def start(path, barrier):
        barrier.wait(PATIENCE)
        try:
            index, made = jlindex.create(path), True
        except jlindex.ExistsError:
            index, made = jlindex.open(path), False
        with index:
            index.add(vectors(1))
        return made

    for trial in range(5):
        path = tmp_path / str(trial) / "index"
        with ThreadPoolExecutor(4) as pool:
            assert sum(pool.map(start, [path] * 4, [threading.Barrier(4)] * 4)) == 1
        with jlindex.open(path) as index:
            assert len(index) == 4


def test_opening_waits_for_an_index_that_is_being_made(tmp_path):
    opening = []

    def open_meanwhile():
        opening.append(pool.submit(jlindex.open, tmp_path))
        with pytest.raises(TimeoutError):
            opening[0].result(0.1)

    with ThreadPoolExecutor(1) as pool, at_step("COMMIT", open_meanwhile):
        jlindex.create(tmp_path, metric="ip").close()
    with opening[0].result() as index:
        assert index.info().metric == "ip"


@needs_fork
def test_a_maker_killed_at_each_step_leaves_an_index_or_room_for_one(tmp_path):
    steps = []
    with watching(steps.append):
        jlindex.create(tmp_path / "whole").close()
    for step in range(len(steps)):
        path = tmp_path / str(step)

        def work(_, path=path, step=step):
            with at_step(step, die):
                jlindex.create(path)

        with Child(work) as child:
            assert child.was_killed()
        with (jlindex.open if step > steps.index("rename") else jlindex.create)(path) as index:
            assert index.add(vectors(1)) == [0]
            index.check()
