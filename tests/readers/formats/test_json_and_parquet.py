import datetime
import decimal
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jlindex.errors import InputError
from jlindex.readers.formats.json import scanning

ROWS = [{"id": "a", "embedding": [1, 2.5]}, {"id": "b", "embedding": [3, -4]}]
LINES = "".join(json.dumps(row) + "\n" for row in ROWS)


@pytest.mark.parametrize(
    "text",
    [
        LINES,
        LINES.encode("utf-16"),
        json.dumps(ROWS),
        json.dumps(
            [{"_id": row["id"], "_source": {"embedding": row["embedding"]}} for row in ROWS]
        ),
        json.dumps(ROWS, indent=2),
        "".join(json.dumps(row, indent=2) for row in ROWS),
        json.dumps({"model": "m", "data": ROWS}, indent=1),
        '{"a": [1, 2.5], "b": [3, -4]}',
        '{"a": {"vector": [1, 2.5]}, "b": {"vector": [3, -4]}}',
        '{"ids": ["a", "b"], "embeddings": [[1, 2.5], [3, -4]], "uris": null}',
        '{"id": {"0": "a", "1": "b"}, "v": {"0": [1, 2.5], "1": [3, -4]}}',
        '{"columns": ["id", "x", "y"], "index": [0, 1], "data": [["a", 1, 2.5], ["b", 3, -4]]}',
        '[{"id": "a", "x": 1, "y": "2.5"}, {"y": -4, "x": 3, "id": "b"}]',
        '[{"id": "a", "vector": "[1, 2.5]"}, {"id": "b", "vector": ["3", "-4"]}]',
    ],
)
@pytest.mark.parametrize("name", ["rows.json", "rows"])
def test_shapes_of_json(save, load, monkeypatch, text, name):
    monkeypatch.setattr(scanning, "_PIECE", 3)
    found = load(save(name, text))
    assert (found.vectors, found.ids) == ([[1, 2.5], [3, -4]], ["a", "b"])


@pytest.mark.parametrize("text", ["[1, 2]", "[[1, 2]]", '{"vector": [1, 2], "name": "n"}'])
def test_one_vector(save, load, text):
    assert load(save("query.json", text)).vectors == [[1, 2]]


def test_metadata_is_merged_and_has_no_nan(save, load):
    first = '{"vector": [1], "a": NaN, "b": null, "metadata": {"c": [1, NaN], "d": {"e": NaN}}}\n'
    found = load(save("rows.jsonl", first + '{"vector": [2]}\n' * 300 + '{"vector": [3], "f": 1}'))
    assert found.metadata == [{"c": [1, None], "d": {}}, *[None] * 300, {"f": 1}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"vector": [1]},\n{"vector": [2', "line 2.*incomplete"),
        ("[[1], [2]] [3]", "text follows"),
        ("[" * 100_000, "nested too deeply"),
        ('{"train": [[1, 2], [5, 6]], "test": [[3, 4]]}', "`key`"),
        ('[{"id": 1.5, "vector": [1]}]', "id is 1.5"),
        ('[{"vector": [1, 2]}, {"vector": [1, true]}]', "True, not a number"),
        ('[{"vector": [1], "name": "\\ud83d"}]', "half a character"),
        ('// note\n[{"v": [1, 2]}]', "line 1.*not valid"),
    ],
    ids=range(8),
)
def test_json_faults(save, load, text, message):
    with pytest.raises(InputError, match=message):
        load(save("rows.json", text))


def test_key_chooses_the_rows(save, load):
    path = save("rows.json", '{"train": [[1, 2], [5, 6]], "test": [[3, 4]]}')
    assert load(path, key="test").vectors == [[3, 4]]


def test_sparse_objects_without_a_width(save, load):
    rows = [
        {"vector": {"indices": [4, 1], "values": [2, 3]}},
        {"vector": {"indices": [], "values": []}},
    ]
    assert load(save("rows.json", json.dumps(rows))).vectors == [[0, 3, 0, 0, 2], [0] * 5]


@pytest.mark.parametrize(
    ("suffix", "places"), [("jsonl", ["line 3", "line 4"]), ("parquet", ["row 2", "row 3"])]
)
def test_ragged_rows_are_named_and_ids_stay_aligned(tmp_path, load, suffix, places):
    vectors = [[1.0] * 4, [2.0] * 4, [3.0], None, [5.0] * 4]
    rows = [{"id": name, "vector": vector} for name, vector in zip("abcde", vectors, strict=True)]
    path = tmp_path / f"rows.{suffix}"
    if suffix == "parquet":
        pq.write_table(pa.Table.from_pylist(rows), path, row_group_size=4)
    else:
        path.write_text("\n".join(map(json.dumps, rows)))
    with pytest.raises(
        InputError, match=f"{places[0]}.*1 values.*Also bad: {places[1]}.*`skip_bad`"
    ):
        load(path)
    found = load(path, skip_bad=True)
    assert (found.ids, found.rows[:, 0].tolist()) == (["a", "b", "e"], [1, 2, 5])
    assert found.dataset.skipped.count == 2


def test_a_bad_first_line_can_be_skipped(save, load):
    assert load(save("rows.jsonl", '{"id": "x", "emb\n' + LINES), skip_bad=True).ids == ["a", "b"]


def test_parquet_types_become_json(tmp_path, load):
    table = pa.table(
        {
            "__index_level_0__": [10, 20],
            "d0": pa.array([1, 3], pa.int8()),
            "d1": [2.5, 4.0],
            "when": pa.array([1_700_000_000_000_000_001, None], pa.timestamp("ns")),
            "day": [datetime.date(2024, 1, 31), None],
            "price": [decimal.Decimal("1.50"), None],
            "score": [float("nan"), 0.5],
            "kind": pa.array(["a", "b"]).dictionary_encode(),
            "tags": pa.array([[("k", 1)], None], pa.map_(pa.string(), pa.int64())),
            "image": [b"\xff", b"\xfe"],
        }
    )
    pq.write_table(table, tmp_path / "rows.parquet")
    found = load(tmp_path / "rows.parquet")
    assert (found.vectors, found.ids) == ([[1, 2.5], [3, 4]], [10, 20])
    assert found.metadata == [
        {
            "when": "2023-11-14T22:13:20",
            "day": "2024-01-31",
            "price": 1.5,
            "kind": "a",
            "tags": {"k": 1},
        },
        {"score": 0.5, "kind": "b"},
    ]


def test_a_list_under_a_key_is_streamed(save, load, monkeypatch):
    monkeypatch.setattr(scanning, "_PIECE", 50)
    monkeypatch.setattr(scanning, "MAX_VALUE", 200)
    rows = [{"id": n, "vector": [n, 0.5]} for n in range(300)]
    text = json.dumps({"about": {"data": 1}, "data": rows, "usage": [1]}, indent=1)
    with pytest.raises(InputError, match="set `key`"):
        load(save("a.json", text))
    found = load(save("a.json", text), key="data")
    assert (found.ids, found.vectors) == (list(range(300)), [row["vector"] for row in rows])
    with pytest.raises(InputError, match="incomplete"):
        load(save("a.json", text[:-1]), key="data")
