"""Upserts that change no vector take no room, and `info` knows what `compact` would free."""

import shutil
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse

import jlindex
from tests.store.scenes import IN_FAISS, assert_holds, contents, data_files, filled, tagged, vectors
from tests.store.steps import watching


@pytest.mark.parametrize("sparse", [False, True], ids=["dense", "sparse"])
def test_upserting_unchanged_vectors_stores_and_builds_nothing(tmp_path, sparse):
    rows, ids, steps = vectors(IN_FAISS, sparse=sparse), list(range(IN_FAISS)), []
    with filled(tmp_path, sparse=sparse) as index:
        before, expected = data_files(tmp_path), contents(index)
        with watching(steps.append):
            assert index.upsert(rows[::-1], ids[::-1], tagged(IN_FAISS)[::-1]) == ids[::-1]
        assert steps == ["BEGIN"]
        index.upsert(rows[:2], ids[:2], [{"tags": ["new"]}, None])
        assert data_files(tmp_path) == before
        changed = [(*expected[0][:2], {"tags": ["new"]}), (*expected[1][:2], {})]
        assert_holds(index, changed + expected[2:])


def test_only_the_very_same_vector_counts_as_unchanged():
    with jlindex.create() as index:
        index.add([[0.0, 1], [0, 2], [0, 3]], metadata=[{"n": 1}] * 3)
        nudged = np.nextafter(np.float32(2), 3, dtype=np.float32)
        index.upsert([[-0.0, 1], [0, nudged], [0, 3], [0, 4]], range(4), [{"n": 1.0}] * 4)
        assert repr(contents(index)) == repr(
            [
                (id, vector, {"n": 1.0})
                for id, vector in [
                    (2, [0.0, 3.0]),
                    (0, [-0.0, 1.0]),
                    (1, [0.0, float(nudged)]),
                    (3, [0.0, 4.0]),
                ]
            ]
        )


def test_an_unchanged_row_that_comes_again_in_a_later_batch_is_a_repeat(monkeypatch):
    monkeypatch.setattr("jlindex.inputs.streams._BATCH_ROWS", 1)
    with jlindex.create() as index:
        index.add([[1, 2]], metadata={"n": 0})
        with pytest.raises(jlindex.InputError, match="more than once"):
            index.upsert([[1, 2], [3, 4]], [0, 0])
        assert contents(index) == [(0, [1, 2], {"n": 0})]


@pytest.mark.parametrize("sparse", [False, True], ids=["dense", "sparse"])
def test_info_says_about_how_much_compact_gives_back(tmp_path, sparse):
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((2000, 256)).astype(np.float32)
    if sparse:
        rows[::4, 8:] = 0  # the rows that stay are the short ones
    with jlindex.create(tmp_path, backend="flat", dim=32) as index:
        index.add(scipy.sparse.csr_array(rows) if sparse else rows, metadata=tagged(2000))
        assert index.info().reclaimable_bytes == 0
        index.delete([n for n in range(2000) if n % 4])
    with jlindex.open(tmp_path) as index:
        before = index.info()
        index.compact()
        after = index.info()
    assert before.reclaimable_bytes == pytest.approx(before.disk_bytes - after.disk_bytes, rel=0.15)
    assert after.reclaimable_bytes == 0


def test_a_disk_that_is_too_small_is_named_before_the_work(tmp_path, monkeypatch):
    def leave(free):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, free=free))

    stages, many = [], np.broadcast_to(np.float32(1), (2_000_000, 256))
    with filled(tmp_path / "index") as index, jlindex.create(tmp_path / "empty") as empty:
        leave(2_500_000_000)  # which would hold the vectors, but not their index too
        with pytest.raises(jlindex.StorageError, match=r"2,000,000 rows needs about 3,2\d\d MB"):
            empty.add(many, progress=stages.append)
        index.delete([0])
        before = contents(index)
        leave(1000)
        for call in (
            index.compact,
            partial(index.build, dtype="float16"),
            partial(index.backup, tmp_path / "copy"),
        ):
            with pytest.raises(jlindex.StorageError, match="too little space"):
                call(progress=stages.append)
        assert (stages, len(empty), (tmp_path / "copy").exists()) == ([], 0, False)
        assert_holds(index, before)
