"""Keys that are held in memory follow every commit, and then filters need no SQL."""

import numpy as np
import pytest

import jlindex
from jlindex.store.filtering import columns
from jlindex.store.filtering.entries import Between, Bound
from tests.store.evaluator import passes
from tests.store.scenes import vectors
from tests.store.steps import at_step

FILTERS = [
    lambda n: {"n": n},
    lambda n: {"n": {"$gte": n, "$lt": n + 9}},
    lambda n: {"tags": {"$in": [n, str(n)]}},
    lambda n: {"tags": {"$gt": n, "$lt": n + 2}},
    lambda n: {"src": {"day": {"$gte": f"{n:02}"}}},
    lambda n: {"src": {"$exists": n % 2 == 0}, "n": {"$ne": n}},
]


def random_metadata(rng, count):
    def one(n, a, b):
        whole = {"n": n, "tags": [a, b, str(a)], "src": {"day": f"{b:02}"}}
        return {key: value for key, value in whole.items() if rng.random() < 0.8}

    return [one(*numbers) for numbers in rng.integers(30, size=(count, 3)).tolist()]


def assert_filters_hold(index, rows, n):
    for where in (make(n) for make in FILTERS):
        expected = {id for id, metadata in rows.items() if passes(metadata, where)}
        assert {record.id for record in index.records(where=where)} == expected, where


@pytest.fixture
def warm(tmp_path):
    """An index that has all three keys in memory, and its metadata by id."""
    rows = dict(enumerate(random_metadata(np.random.default_rng(0), 200)))
    with jlindex.create(tmp_path) as index:
        index.add(vectors(200), metadata=rows.values())
        for n in range(2):
            assert_filters_hold(index, rows, n)
        yield index, rows


def no_filter_asks_sqlite(patch):
    patch.setattr("jlindex.store.reading.FilterReader", None)


@pytest.mark.parametrize("writers", ["this one", "another", "both"])
def test_filters_hold_through_any_run_of_writes(warm, monkeypatch, writers):
    monkeypatch.setattr("jlindex.store.filtering.columns._SMALL_SEGMENT", 2)
    monkeypatch.setattr("jlindex.store.filtering.columns._SIZE_RATIO", 2)
    monkeypatch.setattr("jlindex.store.transaction._ROWS_NOTED", 10)
    (index, rows), rng = warm, np.random.default_rng(1)
    with jlindex.open(index.path) as other:
        choices = {"this one": [index], "another": [other], "both": [index, index, other]}[writers]
        for step in range(90):
            writer, count = choices[rng.integers(len(choices))], rng.choice([1, 1, 2, 5, 12])
            ids = rng.choice(list(rows), count, replace=False).tolist()
            metadata = random_metadata(rng, count)
            change = rng.choice(["add", "upsert", "update", "update", "delete"])
            if change == "add":
                ids = writer.add(vectors(count, step), metadata=metadata)
            elif change == "upsert":
                writer.upsert(vectors(count, step), ids, metadata)
            elif change == "update":
                writer.update(ids, metadata)
            rows |= dict(zip(ids, metadata, strict=True))
            if change == "delete":
                writer.delete(ids)
                rows = {id: each for id, each in rows.items() if id not in ids}
            if step == 60:
                writer.compact()
            if rng.random() < 0.5:
                assert_filters_hold(index, rows, step % 30)


def test_new_filters_need_no_sql_straight_after_each_kind_of_write(warm, monkeypatch):
    index, rows = warm
    no_filter_asks_sqlite(monkeypatch)
    [added] = index.add(vectors(1), metadata={"n": 3})
    index.upsert(vectors(1), 0, {"n": 3})
    index.update(1, {"n": 3, "src": {"day": "99"}})
    index.delete(2)
    rows |= {added: {"n": 3}, 0: {"n": 3}, 1: {"n": 3, "src": {"day": "99"}}}
    del rows[2]
    assert_filters_hold(index, rows, 3)


def test_a_reader_that_is_first_to_see_an_update_gets_the_writers_columns(warm, monkeypatch):
    index, rows = warm
    no_filter_asks_sqlite(monkeypatch)
    rows[1] = {"n": 77}
    with at_step("committed", lambda: assert_filters_hold(index, rows, 77)):
        index.update(1, rows[1])
    assert_filters_hold(index, rows, 76)


def test_a_write_that_fails_leaves_the_columns_as_they_were(warm):
    index, rows = warm

    def refuse():
        raise RuntimeError

    for write in (lambda: index.update(1, {"n": 5}), lambda: index.add(vectors(1), None, {"n": 5})):
        with pytest.raises(RuntimeError), at_step("COMMIT", refuse):
            write()
        assert_filters_hold(index, rows, 5)


def test_filters_hold_when_there_are_more_keys_than_columns(warm, monkeypatch):
    monkeypatch.setattr("jlindex.store.filtering.cache._COLUMNS_KEPT", 1)
    index, rows = warm
    index.count({"tags": {"$exists": True}})
    for n in range(5, 8):
        assert_filters_hold(index, rows, n)


@pytest.mark.parametrize("count", [254, 255, 256, 1000])
def test_a_long_span_found_by_buckets_has_just_its_rows(monkeypatch, count):
    monkeypatch.setattr(columns, "_LONG_SPAN", 10)
    rng = np.random.default_rng(0)
    rows = rng.permutation(count + 50)[:count]
    run = columns.Run(np.array(range(count), object), rows)
    for start, stop in [(0, count), *np.sort(rng.integers(count + 1, size=(100, 2))).tolist()]:
        mask = np.zeros(count + 60, bool)
        run.mark(Between(Bound(start, True), Bound(stop, False)), mask, one_a_row=True)
        assert np.flatnonzero(mask).tolist() == sorted(rows[start:stop])


@pytest.mark.parametrize("write", ["update", "delete"])
def test_a_key_in_memory_warns_once_its_last_row_has_lost_it(write):
    with jlindex.create(None) as index:
        index.add(vectors(2), metadata=[{"a": {"b": 1}}, {"c": 1}])
        for value in range(3):
            assert index.count({"a": {"b": value}}) == (value == 1)
        index.update(0, {"a": None}) if write == "update" else index.delete(0)
        with pytest.warns(jlindex.JLIndexWarning, match="no row has"):
            index.count({"a": {"b": 1}})
