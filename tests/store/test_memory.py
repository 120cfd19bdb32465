"""The ids and the metadata that an open index holds in memory are those of its commit."""

import json
import tracemalloc
from contextlib import closing

import numpy as np
import pytest

import jlindex
from jlindex.store import Store, metadata_cache
from jlindex.store.database import Database
from tests.store.scenes import vectors

ROWS = 1200


def metadata_of(row):
    return [{}, {"n": row}, {"text": f"a\nb,{row}\0é😀"}, {"long": "x" * 5000 * (row < 9)}][row % 4]


@pytest.fixture
def index(tmp_path):
    with jlindex.create(tmp_path) as index:
        index.add(vectors(ROWS), metadata=map(metadata_of, range(ROWS)))
        yield index


@pytest.fixture
def store(index):
    with closing(Store(index.path, readonly=True, timeout=0)) as store:
        yield store


@pytest.fixture
def asked(monkeypatch):
    """The statements that searches have run."""
    statements, real = [], Database.fetch
    monkeypatch.setattr(
        Database, "fetch", lambda self, sql, *rest: statements.append(sql) or real(self, sql, *rest)
    )
    return statements


def read(store, snapshot, rows):
    found = []
    for start in range(0, len(rows), 10):
        found += store.metadata_json(snapshot, list(rows[start : start + 10]))
    return [json.loads(text) if text else {} for text in found]


def test_after_some_misses_no_row_is_asked_for(index, store, asked, monkeypatch):
    monkeypatch.setattr(metadata_cache, "_ROWS_AT_ONCE", 100)
    index.delete(range(500, 750))
    rows = [*range(500), *range(750, ROWS)]
    assert read(store, store.current(), rows) == list(map(metadata_of, rows))
    assert asked.count(metadata_cache._BY_NUMBER) < 40
    index.add(vectors(1), metadata={"late": True})
    assert read(store, store.current(), [ROWS, 3, 1]) == [{"late": True}, *map(metadata_of, (3, 1))]


def test_a_writer_keeps_the_texts_that_it_commits_and_no_others(index, asked):
    def cancel(step):
        return step.stage == "storing"

    with pytest.raises(jlindex.CancelledError):
        index.add(vectors(9000), metadata=[{"lost": True}] * 9000, progress=cancel)
    index.add(vectors(1, 1))
    index.upsert(vectors(1, 2), 0, {"new": True})
    hits = index.search(vectors(1)[0], k=ROWS + 1)
    expected = {row: metadata_of(row) for row in range(ROWS)} | {ROWS: {}, 0: {"new": True}}
    assert dict(zip(hits.ids, hits.metadata, strict=True)) == expected
    assert not asked


def test_metadata_that_begins_in_a_later_batch_stays_with_its_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("jlindex.inputs.streams._BATCH_ROWS", 2)
    metadata = [{}, {}, {"n": 2}, {}, {"n": 4}]
    with jlindex.create(tmp_path) as index:
        index.add([[n] for n in range(5)], metadata=metadata)
        assert index.search([0]).metadata == metadata


def test_a_row_deleted_before_it_was_read_ahead_is_not_taken_for_an_empty_one(index, store):
    old = store.current()
    index.delete(1001)
    read(store, store.current(), range(1000))
    assert store.metadata_json(old, [1001]) is None


def test_what_was_read_ahead_is_not_given_after_an_update(index, store):
    old = store.current()
    read(store, old, range(1000))
    index.update(1101, {"n": "new"})
    assert read(store, old, [1101]) == [{"n": 1101}]
    assert read(store, store.current(), [1101]) == [{"n": "new"}]


def test_texts_that_outgrow_their_room_are_not_kept(index, store, monkeypatch):
    """The first rows are short, so that all seem to fit."""
    monkeypatch.setattr(metadata_cache, "_BYTES_KEPT", 400_000)
    monkeypatch.setattr(metadata_cache, "_ROWS_AT_ONCE", 50)
    index.update(range(400, ROWS), [{"text": "x" * 3000}] * (ROWS - 400))
    snapshot = store.current()
    read(store, snapshot, [0])
    tracemalloc.start()
    try:
        for start in range(10, ROWS, 10):
            store.metadata_json(snapshot, list(range(start, start + 10)))
            assert tracemalloc.get_traced_memory()[0] < 450_000
    finally:
        tracemalloc.stop()
    assert read(store, snapshot, [401, 5]) == [{"text": "x" * 3000}, {"n": 5}]


@pytest.mark.parametrize(
    "odd", [[8, 9], ["8", 9], [9, 8], [-(2**63), 2**63 - 1], ['a"b', "1,2"]], ids=str
)
@pytest.mark.parametrize("deleted", [[], [5], [12, 13, 14, 15]], ids=str)
def test_ids_are_read_back_whether_or_not_they_are_row_numbers(tmp_path, monkeypatch, odd, deleted):
    monkeypatch.setattr("jlindex.store.snapshot._IDS_AT_ONCE", 4)
    ids = [*range(8), *odd, *range(10, 18)]
    with jlindex.create(tmp_path) as index:
        index.add(np.eye(18), ids)
        index.delete(deleted)
    with jlindex.open(tmp_path) as index:
        assert [row.id for row in index] == [each for each in ids if each not in deleted]
