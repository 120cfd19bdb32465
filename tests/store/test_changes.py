"""Changes and reading back, on every back end."""

import numpy as np
import pandas as pd
import pytest

import jlindex
from tests.store.scenes import (
    BACKENDS,
    IN_FAISS,
    assert_holds,
    contents,
    data_files,
    dense,
    filled,
    tagged,
    vectors,
)

every_backend = pytest.mark.parametrize("backend", BACKENDS)
both_forms = pytest.mark.parametrize("sparse", [False, True], ids=["dense", "sparse"])


@every_backend
@both_forms
def test_every_change_acts_as_on_a_dict(tmp_path, backend, sparse):
    rows, new = dense(vectors(IN_FAISS, 0, sparse)).tolist(), vectors(3, 1, sparse)
    model = {n: (n, rows[n], metadata) for n, metadata in enumerate(tagged(IN_FAISS))}
    with filled(tmp_path / "a", backend=backend, sparse=sparse) as index:
        assert index.info().backend == backend
        assert index.upsert(new, [7, "7", 9], [{"tags": ["even"]}, {"n": 1}, None]) == [7, "7", 9]
        del model[7], model[9]
        for row in zip(
            [7, "7", 9], dense(new).tolist(), [{"tags": ["even"]}, {"n": 1}, {}], strict=True
        ):
            model[row[0]] = row
        index.update([0, 2], [{"n": -1}, None])
        index.update(4, {"n": -1, "more": 1}, merge=True)
        model[0], model[2] = (0, rows[0], {"n": -1}), (2, rows[2], {})
        model[4] = (4, rows[4], {"n": -1, "tags": ["even"], "more": 1})
        assert index.delete([1, 1, "absent"]) == 1
        assert index.delete(where={"n": {"$gte": 295}}) == 5
        assert index.delete([10, 11], where={"tags": "odd"}) == 1
        for gone in (1, 11, *range(295, 300)):
            del model[gone]
        expected = list(model.values())
        assert_holds(index, expected)
        assert [record.id for record in index] == list(model)
        assert [record.id for record in index.records(offset=2, limit=3)] == [3, 4, 5]
        assert [record.id for record in index.records(where={"n": -1}, offset=1)] == [4]
        assert index.get("7")[0].metadata == {"n": 1}
        assert 1 not in index and "7" in index
        index.backup(tmp_path / "b")
        index.compact()
        assert index.info().indexed == len(expected)
        assert_holds(index, expected)
    for name in "ab":
        with jlindex.open(tmp_path / name) as index:
            assert_holds(index, expected)


@every_backend
def test_each_survivor_of_a_deletion_finds_itself(tmp_path, backend):
    rows = vectors(IN_FAISS)
    filled(tmp_path, backend=backend, target_recall=0.99).close()
    survivors = list(range(IN_FAISS))
    for gone in (0, 150, None):
        with jlindex.open(tmp_path) as index:
            if gone is not None:
                index.delete(gone)
                survivors.remove(gone)
            assert [hits.ids[0] for hits in index.search(rows[survivors])] == survivors
            assert [index.search(rows[n]).ids[0] for n in survivors] == survivors


@every_backend
def test_rows_deleted_before_faiss_is_extended_stay_deleted(tmp_path, backend):
    rows = vectors(IN_FAISS)
    with filled(tmp_path, backend=backend) as index:
        index.delete(range(10))
        index.add(vectors(10, 1))
        assert index.build().indexed == IN_FAISS
        for hits in (*index.search(rows[:10]), *map(index.search, rows[:10])):
            assert min(hits.ids) >= 10


@every_backend
def test_rounds_of_adding_and_deleting_leave_k_live_hits_and_no_waste(tmp_path, backend):
    with filled(tmp_path / "old", backend=backend) as index:
        before, expected = index.info().vector_bytes, contents(index)
        for round in range(50 if backend == "ivf" else 4):
            rows = vectors(200, round + 1)
            ids = index.add(rows, metadata=tagged(200))
            hits = index.search(rows[0])
            assert len(hits) == 10 and all(each < IN_FAISS or each in ids for each in hits.ids)
            assert index.delete(ids) == 200
            hits = index.search(rows[0])
            assert len(hits) == 10 and max(hits.ids) < IN_FAISS
        assert index.info().vector_bytes > 3 * before
        index.compact()
        assert index.info().vector_bytes == before
        assert_holds(index, expected)
    filled(tmp_path / "new", backend=backend).close()
    old, new = (
        sum(path.stat().st_size for path in tmp_path.glob(f"{each}/*")) for each in ("old", "new")
    )
    assert old < 1.1 * new


@both_forms
def test_an_emptied_index_can_be_compacted_and_filled_again(tmp_path, sparse):
    with filled(tmp_path, sparse=sparse) as index:
        index.delete(where={"n": {"$gte": 0}})
        index.compact()
        assert_holds(index, [])
        assert len(index.search(vectors(1)[0])) == 0
    with jlindex.open(tmp_path) as index:
        rows = vectors(1, 5, sparse)
        assert index.add(rows) == [IN_FAISS], "an id is never handed out twice"
        assert_holds(index, [(IN_FAISS, dense(rows)[0].tolist(), {})])


def test_sparse_rows_with_no_entries_are_stored(tmp_path):
    empty = vectors(3, sparse=True) * 0
    empty.eliminate_zeros()
    with jlindex.create(tmp_path) as index:
        index.add(empty)
        with pytest.raises(jlindex.CancelledError):
            index.add(vectors(9, sparse=True), progress=lambda step: step.stage == "storing")
        index.add(empty)
        index.delete(0)
        index.compact()
        index.add(vectors(1, sparse=True))
        expected = [(n, [0] * empty.shape[1], {}) for n in range(1, 6)]
        assert_holds(index, [*expected, (6, dense(vectors(1, sparse=True))[0].tolist(), {})])


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda index: index.add(vectors(2), ids=["new", 0]), "in the index already"),
        (lambda index: index.upsert(vectors(2), ids=[0, 0]), "more than once"),
        (lambda index: index.upsert(vectors(2)), "needs ids"),
        (lambda index: index.upsert(vectors(2), [0, 1], [{}, {"a": {1}}]), "row 1"),
        (lambda index: index.update([0, "absent"], [{}, {}]), "absent"),
        (lambda index: index.update([0, 0], [{}, {}]), "more than once"),
        (lambda index: index.update({0, 1}, [{}, {}]), "no order"),
        (lambda index: index.delete(where={}), "needs ids"),
    ],
)
def test_a_refused_change_changes_nothing(folder, call, error):
    with jlindex.open(folder) as index:
        expected, sizes = contents(index), data_files(folder)
        with pytest.raises(jlindex.JLIndexError, match=error):
            call(index)
        assert data_files(folder) == sizes
        assert_holds(index, expected)


def test_a_fault_in_a_later_batch_takes_back_the_earlier_ones(folder):
    rows, ids = vectors(20_001), [f"new {n}" for n in range(20_001)]
    with jlindex.open(folder) as index:
        expected = contents(index)
        with pytest.raises(jlindex.InputError, match="'new 0' is given more than once"):
            index.upsert(rows, [*ids[:-1], ids[0]])
        rows[-1, 0] = np.nan
        with pytest.raises(jlindex.InputError, match="row 20000"):
            index.add(rows, ids)
        assert_holds(index, expected)


def test_a_first_add_that_fails_fixes_no_width(tmp_path):
    with jlindex.create(tmp_path) as index:
        with pytest.raises(jlindex.CancelledError):
            index.add(vectors(3), progress=lambda step: step.stage == "storing")
        assert not data_files(tmp_path)
        index.add([[3, 4]])
        assert index.search([0, 0]).distances.tolist() == [5]


def test_iteration_keeps_to_one_moment(folder):
    with jlindex.open(folder) as index:
        index.add(vectors(10_000, 2))
        expected = [(record.id, record.vector.tolist(), record.metadata) for record in index]
        records = iter(index)
        first = next(records)
        index.delete(where={"n": {"$ne": 0}})
        with pytest.warns(jlindex.JLIndexWarning, match="still hold what was deleted"):
            index.compact()
        assert [
            (each.id, each.vector.tolist(), each.metadata) for each in (first, *records)
        ] == expected
        assert len(index) == 1


def test_hits_and_filters_follow_a_change_of_metadata(folder):
    query = vectors(1)[0]
    with jlindex.open(folder) as index:
        for label in ("a", "b"):
            index.update(0, {"label": label})
            assert index.search(query, k=1, exact=True).metadata == [{"label": label}]
            assert index.search(query, where={"label": "a"}).ids == [0] * (label == "a")


def test_what_is_read_back_is_the_callers_own(folder):
    with jlindex.open(folder) as index:
        expected, [record] = contents(index), index.get(0)
        record.vector[:], record.metadata["n"] = 0, "changed"
        assert contents(index) == expected


def test_blank_cells_of_a_table_are_left_out():
    table = pd.DataFrame(
        {"year": pd.array([1, None], "Int64"), "tags": [np.array(["a", "b"]), np.nan]}
    )
    with jlindex.create() as index:
        index.add(vectors(2), metadata=table)
        assert [record.metadata for record in index] == [{"year": 1, "tags": ["a", "b"]}, {}]


def test_a_small_add_rewrites_no_file(folder):
    with jlindex.open(folder) as index:
        before = {path: path.read_bytes() for path in folder.glob("*.npz")}
        index.add(vectors(1, 9))
        assert {path: path.read_bytes() for path in folder.glob("*.npz")} == before
