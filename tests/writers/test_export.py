import csv
import json

import numpy as np
import pyarrow.parquet as pq
import pytest
import scipy.sparse

from jlindex.batches import Batch
from jlindex.errors import InputError
from jlindex.readers.tables.exported import escape_cell
from jlindex.writers import write

TEXTS = [
    "7",
    "007",
    "=1+1",
    "-2",
    "@a",
    "+",
    "'x",
    "",
    " a ",
    "\t=1",
    "a\r\nb",
    "null",
    '"',
    "é,;",
    "{",
    "NA",
]
IDS = [7, -(2**63), 2**62, *TEXTS]
METADATA = [
    None,
    {"note": 7, "id": "mine", "vector": [1], "metadata": {"a": None}, "=cmd": 1, "": 2},
    {"note": None, "deep": {"a": [1, 2.0, None, {"b": "=c"}]}, "big": 2**70, "embedding": [1, 2]},
    *({"note": text, "text": text, "score": -1.5, "ok": True, "index": 1} for text in TEXTS),
]


def awkward_vectors():
    bits = np.random.default_rng(0).integers(0, 2**32, (len(IDS), 40), np.uint32).view(np.float32)
    vectors = np.where(np.isfinite(bits), bits, 0).clip(-1e14, 1e14)
    vectors[0, :4] = -0.0, 1e-45, 0.1, 0
    vectors[0, 4] = np.uint32(0x15AE43FD).view(np.float32)  # its shortest text rounds twice
    return vectors


def in_batches(vectors, ids, metadata):
    parts = slice(0, 2), slice(2, 3), slice(3, None)
    return (Batch(vectors[p], ids and ids[p], metadata and metadata[p]) for p in parts)


@pytest.mark.parametrize("ids", [IDS, list(range(19)), list(map(str, range(19))), None])
@pytest.mark.parametrize("suffix", ["npy", "npz", "parquet", "jsonl", "csv", "csv.gz", "npy.gz"])
def test_dense_rows_come_back_exactly(tmp_path, load, suffix, ids):
    vectors, path = awkward_vectors(), tmp_path / f"out.{suffix}"
    assert write(path, in_batches(vectors, ids, METADATA)) == len(vectors)
    found = load(path)
    assert found.rows.tobytes() == vectors.tobytes()
    assert found.ids == ids
    assert json.dumps(found.metadata, sort_keys=True) == json.dumps(METADATA, sort_keys=True)


@pytest.mark.parametrize("suffix", ["npz", "parquet", "jsonl", "csv"])
def test_sparse_rows_come_back_sparse(tmp_path, load, suffix):
    entries = [0.1, -2, 3], ([1, 1, 4], [0, 2**31 - 2, 17])
    vectors = scipy.sparse.csr_array(entries, shape=(5, 2**31 - 1), dtype=np.float32)
    write(tmp_path / f"out.{suffix}", in_batches(vectors, None, None))
    found = load(tmp_path / f"out.{suffix}")
    assert found.rows.shape == vectors.shape
    for piece in ("data", "indices", "indptr"):
        assert getattr(found.rows, piece).tolist() == getattr(vectors, piece).tolist()


@pytest.mark.parametrize("name", ["npy", "npz", "parquet", "jsonl", "csv"])
def test_one_value_under_any_name(tmp_path, load, name):
    write(tmp_path / "out", [Batch(np.array([[2.0]]), ["a"])], format=name)
    found = load(tmp_path / "out", format=name)
    assert (found.vectors, found.ids) == ([[2]], ["a"])
    assert write(tmp_path / "out", [], format=name) == 0


def test_other_programs_read_the_exports(tmp_path):
    vectors = np.eye(3, dtype=np.float32)
    write(tmp_path / "a.npy", [Batch(vectors)])
    write(tmp_path / "a.npz", [Batch(scipy.sparse.csr_array(vectors))])
    write(tmp_path / "a.parquet", [Batch(vectors[:1], [5], [{"year": 1999}])])
    assert (np.load(tmp_path / "a.npy") == vectors).all()
    assert (scipy.sparse.load_npz(tmp_path / "a.npz").toarray() == vectors).all()
    assert pq.read_table(tmp_path / "a.parquet").to_pylist() == [
        {"id": 5, "year": 1999, "vector": [1, 0, 0]}
    ]


def test_no_csv_cell_is_a_formula(tmp_path):
    write(tmp_path / "out.csv", in_batches(awkward_vectors(), IDS, METADATA))
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))} == {
        "-1.5",
        str(-(2**63)),
    }
    assert list(map(escape_cell, ["=A1", " @x", "a=b", ""])) == ["'=A1", "' @x", "a=b", ""]


def test_a_failed_export_leaves_the_old_file(tmp_path, load):
    path = tmp_path / "out.npy"
    write(path, [Batch(np.ones((1, 2)), ["old"])])
    with pytest.raises(InputError, match="3 values"):
        write(path, [Batch(np.zeros((1, 2))), Batch(np.zeros((1, 3)))])
    with pytest.raises(InputError, match="npz"):
        write(path, [Batch(scipy.sparse.eye_array(2))])
    assert sorted(file.name for file in tmp_path.iterdir()) == ["out.npy", "out.npy.rows.jsonl"]
    assert load(path).ids == ["old"]
    write(path, [Batch(np.zeros((1, 2)))])
    assert load(path).ids is None


@pytest.mark.parametrize("rows", [np.ones((2, 3)), [[1, 2]], Batch(np.ones((2, 3))), None])
def test_rows_that_are_not_in_batches_are_refused(tmp_path, rows):
    with pytest.raises(InputError, match=r"\[jlindex.Batch\(vectors\)\]"):
        write(tmp_path / "out.npy", rows)
    with pytest.raises(InputError, match="the path must name a file"):
        write(rows, tmp_path / "out.npy")
    assert not list(tmp_path.iterdir())
