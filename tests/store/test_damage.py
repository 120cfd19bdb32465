"""Each file of the folder damaged in turn."""

import json
import shutil
import sqlite3
import warnings
import zlib
from contextlib import closing

import numpy as np
import pytest

import jlindex
from tests.store.children import Child, die, needs_fork
from tests.store.scenes import assert_holds, contents, file_of, filled, vectors

pytestmark = pytest.mark.filterwarnings("error::jlindex.JLIndexWarning")


def flip(path, place=None):
    data = bytearray(path.read_bytes())
    data[len(data) // 2 if place is None else place] ^= 0x10
    path.write_bytes(data)


HARMS = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "halved": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "flipped": flip,
}
each_harm = pytest.mark.parametrize("harm", HARMS)


@pytest.fixture(scope="module")
def expected(masters):
    with jlindex.open(masters[False], readonly=True) as index:
        return contents(index)


def run_sql(folder, statement, *values):
    with closing(sqlite3.connect(folder / "index.sqlite")) as database, database:
        return database.execute(statement, values).fetchall()


@each_harm
@pytest.mark.parametrize("role", ["faiss", "transform"])
def test_a_damaged_cache_is_noticed_and_rebuilt(folder, expected, role, harm):
    HARMS[harm](file_of(folder, role))
    with pytest.warns(jlindex.JLIndexWarning, match=f"{role}-.*building it again"):
        jlindex.open(folder).close()
    with jlindex.open(folder) as index:
        assert index.info().backend == "ivf"
        assert_holds(index, expected)


def test_a_reader_rebuilds_the_cache_in_memory_and_follows_the_writer(folder, expected, tmp_path):
    with jlindex.open(folder) as writer:
        flip(file_of(folder, "faiss"))
        with pytest.warns(jlindex.JLIndexWarning):
            reader = jlindex.open(folder, readonly=True)
        with reader:
            with pytest.raises(jlindex.DamagedError, match="builds it again"):
                reader.check()
            writer.delete(0)
            assert reader.info().backend == "ivf"
            assert reader.search(vectors(2)[1], k=1).ids == [1]
            assert 0 not in reader.search(vectors(1)[0]).ids
            reader.backup(tmp_path / "copy")
            writer.compact()
            assert_holds(reader, expected[1:])
    with pytest.warns(jlindex.JLIndexWarning), jlindex.open(tmp_path / "copy") as index:
        assert_holds(index, expected[1:])


def test_a_cache_from_another_release_is_rebuilt_with_the_same_transform(
    folder, expected, monkeypatch
):
    def transform():
        with np.load(file_of(folder, "transform")) as arrays:
            return {name: array.tolist() for name, array in arrays.items() if name != "center"}

    before = transform()
    monkeypatch.setattr("jlindex.engine.backends._CACHE_LAYOUT", 99)
    with pytest.warns(jlindex.JLIndexWarning, match="another version"):
        jlindex.open(folder).close()
    with jlindex.open(folder) as index:
        assert_holds(index, expected)
    assert transform() == before


@pytest.mark.parametrize(
    "change", [{"revision": 0}, {"choices": {"efforts": [], "notes": [], "novelty": 1}}]
)
def test_a_plan_from_another_release_is_made_again(folder, expected, change):
    [(document,)] = run_sql(folder, "SELECT document FROM state")
    state = json.loads(document)
    document = json.dumps(state | {"plan": state["plan"] | change})
    run_sql(
        folder, "UPDATE state SET document = ?, crc = ?", document, zlib.crc32(document.encode())
    )
    with pytest.warns(jlindex.JLIndexWarning, match="the plan is from another version"):
        jlindex.open(folder).close()
    with jlindex.open(folder) as index:
        assert_holds(index, expected)


@each_harm
@pytest.mark.parametrize(
    ("role", "sparse"),
    [
        *((role, False) for role in ("vectors", "scales", "layout")),
        *((role, True) for role in ("vectors", "columns", "ends")),
    ],
)
def test_damage_to_the_rows_is_an_error_that_names_the_file(masters, tmp_path, role, sparse, harm):
    folder = shutil.copytree(masters[sparse], tmp_path / "index")
    path = file_of(folder, role)
    HARMS[harm](path)
    with pytest.raises(jlindex.DamagedError, match=path.name), jlindex.open(folder) as index:
        assert (role, sparse, harm) == ("vectors", False, "flipped"), "opening should have failed"
        index.check()


@each_harm
def test_the_transform_of_an_index_without_originals_cannot_be_rebuilt(tmp_path, harm):
    filled(tmp_path, 20, keep_originals=False, dim=4).close()
    HARMS[harm](file_of(tmp_path, "intake"))
    with pytest.raises(jlindex.DamagedError, match="intake-"):
        jlindex.open(tmp_path)


def test_damage_does_not_pass_into_a_compacted_file_or_a_backup(folder, tmp_path):
    flip(file_of(folder, "vectors"))
    with jlindex.open(folder) as index:
        for call in (index.compact, lambda: index.backup(tmp_path / "copy"), index.check):
            with pytest.raises(jlindex.DamagedError, match=r"vectors-.*checksum"):
                call()
    assert not (tmp_path / "copy").exists()


@needs_fork
@pytest.mark.parametrize(
    ("role", "sparse"), [("vectors", False), ("scales", False), ("columns", True), ("ends", True)]
)
def test_a_file_cut_while_open_does_not_crash_the_process(masters, tmp_path, role, sparse):
    folder = shutil.copytree(masters[sparse], tmp_path / "index")

    def work(_):
        index, query = jlindex.open(folder), vectors(1)[0]
        index.build(metric="cosine")
        before = index.search(query)
        HARMS["empty"](file_of(folder, role))
        calls = [lambda: index.add(query), index.check, lambda: index.backup(tmp_path / "copy")]
        if role == "scales":  # which are held in memory
            assert index.search(query) == before
        else:
            calls += [lambda: index.search(query), lambda: index.get(0), lambda: list(index)]
        for call in calls:
            with pytest.raises(jlindex.DamagedError, match="cut short"):
                call()

    with Child(work) as child:
        child.receive()


def test_bytes_past_the_committed_length_mean_nothing(folder, expected):
    for path in (*folder.glob("*.bin"), *folder.glob("*.npz")):
        path.write_bytes(path.read_bytes() + b"\xff" * 1001)
    with jlindex.open(folder) as index:
        index.add([[1.0] * 12], ids="later")
        assert_holds(index, [*expected, ("later", [1.0] * 12, {})])


@each_harm
@pytest.mark.parametrize("name", ["beacon", "write.lock", "queue.lock"])
def test_the_beacon_and_the_locks_hold_nothing_of_value(folder, expected, name, harm):
    (folder / name).write_bytes((folder / name).read_bytes() or b"junk")
    HARMS[harm](folder / name)
    with jlindex.open(folder, readonly=True) as reader, jlindex.open(folder) as writer:
        assert_holds(reader, expected)
        writer.delete(0)
        assert_holds(reader, expected[1:])


@pytest.mark.parametrize("harm", ["missing", "empty", "halved"])
def test_a_ruined_database_is_a_clear_error(folder, harm):
    HARMS[harm](folder / "index.sqlite")
    error = jlindex.NotFoundError if harm == "missing" else jlindex.DamagedError
    with pytest.raises(error, match=r"index\.sqlite"):
        jlindex.open(folder)


def test_a_flipped_bit_in_the_database_is_noticed_or_harmless(folder, expected):
    path, rng, noticed = folder / "index.sqlite", np.random.default_rng(0), 0
    whole = path.read_bytes()
    for place in rng.choice(np.flatnonzero(np.frombuffer(whole, np.uint8)), 100):
        path.write_bytes(whole)
        flip(path, place)
        try:
            with jlindex.open(folder, readonly=True) as index:
                index.get(5, skip_missing=True)
                index.count({"n": {"$gt": 5}})
                assert_holds(index, expected)
        except jlindex.DamagedError:
            noticed += 1
    assert noticed > 50


@pytest.mark.parametrize(
    ("statement", "error"),
    [
        ("UPDATE state SET document = replace(document, '\"l2\"', '\"ip\"')", "checksum"),
        ("DELETE FROM state", "state cannot be read"),
        ("DELETE FROM records WHERE id = 0", "rows are missing"),
        ("UPDATE records SET metadata = '{}' WHERE id = 'c'", "metadata of the id c"),
        ("DELETE FROM postings WHERE row = 9", "filter index"),
        ("UPDATE deletions SET row = 0 WHERE number = 0", "deleted rows"),
        ("DROP TABLE postings", "postings"),
        ("PRAGMA application_id = 1", "not made by jlindex"),
    ],
)
def test_a_database_that_was_changed_by_hand(folder, statement, error):
    run_sql(folder, statement)
    with pytest.raises(jlindex.DamagedError, match=error), jlindex.open(folder) as index:
        index.check()


def test_a_newer_format_is_left_alone_even_if_it_comes_while_open(folder):
    with jlindex.open(folder) as index:
        run_sql(folder, "PRAGMA user_version = 3")
        [(version,)] = run_sql(folder, "UPDATE state SET version = version + 1 RETURNING version")
        with (folder / "beacon").open("r+b") as beacon:
            beacon.write(version.to_bytes(8, "little"))
        for call in (lambda: index.add(vectors(1)), lambda: index.search(vectors(1))):
            with pytest.raises(jlindex.NewerFormatError, match=r"version 3.*newer jlindex"):
                call()
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(jlindex.NewerFormatError, match=r"version 3.*newer jlindex"):
        jlindex.open(folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@needs_fork
@each_harm
@pytest.mark.parametrize("side", ["wal", "shm"])
def test_sqlites_side_files_after_a_crash(folder, expected, side, harm):
    def work(_):
        index = jlindex.open(folder)
        for each in expected[:6]:
            index.delete(each[0])
        die()

    with Child(work) as child:
        assert child.was_killed()
    HARMS[harm](folder / f"index.sqlite-{side}")
    with (
        warnings.catch_warnings(record=True, action="always") as said,
        jlindex.open(folder) as index,
    ):
        deleted = len(expected) - len(index)
        assert_holds(index, expected[deleted:])
    if side == "shm":
        assert deleted == 6 and not said
    else:
        assert f"lacks its last {5 - deleted} or more changes" in str(said[0].message)
