"""Vectors are found by their shape, wherever a service or a database has put them."""

import base64
import csv
import io
import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jlindex import InputError, read

V = [[0.5, 0.25, -1.5], [0.75, -0.5, 2.5], [1.5, 0.125, 0.25]]
IDS = ["a", "b", "c"]
TEXTS = [f"The {animal} runs over the hill" for animal in ("fox", "hen", "frog")]


def packed(vector, dtype="<f4"):
    return base64.b64encode(np.array(vector, dtype).tobytes()).decode()


def records(make):
    return [make(*row) for row in zip(IDS, TEXTS, V, strict=True)]


@pytest.fixture(params=["jsonl", "json", "parquet", "csv"])
def saved(request, tmp_path):
    def saved(rows):
        path = tmp_path / f"rows.{request.param}"
        if request.param == "parquet":
            pq.write_table(pa.Table.from_pylist(rows), path)
        elif request.param == "csv":
            text = io.StringIO()
            cells = [[c if isinstance(c, str) else json.dumps(c) for c in r.values()] for r in rows]
            csv.writer(text, lineterminator="\n").writerows([list(rows[0]), *cells])
            path.write_text(text.getvalue())
        else:
            lines = "".join(json.dumps(row) + "\n" for row in rows)
            path.write_text(lines if request.param == "jsonl" else json.dumps(rows))
        return path

    return saved


RECORDS = {
    "short and unnamed": lambda i, t, v: {"id": i, "text": t, "ada": v, "n": 1, "score": 0.5},
    "struct": lambda i, t, v: {"id": i, "text": t, "output": {"embedding": v, "model": "m"}},
    "no telling name": lambda i, t, v: {"id": i, "text": t, "p": {"q": {"r": v}}},
    "batch answer": lambda i, t, v: {
        "id": f"request-{i}",
        "custom_id": i,
        "response": {"status_code": 200, "body": {"data": [{"index": 0, "embedding": v}]}},
    },
    "named vector": lambda i, t, v: {"id": i, "vector": {"dense": v}, "payload": {"text": t}},
    "dense and sparse": lambda i, t, v: {
        "id": i,
        "vector": {"words": {"indices": [1], "values": [2.5]}, "meaning": v},
    },
    "id beside the vector": lambda i, t, v: {"title": t, "extra": {"id": i, "data": v}},
    "a copy": lambda i, t, v: {
        "modelInput": {"inputText": t},
        "modelOutput": {"result": {"embedding": v, "embeddingsByType": {"float": v}}},
        "recordId": i,
    },
    "with its shape": lambda i, t, v: {"id": i, "embedding": {"dims": [1, 3], "data": v}},
    "beside a box": lambda i, t, v: {"id": i, "box": [1, 2, 3, 4], "a": {"b": {"emb": v}}},
    "beside tokens": lambda i, t, v: {"id": i, "tokens": list(range(20)), "out": v},
    "beside members": lambda i, t, v: {"id": i, "members": [1, 2], "a": {"b": v}},
    "a stack of one": lambda i, t, v: {"id": i, "text": t, "out": {"data": [v]}},
    "base64": lambda i, t, v: {"id": i, "embedding": packed(v)},
    "base64, unnamed": lambda i, t, v: {"id": i, "text": t, "blob": packed(v)},
    "base64, nested": lambda i, t, v: {"id": i, "text": t, "data": [{"embedding": packed(v)}]},
    "typed array": lambda i, t, v: {"id": i, "text": t, "e": dict(zip("012", v, strict=True))},
    "node buffer": lambda i, t, v: {
        "id": i,
        "embedding": {"type": "Buffer", "data": list(np.float32(v).tobytes())},
    },
    "boxed numbers": lambda i, t, v: {"id": i, "text": t, "e": {"L": [{"N": str(x)} for x in v]}},
    "JSON in a string": lambda i, t, v: {"id": i, "text": t, "raw": json.dumps({"a": {"b": v}})},
    "beside measurements": lambda i, t, v: {"id": i, "p": 0.5, "q": 1.5, "n": 3, "o": {"s": v}},
    "bars": lambda i, t, v: {"id": i, "text": t, "e": "|".join(map(str, v))},
}


@pytest.mark.parametrize("shape", RECORDS)
def test_the_vector_of_each_record_is_found(saved, load, shape):
    found = load(saved(records(RECORDS[shape])))
    assert (found.vectors, found.ids) == (V, IDS)
    assert found.dataset.count == 3


def test_what_lay_beside_the_vector_is_metadata(saved, load):
    path = saved(records(lambda i, t, v: {"id": i, "out": {"deep": {"e": v}, "model": "m"}}))
    found = load(path)
    assert found.metadata == [{"out": {"model": "m"}}] * 3
    assert any("out.deep.e" in note for note in found.dataset.notes)


@pytest.mark.parametrize("vector", ["a.list.v", "a.list.0.v", "a.list[0].v", "$.a.list[].v"])
def test_roles_take_paths(saved, load, vector):
    def make(i, t, v):
        return {"a": {"list": [{"v": v, "w": [1.5, 9, 9]}]}, "b": {"x.y": i, "text": t}}

    path = saved(records(make))
    with pytest.raises(InputError, match=r"'a.list.v', 'a.list.w' all hold vectors"):
        read(path)
    found = load(path, roles={vector: "vector", "b.x.y": "id", "a": "ignored"})
    assert (found.vectors, found.ids) == (V, IDS)
    assert found.metadata == [{"b": {"text": text}} for text in TEXTS]
    assert load(path, key=vector).vectors == V
    assert load(path, roles={"b.text": "text", "a": "ignored"}).metadata[0]["b.text"] == TEXTS[0]


@pytest.mark.parametrize("options", [{}, {"key": "chunks"}, {"roles": {"chunks.e": "vector"}}])
def test_each_item_of_a_longer_list_is_a_row(saved, load, options):
    chunks = records(lambda i, t, v: {"text": t, "e": v})
    path = saved([{"id": "x", "chunks": chunks[:1]}, {"id": "y", "chunks": chunks[1:]}])
    found = load(path, **options)
    assert (found.vectors, found.ids, found.dataset.count) == (V, None, 3)
    assert found.metadata == [{"id": i, "text": t} for i, t in zip("xyy", TEXTS, strict=True)]


def test_lists_beside_bare_vectors_are_their_ids_and_texts(saved, load):
    parts = slice(0, 2), slice(2, 3)
    path = saved([{"id": "r", "ids": IDS[s], "texts": TEXTS[s], "out": {"f": V[s]}} for s in parts])
    found = load(path)
    assert (found.vectors, found.ids) == (V, IDS)
    assert [item["texts"] for item in found.metadata] == TEXTS


def test_several_vectors_alone_need_a_key(saved, load):
    path = saved([{"text": TEXTS[0], "tokens": V}, {"text": TEXTS[1], "tokens": V}])
    with pytest.raises(InputError, match=r"3 lists.*`key`"):
        read(path)
    assert load(path, key="tokens").vectors == V * 2


def test_a_late_longer_list_loses_no_vector(save, load):
    lines = [json.dumps({"data": [{"e": v} for v in V[:count]]}) for count in [1] * 300 + [2]]
    path = save("a.jsonl", "\n".join(lines))
    with pytest.raises(InputError, match=r"line 301.*2 items.*`key`"):
        load(path)
    assert load(path, key="data").vectors[-3:] == [V[0], V[0], V[1]]


def test_a_failed_request_is_a_bad_row(save, load):
    rows = [{"id": "r", "custom_id": "z", "response": None}, *records(RECORDS["batch answer"])]
    path = save("a.jsonl", "\n".join(map(json.dumps, rows)))
    with pytest.raises(InputError, match="line 1: the vector is missing"):
        load(path)
    assert load(path, skip_bad=True).ids == IDS


POINTS = records(lambda i, t, v: {"id": i, "vector": v, "payload": {"text": t}})
ANSWERS = {
    "points": {"result": {"points": POINTS, "next": None}, "status": "ok", "time": 0.1},
    "hits": {
        "took": 1,
        "_shards": {"total": 1},
        "hits": {
            "total": {"value": 3},
            "hits": records(lambda i, t, v: {"_id": i, "_source": {"text": t, "vector": v}}),
        },
    },
    "graphql": {
        "data": {
            "Get": {"Doc": records(lambda i, t, v: {"t": t, "_additional": {"id": i, "vector": v}})}
        }
    },
    "by id": {
        "vectors": {i: {"id": i, "values": v} for i, v in zip(IDS, V, strict=True)},
        "namespace": "",
        "usage": {"units": 1},
    },
    "bare, by id": {"model": "m", "out": dict(zip(IDS, V, strict=True)), "usage": {"units": 1}},
    "by type": {"id": "r", "embeddings": {"float": V, "int8": [[1, 2, 3]] * 3}, "ids": IDS},
    "beside other lists": {"data": POINTS, "errors": [{"code": 1}], "shape": [3, 3]},
    "one query": {"ids": [IDS], "embeddings": [V], "documents": [TEXTS], "included": ["a", "b"]},
    "beside a query": {"text": "a query", "result": {"matches": POINTS}},
    "in a list": [{"result": {"points": POINTS}}],
}


@pytest.mark.parametrize("shape", ANSWERS)
def test_the_rows_of_one_answer_are_found(save, load, shape):
    found = load(save("a.json", json.dumps(ANSWERS[shape], indent=1)))
    assert (found.vectors, found.ids) == (V, IDS)


@pytest.mark.parametrize(
    "options", [{}, {"key": "embeddings.float"}, {"roles": {"embeddings.float": "vector"}}]
)
@pytest.mark.parametrize("name", ["a.json", "a.jsonl"])
def test_texts_go_with_the_vectors_of_an_answer(save, load, options, name):
    answer = {"id": "r", "embeddings": {"float": V}, "texts": TEXTS}
    found = load(save(name, json.dumps(answer)), **options)
    assert (found.vectors, found.ids) == (V, None)
    assert [item["texts"] for item in found.metadata] == TEXTS


@pytest.mark.parametrize(
    "answer",
    [{"embedding": {"values": V[0]}}, {"model": "m", "out": {"e": V[0]}, "usage": {"tokens": 3}}],
)
def test_an_answer_with_one_vector(save, load, answer):
    found = load(save("a.json", json.dumps(answer)))
    assert (found.vectors, found.ids) == (V[:1], None)


def test_key_takes_a_path(save, load):
    path = save("a.json", json.dumps({"sets": {"train": POINTS[:2], "test": POINTS[2:]}}))
    with pytest.raises(InputError, match=r"'sets.train', 'sets.test'.*`key`"):
        read(path)
    assert load(path, key="sets.test").ids == ["c"]
    with pytest.raises(InputError, match="unknown `key`"):
        read(path, key="sets.tset")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("[0.1 0.2 ... 0.3 0.4]", r"'ada'.*'\.\.\.'"),
        ("tensor([0.1, 0.2,  ..., 0.3])", r"'ada'.*'\.\.\.'"),
        ("0.1, 0.2, 0.3, …", "'ada'"),
        ("c(0.15, 0.25, 0.35)", "'ada' looks like vectors"),
        ("0.1:0.2:0.3", "'ada' looks like vectors"),
        ("{'e': [0.125, 0.25, 0.5]}", "'ada' looks like vectors"),
    ],
)
def test_text_does_not_stand_in_for_vectors_that_cannot_be_read(saved, load, cell, message):
    path = saved(records(lambda i, t, v: {"id": i, "text": t, "ada": cell}))
    with pytest.raises(InputError, match=message):
        load(path)
    assert load(path, roles={"text": "text"}).ids == IDS


def test_an_object_of_coordinates(save, load):
    rows = records(lambda i, t, v: {"text": t, "p": {"d1": v[1], "d0": v[0], "d2": v[2]}})
    path = save("a.json", json.dumps(rows))
    assert load(path).vectors == V
    assert load(path, roles={"p.d[01]": "vector"}).vectors == [row[:2] for row in V]
    with pytest.raises(InputError, match=r"did you mean 'p\.d"):
        read(path, roles={"p.d7": "vector"})


@pytest.mark.parametrize("cells", [["[0.1 0.2 ... 0.3]"] * 3, [V[0], V[0] * 2, V[0] * 3]])
def test_faulty_nested_vectors_are_reported(saved, load, cells):
    with pytest.raises(InputError, match=r"column 'o|values, but"):
        load(saved([{"text": TEXTS[0], "o": {"s": cell}} for cell in cells]))


def test_base64_of_another_type_is_refused(saved, load):
    vector = np.random.default_rng(0).normal(size=16)
    with pytest.raises(InputError, match="base64 of float32"):
        load(saved(records(lambda i, t, v: {"id": i, "embedding": packed(vector, "<f8")})))


def test_vectors_after_the_first_rows_are_not_passed_over(saved, load):
    rows = [{"text": TEXTS[0], "out": None}] * 20_000 + [{"text": TEXTS[1], "out": {"e": V[0]}}]
    with pytest.raises(InputError, match=r"'out.e' holds a vector"):
        load(saved(rows))


@pytest.mark.parametrize(
    "other",
    [
        [48.85, 2.35],
        {"box": [1, 2, 30, 40]},
        {"answers": {"start": [515]}},
        "555 123 4567",
        "192.168.1.1",
        "3f786850e387550fdab836ed7e6dc881de23001b",
        "Internationalize",
    ],
)
def test_other_numbers_leave_text_to_be_text(saved, other):
    dataset = read(saved(records(lambda i, t, v: {"id": i, "text": t, "other": other})))
    assert [column.role for column in dataset.columns] == ["id", "text", "metadata"]
