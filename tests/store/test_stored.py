"""Indexes that earlier releases made, which every later one must open. See stored/make.py."""

import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import faiss
import numpy as np
import pytest

import jlindex
from jlindex.core.models import load_queries
from jlindex.store import Store
from tests.store.stored import make

ROOT = Path(__file__).parent / "stored"
NAMES = [f"{path.parent.name}/{path.stem}" for path in sorted(ROOT.glob("v*/*.json"))]

# The caches are made again whenever FAISS or the plan has moved on since they were stored.
pytestmark = pytest.mark.filterwarnings("ignore:.*another version:jlindex.JLIndexWarning")


def answers_of(name):
    return json.loads((ROOT / f"{name}.json").read_text())


def assert_answers(index, expected):
    index.check()
    assert {name: getattr(index.info(), name) for name in expected["info"]} == expected["info"]
    records = list(index)
    assert [record.id for record in records] == expected["ids"]
    assert [record.metadata for record in records] == expected["metadata"]
    if index.layout.text:
        [batch] = index.batches()
        assert abs(batch.vectors - index.layout.text.encode(expected["rows"])).max() < 1e-6
    elif expected["rows"]:
        assert [record.vector.tolist() for record in records] == expected["rows"]
    for where, ids in expected["filters"]:
        assert [record.id for record in index.records(where=where)] == ids
    found = []
    for search in expected["searches"]:
        every = index.search(search["query"], k=len(records))
        distance_of = dict(zip(every.ids, every.distances, strict=True))
        for distances in (every.distances[:5], [distance_of[each] for each in search["ids"]]):
            np.testing.assert_allclose(distances, search["distances"], rtol=1e-4, atol=1e-4)
        found += list(
            index.search(search["query"], k=5).distances <= search["distances"][-1] + 1e-3
        )
    assert np.mean(found) >= 0.8


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("other_faiss", [False, True])
def test_a_stored_index_gives_its_answers_and_can_be_changed(
    tmp_path, monkeypatch, name, other_faiss
):
    folder, expected = shutil.copytree(ROOT / name, tmp_path / "index"), answers_of(name)
    if other_faiss:
        monkeypatch.setattr(faiss, "__version__", "99.0")
    with jlindex.open(folder, readonly=True) as index:
        assert_answers(index, expected)
    with jlindex.open(folder) as index:
        assert_answers(index, expected)
        query = expected["searches"][0]["query"]
        assert index.add([query]) == [expected["next_id"]]
        assert index.search(query, k=1).ids == [expected["next_id"]]
        index.delete(expected["next_id"])
        index.compact()
        assert_answers(index, expected)


def schema_of(folder):
    with closing(sqlite3.connect(folder / "index.sqlite")) as database:
        tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master ORDER BY 1")]
        columns = {
            name: database.execute(f"PRAGMA table_info({name})").fetchall() for name in tables
        }
        [(document,)] = database.execute("SELECT document FROM state")
    state = json.loads(document)
    return columns, set(state), set(state["settings"])


def test_a_new_index_has_the_tables_and_keys_of_its_format_version(tmp_path):
    jlindex.create(tmp_path / "new").close()
    stored = shutil.copytree(ROOT / "v1" / "dense", tmp_path / "stored")
    assert schema_of(tmp_path / "new") == schema_of(stored)


def test_a_migrated_index_has_those_of_format_2_and_the_same_answers(tmp_path):
    migrated = shutil.copytree(ROOT / "v1" / "dense", tmp_path / "migrated")
    stored = shutil.copytree(ROOT / "v2" / "dense", tmp_path / "stored")
    with jlindex.open(migrated) as index:
        index.tune(np.random.default_rng(0).integers(-50, 50, (25, 16)))
        assert_answers(index, answers_of("v1/dense"))
    assert schema_of(migrated) == schema_of(stored)


@pytest.mark.parametrize(("kind", "width"), [("dense", 16), ("text", 1 << 20), ("projected", 8)])
def test_stored_tuning_queries_are_read(tmp_path, kind, width):
    folder = shutil.copytree(ROOT / "v2" / kind, tmp_path / "index")
    with closing(Store(folder, readonly=True, timeout=0)) as store:
        queries = load_queries(store.current())
    assert queries.shape == (25, width)
    assert (abs(queries).sum(axis=1) > 0).all()


@pytest.mark.parametrize("release", ["v2", "v2-fa0d9ab"])
def test_a_stored_encoder_and_its_keywords_still_fit_todays_code(tmp_path, release):
    with jlindex.open(shutil.copytree(ROOT / release / "notes", tmp_path / "notes")) as index:
        index.check()
        assert [record.metadata for record in index] == [
            {"text": text, "title": title} for title, text in make.NOTES.items()
        ]
        for row, words in enumerate(["passwords", "billing", "CREME", "東京"]):
            assert index.search(words, mode="keyword").ids == [row]
        for row, text in enumerate(make.NOTES.values()):
            [hit] = index.search(text, k=1, mode="vector")
            assert (hit.id, hit.distance) == (row, pytest.approx(0, abs=1e-5))
        index.delete([1, 2, 3])
        index.add(["Parcels come by post"])
        index.compact()
        assert index.search("mail delivery").ids == [4, 0]


def test_stored_postings_and_their_language_still_answer(tmp_path):
    with jlindex.open(shutil.copytree(ROOT / "v2" / "words", tmp_path / "words")) as index:
        for step in (index.check, index.compact):
            step()
            assert index.search("das Haus").ids == [0, 3]
            assert index.search("ar-7").ids == [1]
            assert not index.search("Baum gelöscht")


def test_the_rows_can_be_read_by_the_manual_alone(tmp_path):
    folder, expected = (
        shutil.copytree(ROOT / "v1/dense", tmp_path / "index"),
        answers_of("v1/dense"),
    )
    with closing(sqlite3.connect(folder / "index.sqlite")) as database:
        [(crc, document)] = database.execute("SELECT crc, document FROM state")
        rows, ids = zip(*database.execute("SELECT row, id FROM records ORDER BY row"), strict=True)
    state = json.loads(document)
    extent = state["files"]["vectors"]
    data = (folder / extent["name"]).read_bytes()[: extent["size"]]
    assert (zlib.crc32(document.encode()), zlib.crc32(data)) == (crc, extent["crc"])
    vectors = np.frombuffer(data, "<f4").reshape(state["rows"], state["width"])
    assert (list(ids), vectors[list(rows)].tolist()) == (expected["ids"], expected["rows"])
