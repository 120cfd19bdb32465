"""Searches give the right rows at the right distances."""

import numpy as np
import pytest

import jlindex
from tests import truth

BACKENDS = ["flat", "ivf", "hnsw"]


def clustered(count, width, seed=0):
    rng = np.random.default_rng(seed)
    hidden = rng.standard_normal((count, 8)) @ np.random.default_rng(99).standard_normal((8, width))
    return (hidden + 0.1 * rng.standard_normal((count, width))).astype(np.float32)


def test_fewer_rows_than_k_and_none_at_all():
    with jlindex.create(None) as index:
        assert len(index.search(np.ones(4))) == 0
        assert [hits.ids for hits in index.search(np.ones((20, 4)))] == [[]] * 20
        index.add([[0, 0], [1, 0], [5, 0]])
        assert index.search([4, 0], k=10).ids == [2, 1, 0]
        assert index.search(np.zeros((0, 2))) == []


def test_distances_are_the_documented_ones():
    with jlindex.create(None, metric="cosine") as index:
        index.add([[9, 9], [1, 0]], ids=["diagonal", "along"])
        hits = index.search([2, 0])
        assert hits.ids == ["along", "diagonal"]
        assert hits.distances[0] == 0
        assert hits.distances[1] == pytest.approx(1 - 0.5**0.5)
    with jlindex.create(None) as index:
        index.add([[0, 0]])
        assert index.search([3, 4])[0] == jlindex.Hit(0, 5.0, {})
    with jlindex.create(None, metric="ip") as index:
        index.add([[1, 2], [-3, 1]])
        assert index.search([3, 4]).distances.tolist() == [-11, 5]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
def test_recall_distances_and_agreement_on_real_images(images, metric, backend):
    rows, queries = images[:3000], images[-600:]
    true = truth.distances(rows, queries, metric)
    with jlindex.create(None, metric=metric, backend=backend) as index:
        index.add(rows)
        info, batch = index.info(), index.search(queries)
        singles = [index.search(query) for query in queries]
        exact = index.search(queries, exact=True)
    assert (info.backend, info.indexed, info.count) == (backend, 3000, 3000)
    truth.assert_reaches(batch, true)
    assert truth.recall(batch, true) == pytest.approx(info.recall, abs=0.025)
    assert np.mean([a.ids == b.ids for a, b in zip(batch, singles, strict=True)]) > 0.95
    assert truth.recall(exact, true) == 1
    for answers in (batch, singles, exact):
        for hits, line in zip(answers, true, strict=True):
            np.testing.assert_allclose(hits.distances, line[hits.ids], rtol=1e-5, atol=1e-6)
            assert np.all(np.diff(hits.distances) >= 0)


@pytest.mark.parametrize("transform", jlindex.TRANSFORMS)
def test_every_transform_reaches_the_target_and_survives_reopening(images, transform, tmp_path):
    rows, queries = images[:1500], images[-200:]
    with jlindex.create(tmp_path, transform=transform, backend="flat") as index:
        index.add(rows)
        before = index.search(queries)
        assert index.info().transform == transform
    names = sorted(path.name for path in tmp_path.glob("*.npz"))
    with jlindex.open(tmp_path) as index:
        assert index.search(queries) == before
        assert index.search(queries[0]).ids == before[0].ids
        index.build()
    assert sorted(path.name for path in tmp_path.glob("*.npz")) == names
    truth.assert_reaches(before, truth.distances(rows, queries))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.usefixtures("rough_tuning")
def test_a_large_k_is_filled(backend):
    rows = clustered(2000, 32)
    with jlindex.create(None, backend=backend) as index:
        index.add(rows)
        for k in (200, 5000):
            for hits in (index.search(rows[0], k=k), *index.search(rows[:5], k=k)):
                assert len(set(hits.ids)) == min(k, 2000)
                assert min(hits.ids) >= 0


@pytest.mark.parametrize("backend", ["auto", *BACKENDS])
def test_a_large_offset_keeps_the_true_order(backend):
    rows, queries = clustered(2000, 48) + 100_000, clustered(100, 48, seed=1) + 100_000
    true = truth.distances(rows, queries)
    with jlindex.create(None, backend=backend) as index:
        index.add(rows)
        assert truth.recall(index.search(queries, exact=True), true) == 1
        assert truth.recall([index.search(query, exact=True) for query in queries], true) == 1
        truth.assert_reaches(index.search(queries), true)
        truth.assert_reaches([index.search(query) for query in queries], true)


@pytest.mark.usefixtures("rough_tuning")
def test_exact_search_among_clusters_far_apart():
    rows = clustered(3000, 16) + np.repeat([-1e5, 0, 1e5], 1000)[:, None].astype(np.float32)
    with jlindex.create(None) as index:
        index.add(rows)
        answers = index.search(rows[::50] + 0.25, exact=True)
    gaps = rows[None].astype(float) - (rows[::50] + 0.25)[:, None]
    assert truth.recall(answers, np.linalg.norm(gaps, axis=2)) == 1


@pytest.mark.parametrize("backend", ["auto", "hnsw"])
def test_cosine_on_unit_rows_and_after_a_row_of_another_length(backend):
    rows = clustered(1500 if backend == "hnsw" else 200, 48)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    queries = np.vstack([clustered(20, 48, seed=1), rows[:3], np.zeros((1, 48), np.float32)])
    with jlindex.create(None, metric="cosine", backend=backend) as index:
        index.add(rows)
        for later in (rows[:0], 7 * queries[:1], 0 * rows[:1], rows[5:6]):
            index.add(later)
            rows = np.vstack([rows, later])
            true = truth.distances(rows, queries, "cosine")
            exact = index.search(queries, exact=True)
            assert truth.recall(exact, true) == 1
            for answers in (exact, index.search(queries), list(map(index.search, queries))):
                truth.assert_reaches(answers, true)
                assert [hits.distances[0] for hits in answers[20:]] == [0, 0, 0, 1]
                for hits, line in zip(answers, true, strict=True):
                    np.testing.assert_allclose(hits.distances, line[hits.ids], 1e-5, 5e-7)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("metric", ["l2", "ip"])
def test_rows_of_one_value_reach_the_target(metric, backend):
    rows, queries = np.split(np.random.default_rng(0).random((2300, 1)), [2000])
    with jlindex.create(None, metric=metric, backend=backend) as index:
        index.add(rows)
        truth.assert_reaches(index.search(queries), truth.distances(rows, queries, metric))


def test_a_small_index_still_shows_what_a_projection_costs():
    with jlindex.create(None) as index:
        index.add(clustered(100, 64))
        assert (index.info().backend, index.info().dim) == ("scan", 32)
        assert index.distortion().ratios.std() > 0.05


@pytest.mark.usefixtures("rough_tuning")
def test_cosine_tells_nearly_parallel_rows_apart():
    rows, queries = clustered(500, 48) + 100_000, clustered(20, 48, seed=1) + 100_000
    with jlindex.create(None, metric="cosine") as index:
        index.add(rows)
        answers = index.search(queries) + [index.search(query) for query in queries]
    true = np.tile(truth.distances(rows, queries, "cosine"), (2, 1))
    assert truth.recall(answers, true) >= 0.98


@pytest.mark.parametrize("backend", ["auto", *BACKENDS])
def test_inner_product_with_lengths_from_1_to_1000(backend):
    rows, queries = clustered(4000, 128), clustered(300, 128, seed=1)
    lengths = np.random.default_rng(0).uniform(1, 1000, 4000) / np.linalg.norm(rows, axis=1)
    rows *= lengths[:, None].astype(np.float32)
    with jlindex.create(None, metric="ip", backend=backend) as index:
        index.add(rows)
        truth.assert_reaches(index.search(queries), truth.distances(rows, queries, "ip"))


@pytest.mark.parametrize("backend", ["auto", *BACKENDS])
def test_copies_and_an_outlier_hide_no_row(backend):
    distinct = clustered(102, 64)
    distinct[101] = 1e7
    rows = np.vstack([np.tile(distinct[0], (1000, 1)), distinct[1:]])
    with jlindex.create(None, backend=backend) as index:
        index.add(rows)
        assert [hits.ids[0] for hits in index.search(rows[1000:], k=1)] == list(range(1000, 1101))
        assert index.search(rows[0], k=50).distances.tolist() == [0] * 50


@pytest.mark.usefixtures("rough_tuning")
def test_ties_come_in_stored_order():
    with jlindex.create(None) as index:
        index.add([[1, 0], [0, 1], [-1, 0], [0, -1]] * 100)
        assert index.search(np.zeros(2, np.float32), k=7).ids == list(range(7))
        assert index.search(np.float32([0.5, 0]), k=100).ids == list(range(0, 400, 4))
        assert index.search([0.5, 0], k=3).ids == [0, 4, 8]
        assert [hits.ids for hits in index.search(np.zeros((9, 2)), k=7)] == [list(range(7))] * 9


@pytest.mark.parametrize("backend", ["auto", *BACKENDS])
@pytest.mark.usefixtures("rough_tuning")
def test_growing_from_nothing_and_shrinking_again(backend, capfd):
    sizes = [1, 2, 100, 255, 256, 400, 3000] + [20_000] * (backend == "auto")
    rows = clustered(sizes[-1], 64)
    with jlindex.create(None, backend=backend) as index:
        for start, stop in zip([0, *sizes], sizes, strict=False):
            index.add(rows[start:stop])
            index.build()
            assert index.search(rows[stop - 1], k=1).ids == [stop - 1]
            assert len(index.search(rows[0])) == min(10, stop)
        assert index.info().indexed == len(rows)
        index.delete(range(10, len(rows)))
        assert sorted(index.search(rows[-1], k=20).ids) == list(range(10))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("backend", BACKENDS)
def test_rows_are_found_before_and_after_they_enter_faiss(images, backend):
    with jlindex.create(None, backend=backend) as index:
        index.add(images[:2000])
        index.add(images[2000:2100])
        assert index.info().indexed == 2000
        for _ in range(2):
            found = [hits.ids[0] for hits in index.search(images[2000:2100], k=1)]
            assert np.mean(found == np.arange(2000, 2100)) >= 0.98
            assert index.search(images[2050]).ids[0] == 2050
            assert index.build().indexed == 2100


@pytest.mark.usefixtures("rough_tuning")
def test_neighbors_leave_the_row_out(images):
    with jlindex.create(None) as index:
        index.add(images[:300], ids=[f"row {n}" for n in range(300)])
        nearest = np.argsort(truth.distances(images[:300], images[7])[0])[1:6]
        assert index.neighbors("row 7", 5, exact=True).ids == [f"row {n}" for n in nearest]
        assert len(index.neighbors("row 7", 1000)) == 299
        with pytest.raises(jlindex.UnknownIdError, match="'row 300'"):
            index.neighbors("row 300")


@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
def test_radius(images, metric):
    rows, queries = images[:2000], images[-30:]
    true = truth.distances(rows, queries, metric)
    radius = float(np.quantile(true, 0.02))
    with jlindex.create(None, metric=metric) as index:
        index.add(rows)
        for hits, line in zip(index.search(queries, None, radius=radius), true, strict=True):
            assert sorted(hits.ids) == np.flatnonzero(line <= radius).tolist()
        counts = np.minimum(5, np.sum(true <= radius, axis=1)).tolist()
        assert list(map(len, index.search(queries, 5, radius=radius, exact=True))) == counts
        within, nearest = index.search(queries, 5, radius=radius), index.search(queries, 5)
        for hits, uncut, line in zip(within, nearest, true, strict=True):
            assert hits.ids == [row for row in uncut.ids if line[row] <= radius]
        assert 0.95 * sum(counts) <= sum(map(len, within)) < 5 * len(queries)
        assert len(index.search(queries[0], None, radius=float("inf"))) == 2000


@pytest.mark.parametrize("metric", ["l2", "cosine"])
@pytest.mark.usefixtures("rough_tuning")
def test_many_radius_searches_are_exact_on_an_indexed_selection(images, metric):
    rows, queries = images[:1500], images[-60:]
    true = truth.distances(rows, queries, metric)
    radius = float(np.quantile(true, 0.01))
    with jlindex.create(None, metric=metric, transform="fitted", dim=64, backend="ivf") as index:
        index.add(rows[:1450])
        index.add(rows[1450:])
        index.delete(range(100))
        for hits, line in zip(index.search(queries, None, radius=radius), true, strict=True):
            inside = 100 + np.flatnonzero(line[100:] <= radius)
            assert hits.ids == inside[np.argsort(line[inside])].tolist()
        edge = index.search(queries[0], 5, exact=True)
        assert index.search(queries[0], None, radius=float(edge.distances[-1])) == edge


@pytest.mark.usefixtures("rough_tuning")
def test_any_array_of_one_query_gives_the_same_hits(images):
    with jlindex.create(None, backend="ivf") as index:
        index.add(images[:400])
        query, unaligned = images[-1], np.zeros(784 * 4 + 1, np.uint8)[1:].view(np.float32)
        unaligned[:] = query
        strided = np.repeat(query, 2)[::2]
        for given in (query.tolist(), query.astype(float), query.astype(">f4"), strided, unaligned):
            assert index.search(given) == index.search(query)
        for value in (np.nan, 1e16):
            with pytest.raises(jlindex.InputError, match="column 5; values must be finite"):
                index.search(np.where(np.arange(784) == 5, np.float32(value), query))


def test_hits_behave_as_a_sequence():
    with jlindex.create(None) as index:
        index.add([[0], [1], [2]], ["a", 7, "7"], [{"n": 0}, None, {"n": 2}])
        hits, bare = index.search([0]), index.search([0], with_metadata=False)
    assert hits.metadata == [{"n": 0}, {}, {"n": 2}]
    assert hits[1:].ids == [7, "7"]
    assert hits[-1] == jlindex.Hit("7", 2.0, {"n": 2})
    assert hits[:1].to_dict() == {"hits": [{"id": "a", "distance": 0.0, "metadata": {"n": 0}}]}
    assert bare.metadata is None
    assert [hit.id for hit in bare] == hits.ids


@pytest.mark.parametrize(("row_size", "query_size"), [(1, 1e-25), (1e-25, 1)])
@pytest.mark.filterwarnings("ignore:The rows are so short")
def test_an_exact_batch_is_right_where_only_the_squares_underflow(row_size, query_size):
    points = np.random.default_rng(0).standard_normal((240, 45), np.float32)
    rows, queries = points[40:] * row_size, points[:40] * query_size
    with jlindex.create(None, metric="ip") as index:
        index.add(rows)
        found = [hits.ids for hits in index.search(queries, exact=True)]
    assert found == np.argsort(truth.distances(rows, queries, "ip"))[:, :10].tolist()


@pytest.mark.parametrize("metric", ["l2", "ip"])
@pytest.mark.parametrize("size", [1e-20, 1e-22, 1e-30])
def test_rows_too_short_for_float32_bring_a_warning_and_only_real_hits(metric, size):
    rows = np.random.default_rng(0).standard_normal((200, 45), np.float32) * size
    with jlindex.create(None, metric=metric) as index:
        with pytest.warns(jlindex.JLIndexWarning, match="so short"):
            index.add(rows)
        assert "so short" in index.info().notes[0]
        for hits in index.search(rows[:40]):
            assert len(set(hits.ids)) == 10 and np.isfinite(hits.distances).all()
