"""Filters against a tiny evaluator, on values that are chosen to be awkward."""

import itertools
import json
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jlindex
from jlindex.store.filtering.cache import ColumnCache
from jlindex.store.filtering.entries import PREFIX
from tests.store.evaluator import ORDERINGS, filters, passes
from tests.store.scenes import vectors

LONG = "x" * PREFIX
NUMBERS = [0, -0.0, 1, 1.0, -1, -2, 0.1, 2**53, 2**53 + 1, float(2**53), 1e308, 5e-324]
HUGE = [2**63 - 1, 2**63, 2**63 + 1, float(2**63), -(2**63), -(2**63) - 1, 10**400, 10**400 + 1]
TEXTS = ["", "1", "a", "A", "ab", "a\0b", "a\0c", "\0", "%", "_", "'", "é", "\uffff", "😀", "b"]
LONG_TEXTS = [
    LONG[1:],
    LONG,
    LONG + "a",
    LONG + "ab",
    LONG + "b",
    "é" * PREFIX + "a",
    "\0" + LONG + "b",
]
SCALARS = [None, True, False, *NUMBERS, *HUGE, -(10**400), *TEXTS, *LONG_TEXTS]
SAMPLED_SCALARS = st.integers(0, len(SCALARS) - 1).map(lambda n: SCALARS[n])  # has a short repr
KEYS = ["a", "a.b", "$price", "'\"%\0", ""]


pytestmark = pytest.mark.filterwarnings("ignore::jlindex.errors.UnknownKeyWarning")


@pytest.fixture(scope="module", params=["in SQLite", "in memory"])
def stored(request):
    """Each scalar alone and in a list under "a", and then random mixtures under all the keys."""
    rng = np.random.default_rng(0)

    def value():
        items = [SCALARS[n] for n in rng.integers(len(SCALARS), size=3)]
        dicts = [{"a": items[0]}, {"a": items}, [{"a": items[0]}, {"a": items[1]}, {"a": items}, 1]]
        return [items[0], items[0], items, [], [items, 1], {}, *dicts][rng.integers(9)]

    metadata = [{"a": each} for each in SCALARS] + [{"a": [each]} for each in SCALARS]
    metadata += [{key: value() for key in KEYS if rng.random() < 0.7} for _ in range(250)]
    with jlindex.create() as index, pytest.MonkeyPatch.context() as patch:
        patch.setattr(ColumnCache, "is_worth_loading", lambda *_: request.param == "in memory")
        index.add(vectors(len(metadata) + 20), metadata=[*metadata[::-1], *metadata[:20]])
        index.delete(range(len(metadata), len(metadata) + 20))
        index.update(range(len(metadata)), metadata)
        yield index, metadata


def agree(stored, where):
    index, metadata = stored
    hits = index.search(vectors(1)[0], k=len(metadata), where=where, with_metadata=False)
    assert sorted(hits.ids) == [n for n, each in enumerate(metadata) if passes(each, where)], where


@pytest.mark.parametrize("operator", ["$eq", "$ne", "$contains", *ORDERINGS])
def test_each_operator_with_each_value(stored, operator):
    for value in SCALARS:
        if operator not in ORDERINGS or type(value) in (int, float, str):
            agree(stored, {"a": {operator: value}})
            agree(stored, {"a": {"a": {operator: value}}})


def test_each_range(stored):
    ends = [-1, 1, 2**53, 2**63, "", "a", LONG, "é"]
    for low, high in itertools.product(ends, ends):
        agree(stored, {"a": {"$gt": low, "$lte": high}})
        agree(stored, {"a": {"a": {"$gt": low, "$gte": low, "$lt": high, "$lte": high}}})
    agree(stored, {"$and": [{"a": {"$gte": -n}} for n in range(1100)]})


@settings(max_examples=150, derandomize=True, deadline=None)
@given(where=filters(st.sampled_from([*KEYS, "absent"]), SAMPLED_SCALARS))
def test_any_filter(stored, where):
    agree(stored, where)


def test_metadata_comes_back_exactly(stored):
    index, metadata = stored
    index.check()
    assert repr([record.metadata for record in index]) == repr(metadata)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({}, [0, 1, 2, 3, 4]),
        ({"a": 1}, [0, 2]),
        ({"a": True}, [1]),
        ({"a": {"$ne": 1}}, [1, 3, 4]),
        ({"a": {"$gt": 2, "$lt": 4}}, [2]),
        ({"a": {"$contains": 1}}, [2]),
        ({"a": {"$contains": "ed"}}, [3]),
        ({"a": {"$contains": "red"}}, [2, 3]),
        ({"a": {"$in": np.array([1, 2])}}, [0, 2]),
        ({"a": {"$in": pd.Series([5, 6])}}, [2]),
        ({"a": {"$in": pa.array([5, 6])}}, [2]),
        ({"a": {"$in": {"red": 0}.keys()}}, [2, 3]),
        ({"a": {"$nin": []}}, [0, 1, 2, 3, 4]),
        ({"a": None}, []),
    ],
)
def test_the_meaning_spelt_out(where, expected):
    metadata = [{"a": 1.0}, {"a": True}, {"a": [1, 5, "red"]}, {"a": "red"}, {}]
    with jlindex.create() as index:
        index.add(vectors(5), metadata=metadata)
        assert [record.id for record in index.records(where=where)] == expected


@pytest.mark.parametrize(
    ("where", "error"),
    [
        ("a = 1", "must be a dict"),
        ({1: 1}, "keys must be text"),
        ({"$gt": 1}, "goes under a key"),
        ({"$or": {"a": 1}}, "takes a list"),
        ({"$orr": [{"a": 1}]}, r"did you mean '\$or'"),
        ({"a": {}}, "no operator"),
        ({"a": {"b": {}}}, r"'a'\['b'\] has no operator"),
        ({"a": {"gte": 1}}, r"did you mean '\$gte'"),
        ({"a": {"$exist": True}}, r"did you mean '\$exists'"),
        ({"a": {"$exists": 1}}, "true or false"),
        ({"a": {2: 1}}, "keys must be text"),
        ({"a": [1]}, "use a single value"),
        ({"a": {"$gt": True}}, "a number or text"),
        ({"a": {"$in": "abc"}}, "takes a list"),
        ({"a": {"$in": np.array(1)}}, "takes a list"),
        ({"a": {"$in": iter([1])}}, "takes a list"),
        ({"a": float("nan")}, "JSON has no nan"),
        ({"a": "\ud800"}, "not valid Unicode"),
    ],
)
def test_a_bad_filter_is_refused(stored, where, error):
    with pytest.raises(jlindex.InputError, match=error):
        stored[0].count(where)


def test_a_new_filter_reads_no_rows_json(folder, monkeypatch):
    parsed = []
    with jlindex.open(folder) as index:
        monkeypatch.setattr(
            json, "loads", lambda text, real=json.loads: parsed.append(text) or real(text)
        )
        assert index.count({"n": {"$gte": 100, "$lt": 110}, "tags": "odd"}) == 5
        assert not parsed
        index.get(0)
        assert len(parsed) == 1


@pytest.fixture
def sources():
    metadata = [
        {"src": {"lang": "en", "year": 2020}, "note": None},
        {"src": {"lang": "de"}, "note": []},
        {"src": [{"lang": "en"}, {"lang": "fr", "year": 1999}], "note": {}},
        {"src.lang": "en", "gone": 1},
        {"src": "en"},
    ]
    with jlindex.create() as index:
        index.add(vectors(5), metadata=metadata)
        yield index


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"src": {"lang": "en"}}, [0, 2]),
        ({"src.lang": "en"}, [3]),
        ({"src": {"lang": "en", "year": {"$lt": 2000}}}, [2]),
        ({"src": {"lang": {"$ne": "en"}}}, [1, 3, 4]),
        ({"src": {"lang": {"$contains": "r"}}}, [2]),
        ({"src": {"year": {"$exists": False}}}, [1, 3, 4]),
        ({"note": {"$exists": True}}, [0, 1, 2]),
        ({"never": {"$exists": True}}, []),
    ],
)
def test_nested_keys_and_exists_spelt_out(sources, where, expected):
    assert [record.id for record in sources.records(where=where)] == expected


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"scr": "en"}, "unknown metadata key 'scr': did you mean 'src'"),
        ({"src.year": {"$ne": 1}}, r"write a nested one as \{'src': \{'year': \.\.\.\}\}"),
        ({"$or": [{"src": "en"}, {"src": {"language": "en"}}]}, r"'src'\['language'\]"),
        ({"gone": 1}, "'gone'"),
    ],
)
def test_a_key_that_no_row_has_warns_the_caller_each_time(sources, where, message):
    for n in range(3):  # which brings the key into memory
        sources.count({"gone": n})
    sources.delete(3)
    query = vectors(1)[0]
    for call in (sources.count, sources.count, lambda where: sources.search(query, where=where)):
        with pytest.warns(jlindex.JLIndexWarning, match=message) as caught:
            call(where)
        assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings(action="error"), pytest.raises(jlindex.JLIndexWarning):
        sources.delete(where=where)
    assert len(sources) == 4


@pytest.mark.parametrize(
    "where",
    [
        {},
        {"$and": []},
        {"$or": []},
        {"$and": [{}]},
        {"$or": [{}]},
        {"$not": {"$or": []}},
        {"$not": {"$not": {}}},
        {"$or": [{"src": "en"}, {}]},
        {"$not": {"src": "en", "$or": []}},
    ],
    ids=str,
)
def test_a_filter_with_no_condition_deletes_nothing(sources, where):
    with pytest.raises(jlindex.InputError, match="condition"):
        sources.delete(where=where)
    assert len(sources) == 5


def test_an_empty_part_beside_a_condition_or_beside_ids_is_harmless(sources):
    assert sources.delete(where={"$and": [{}, {"src": "en"}]}) == 1
    assert sources.delete([0], where={"$and": []}) == 1
