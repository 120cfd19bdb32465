"""Pages, groups and diversity, against float64 computations on all rows."""

import numpy as np
import pytest
import scipy.sparse

import jlindex
from tests import truth

COUNT = 400
ROWS = np.random.default_rng(0).normal(size=(COUNT, 12)).astype(np.float32)
QUERIES = np.random.default_rng(1).normal(size=(4, 12)).astype(np.float32)


def metadata_of(row):
    """One huge group, groups that differ only in their value's kind, and rows with no group."""
    docs = ["huge"] * 14 + [1, 1.0, True, "1", f"small {row % 7}", None]
    return {"n": row} | ({"doc": docs[row % 20]} if row % 50 else {})


METADATA = list(map(metadata_of, range(COUNT)))


def true_groups(distances, per_group, passes=lambda row: True):
    groups = {}
    for row in filter(passes, np.argsort(distances).tolist()):
        doc = METADATA[row].get("doc")
        groups.setdefault(("alone", row) if doc is None else (doc is True, doc), []).append(row)
    return [rows[:per_group] for rows in groups.values()]


def true_diverse(query, pool, count, diversity, metric):
    to_query = truth.distances(ROWS, query, metric)[0]
    between = truth.distances(ROWS, ROWS, metric)

    def gain(row):
        return diversity * between[row, chosen].min() - (1 - diversity) * to_query[row]

    chosen = pool[:1]
    while len(chosen) < count:
        chosen.append(max((row for row in pool if row not in chosen), key=gain))
    return chosen


def joined(groups):
    return [row for group in groups for row in group]


@pytest.fixture(scope="module")
def index():
    with jlindex.create() as index:
        index.add(ROWS, metadata=METADATA)
        assert index.info().backend == "scan"
        yield index


@pytest.mark.parametrize("backend", ["ivf", "hnsw"])
@pytest.mark.usefixtures("rough_tuning")
def test_pages_neither_repeat_nor_skip_where_a_deeper_search_finds_other_rows(backend):
    rows = np.random.default_rng(2).normal(size=(1500, 48)).astype(np.float32)
    with jlindex.create(backend=backend, target_recall=0.6) as index:
        index.add(rows[20:])
        first_pages = [index.search(query, 5).ids for query in rows[:20]]
        assert first_pages != [index.search(query, 20).ids[:5] for query in rows[:20]]
        for query, first in zip(rows[:20], first_pages, strict=True):
            listed = first + joined(index.search(query, 5, offset=n).ids for n in range(5, 40, 5))
            assert len(set(listed)) == 40
        every = joined(index.search(rows[0], 70, offset=n).ids for n in range(0, 1600, 70))
        assert sorted(every) == list(range(1480))


@pytest.mark.parametrize("exact", [False, True])
def test_a_page_is_a_slice_of_the_true_order(index, exact):
    true = truth.distances(ROWS, QUERIES)
    for hits, line in zip(index.search(QUERIES, 7, offset=30, exact=exact), true, strict=True):
        assert hits.ids == np.argsort(line)[30:37].tolist()
        assert hits.distances == pytest.approx(line[hits.ids], rel=1e-5)
        assert hits.metadata == [METADATA[row] for row in hits.ids]
    radius = np.sort(true[0])[9:11].mean()
    for k in (None, 50):
        hits = index.search(QUERIES[0], k, radius=radius, offset=6, exact=exact)
        assert hits.ids == np.argsort(true[0])[6:10].tolist()
    assert index.search(QUERIES[0], offset=COUNT).ids == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("k", "offset", "per_group"), [(1, 0, 1), (6, 0, 1), (6, 0, 3), (4, 8, 30), (99, 0, 2)]
)
def test_the_nearest_groups_come_with_their_nearest_rows(index, k, offset, per_group):
    options = {"group_by": "doc", "per_group": per_group, "offset": offset}
    page = slice(offset, offset + k)
    for query, line in zip(QUERIES, truth.distances(ROWS, QUERIES), strict=True):
        hits = index.search(query, k, **options)
        assert hits.ids == joined(true_groups(line, per_group)[page])
        assert hits.metadata == [METADATA[row] for row in hits.ids]
        late = index.search(query, k, where={"n": {"$gte": 99}}, with_metadata=False, **options)
        assert late.ids == joined(true_groups(line, per_group, lambda row: row >= 99)[page])
        assert late.metadata is None
    others = true_groups(truth.distances(ROWS, ROWS[14])[0], per_group, lambda row: row != 14)
    assert index.neighbors(14, k, **options).ids == joined(others[page])


def test_groups_within_a_radius(index):
    [line] = truth.distances(ROWS, QUERIES[0])
    radius = np.sort(line)[59:61].mean()
    expected = joined(true_groups(line, 2, lambda row: line[row] < radius))
    for k in (None, 100):
        assert (
            index.search(QUERIES[0], k, radius=radius, group_by="doc", per_group=2).ids == expected
        )


@pytest.mark.parametrize("sparse", [False, True], ids=["dense", "sparse"])
@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
def test_diversity_is_maximal_marginal_relevance(metric, sparse):
    query = QUERIES[0]
    [line] = truth.distances(ROWS, query, metric)
    nearest = np.argsort(line).tolist()
    with jlindex.create(metric=metric) as index:
        index.add(scipy.sparse.csr_array(ROWS) if sparse else ROWS, metadata=METADATA)
        for diversity in (0.5, 1):
            hits = index.search(query, 6, diversity=diversity)
            assert (
                hits.ids == true_diverse(query, nearest[:30], 6, diversity, metric) != nearest[:6]
            )
            assert hits.distances == pytest.approx(line[hits.ids], abs=1e-4)
        pages = [index.search(query, 6, diversity=0.5, offset=n).ids for n in (0, 6, 12)]
        assert len(set(joined(pages))) == 18
        groups = {group[0]: group for group in true_groups(line, 2)[:20]}
        leaders = true_diverse(query, list(groups), 4, 0.5, metric)
        hits = index.search(query, 4, diversity=0.5, group_by="doc", per_group=2)
        assert hits.ids == joined(groups[row] for row in leaders)


def test_an_empty_index_has_no_groups():
    with jlindex.create() as index:
        assert index.search([1, 2], group_by="doc", per_group=2, diversity=0.5).ids == []


def test_a_group_key_that_no_row_has_warns_and_one_with_lists_is_refused():
    with jlindex.create() as index:
        index.add([[0], [1]], metadata=[{"tags": ["a"]}] * 2)
        with pytest.warns(jlindex.JLIndexWarning, match="did you mean 'tags'"):
            assert index.search([0], group_by="tag").ids == [0, 1]
        with pytest.raises(jlindex.InputError, match="row 0 has a list under 'tags'"):
            index.search([0], group_by="tags")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"offset": -1}, "offset"),
        ({"offset": 999_991}, "at most 1,000,000"),
        ({"per_group": 2}, "needs group_by"),
        ({"group_by": "doc", "per_group": 0}, "per_group"),
        ({"group_by": ["doc"]}, "metadata key"),
        ({"diversity": 1.5}, "from 0 to 1"),
        ({"diversity": float("nan")}, "from 0 to 1"),
        ({"diversity": 0.5, "k": 1001}, "at most 1,000"),
        ({"diversity": 0.5, "k": None, "radius": 1}, "needs a k"),
    ],
)
def test_bad_options_are_refused(index, options, message):
    with pytest.raises(jlindex.InputError, match=message):
        index.search(QUERIES[0], **options)
