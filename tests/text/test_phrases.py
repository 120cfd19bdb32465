"""The filter `$phrase`, under a key with keywords and under one without."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jlindex

VALUES = [
    "It takes the Write-Lock first.",
    "lock, then write",
    "write the lock",
    "rewrite locks",
    ["write", "lock"],
    ["other", "a write\n lock"],
    "Crème™ brûlée in C++",
    "東京都に住む",
    2024,
    None,
    "in C",
]


@pytest.fixture(scope="module")
def index():
    with jlindex.create(keywords=["text"]) as index:
        metadata = [{"text": each, "plain": each, "in": {"side": each}} for each in VALUES]
        index.add(np.arange(len(VALUES) + 1)[:, None], metadata=[*metadata, {}])
        yield index


@pytest.mark.parametrize(
    ("phrase", "found"),
    [
        ("write lock", [0, 5]),
        ("WRITE THE", [2]),
        ("lock", [0, 1, 2, 4, 5]),
        ("creme", [6]),
        ("brulee in", [6]),
        ("in C++", [6]),
        ("京都", [7]),
        ("都京", []),
        ("2024", [8]),
        ("absent", []),
    ],
)
def test_a_phrase_is_these_words_in_this_order(index, phrase, found):
    test = {"$phrase": phrase}
    others = [row for row in range(len(index)) if row not in found]
    for where in ({"text": test}, {"plain": test}, {"in": {"side": test}}):
        assert index.ids(where=where) == found
        assert index.ids(where={"$not": where}) == others
    assert index.search([0], k=20, where={"text": {"$not": test}}).ids == others


def test_a_phrase_narrows_a_keyword_search_and_a_delete_and_follows_writes():
    where = {"text": {"$phrase": "write lock"}}
    with jlindex.create(keywords=["text"]) as index:
        index.add([[0], [1], [2]], metadata=[{"text": text} for text in VALUES[:3]])
        assert index.search("lock", where=where).ids == [0]
        index.update([0, 2], [{"text": "no lock"}, {"text": "one write lock"}])
        assert index.search("lock", where=where).ids == [2]
        assert index.delete(where=where) == 1 and index.count(where) == 0


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.text("aAsé™²ßİ東_-+#. \u0301\u200b\u00ad", max_size=8), min_size=1, max_size=8))
def test_the_keyword_index_rules_out_no_row_that_has_the_phrase(texts):
    with jlindex.create(keywords=["text"], language="german") as index:
        metadata = [{"text": f"x {text}", "plain": f"x {text}"} for text in texts]
        index.add(np.zeros((len(texts), 1)), metadata=metadata)
        for row, each in enumerate(metadata):
            found, scanned = (index.ids(where={key: {"$phrase": each[key]}}) for key in each)
            assert found == scanned and row in found


def test_keys_with_that_name_still_work():
    with jlindex.create() as index:
        index.add([[0], [1]], metadata=[{"quote": {"phrase": "hi"}, "$phrase": 1}, {}])
        assert (
            index.ids(where={"quote": {"phrase": "hi"}}) == index.ids(where={"$phrase": 1}) == [0]
        )


@pytest.mark.parametrize(
    ("phrase", "message"),
    [
        ("", "needs a word"),
        ("?!", "needs a word"),
        (7, "takes text"),
        ("w " * 2001, "at most 2,000"),
    ],
)
def test_a_bad_phrase_is_refused(index, phrase, message):
    with pytest.raises(jlindex.InputError, match=message):
        index.count({"text": {"$phrase": phrase}})
