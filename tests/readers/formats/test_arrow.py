"""Parquet as Spark, Hive and pandas write it; Arrow files; Hugging Face's folders."""

import datetime
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jlindex import InputError, read

V = [[0.5, 0.25, -1.5], [0.75, -0.5, 2.5], [1.5, 0.125, 0.25]]
TABLE = pa.table({"id": ["a", "b", "c"], "text": ["one", "two", "three"], "embedding": V})


def write_ipc(path, table=TABLE, new=pa.ipc.new_stream, compression=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    options = pa.ipc.IpcWriteOptions(compression=compression)
    with new(str(path), table.schema, options=options) as writer:
        writer.write_table(table, max_chunksize=2)
    return path


@pytest.mark.parametrize("name", ["a.arrow", "a.feather", "a"])
@pytest.mark.parametrize("new", [pa.ipc.new_stream, pa.ipc.new_file])
@pytest.mark.parametrize("compression", [None, "lz4"])
def test_arrow_files_and_streams(tmp_path, save, load, name, new, compression):
    path = write_ipc(tmp_path / name, TABLE, new, compression)
    found = load(path)
    assert (found.vectors, found.ids, found.metadata[2]) == (V, ["a", "b", "c"], {"text": "three"})
    with pytest.raises(InputError, match="incomplete"):
        load(save("cut.arrow", path.read_bytes()[:-40]))


def test_arrow_tensors_and_halves(tmp_path, load):
    column = pa.FixedShapeTensorArray.from_numpy_ndarray(np.float16(V))
    assert load(write_ipc(tmp_path / "a.arrow", pa.table({"e": column}))).vectors == V


def save_to_disk(folder, *tables):
    names = [f"data-{n:05}-of-{len(tables):05}.arrow" for n in range(len(tables))]
    for name, table in zip([*names, "cache-1f.arrow"], [*tables, TABLE], strict=True):
        write_ipc(folder / name, table)
    (folder / "state.json").write_text(
        json.dumps({"_data_files": [{"filename": n} for n in names]})
    )
    (folder / "dataset_info.json").write_text("{}")


def test_a_saved_hugging_face_dataset(tmp_path, save, load):
    save_to_disk(tmp_path / "d/train", TABLE[:1], TABLE[1:2])
    save_to_disk(tmp_path / "d/test", TABLE[2:])
    save("d/dataset_dict.json", '{"splits": ["train", "test"]}')
    assert load(tmp_path / "d/train").vectors == V[:2]
    assert load(tmp_path / "d", key="test").vectors == V[2:]
    found = load(tmp_path / "d")
    assert found.ids == ["a", "b"]
    assert "not 'test' (`key`)" in found.dataset.notes[0]
    save("d/dataset_dict.json", '{"splits": ["dev", "test"]}')
    with pytest.raises(InputError, match="set `key`"):
        read(tmp_path / "d")
    save("d/test/state.json", '{"_data_files": [{"filename": "../train/cache-1f.arrow"}]}')
    with pytest.raises(InputError, match="not a name within the folder"):
        read(tmp_path / "d/test")


@pytest.mark.parametrize("kind", ["parquet", "feather"])
@pytest.mark.parametrize(
    ("index", "ids"),
    [
        (pd.RangeIndex(101, 104, name="id"), [101, 102, 103]),
        (pd.RangeIndex(3, name="sku"), [0, 1, 2]),
        (pd.RangeIndex(9, 0, -3), [9, 6, 3]),
        (pd.RangeIndex(3), None),
        (pd.Index([*range(40), 77, 50]), [*range(40), 77, 50]),
        (pd.Index([5, 1, 5]), None),
        (pd.Index(["p", "q", "r"]), ["p", "q", "r"]),
    ],
)
def test_a_pandas_index_gives_the_ids(tmp_path, load, kind, index, ids):
    rows = V * (len(index) // 3)
    getattr(pd.DataFrame(rows, index, ["x", "y", "z"]), f"to_{kind}")(tmp_path / "a")
    found = load(tmp_path / "a")
    assert (found.vectors, found.ids, found.metadata) == (rows, ids, [None] * len(rows))


@pytest.mark.parametrize(
    ("first", "second", "ids"),
    [
        (range(3), range(3), None),
        (range(3), range(3, 6), None),
        (range(1, 4), range(1, 4), None),
        (range(3), [9, 4, 5], [0, 1, 2, 9, 4, 5]),
    ],
)
def test_the_indexes_of_parts_are_judged_together(tmp_path, load, first, second, ids):
    for number, index in enumerate([first, second]):
        pd.DataFrame({"vector": V}, index).to_parquet(tmp_path / f"part-{number}.parquet")
    assert load(tmp_path).ids == ids


def test_a_page_that_fails_its_checksum_is_refused(tmp_path, save, load):
    path = tmp_path / "a.parquet"
    pq.write_table(TABLE, path, write_page_checksum=True, compression="none", use_dictionary=False)
    spoilt = path.read_bytes().replace(np.float64([0.75, -0.5]).tobytes(), bytes(16))
    with pytest.raises(InputError, match="checksum"):
        load(save("a.parquet", spoilt))


def metadata_of(tmp_path, load, column, about=None, **options):
    table = pa.table({"vector": V[: len(column)], "c": column}, metadata=about)
    pq.write_table(table, tmp_path / "a.parquet", **options)
    return [(item or {}).get("c") for item in load(tmp_path / "a.parquet").metadata]


def test_int96_times_outside_the_range_of_nanoseconds(tmp_path, load):
    times = [datetime.datetime(9999, 12, 31, 23, 59), datetime.datetime(1600, 1, 1)]
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    found = metadata_of(tmp_path, load, times, **options)
    assert found == ["9999-12-31T23:59:00", "1600-01-01T00:00:00"]


@pytest.mark.parametrize(
    ("column", "values"),
    [
        (pa.array([0, 3_000_000, None], pa.date32()), ["1970-01-01", "10183-09-21", None]),
        (pa.array([2**48], pa.timestamp("ms", "UTC")), ["10889-08-02T05:31:50.656+00:00"]),
        (pa.array([0], pa.timestamp("ns", "Asia/Tokyo")), ["1970-01-01T09:00:00+09:00"]),
        (
            pa.array([[1001], None], pa.list_(pa.timestamp("ns"))),
            [["1970-01-01T00:00:00.000001"], None],
        ),
        (
            pa.array(
                [{"m": [("k", 3_000_000)]}, None, {"m": None}],
                pa.struct({"m": pa.map_(pa.string(), pa.date32())}),
            ),
            [{"m": {"k": "10183-09-21"}}, None, {"m": None}],
        ),
    ],
)
def test_dates_of_any_year_at_any_depth(tmp_path, load, column, values):
    assert metadata_of(tmp_path, load, column) == values


def test_old_spark_counts_early_days_by_the_julian_calendar(tmp_path, load):
    # Julian day numbers 1,721,424 and 2,299,160, and the day after the second.
    days = pa.array([n - 2_440_588 for n in (1_721_424, 2_299_160, 2_299_161)], pa.date32())
    found = metadata_of(tmp_path, load, days, {"org.apache.spark.version": "2.4.8"})
    assert found == ["0001-01-01", "1582-10-04", "1582-10-15"]
    found = metadata_of(tmp_path, load, days, {"org.apache.spark.version": "3.5.0"})
    assert found[1] == "1582-10-14"


def test_pandas_periods_are_no_coordinates(tmp_path, load):
    table = pd.DataFrame(V, columns=[*"abc"]).assign(
        m=pd.period_range("2024-11", periods=3, freq="M")
    )
    table.to_parquet(tmp_path / "a.parquet")
    found = load(tmp_path / "a.parquet")
    assert (found.vectors, found.metadata[2]) == (V, {"m": "2025-01"})


def test_sparks_own_vector_type(tmp_path, load):
    cells = [
        {"type": 1, "size": None, "indices": None, "values": V[0]},
        {"type": 0, "size": 3, "indices": [2], "values": [4.0]},
    ]
    pq.write_table(pa.table({"features": cells}), tmp_path / "a.parquet")
    assert load(tmp_path / "a.parquet").vectors == [V[0], [0, 0, 4]]


def test_text_does_not_stand_in_for_packed_vectors(tmp_path):
    blobs = [np.float32(row).tobytes() for row in V]
    pq.write_table(pa.table({"text": TABLE["text"], "ada": blobs}), tmp_path / "a.parquet")
    with pytest.raises(InputError, match="'ada' holds raw bytes"):
        read(tmp_path / "a.parquet")


def test_views_of_strings_as_polars_writes_them(tmp_path, load):
    names = [f"a name too long to lie in its view {n}" for n in range(len(V))]
    table = pa.table({"e": V, "id": pa.array(names, pa.string_view())})
    found = load(write_ipc(tmp_path / "a.arrow", table))
    assert (found.vectors, found.ids) == (V, names)
