"""The target holds on rows that come in families, and on queries of another kind."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jlindex
from tests import truth

WIDTH, HIDDEN = 160, 24
ROWS, QUERIES = 4000, 400
ALLOWED = 0.02  # below the target, for queries from families that the index has never seen


def sources(count, rng):
    """Like embeddings: some strong directions, and a little of all the others."""
    axes = np.random.default_rng(99).standard_normal((HIDDEN, WIDTH)) / HIDDEN**0.5
    return rng.standard_normal((count, HIDDEN)) @ axes + 0.4 * rng.standard_normal((count, WIDTH))


def copies(sizes, spread, rng):
    rows = np.repeat(sources(len(sizes), rng), sizes, axis=0)[:ROWS]
    return rows + spread * rng.standard_normal(rows.shape)


def passages(count, rng):
    """Each is the sum of 8 pieces, and shares 7 of them with the next."""
    sums = np.cumsum(sources(count + 8, rng), axis=0)
    return (sums[8:] - sums[:-8]) / 8**0.5


def videos(rng):
    steps = 0.03 * sources(ROWS, rng).reshape(-1, 50, WIDTH)
    return (sources(len(steps), rng)[:, None] + np.cumsum(steps, axis=1)).reshape(ROWS, WIDTH)


KINDS = {
    "twice": lambda rng: rng.permutation(copies([2] * ROWS, 0, rng)),
    "exact copies": lambda rng: copies([12] * ROWS, 0, rng),
    "near copies": lambda rng: copies([12] * ROWS, 0.02, rng),
    "loose copies": lambda rng: copies([25] * ROWS, 0.3, rng),
    "unequal": lambda rng: copies(np.minimum(rng.zipf(1.7, ROWS), 300), 0.02, rng),
    "half are one row": lambda rng: copies([ROWS // 2] + [1] * ROWS, 0, rng),
    "passages": lambda rng: passages(ROWS, rng),
    "videos": videos,
}


def assert_honest(index, rows, queries, metric="l2", ks=(1, 10, 100)):
    true = truth.distances(rows, queries, metric)
    for k in ks:
        truth.assert_reaches(index.search(queries, k), true, k, 0.95 - ALLOWED)
    truth.assert_reaches(index.search(queries), true, 10, index.info().recall - ALLOWED)


def made(kind):
    rng = np.random.default_rng(0)
    return KINDS[kind](rng).astype(np.float32), sources(QUERIES, rng).astype(np.float32)


@pytest.mark.parametrize("backend", ["ivf", "hnsw"])
@pytest.mark.parametrize("kind", KINDS)
def test_queries_from_new_families_get_the_target(kind, backend):
    rows, queries = made(kind)
    with jlindex.create(None, backend=backend, dim=112) as index:
        index.add(rows)
        assert index.info().backend == backend
        assert_honest(index, rows, queries)
        assert index.evaluate().recall >= 0.95 - ALLOWED


@pytest.mark.parametrize(
    ("kind", "backend"), [("twice", "hnsw"), ("near copies", "ivf"), ("passages", "hnsw")]
)
def test_and_without_the_kernel(kind, backend, monkeypatch):
    monkeypatch.setenv("JLINDEX_KERNEL", "faiss")
    rows, queries = made(kind)
    with jlindex.create(None, backend=backend, dim=112) as index:
        index.add(rows)
        assert (index.info().kernel, index.info().backend) == ("faiss", backend)
        assert_honest(index, rows, queries)


@pytest.mark.parametrize(
    ("kind", "metric", "backend"),
    [
        ("near copies", "cosine", "hnsw"),
        ("loose copies", "ip", "ivf"),
        ("passages", "ip", "hnsw"),
        ("videos", "cosine", "ivf"),
    ],
)
def test_and_between_builds_under_each_metric(kind, metric, backend):
    rows, queries = made(kind)
    with jlindex.create(None, metric=metric, backend=backend, dim=112) as index:
        for part in np.split(rows, [2800, 3200, 3600, 3800]):
            index.add(part)
        assert_honest(index, rows, queries, metric)


def test_families_that_come_after_plain_rows_are_noticed():
    rng = np.random.default_rng(0)
    plain = sources(3000, rng)
    rows = np.vstack([plain, 10 + copies([25] * 48, 0.3, rng)])
    with jlindex.create(None, backend="hnsw", dim=112) as index:
        for part in np.split(rows, [3000, 3300, 3600, 3900]):
            index.add(part)
        assert_honest(index, rows, 10 + sources(QUERIES, rng))


def test_new_members_of_stored_families_get_the_target_too():
    rng = np.random.default_rng(0)
    rows = copies([13] * ROWS, 0.02, rng)
    asked = np.arange(len(rows)) % 13 == 0
    with jlindex.create(None, backend="ivf") as index:
        index.add(rows[~asked])
        assert_honest(index, rows[~asked], rows[asked])


@settings(max_examples=6, deadline=None, derandomize=True, database=None)
@given(
    size=st.sampled_from([2, 3, 5, 9, 17, 40, 90, 200]),
    spread=st.floats(0, 0.6),
    backend=st.sampled_from(["ivf", "hnsw"]),
)
def test_the_target_holds_at_any_family_size_and_spread(size, spread, backend):
    rng = np.random.default_rng(size)
    rows = copies([size] * ROWS, spread, rng)
    with jlindex.create(None, backend=backend, dim=112) as index:
        index.add(rows)
        assert_honest(index, rows, sources(QUERIES, rng))


def test_evaluate_tells_what_new_queries_get_on_repeated_rows(images):
    rows, queries = np.repeat(images[:2500], 2, axis=0), images[-1000:]
    with jlindex.create(None, backend="hnsw", target_recall=0.8) as index:
        index.add(rows)
        found = truth.recall(index.search(queries), truth.distances(rows, queries))
        assert found < 0.95
        assert index.evaluate().recall == pytest.approx(found, abs=0.04)


def test_transposed_images_get_nearly_the_target_with_no_tuning(images):
    rows, queries = images[:5000], images[-500:].reshape(-1, 28, 28).transpose(0, 2, 1)
    queries = queries.reshape(-1, 784)
    with jlindex.create(None) as index:
        index.add(rows)
        assert index.info().backend != "scan"
        assert truth.recall(index.search(queries), truth.distances(rows, queries)) >= 0.9
