"""Format 2: an index moves to it only when it needs a feature, and all at once."""

import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest

import jlindex
from jlindex.store import Compaction, Store
from tests.store.children import Child, die, needs_fork
from tests.store.scenes import assert_holds, contents, file_of, vectors
from tests.store.steps import at_step, watching

RELEASED = Path(__file__).parent / "stored" / "v1" / "dense"
QUERIES = b"any bytes will do, since the store does not look inside"

pytestmark = pytest.mark.filterwarnings("ignore:.*another version:jlindex.JLIndexWarning")


def opened(folder):
    return closing(Store(folder, readonly=False, timeout=0))


def attach(folder, data=QUERIES):
    with opened(folder) as store, store.writing() as transaction:
        transaction.attach("queries", data)


def stored(folder):
    """The format version and the state document, read as the manual says."""
    with closing(sqlite3.connect(folder / "index.sqlite")) as database:
        [(version,)] = database.execute("PRAGMA user_version")
        [(document,)] = database.execute("SELECT document FROM state")
    return version, json.loads(document)


def as_a_later_release(folder, **changes):
    text = json.dumps(stored(folder)[1] | {"features": []} | changes)
    with closing(sqlite3.connect(folder / "index.sqlite")) as database, database:
        database.execute(
            "UPDATE state SET document = ?, crc = ?", (text, zlib.crc32(text.encode()))
        )
        database.execute("PRAGMA user_version = 2")


def bytes_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_reading_a_format_1_index_changes_no_byte(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "index")
    with jlindex.open(folder, readonly=True) as index:
        assert len(index.search([0] * 16, k=3, where={"tags": "b"})) == 3
        index.check()
    assert bytes_in(folder) == bytes_in(RELEASED)


def test_writes_that_need_nothing_new_stay_in_format_1(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "index")
    _, before = stored(folder)
    with jlindex.open(folder) as index:
        index.upsert([[1] * 16], ids="new", metadata={"a": {"b": 1}})
        index.update("new", {"c": 2})
        index.build(backend="flat")
        index.compact()
    with opened(folder) as store, store.writing() as transaction:
        transaction.detach("queries")
    version, after = stored(folder)
    assert (version, list(after)) == (1, list(before))


def test_queries_are_replaced_kept_by_compact_and_backup_and_dropped(folder, tmp_path):
    attach(folder, b"earlier")
    with opened(folder) as store:
        with store.writing() as transaction:
            transaction.attach("queries", QUERIES * 2)
            transaction.refresh()
            transaction.attach("queries", QUERIES)
        with store.staging() as staging:
            compaction = Compaction(store.current(), "float32", staging, None)
            staging.sync()
            with store.writing() as transaction:
                compaction.swap_in(transaction)
                transaction.adopt(staging, *staging.files)
        assert store.current().verified("queries") == QUERIES
        store.copy(tmp_path / "copy", None)
        with store.writing() as transaction:
            transaction.detach("queries")
    for path, features in ((tmp_path / "copy", ["queries"]), (folder, [])):
        version, document = stored(path)
        assert (version, document["features"]) == (2, features)
    assert file_of(tmp_path / "copy", "queries").read_bytes() == QUERIES
    assert not list(folder.glob("queries-*"))


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(QUERIES.upper())])
def test_damaged_queries_are_reported_and_lock_nobody_out(folder, harm):
    attach(folder)
    harm(file_of(folder, "queries"))
    with opened(folder) as store:
        assert store.current().count == 302
        with pytest.raises(jlindex.DamagedError, match="queries-"):
            store.check(None)
        with pytest.raises(jlindex.DamagedError, match="queries-"):
            store.current().verified("queries")
        with store.writing() as transaction:
            transaction.attach("queries", QUERIES)
        store.check(None)


def test_a_write_that_fails_takes_its_migration_back(folder):
    before = stored(folder)

    def refuse():
        raise RuntimeError("just before the state is stored")

    with pytest.raises(RuntimeError), at_step("UPDATE", refuse):
        attach(folder)
    assert stored(folder) == before
    assert not list(folder.glob("queries-*"))


def index_words(folder):
    with opened(folder) as store, store.writing() as transaction:
        transaction.set_keywords(("tags", "note"), None)


@needs_fork
def test_adding_keywords_killed_at_each_step(tmp_path):
    steps = []
    with watching(steps.append):
        index_words(shutil.copytree(RELEASED, tmp_path / "whole"))
    assert {"append", "fsync", "PRAGMA"} <= set(steps)
    for step, name in enumerate(steps):
        folder = shutil.copytree(RELEASED, tmp_path / str(step))

        def work(_, folder=folder, step=step):
            with at_step(step, die):
                index_words(folder)

        with Child(work) as child:
            assert child.was_killed()
        migrated = step > steps.index("COMMIT")
        version, document = stored(folder)
        has_postings = "postings0" in document["files"]
        assert (version == 2) == ("keywords" in document) == has_postings == migrated, name
        with opened(folder) as store:
            store.check(None)
    with jlindex.open(tmp_path / "whole") as index:
        assert index.search("ending").ids == index.ids(where={"note": {"$exists": True}}) == [10]


@needs_fork
def test_a_migration_killed_at_each_step(tmp_path):
    steps = []
    whole = shutil.copytree(RELEASED, tmp_path / "whole")
    with watching(steps.append):
        attach(whole)
    assert "PRAGMA" in steps
    for step, name in enumerate(steps):
        folder = shutil.copytree(RELEASED, tmp_path / str(step))

        def work(_, folder=folder, step=step):
            with at_step(step, die):
                attach(folder)

        with Child(work) as child:
            assert child.was_killed()
        migrated = step > steps.index("COMMIT")
        version, document = stored(folder)
        assert version == (2 if migrated else 1), name
        assert ("features" in document) == ("queries" in document["files"]) == migrated, name
        attach(folder)
        with opened(folder) as store:
            store.check(None)
            assert store.current().count == 281
        assert file_of(folder, "queries").read_bytes() == QUERIES


def test_a_feature_that_this_release_lacks_is_refused_by_name(folder):
    as_a_later_release(folder, features=["queries", "holograms"], files="in a new form")
    (folder / "beacon").unlink()
    before = bytes_in(folder)
    with pytest.raises(jlindex.NewerFormatError, match="uses 'holograms', which this jlindex"):
        jlindex.open(folder)
    assert bytes_in(folder) == before


def test_keys_and_files_of_a_later_release_are_ignored_and_kept(folder, tmp_path):
    (folder / "hints-9.npz").write_bytes(b"hint")
    hints = {"name": "hints-9.npz", "size": 4, "crc": zlib.crc32(b"hint")}
    files = stored(folder)[1]["files"] | {"hints": hints}
    as_a_later_release(folder, colour={"of": "sky"}, files=files)
    with jlindex.open(folder) as index:
        index.add(vectors(2, 5))
        index.compact()
        index.backup(tmp_path / "copy")
        expected = contents(index)
    with jlindex.open(tmp_path / "copy") as copy:
        assert_holds(copy, expected)
    assert stored(tmp_path / "copy")[1]["colour"] == {"of": "sky"}
    assert (tmp_path / "copy" / "hints-9.npz").read_bytes() == b"hint"
