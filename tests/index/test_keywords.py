"""Keyword and hybrid search, beside BM25 and distances worked out here."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jlindex

VOCABULARY = [f"w{number}x" for number in range(60)]
ROWS = 300


def bm25(bodies, query):
    """As the manual of FTS5 gives it. `bodies` maps each id to its words."""
    mean_length = np.mean([len(words) for words in bodies.values()])
    scores = {}
    for word in query.split():
        having = {id: words for id, words in bodies.items() if word in words}
        rarity = max(1e-6, math.log((len(bodies) - len(having) + 0.5) / (len(having) + 0.5)))
        for id, words in having.items():
            times = words.count(word)
            damping = 1.2 * (0.25 + 0.75 * len(words) / mean_length)
            scores[id] = scores.get(id, 0) + rarity * times * 2.2 / (times + damping)
    return scores


def assert_bm25(index, query, where=None):
    rows = {row.id: row.metadata for row in index}
    expected = bm25({id: row["body"].split() for id, row in rows.items() if "body" in row}, query)
    expected = {id: expected[id] for id in index.ids(where=where) if id in expected}
    hits = index.search(query, k=2 * ROWS, where=where)
    assert expected and dict(zip(hits.ids, hits.scores, strict=True)) == pytest.approx(expected)
    assert (np.diff(hits.scores) <= 0).all()
    assert index.search(query, k=3, where=where) == hits[:3]


def filled(path=None, **options):
    rng = np.random.default_rng(0)
    bodies = [" ".join(rng.choice(VOCABULARY, rng.integers(1, 12))) for _ in range(ROWS)]
    index = jlindex.create(path, **options)
    metadata = [{"body": body, "doc": row % 25} for row, body in enumerate(bodies)]
    index.add(rng.standard_normal((ROWS, 8)), metadata=metadata)
    return index


@pytest.fixture(scope="module")
def shared():
    with filled(keywords=["body"]) as index:
        yield index


@pytest.mark.parametrize("kernel", ["", "faiss"], ids=["kernel", "numpy"])
def test_scores_are_bm25_through_every_kind_of_write(tmp_path, monkeypatch, kernel):
    monkeypatch.setenv("JLINDEX_KERNEL", kernel)
    with filled(tmp_path, keywords=["body"]) as index, jlindex.open(tmp_path) as other:
        for write in (
            lambda: None,
            lambda: index.delete(where={"doc": {"$lt": 5}}),
            lambda: index.update([7, 6], [{"body": "w1x w1x", "doc": 9}, {"doc": 9}]),
            lambda: index.upsert(np.ones((2, 8)), [8, "new"], [{"body": "w2x"}, {"body": "w1x"}]),
            index.compact,
        ):
            write()
            assert_bm25(other, "w1x w2x w1x")
            assert_bm25(index, "w1x w3x", {"doc": {"$in": [9, 11, 12]}})
            index.check()


def test_keywords_can_be_added_changed_and_dropped():
    with filled() as index:
        for query, options in (("w1x", {"mode": "keyword"}), (np.ones(8, "f4"), {"text": "w1x"})):
            with pytest.raises(jlindex.StateError, match="has no keywords"):
                index.search(query, **options)
        assert index.build(keywords="body").keywords == ("body",)
        assert_bm25(index, "w5x")
        index.build(keywords=["doc"])
        assert index.search("24 w5x", k=99).ids == list(range(24, ROWS, 25))
        assert index.build(keywords=[]).keywords == ()


def test_a_write_that_fails_leaves_no_words(shared):
    batches = [jlindex.Batch([[0] * 8], ["x"], [{"body": "ghost"}]), jlindex.Batch([[0] * 8], [0])]
    with pytest.raises(jlindex.InputError):
        shared.add(batches)
    assert not shared.search("ghost")


TEXTS = {
    "english": "The app crashes when running",
    "french": "Crème brûlée à l’École",
    "nordic": "Søren's STRASSE in Łódź",
    "japanese": "東京都に住んでいます",
    "hindi": "हिन्दी भाषा",
    "syntax": 'NOT this NEAR("that") col:umn ^up star*',
    "list": ["tags", 2024],
}


@pytest.fixture(scope="module")
def languages():
    with jlindex.create(keywords=["title", "body"]) as index:
        index.add(np.eye(len(TEXTS)), list(TEXTS), [{"body": text} for text in TEXTS.values()])
        yield index


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("CRASH", ["english"]),
        ("runs", ["english"]),
        ("creme", ["french"]),
        ("e\u0301cole", ["french"]),
        ("soren", ["nordic"]),
        ("straße lodz", ["nordic"]),
        ("東京", ["japanese"]),
        ("भाषा", ["hindi"]),
        ("भेष", []),
        ("ｔａｇ", ["list"]),
        ("2024", ["list"]),
        ("NOT", ["syntax"]),
        ("umn:", ["syntax"]),
        ("the tag", ["list"]),
        ("cra*", []),
        ('"', []),
        ("", []),
    ],
)
def test_words_match_by_stem_and_without_accents(languages, query, found):
    assert languages.search(query).ids == found


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.text(st.sampled_from("\"'*^:(){}+-,\\\0 ORANDNE\ud800é東") | st.characters(), max_size=12)
)
def test_whatever_is_typed_is_words(languages, typed):
    assert "english" in languages.search(f"crash {typed}").ids


def test_matched_words_are_those_that_a_search_matches():
    text = "Crashed: the CAFÉS of 東京都, crèmes"
    spans = jlindex.matched_spans(text, "the crashes café 東京 creme")
    assert [text[start:end] for start, end in spans] == ["Crashed", "CAFÉS", "東京", "crèmes"]
    assert jlindex.matched_spans(text, "") == []


def test_hybrid_hits_have_true_distances(shared):
    query = np.full(8, 0.5, np.float32)
    hits = shared.search(query, k=20, text="w1x w2x")
    vectors = np.array([row.vector for row in shared.get(hits.ids)], np.float64)
    np.testing.assert_allclose(hits.distances, np.linalg.norm(vectors - query, axis=1), rtol=1e-5)
    assert (np.diff(hits.scores) <= 0).all()
    by_vector = shared.search(query, k=1, text="w1x w2x", mode="vector")
    assert by_vector.scores is by_vector[0].score is None
    assert shared.search(query, text="absent").ids == shared.search(query).ids
    assert shared.search([query, query], 20, text=["w1x w2x", "w3x"])[0] == hits


@pytest.mark.parametrize("count", [5, 50, 5000])
def test_rare_words_outweigh_nearness_and_common_ones_do_not(count):
    """Row 0 is the nearest, by far, and has none of the words."""
    rows = np.vstack([np.eye(32)[0], np.random.default_rng(0).standard_normal((count - 1, 32))])
    rows[1:, 0] = 0
    bodies = ["other words", "okapi quagga", *["usual words"] * (count - 2)]
    with jlindex.create(keywords=["body"], metric="cosine") as index:
        index.add(rows, metadata=[{"body": body} for body in bodies])
        assert index.search(rows[0], k=2, text="okapi quagga").ids == [1, 0]
        assert set(index.search(rows[0], k=2, text="okapi").ids) == {0, 1}
        assert index.search(rows[0], k=1, text="usual").ids == [0]


@pytest.mark.parametrize("holders", [1, 50])
def test_a_whole_name_outweighs_nearness(holders):
    """Row 0 is the nearest, by far, and has the name's parts."""
    rows = np.random.default_rng(0).standard_normal((200, 32))
    bodies = ["bool and bool"] * (200 - holders) + ["one of many is bool_and"] * holders
    with jlindex.create(keywords=["body"]) as index:
        index.add(rows, metadata=[{"body": body} for body in bodies])
        hits = index.search(rows[0], k=holders + 1, text="bool_and")
        assert sorted(hits.ids[:-1]) == list(range(200 - holders, 200)) and hits.ids[-1] == 0


def test_at_unit_length_every_metric_gives_one_hybrid_order(shared):
    [batch] = shared.batches()
    rows = batch.vectors / np.linalg.norm(batch.vectors, axis=1, keepdims=True)
    orders = []
    for metric in ("l2", "cosine", "ip"):
        with jlindex.create(keywords=["body"], metric=metric) as index:
            index.add(rows, metadata=batch.metadata)
            orders.append(index.search(rows[0], text="w1x w2x").ids)
    assert orders[0] == orders[1] == orders[2]


def test_a_hybrid_score_is_that_of_the_manual(shared):
    query, words = np.ones(8), "w1x w2x w3x"
    matches = shared.search(words, k=ROWS)
    nearest, best = shared.search(query).distances.astype(float) ** 2, matches.scores[:20]
    hits = shared.search(query, text=words)
    scores = np.array(
        [dict(zip(matches.ids, matches.scores, strict=True)).get(id, 0) for id in hits.ids]
    )
    rare = math.log((ROWS - 0.5) / 1.5)
    x = (nearest[-1] - hits.distances.astype(float) ** 2) / (nearest[-1] - nearest).mean()
    y = (scores - best[-1]) / ((best - best[-1]).mean() + 0.15 * rare)
    expected = (x + np.sqrt(x * x + 4)) / 2 + 1.5 * (y + np.sqrt(y * y + 4)) / 2
    np.testing.assert_allclose(hits.scores, expected, rtol=1e-4)


@pytest.mark.parametrize("scale", [1, 1000])
def test_keywords_count_where_only_far_rows_pass_the_filter(scale):
    rows = np.arange(100.0)[:, None] * scale
    metadata = [{"n": n, "body": "okapi" if n == 84 else "other"} for n in range(100)]
    with jlindex.create(keywords=["body"]) as index:
        index.add(rows, metadata=metadata)
        assert index.search([0], k=2, text="okapi", where={"n": {"$gte": 80}}).ids == [84, 80]


def test_no_hybrid_hit_comes_before_one_that_is_better_on_both_sides(shared):
    matches = shared.search("w1x w2x w3x", k=ROWS)
    keyword_scores = dict(zip(matches.ids, matches.scores, strict=True))
    hits = shared.search(np.ones(8), k=40, text="w1x w2x w3x")
    sides = [(keyword_scores.get(hit.id, 0), -hit.distance) for hit in hits]
    for place, (words, nearness) in enumerate(sides):
        assert not any(w >= words and n > nearness for w, n in sides[place + 1 :])


@pytest.mark.parametrize("query", [None, np.ones(8)], ids=["keyword", "hybrid"])
def test_filters_pages_groups_and_diversity(shared, query):
    def search(**options):
        return shared.search(query, text="w1x w2x w3x w4x", **options)

    assert {hit.metadata["doc"] for hit in search(where={"doc": {"$lt": 3}})} <= {0, 1, 2}
    assert not search(where={"doc": 99})
    pages = [search(k=8, offset=offset) for offset in range(0, 80, 8)]
    assert pages[0] == search(k=8)
    assert len({id for page in pages for id in page.ids}) == 80

    best = {}
    for hit in search(k=ROWS):
        best.setdefault(hit.metadata["doc"], []).append(hit.id)
    grouped = search(k=4, group_by="doc", per_group=2)
    assert grouped.ids == [id for ids in list(best.values())[:4] for id in ids[:2]]

    def spread(hits):
        return np.var([row.vector for row in shared.get(hits.ids)], axis=0).sum()

    diverse = search(k=6, diversity=0.8)
    assert diverse[0] == search()[0] and spread(diverse) > spread(search(k=6))


def test_a_radius_bounds_hybrid_hits(shared):
    within = shared.search(np.ones(8), k=None, radius=3)
    hybrid = shared.search(np.ones(8), k=None, radius=3, text="w1x w2x")
    assert sorted(hybrid.ids) == sorted(within.ids) and hybrid.ids != within.ids


def test_keyword_hits_are_valid_json(shared):
    [hit] = json.loads(json.dumps(shared.search("w1x", k=1).to_dict(), allow_nan=False))["hits"]
    assert hit["distance"] is None and hit["score"] > 0
    assert list(shared.search(np.ones(8)).to_dict()["hits"][0]) == ["id", "distance", "metadata"]


@pytest.mark.parametrize(
    ("query", "options", "message"),
    [
        (None, {}, "give a query"),
        ("w1x", {"mode": "keywords"}, "did you mean 'keyword'"),
        ("w1x", {"mode": "hybrid"}, "must be numbers, not text"),
        ("w1x", {"radius": 1}, "keyword hits have none"),
        ("w " * 2001, {}, "at most 2,000 words"),
        (np.ones(8, "f4"), {"mode": "hybrid"}, "needs words"),
        (np.ones(8, "f4"), {"text": 7}, "text must be a string"),
        (np.ones((2, 8)), {"text": "w1x"}, "2 queries but 1 texts"),
    ],
)
def test_a_search_that_cannot_be_made_says_why(shared, query, options, message):
    with pytest.raises(jlindex.InputError, match=message):
        shared.search(query, **options)
