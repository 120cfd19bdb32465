"""Builds and compactions, which let others write until their result is swapped in."""

import numpy as np
import pytest

import jlindex
from tests.store.scenes import IN_FAISS, assert_holds, contents, filled, tagged, vectors

CALLS = {
    "build": lambda index, **more: index.build(backend="hnsw", **more),
    "tune": lambda index, **more: index.tune(vectors(30, 4), **more),
    "compact": lambda index, **more: index.compact(**more),
}


def once_at(stage, act):
    """A progress callback that calls `act` at the first report of this stage."""
    pending = [act]

    def callback(step):
        if step.stage == stage and pending:
            pending.pop()()

    return callback


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("call", CALLS)
def test_what_is_written_meanwhile_is_kept(tmp_path, call, sparse):
    expected = []

    def write():
        other.add(vectors(4, 1, sparse), list("abcd"), tagged(4, 1000))
        other.delete([0, 200, "b"])
        other.update(7, {"tags": ["even"]})
        other.upsert(vectors(1, 2, sparse), [9])
        expected.extend(contents(other))

    with filled(tmp_path, sparse=sparse) as index, jlindex.open(tmp_path, timeout=0) as other:
        index.delete([5, 100])
        CALLS[call](index, progress=once_at("saving", write))
        for each in (index, other):
            assert_holds(each, expected)
            assert each.info().indexed == IN_FAISS - 5
        assert other.info().backend == ("hnsw" if call == "build" else "ivf")
        if call == "compact" and not sparse:  # the four rows that went meanwhile are still there
            assert other.info().vector_bytes == 4 * 12 * (len(expected) + 4)
    assert not (tmp_path / "staging").exists()


def test_keywords_follow_their_rows_through_a_compaction(tmp_path):
    def write():
        other.add(vectors(1), ["new"], [{"name": "w50"}])
        other.delete(60)

    with jlindex.create(tmp_path, keywords=["name"]) as index, jlindex.open(tmp_path) as other:
        index.add(vectors(100), metadata=[{"name": f"w{n}"} for n in range(100)])
        index.delete(range(10))
        index.compact(progress=once_at("saving", write))
        index.check()
        assert set(index.search(text="w5 w50 w60 w70", mode="keyword").ids) == {50, 70, "new"}


def test_a_result_that_a_later_build_has_overtaken_is_made_again(folder):
    with jlindex.open(folder) as index, jlindex.open(folder, timeout=0) as other:
        progress = once_at("saving", lambda: other.add(vectors(IN_FAISS, 3)))
        info = index.build(backend="flat", progress=progress)
        assert (info.backend, info.indexed) == ("flat", len(other))


def test_a_tuning_does_not_outlive_the_file_that_it_measured(tmp_path):
    with filled(tmp_path) as index, jlindex.open(tmp_path, timeout=0) as other:
        index.tune(vectors(30, 4), progress=once_at("saving", lambda: other.add(vectors(130, 3))))
    with jlindex.open(tmp_path) as index:
        assert (index.info().indexed, index.info().tuning_queries) == (IN_FAISS + 130, 30)
        assert len(set(index.search(vectors(130, 3)[0]).ids)) == 10


def test_two_rebuilds_do_not_overlap(folder):
    def second():
        with pytest.raises(jlindex.BusyError, match="has been rebuilding it"):
            other.compact()
        refused.append(True)

    refused = []
    with jlindex.open(folder) as index, jlindex.open(folder, timeout=0) as other:
        index.compact(progress=once_at("saving", second))
    assert refused


def test_a_small_write_leaves_a_rebuild_to_the_next_which_takes_no_lock_for_it(tmp_path):
    stages = set()
    with filled(tmp_path, 400) as index, jlindex.open(tmp_path, timeout=0) as other:
        index.delete(range(190))
        index.add(vectors(20, 1), progress=lambda step: stages.add(step.stage))
        assert stages == {"storing"}
        before = contents(index)
        with pytest.raises(jlindex.CancelledError):
            index.add(vectors(1, 2), progress=lambda step: step.stage != "saving")
        assert contents(index) == before
        index.add(np.ones(12), "last", progress=once_at("saving", lambda: other.delete(399)))
        assert 399 not in index and index.ids()[-1] == "last"
        assert index.info().backend == "scan"  # as a build chooses for so few rows
