"""Small indexes, and what they hold in plain Python values."""

import time

import numpy as np
import scipy.sparse

import jlindex
from tests.store.children import PATIENCE
from tests.truth import distances

WIDTH = 12
BACKENDS = ("flat", "ivf", "hnsw")
IN_FAISS = 300
"""Rows enough for an index with a fixed back end to use it."""


def vectors(count, seed=0, sparse=False):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((count, WIDTH)).astype(np.float32)
    if sparse:
        rows[:, 2:] *= rng.random((count, WIDTH - 2)) < 0.5
    return scipy.sparse.csr_array(rows) if sparse else rows


def dense(rows):
    return rows.toarray() if scipy.sparse.issparse(rows) else np.asarray(rows)


def tagged(count, first=0):
    return [
        {"n": n, "tags": ["even" if n % 2 == 0 else "odd"]} for n in range(first, first + count)
    ]


def filled(path, count=IN_FAISS, *, sparse=False, backend="ivf", **options):
    """An open index whose row n has the id n and the metadata of `tagged`."""
    index = jlindex.create(path, backend=backend, **options)
    index.add(vectors(count, sparse=sparse), metadata=tagged(count))
    return index


def contents(index):
    """Every row's id, vector and metadata, in stored order."""
    return [
        row
        for batch in index.batches()
        for row in zip(batch.ids, dense(batch.vectors).tolist(), batch.metadata, strict=True)
    ]


def assert_holds(index, expected):
    """The index is undamaged, has these rows, and its searches and filters agree with them."""
    index.check()
    assert contents(index) == expected
    assert len(index) == len(expected)
    even = [row for row in expected if "even" in row[2].get("tags", ())]
    assert index.count({"tags": "even"}) == len(even)
    if expected:
        ids, rows, metadata = zip(*expected, strict=True)
        query = np.array(rows[-1], np.float32)
        true = distances(np.array(rows), query)[0]
        hits = index.search(query, k=5)
        places = [ids.index(each) for each in hits.ids]
        assert len(hits) == min(5, len(ids))
        np.testing.assert_allclose(hits.distances, true[places], atol=1e-4)
        assert hits.metadata == [metadata[place] for place in places]
        assert index.search(query, k=1, exact=True).distances[0] == 0


def finished(index):
    """The index's info, once its background has nothing left to do."""
    deadline = time.monotonic() + PATIENCE
    while any("goes on in the background" in note for note in index.info().notes):
        assert time.monotonic() < deadline, "the background hangs"
        time.sleep(0.005)
    return index.info()


def file_of(folder, role):
    [path] = folder.glob(f"{role}-*")
    return path


def data_files(folder):
    """The size of each file that is not SQLite's, a lock or the beacon."""
    return {
        path.name: path.stat().st_size
        for path in folder.iterdir()
        if path.suffix in (".bin", ".npz")
    }
