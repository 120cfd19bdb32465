"""Large indexes are searched where they are mapped. Here small ones count as large."""

import mmap
import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pytest

import jlindex
from jlindex.disk.packing import pack, pack_aligned, unpack, unpack_in_place
from jlindex.engine import kernel, tables
from jlindex.store import automatic_ids, files
from tests.store.scenes import file_of

ROWS = np.random.default_rng(0).standard_normal((700, 24), np.float32)
pytestmark = pytest.mark.usefixtures("rough_tuning")
needs_kernel = pytest.mark.skipif(kernel.chosen() == kernel.FAISS, reason="FAISS reads it all")


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(files, "LEAST_MAPPED_BYTES", 0)
    monkeypatch.setattr(files, "LEAST_UNREAD_BYTES", 0)
    monkeypatch.setattr(tables, "_LEAST_SPILLED_BYTES", 1 << 15)


def built(folder, backend="hnsw"):
    with jlindex.create(folder, backend=backend) as index:
        index.add(ROWS[:400])
        return answers(index)


def answers(index):
    return [hits.ids for hits in index.search(ROWS[-20:])]


def is_in_its_file(index):
    room = index._views.current().model.backend.codes
    while isinstance(room, np.ndarray | memoryview):
        room = room.base if isinstance(room, np.ndarray) else room.obj
    return isinstance(room, files.FileMap)


def flip_a_byte(path, array):
    data = bytearray(path.read_bytes())
    data[data.index(f"{array}.npy".encode()) + 1000] ^= 0xFF
    path.write_bytes(data)


def test_aligned_arrays_are_still_an_npz():
    arrays = {"a": np.arange(7, dtype=np.uint8), "longer": np.eye(5, dtype=np.int32)}
    data = b"".join(pack_aligned({"n": 1}, arrays))
    with mmap.mmap(-1, len(data)) as mapped:
        mapped.write(data)
        assert all(map(tables.is_aligned, unpack_in_place(memoryview(mapped))[1].values()))
    for header, found in (unpack(data), unpack_in_place(memoryview(data))):
        assert header == {"n": 1}
        np.testing.assert_equal(found, arrays)


@pytest.mark.parametrize("backend", ["flat", "ivf", "hnsw"])
def test_a_mapped_index_answers_and_grows_as_one_in_memory(tmp_path, backend, request):
    def grown(folder):
        with jlindex.open(folder) as index:
            before = answers(index)
            index.add(ROWS[400:560])
            index.check()
            return before, answers(index), index.info().indexed, is_in_its_file(index)

    first = built(tmp_path / "small", backend)
    expected = grown(tmp_path / "small")
    request.getfixturevalue("large")
    assert built(tmp_path / "large", backend) == first
    assert grown(tmp_path / "large") == (first, expected[1], 560, True)


def test_the_unaligned_file_of_an_earlier_release_is_used(tmp_path, monkeypatch, request):
    with monkeypatch.context() as earlier:
        earlier.setattr("jlindex.engine.backends.pack_aligned", lambda *given: [pack(*given)])
        expected = built(tmp_path)
    request.getfixturevalue("large")
    with jlindex.open(tmp_path) as index:
        assert (answers(index), is_in_its_file(index)) == (expected, False)


@needs_kernel
def test_opening_checks_less_than_a_tenth_of_the_file(tmp_path, large, monkeypatch):
    built(tmp_path)
    checked, crc32 = [], zlib.crc32
    monkeypatch.setattr(
        zlib, "crc32", lambda *given: checked.append(len(given[0])) or crc32(*given)
    )
    with jlindex.open(tmp_path) as index:
        assert is_in_its_file(index)
        assert max(checked) < index.info().index_bytes / 10


@needs_kernel
@pytest.mark.parametrize("array", ["codes", "links"])
@pytest.mark.parametrize("way", ["build", "add", "backup"])
def test_damage_that_opening_missed_never_passes_into_a_new_file(tmp_path, large, array, way):
    built(folder := tmp_path / "index")
    flip_a_byte(file_of(folder, "faiss"), array)
    with jlindex.open(folder) as index:
        assert len(answers(index)) == 20
        with pytest.raises(jlindex.DamagedError, match="`build` makes it again"):
            index.check()
        with pytest.warns(jlindex.JLIndexWarning, match="building it again"):
            if way == "backup":
                index.backup(folder := tmp_path / "copy")
                jlindex.open(folder).close()
            else:
                index.build() if way == "build" else index.add(ROWS[400:560])
    with jlindex.open(folder) as index:
        index.check()


def test_damage_to_the_row_numbers_is_noticed_at_once(tmp_path, large):
    expected = built(tmp_path)
    flip_a_byte(file_of(tmp_path, "faiss"), "rows")
    with pytest.warns(jlindex.JLIndexWarning, match="checksum"), jlindex.open(tmp_path) as index:
        assert answers(index) == expected


def test_a_mapped_file_that_is_cut_does_not_crash_the_process(tmp_path, large):
    built(tmp_path)
    with jlindex.open(tmp_path) as index:
        file_of(tmp_path, "faiss").write_bytes(b"")
        with pytest.raises(jlindex.DamagedError, match="cut short"):
            index.search(ROWS[0])


@pytest.mark.parametrize("odd", [[8, 9], ["8", 9], [9, 8]], ids=str)
@pytest.mark.parametrize("deleted", [[], [0, 5], [9, 17]], ids=str)
def test_automatic_ids_are_known_without_reading_them(tmp_path, monkeypatch, odd, deleted):
    monkeypatch.setattr(automatic_ids, "_LEAST_ROWS", 4)
    ids = [*range(8), *odd, *range(10, 18)]
    kept = [each for each in ids if each not in deleted]
    with jlindex.create(tmp_path) as index:
        index.add(np.eye(18)[:6])
        index.add(np.eye(18)[6:], ids[6:])
        index.delete(deleted)
    with closing(sqlite3.connect(tmp_path / "index.sqlite")) as database:
        assert database.execute(automatic_ids._EXISTS).fetchall()
    for _ in ("before compacting", "after it"):
        with jlindex.open(tmp_path) as index:
            assert [row.id for row in index] == kept
            index.check()
            index.compact()
