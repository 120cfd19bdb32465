"""The scorer of postings, in the kernel and in numpy, beside sums in float64."""

from array import array

import numpy as np
import pytest
import scipy.sparse

from jlindex import engine
from jlindex.engine import kernel
from jlindex.engine.postings import Postings, Segment, TermQuery

ROWS, TERMS = 20_000, 40  # several of the kernel's windows
DAMPING, LENGTH_DAMPING = 0.3, 0.03


@pytest.fixture(params=dict.fromkeys([kernel.available()[0], kernel.FAISS]), autouse=True)
def _with_and_without_the_kernel(request, monkeypatch):
    monkeypatch.setenv(kernel.VARIABLE, request.param)


def zipf_table(rng, rows=ROWS):
    """Counts by row and term. Every row has term 0, and few have the last."""
    has = rng.random((rows, TERMS)) < np.arange(1, TERMS + 1) ** -2.0
    return has * rng.geometric(0.6, has.shape)


def segment_of(counts, lengths, members, hidden=()):
    listed = scipy.sparse.csc_array(counts[members])
    rows = members[listed.indices].astype(np.int32)
    values = (listed.data | lengths[rows] << 16).astype(np.uint32)
    peaks = (counts.max(axis=0) | lengths.min() << 16).astype(np.uint32)
    terms, starts = np.arange(TERMS, dtype=np.uint64), listed.indptr.astype(np.int64)
    hidden = np.array(hidden, np.int32)
    return Segment(terms, starts, peaks, rows, values, hidden, members[0], members[-1] + 1)


def test_the_best_rows_by_bm25_are_those_of_a_full_sum():
    rng = np.random.default_rng(0)
    old, counts, lengths = zipf_table(rng), zipf_table(rng), rng.integers(5, 60, ROWS)
    updated, deleted = np.arange(3, 15_000, 97), np.arange(5, 15_000, 97 * 2)
    unchanged = np.setdiff1d(np.arange(ROWS), updated)
    counts[unchanged] = old[unchanged]
    segments = [
        segment_of(old, lengths, np.arange(15_000), np.union1d(updated, deleted)),
        segment_of(counts, lengths, np.union1d(updated, np.arange(15_000, ROWS))),
    ]
    counts[deleted] = 0
    postings = Postings(segments, ROWS, bm25=True)
    assert postings.counts(array("Q", [*range(TERMS), 99])) == [*(counts > 0).sum(axis=0), 0]

    worth = counts / (counts + DAMPING + LENGTH_DAMPING * lengths[:, None])
    for trial in range(60):
        terms = rng.permutation(TERMS)[: rng.integers(1, 20)]
        weights, bonuses = np.log(2.0 + terms), rng.random(len(terms)) * (trial % 2)
        required = int(rng.integers(1, len(terms) + 1))
        sums = worth[:, terms] @ weights + (counts[:, terms] > 0) @ bonuses
        sums *= counts[:, terms[:required]].any(axis=1)
        mask = None if trial % 3 else rng.random(ROWS) < rng.choice([0.002, 0.5])
        k = int(rng.choice([1, 10, 3000]))
        given = (array("Q", terms), array("d", weights), array("d", bonuses))
        query = TermQuery(*given, required, DAMPING, LENGTH_DAMPING)

        rows, scores = postings.best(query, k, mask)
        passing = (sums if mask is None else sums * mask).astype(np.float32)
        expected = np.argsort(-passing, kind="stable")[: min(k, np.count_nonzero(passing))]
        assert rows.tolist() == expected.tolist()
        np.testing.assert_allclose(scores, sums[rows], rtol=1e-6)
        some = np.concatenate([rows[:5], updated[:5], deleted[:5]])
        np.testing.assert_allclose(postings.sums(query, some), sums[some], rtol=1e-12)


@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
@pytest.mark.parametrize("signed", [False, True])
def test_the_nearest_sparse_rows_are_those_of_a_full_scan(metric, signed):
    rng = np.random.default_rng(1)
    table = zipf_table(rng, ROWS + 30) * rng.random((ROWS + 30, TERMS)) * np.arange(1, TERMS + 1)
    table = (table * rng.choice([-1 if signed else 1, 1], table.shape)).astype(np.float32)
    table[::50] = table[::51, :3] = 0
    rows, queries = table[:ROWS], np.vstack([table[ROWS:], table[:2]])
    stored = scipy.sparse.csr_array(rows)
    earlier = engine.make_space(stored[:-100], np.ones(ROWS - 100, np.float32), metric)
    earlier.nearest(stored[:1], 1, np.arange(ROWS - 100))
    space = engine.make_space(stored, np.ones(ROWS, np.float32), metric, earlier)

    a, b = queries.astype(float), rows.astype(float)
    dots, squares = a @ b.T, ((a * a).sum(axis=1)[:, None], (b * b).sum(axis=1))
    true = {
        "ip": -dots,
        "l2": squares[0] + squares[1] - 2 * dots,
        "cosine": 1 - dots / np.sqrt(squares[0] * squares[1] + 1e-300),
    }[metric]
    for selected in (np.arange(ROWS), np.arange(0, ROWS, 3)):
        found, scores = space.nearest(scipy.sparse.csr_array(queries), 10, selected)
        assert np.isin(found, selected).all()
        for expected in (np.take_along_axis(true, found, 1), np.sort(true[:, selected])[:, :10]):
            np.testing.assert_allclose(scores, expected, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("bm25", [False, True])
def test_damaged_postings_keep_the_kernel_within_its_arrays(bm25):
    if kernel.chosen() == kernel.FAISS:
        pytest.skip("numpy checks every index")
    rng = np.random.default_rng(2)
    sound = segment_of(zipf_table(rng), rng.integers(5, 60, ROWS), np.arange(ROWS), [7, 9])
    query = TermQuery(sound.terms, np.ones(TERMS), None, TERMS - 3, DAMPING, LENGTH_DAMPING)
    for name in ("terms", "starts", "peaks", "rows", "values", "hidden") * 10:
        damaged = getattr(sound, name).copy()
        places = rng.integers(len(damaged), size=1 + len(damaged) // 100)
        most = rng.choice([ROWS, 1 << 31])
        damaged[places] = rng.integers(-most, most, len(places)).astype(damaged.dtype)
        postings = Postings([sound._replace(**{name: damaged})], ROWS, bm25=bm25)
        rows, _ = postings.best(query, 10, np.ones(ROWS, bool))
        assert ((rows >= 0) & (rows < ROWS)).all()
        assert len(postings.sums(query, np.array([-1, 0, ROWS]))) == 3
        assert len(postings.counts(sound.terms)) == TERMS
    with pytest.raises(ValueError, match="out of range"):
        Postings([sound], ROWS - 1, bm25=bm25)
    with pytest.raises(ValueError, match="mask is too short"):
        Postings([sound], ROWS, bm25=bm25).best(query, 1, np.ones(ROWS - 1, bool))
