"""One suite for every `Searchable`. Values are checked against float64, or against one index."""

import datetime
import inspect
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import jlindex
from tests import truth
from tests.encoders.toys import Words

ROWS = np.random.default_rng(0).normal(size=(300, 12)).astype(np.float32)
QUERIES = np.random.default_rng(1).normal(size=(5, 12))
METADATA = [{"third": row % 3, "name": f"ré{row}"} if row % 7 else None for row in range(300)]

pytestmark = pytest.mark.filterwarnings("error::jlindex.JLIndexWarning")


@pytest.fixture(params=["index", "shards", "client"])
def make(request, maker):
    return partial(maker, request.param)


@pytest.fixture(params=["shards", "client"])
def pair(request, maker):
    """Makes an index of this kind, and one embedded index that must answer alike."""
    return lambda **settings: (maker(request.param, **settings), maker("index", **settings))


def assert_same(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        assert type(one) is jlindex.Hits
        assert (one.ids, one.metadata) == (other.ids, other.metadata)
        assert (one.distances.dtype, one.scores is None) == (np.float32, other.scores is None)
        np.testing.assert_allclose(one.distances, other.distances, rtol=1e-5, atol=1e-6)
        if other.scores is not None:
            np.testing.assert_allclose(one.scores, other.scores, rtol=1e-4)


def plain(records):
    return [(row.id, row.vector.tolist(), row.metadata) for row in records]


def test_it_has_the_calls_of_the_protocol(make):
    index = make()
    assert isinstance(index, jlindex.Searchable) and index and not len(index)
    for name, member in vars(jlindex.Searchable).items():
        if not name.startswith("_"):
            assert getattr(type(index), name) is not member, name
            if inspect.isfunction(member):
                wanted = inspect.signature(member).parameters.keys() - {"self", "options"}
                assert wanted <= inspect.signature(getattr(index, name)).parameters.keys()
    assert (index.layout, index.readonly, index.ids(), index.records()) == (None, False, [], [])
    assert (index.search(QUERIES[0]).ids, index.add([]), index.info().recall) == ([], [], None)
    index.close()
    with pytest.raises(jlindex.StateError, match="closed"):
        index.count()


@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
def test_hits_are_the_nearest_rows(make, metric):
    index = make(metric=metric)
    assert index.add(ROWS, metadata=METADATA) == list(range(300))
    true = truth.distances(ROWS, QUERIES, metric)
    for hits, line in zip(index.search(QUERIES, 4), true, strict=True):
        assert hits.ids == line.argsort()[:4].tolist()
        assert hits.metadata == [METADATA[row] or {} for row in hits.ids]
        np.testing.assert_allclose(hits.distances, np.sort(line)[:4], rtol=1e-5, atol=1e-6)
    radius = float(np.sort(true[0])[20:22].mean())
    assert index.search(QUERIES[0], None, radius=radius).ids == true[0].argsort()[:21].tolist()
    others = [row for row in truth.distances(ROWS, ROWS[5], metric)[0].argsort() if row != 5]
    assert index.neighbors(5, 3).ids == others[:3]


def test_rows_can_be_listed_in_pages(make):
    index = make()
    index.add(ROWS, metadata=METADATA)
    where = {"third": 1}
    ids = index.ids(where=where)
    assert sorted(ids) == [row for row in range(300) if row % 7 and row % 3 == 1]
    pages = [index.records(where=where, offset=at, limit=40) for at in (0, 40, 80, 120)]
    assert [row.id for page in pages for row in page] == ids
    assert sorted(plain(index)) == [(n, ROWS[n].tolist(), METADATA[n] or {}) for n in range(300)]
    assert plain(index.records(offset=290)) == plain(index)[290:]


def test_changes_and_searches_are_those_of_one_index(pair):
    index, single = pair()
    day = datetime.date(2024, 1, 31)
    for call in (
        lambda index: index.add(ROWS[:200], metadata=METADATA[:200]),
        lambda index: index.add(ROWS[200:203], ["7", "a'b", 500]),
        lambda index: index.delete([500, 3, 3, "unknown"]),
        lambda index: index.add(ROWS[203:280].tolist(), metadata=METADATA[203:280]),
        lambda index: index.upsert(ROWS[280:], np.arange(190, 210), METADATA[280:]),
        lambda index: index.update([7, "7", 8], [{"on": day}, {"new": np.int64(1)}, None]),
        lambda index: index.update(9, {"on": "2024/1/31", "huge": 10**30}),
        lambda index: index.update(range(10, 20), [{"new": 2}] * 10, merge=True),
        lambda index: index.update([], []),
        lambda index: plain(index.get([8, 9, 7, "7", 7, 3, *range(10, 20)], skip_missing=True)),
        lambda index: sorted(index.ids(where={"on": day})),
        lambda index: index.delete(range(50), where={"third": 1}),
        lambda index: index.delete([]),
        lambda index: index.delete(where={"name": {"$in": {"ré60", "ré61"}}}),
        lambda index: index.compact(),
        lambda index: (len(index), index.count({"third": 0}), 3 in index, "7" in index),
        lambda index: (None in index, index.count({"third": {"$in": np.array([1, 2])}})),
        lambda index: (index.build(target_recall=0.9).settings, index.info().fields, index.layout),
    ):
        assert call(index) == call(single)
    for options in (
        {"exact": True},
        {"k": 1000, "where": {"third": 2}},
        {"k": None, "radius": 3.5},
        {"k": np.int64(3), "radius": float("inf"), "with_metadata": False},
        {"where": {"third": 9}},
    ):
        assert_same(index.search(QUERIES, **options), single.search(QUERIES, **options))
        assert_same([index.neighbors("7", **options)], [single.neighbors("7", **options)])
    assert index.search(QUERIES[:0]) == []


@pytest.mark.parametrize("sparse", [False, True], ids=["dense", "sparse"])
def test_pages_groups_and_diversity_are_those_of_one_index(pair, sparse):
    rows = scipy.sparse.csr_array(ROWS) if sparse else ROWS
    both = pair()
    for index in both:
        index.add(rows, metadata=[{"doc": min(n % 40, 9)} for n in range(len(ROWS))])
    for options in (
        {"offset": 12, "target_recall": 0.99},
        {"group_by": "doc", "per_group": 3, "offset": 2, "where": {"doc": {"$ne": 0}}},
        {"diversity": 0.6},
    ):
        assert_same(*(index.search(rows[:2], 5, **options) for index in both))
        assert_same(*([index.neighbors(3, 5, **options)] for index in both))
    ours, theirs = (index.get([4])[0].vector for index in both)
    assert (type(ours), ours.dtype, abs(ours - theirs).max()) == (type(theirs), np.float32, 0)


def test_the_first_rows_fix_the_layout(pair, tmp_path):
    (tmp_path / "first.txt").write_text("red fox\nred red hen\n")
    (tmp_path / "second.txt").write_text("a fox and a hen\ngrey wolf\nwolf eats hen\n")
    index, single = pair(metric="cosine")
    for each in (index, single):
        for name in ("first.txt", "second.txt"):
            each.add(jlindex.read(tmp_path / name))
        each.add(["a young red fox"])
    assert index.layout == single.layout
    assert_same([index.search("red fox", 4)], [single.search("red fox", 4)])
    assert_same(*(each.search(jlindex.read(tmp_path / "first.txt"), 2) for each in (index, single)))
    index, _ = pair()
    index.add(pd.DataFrame({"x": [0.0, 5.0], "y": [5.0, 0.0]}))
    assert index.search(pd.DataFrame({"y": [5.0], "x": [0.0]}), 1)[0].ids == [0]


def test_texts_keywords_and_a_reranker_give_the_hits_of_one_index(pair, tmp_path):
    lines = [each["definition"] for each in jlindex.sample("wordnet").preview(150).metadata]
    (tmp_path / "more.txt").write_text("\n".join(lines[120:]))

    def reranker(query, texts):
        return [len(set(text) - set(query)) + len(text) / 999 for text in texts]

    both = pair(encoder=Words(), metric="cosine", keywords=["kind"], reranker=reranker)
    for index in both:
        index.add(lines[:120], metadata=[{"kind": f"kind{n % 4}"} for n in range(120)])
        index.add(jlindex.read(tmp_path / "more.txt"))
        index.upsert("a person who makes bool_and", 7)
        index.delete(range(20, 30))
        with pytest.raises(jlindex.InputError, match="row 1 is empty"):
            index.add(["fine", " "])
    queries = ["a person who", "bool_and", "kind2 making", "unheardof", ""]
    vector = both[1].get(3)[0].vector
    for options in (
        {},
        {"mode": "keyword"},
        {"mode": "vector"},
        {"k": 40, "where": {"text": {"$not": {"$phrase": "of the"}}}, "with_metadata": False},
        {"k": 2, "group_by": "kind", "per_group": 2, "offset": 1},
    ):
        some = queries[:1] if "group_by" in options else queries
        assert_same(*(index.search(some, rerank=False, **options) for index in both))
    assert_same(*([index.search(vector, text="person")] for index in both))
    assert_same(*([index.search(lines[3], 4, text="person")] for index in both))
    for index in both:
        assert index.build(keywords=[]).keywords == ()
        assert index.search("person", rerank=False).scores is None


def test_errors_have_one_class_and_change_nothing(make):
    index = make()
    index.add(ROWS[:10], metadata=METADATA[:10])
    before = plain(index)
    spoilt = ROWS.copy()
    spoilt[237, 1] = np.inf
    refused = {
        "row 237": lambda: index.add(spoilt),
        "id 9 is in the index": lambda: index.add(ROWS[:50], range(9, 59)),
        "'a' is given more than once": lambda: index.upsert(ROWS[:3], ["a", "b", "a"]),
        "metadata of row 2": lambda: index.add(ROWS[:3], metadata=[{}, {}, {"a": object()}]),
        "upsert needs ids": lambda: index.upsert(ROWS),
        "3 vectors but 2 ids": lambda: index.add(ROWS[:3], [20, 21]),
        "delete needs ids": lambda: index.delete(where={}),
        r"did you mean '\$gte'": lambda: index.delete(where={"a": {"$gtee": 1}}),
        "not a JSON value": lambda: index.count({"a": object()}),
        "must be numbers": lambda: index.search("text"),
        "not text": lambda: index.add(["text"]),
        "give a query": index.search,
        "query is empty": lambda: index.search([]),
        "12 are expected": lambda: index.search([1, 2]),
        "k must": lambda: index.search(ROWS[0], 0),
        "did you mean 'exact'": lambda: index.search(ROWS[0], exakt=True),
        "did you mean 'merge'": lambda: index.update([], [], merg=True),
        "needs words": lambda: index.neighbors(1, mode="keyword"),
        "did you mean 'target_recall'": lambda: index.build(target_recal=0.9),
        "at least 20": lambda: index.tune(QUERIES),
        "offset must": lambda: index.records(offset=-1),
    }
    others = [
        (jlindex.UnknownIdError, "the id 77", lambda: index.get([1, 77])),
        (jlindex.UnknownIdError, "the id '1'", lambda: index.neighbors("1")),
        (jlindex.UnknownIdError, "the id 77", lambda: index.update([1, 77], [{}, {}])),
        (jlindex.StateError, "no keywords", lambda: index.search(ROWS[0], text="fox")),
        (jlindex.CancelledError, "cancelled", lambda: index.add(ROWS, progress=lambda _: False)),
    ]
    for kind, cause, call in [(jlindex.InputError, *each) for each in refused.items()] + others:
        with pytest.raises(jlindex.JLIndexError, match=cause) as caught:
            call()
        assert caught.type is kind, cause
    assert plain(index) == before and index.add(ROWS[10]) == [10]


def test_a_warning_points_at_the_caller(make):
    index = make()
    index.add(ROWS[:9], metadata=METADATA[:9])
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert not index.search(ROWS[0], where={"thrid": 1})
    assert [(each.filename, "'thrid'" in str(each.message)) for each in caught] == [
        (__file__, True)
    ]
    assert all(note.code for note in index.info().notes)
