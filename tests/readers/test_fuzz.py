"""Damaged files give rows that pass the index's checks, or a jlindex error, in little memory."""

import gzip
import io
import json
import os
import random
import struct
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pyarrow as pa
import pytest
import safetensors.numpy
import scipy.sparse

from jlindex.checks.vectors import as_rows
from jlindex.errors import InputError
from jlindex.readers import read

ROUNDS = int(os.environ.get("JLINDEX_FUZZ_ROUNDS", "120"))
MATRIX = np.arange(1, 13, dtype="<f4").reshape(3, 4)
PIECES = [
    b"\n",
    b"\0",
    b'"',
    b",",
    b" ",
    b"-",
    b"9" * 12,
    b"\xff" * 4,
    b"[",
    b"{",
    b":",
    b"nan",
    b"#",
    b"\t",
]


def saved(write, array):
    file = io.BytesIO()
    write(file, array)
    return file.getvalue()


def write_stream(file, table):
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write_table(table)


def write_tar(file, data):
    with tarfile.open(fileobj=file, mode="w") as archive:
        member = tarfile.TarInfo("a.csv")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))


def write_zip(file, data):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), data, zipfile.ZIP_DEFLATED)


SEEDS = {
    "a.npy": saved(np.save, MATRIX),
    "a.npz": saved(scipy.sparse.save_npz, scipy.sparse.csr_array(MATRIX)),
    "a.fvecs": b"".join(struct.pack("<i", 4) + row.tobytes() for row in MATRIX),
    "a.fbin": struct.pack("<II", 3, 4) + MATRIX.tobytes(),
    "a.idx": struct.pack(">4B3I", 0, 0, 8, 3, 3, 2, 2) + bytes(12),
    "a.bin": b"3 4\n" + b"".join(b"w " + row.tobytes() + b"\n" for row in MATRIX),
    "a.vec": b"2 3\nthe 1 2.5 3\nof it 4 5 -6e-1\n",
    "glove.txt": b"the 1 2.5 3\nof 4 5 -6e-1\n",
    "a.svm": b"1 qid:2 1:0.5 7:2 # c\n-1 3:1\n",
    "a.mtx": b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 1 0.5\n3 2 4\n",
    "dense.mtx": b"%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n4\n",
    "a.csv": b'Title\nid,name,x0,x1\n1,"a, b",1.5,2\n2,c,3,4\n',
    "cell.csv": b'id;v\n1;"[1. 2.\n 3.]"\n2;[4, 5, 6]\n',
    "export.csv": b'id,n,jlindex_vector\n\'1,[1],"{""indices"":[1],""values"":[2],""size"":3}"\n',
    "a.json": b'[{"id": 1, "vector": [1, 2], "m": {"a": [null]}},\n{"id": 2, "vector": [3, 4]}]',
    "object.json": b'{"ids": ["a", "b"], "embeddings": [[1, 2], [3, 4]]}',
    "a.jsonl": b'{"vector": {"indices": [0, 5], "values": [1, 2]}}\n{"vector": [1], "a": 1}\n',
    "nested.jsonl": b'{"id": 1, "r": {"d": [{"e": [1.5, 2, 3]}, {"e": "AAAAPwAAgD4AAMC/"}]}}\n' * 2,
    "answer.json": b'{"ids": ["a", "b"], "out": {"float": [[1.5, 2], [3, 4]]}, "n": {"0": 1}}',
    "a.safetensors": safetensors.numpy.save({"e": MATRIX, "id": np.arange(3)}),
    "a.arrow": saved(write_stream, pa.table({"id": [*"abc"], "out": [{"e": r} for r in MATRIX]})),
    "a.tar": saved(write_tar, b"a,b\n1,2\n")[:2048],
    "a.zip": saved(write_zip, b"a,b\n1,2\n"),
    "a.csv.zst": pa.compress(b"a,b\n1,2\n3,4\n", "zstd", asbytes=True),
    "a.csv.gz": gzip.compress(b"a,b\n1,2\n3,4\n", mtime=0),
}


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        new = rng.choice([b"", rng.randbytes(1), rng.choice(PIECES), data[at // 2 : at]])
        data[at : at + rng.choice([0, 1, len(new), len(new), 200])] = new
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SEEDS)
def test_damage_never_crashes(save, name):
    assert list(read(save(name, SEEDS[name])))
    rng = random.Random(name)
    for _ in range(ROUNDS):
        try:
            dataset = read(save(name, damaged(SEEDS[name], rng)), skip_bad=rng.random() < 0.5)
            batches = [dataset.preview(2), *dataset]
        except InputError as error:
            assert name in str(error)
            continue
        for batch in batches[1:]:
            count = as_rows(batch.vectors, width=dataset.layout.input_dim).shape[0]
            assert len(batch.ids or range(count)) == len(batch.metadata or range(count)) == count
            json.dumps(batch.metadata, allow_nan=False, ensure_ascii=False).encode()


HUGE = {
    "rows.npy": SEEDS["a.npy"].replace(b"(3, 4), }" + b" " * 11, b"(300000000000, 4), }"),
    "header.npy": b"\x93NUMPY\x02\x00\xff\xff\xff\x7f{",
    "a.fvecs": struct.pack("<i", 2**31 - 1) + bytes(8),
    "a.fbin": struct.pack("<II", 2**32 - 1, 2**20) + bytes(8),
    "a.idx": struct.pack(">4B3I", 0, 0, 14, 3, 2**32 - 1, 1000, 1000),
    "a.bin": b"99999999999 1000000\nw \0\0\0\0",
    "a.vec": b"99999999999 999999999\nw 1 2\n",
    "entries.mtx": b"%%MatrixMarket matrix coordinate real general\n9 9 99999999999\n1 1 1\n",
    "rows.mtx": b"%%MatrixMarket matrix coordinate real general\n99999999999 9 1\n1 1 1\n",
    "dense.mtx": b"%%MatrixMarket matrix array real symmetric\n999999 999999\n1\n",
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", HUGE)
def test_a_huge_claim_is_not_allocated(save, name, pack):
    path = save(name, pack(HUGE[name]))
    tracemalloc.start()
    try:
        with pytest.raises(InputError):
            list(read(path))
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()
