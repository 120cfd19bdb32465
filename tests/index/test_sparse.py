"""Sparse rows and text."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import jlindex
from tests import truth


def wide_rows(count, width, seed=0):
    rng = np.random.default_rng(seed)
    rows = np.repeat(np.arange(count), rng.integers(1, 11, count))
    entries = (rng.uniform(1, 2, len(rows)), (rows, rng.integers(0, width, len(rows))))
    return scipy.sparse.csr_array(entries, shape=(count, width), dtype=np.float32)


@pytest.mark.parametrize("width", [1_000_000, 2**31 - 1])
@pytest.mark.usefixtures("rough_tuning")
def test_wide_rows_are_never_made_dense_and_lose_no_column(width, tmp_path):
    rows = wide_rows(10_000, width)
    tracemalloc.start()
    with jlindex.create(tmp_path) as index:
        index.add(rows)
        found = index.search(rows[::40], k=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 << 20
    assert [hits.ids[0] for hits in found] == list(range(0, 10_000, 40))
    assert {hits.distances[0] for hits in found} == {0}
    with jlindex.open(tmp_path) as index:
        assert "transposed" in index.info().notes[0]
        assert (index.get(17)[0].vector != rows[17:18]).nnz == 0
        assert np.median(index.distortion(pairs=2000).ratios) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("backend", ["auto", "flat", "ivf", "hnsw"])
@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
def test_sparse_rows_give_true_distances_and_the_target_recall(images, metric, backend):
    pixels = images[:, ::2] * (images[:, ::2] > 100)
    rows, queries = scipy.sparse.csr_matrix(pixels[:1250]), scipy.sparse.coo_array(pixels[-80:])
    true = truth.distances(rows, queries, metric)
    with jlindex.create(None, metric=metric, backend=backend, dim=128) as index:
        index.add(rows[:1220])
        index.search(queries, exact=True)
        index.add(pixels[1220:1250])
        answers, exact = index.search(queries), index.search(queries, exact=True)
        assert index.search(pixels[-80]) == answers[0]
        assert index.info().transform == "sparse"
    truth.assert_reaches(answers, true)
    assert truth.recall(exact, true) == 1
    for hits, line in zip(answers + exact, np.tile(true, (2, 1)), strict=True):
        np.testing.assert_allclose(hits.distances, line[hits.ids], rtol=1e-5, atol=1e-6)


@pytest.mark.usefixtures("rough_tuning")
def test_text_is_searched_as_it_was_encoded(tmp_path):
    with jlindex.create(tmp_path, metric="cosine") as index:
        index.add(jlindex.sample("wordnet"))
        record = index.records(offset=1234, limit=1)[0]
    text = max((value for value in record.metadata.values() if isinstance(value, str)), key=len)
    with jlindex.open(tmp_path) as index:
        assert index.search(text.upper())[0] == jlindex.Hit(record.id, 0, record.metadata)
        [new] = index.add(["a zebra crossing painted with quince marmalade"])
        assert [hits.ids[0] for hits in index.search(["quince zebra", text])] == [new, record.id]
        assert index.evaluate([text]).recall == 1


@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
def test_one_row_in_any_state_is_answered_as_it_is_in_a_table(metric):
    rows = scipy.sparse.random_array((300, 50), density=0.2, format="csr", rng=0)

    def row(values, columns):
        return scipy.sparse.csr_matrix((values, columns, [0, len(values)]), shape=(1, 50))

    with jlindex.create(metric=metric) as index:
        index.add(rows, metadata=[{"odd": n % 2} for n in range(300)])
        index.delete(range(0, 300, 7))
        unsorted, repeated = row([1.0, 2.0, 0.1], [9, 3, 30]), row([1.0, 2.0], [4, 4])
        for query in (rows[[5]], unsorted, repeated, row([], [])):
            for where in (None, {"odd": 1}, {"odd": 1}):
                [alone] = index.search(query, where=where)
                first, _ = index.search(scipy.sparse.vstack([query, query]), where=where)
                assert (alone.ids, alone.metadata) == (first.ids, first.metadata)
                np.testing.assert_allclose(alone.distances, first.distances, rtol=1e-6)
        assert index.search(rows[5]) == index.search(rows[[5]])[0]
        for bad in (row([np.nan], [1]), row([1e30], [1]), row([1.0], [50]), row([1.0], [-1])):
            with pytest.raises(jlindex.InputError):
                index.search(bad)
