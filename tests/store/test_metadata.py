"""The forms in which ids and metadata may come, and what is stored for them."""

import datetime as dt
import decimal
import uuid
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import jlindex
from tests.store.scenes import vectors

TOKYO = dt.timezone(dt.timedelta(hours=9))


@pytest.fixture
def index():
    with jlindex.create() as index:
        yield index


@pytest.mark.filterwarnings("ignore:the filter compares .a. with a time")
def test_dates_times_uuids_and_paths_are_stored_and_found_as_text(index):
    cases = [
        (dt.date(987, 1, 2), "0987-01-02"),
        (np.datetime64("2024-03"), "2024-03-01"),
        (dt.datetime(2024, 1, 2, 3, 4), "2024-01-02T03:04:00"),
        (np.datetime64("2024-01-02T03:05"), "2024-01-02T03:05:00"),
        (np.datetime64("2024-01-02T03:06:00.5", "ns"), "2024-01-02T03:06:00.500000"),
        (np.datetime64("2024-01-02T03:07:00.000000001"), "2024-01-02T03:07:00.000000001"),
        (pd.Timestamp("2024-01-02T03:08:00.000000001"), "2024-01-02T03:08:00.000000001"),
        (dt.datetime(2024, 1, 2, 3, tzinfo=TOKYO), "2024-01-01T18:00:00+00:00"),
        (dt.time(7, 30), "07:30:00"),
        (dt.time(10, tzinfo=TOKYO), "01:00:00+00:00"),
        (uuid.UUID(int=10), "00000000-0000-0000-0000-00000000000a"),
        (Path("a/b.txt"), "a/b.txt"),
        (PureWindowsPath(r"C:\a\b.txt"), "C:/a/b.txt"),
    ]
    index.add(vectors(len(cases)), metadata=[{"a": value} for value, _ in cases])
    for row, (value, text) in enumerate(cases):
        [record] = index.records(where={"a": value})
        assert (record.id, record.metadata) == (row, {"a": text})
    index.update(0, {"a": np.array(["2024-01-02"], "datetime64[ns]")})
    assert index.get(0)[0].metadata == {"a": ["2024-01-02T00:00:00"]}


def test_times_in_any_zone_and_of_any_precision_keep_their_order(index):
    start = dt.datetime(2023, 12, 31, 23, 59, 59, tzinfo=dt.UTC)
    microseconds = [0, 1, 500_000, 1_000_000, 1_000_001, 3_600_000_000]
    times = [
        (start + dt.timedelta(microseconds=step)).astimezone(dt.timezone(dt.timedelta(hours=zone)))
        for step, zone in zip(microseconds, [9, -5, 0, 12, -11, 3], strict=True)
    ]
    index.add(vectors(len(times)), metadata=[{"at": each} for each in times])
    for earlier, each in enumerate(times):
        assert index.count({"at": {"$lt": each.astimezone(TOKYO)}}) == earlier
    assert index.count({"at": {"$gte": dt.date(2024, 1, 1)}}) == 3


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        ({"ok": 1, "price": decimal.Decimal(1)}, "row 1: under the key 'price', a Decimal is not"),
        ({"src": [{"tags": {1}}]}, r"key 'src'\['tags'\], a set is not"),
        ({"score": [float("nan")]}, "key 'score', JSON has no nan"),
        ({"name": "\ud800"}, "key 'name', text is not valid Unicode"),
        ({"by": {3: "x"}}, "key 'by', keys must be text"),
        ({"day": pd.NaT}, "key 'day', NaT"),
        ({"day": np.datetime64("12000-01-01")}, "key 'day', .* outside the years"),
        ({"day": dt.datetime.min.replace(tzinfo=TOKYO)}, "key 'day', .* outside the years"),
    ],
)
def test_a_value_that_cannot_be_stored_is_refused_with_its_key(index, metadata, message):
    with pytest.raises(jlindex.InputError, match=message):
        index.add(vectors(2), metadata=[{}, metadata])
    assert len(index) == 0


@pytest.mark.parametrize("ids", [[5, 3], ["b", "a"]], ids=str)
@pytest.mark.parametrize(
    "column",
    [
        pa.array,
        lambda ids: pa.chunked_array([ids]),
        pd.Index,
        lambda ids: pd.Series(ids, [9, 8]),
        lambda ids: pd.DataFrame({"id": ids}),
    ],
)
def test_ids_may_be_a_column(index, column, ids):
    assert index.add(vectors(2), column(ids)) == ids
    with pytest.raises(jlindex.InputError, match="one column"):
        index.delete(pd.DataFrame({"id": ids, "other": ids}))
    assert index.delete(column(ids)) == 2


@pytest.mark.parametrize("table", [pa.table, pa.record_batch, pd.DataFrame])
def test_metadata_may_be_a_table_whose_blank_cells_are_left_out(index, table):
    days = [dt.date(2024, 1, 2), None]
    index.add(vectors(2), metadata=table({"n": [1, 2], "day": days}))
    assert [row.metadata for row in index] == [{"n": 1, "day": "2024-01-02"}, {"n": 2}]
