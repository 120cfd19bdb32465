"""Originals that are stored as float16, uint8 or int8."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
import scipy.sparse
from click.testing import CliRunner

import jlindex
from jlindex.checks.vectors import inverse_norms
from jlindex.cli import main
from jlindex.engine import kernel, make_space
from jlindex.engine.row_lists import RowLists
from jlindex.store import state

DTYPES = ("float16", "uint8", "int8")
pytestmark = pytest.mark.usefixtures("rough_tuning")


def rows_for(dtype, count=50, width=37):
    rng = np.random.default_rng(count)
    if dtype == "float16":
        return rng.standard_normal((count, width), np.float32)
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, limits.max + 1, (count, width)).astype(np.float32)


def true_distances(rows, query, metric):
    rows, query = rows.astype(float), query.astype(float)
    if metric == "l2":
        return np.linalg.norm(rows - query, axis=1)
    products = rows @ query
    lengths = np.linalg.norm(rows, axis=1) * np.linalg.norm(query)
    return -products if metric == "ip" else 1 - products / lengths


def stored_vectors(index):
    return np.concatenate([batch.vectors for batch in index.batches()])


@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("name", kernel.available())
def test_every_kernel_gives_the_true_distances(monkeypatch, name, dtype, metric):
    monkeypatch.setenv(kernel.VARIABLE, name)
    stored = rows_for(dtype).astype(dtype)
    space = make_space(stored, inverse_norms(stored), metric)
    queries = np.vstack([rows_for("float16", 4) * 20, stored[:1].astype(np.float32)])
    true = np.array([true_distances(stored, query, metric) for query in queries])
    points, every = space.as_points(queries), np.arange(len(stored))
    found = space.distances(space.scores(points, RowLists.repeated(every, len(queries))))
    np.testing.assert_allclose(found, true.ravel(), rtol=1e-5, atol=1e-6 * np.abs(true).max())
    assert space.nearest(points, 3, every).rows.tolist() == true.argsort()[:, :3].tolist()


@pytest.mark.parametrize("name", kernel.available())
def test_every_float16_is_read_exactly(monkeypatch, name):
    monkeypatch.setenv(kernel.VARIABLE, name)
    values = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
    finite = values[np.isfinite(values)]
    stored = np.zeros((len(finite), 16), np.float16)
    stored[:, 3] = finite
    space, every = make_space(stored, inverse_norms(stored), "ip"), np.arange(len(stored))
    scores = space.scores(np.ones((1, 16), np.float32), RowLists.of([every]))
    np.testing.assert_array_equal(-scores, finite)
    table = make_space(values.reshape(-1, 64), np.ones(1024, np.float32), "ip")
    np.testing.assert_array_equal(table.rows(np.arange(1024)).ravel(), values)


@pytest.mark.parametrize("dtype", DTYPES)
def test_rows_come_back_as_stored_through_every_way(tmp_path, dtype):
    rows = rows_for(dtype, 400)
    stored = rows.astype(dtype).astype(np.float32)
    with jlindex.create(tmp_path / "index", dtype=dtype, backend="ivf") as index:
        index.add(rows, range(400))
        assert index.info().vector_bytes == rows.size * np.dtype(dtype).itemsize
        index.upsert(rows[:5], range(5))
        assert index.info().vector_bytes == rows.size * np.dtype(dtype).itemsize
        index.delete([0])
        index.compact()
        index.backup(tmp_path / "copy")
    with jlindex.open(tmp_path / "copy") as copy:
        copy.check()
        assert (copy.info().settings.dtype, copy.info().backend) == (dtype, "ivf")
        [record] = copy.get([7])
        assert record.vector.dtype == np.float32
        assert record.vector.tolist() == stored[7].tolist()
        true = np.sort(true_distances(stored[1:], stored[7], "l2"))
        np.testing.assert_allclose(copy.neighbors(7, 3, exact=True).distances, true[1:4], rtol=1e-5)
        assert copy.search(stored[7], None, radius=true[3:5].mean()).ids[0] == 7
        assert copy.search(stored[7], 3, diversity=0.5).ids[0] == 7
        assert copy.evaluate().recall > 0.9
        assert not len(copy.duplicates())
        jlindex.write(tmp_path / "rows.npy", copy.batches())
    np.testing.assert_array_equal(np.load(tmp_path / "rows.npy"), stored[1:])


@pytest.mark.parametrize(
    ("dtype", "value"),
    [("uint8", 256), ("uint8", -1), ("uint8", 0.5), ("int8", 128), ("float16", -7e4)],
)
def test_a_value_that_does_not_fit_is_refused_by_row(dtype, value):
    good, bad = rows_for(dtype), rows_for(dtype)
    bad[3, 2] = value
    with jlindex.create(dtype=dtype) as index:
        with pytest.raises(jlindex.InputError, match=f"row 53 has {value}.* column 2.*'{dtype}'"):
            index.add(iter([jlindex.Batch(good), jlindex.Batch(bad)]))
        assert (len(index), index.info().vector_bytes) == (0, 0)


def test_what_a_smaller_type_would_lose_is_refused():
    with jlindex.create(dtype="float16") as index:
        index.add([[0, 0], [1, 1e-9]])
        with pytest.raises(jlindex.InputError, match="row 0 has 1e-09 in column 1"):
            index.add([[0, 1e-9]])
    with jlindex.create(dtype="uint8") as index, pytest.raises(jlindex.InputError, match="sparse"):
        index.add(scipy.sparse.eye_array(3, format="csr"))
    with pytest.raises(jlindex.InputError, match="keep_originals"):
        jlindex.create(dtype="float16", keep_originals=False, dim=4)


def test_build_converts_all_or_nothing():
    rows = rows_for("uint8", 300)
    rows[100, 0] = 0.25
    with jlindex.create(backend="ivf") as index:
        index.add(rows, [f"r{n}" for n in range(300)], [{"n": n} for n in range(300)])
        before = index.info()
        with pytest.raises(jlindex.InputError, match=r"the row 'r100' has 0\.25"):
            index.build(dtype="uint8", target_recall=0.9)
        assert index.info() == before
        index.delete(["r100"])
        for dtype, size in (("uint8", 1), ("float16", 2), ("float32", 4)):
            info = index.build(dtype=dtype)
            assert (info.settings.dtype, info.vector_bytes) == (dtype, 299 * 37 * size)
            np.testing.assert_array_equal(stored_vectors(index), np.delete(rows, 100, axis=0))
            assert index.search(rows[200], 1, where={"n": {"$gt": 5}}).ids == ["r200"]
            index.check()


@pytest.mark.parametrize("late", [7.0, 7.5])
def test_rows_that_come_during_a_conversion_are_converted_or_stop_it(tmp_path, late):
    with jlindex.create(tmp_path) as index, jlindex.open(tmp_path) as other:
        index.add(rows_for("uint8"))

        def add_meanwhile(progress):
            if progress.stage == "saving" and len(other) == 50:
                other.add(np.full((1, 37), late))

        if late % 1:
            with pytest.raises(jlindex.InputError, match="the row 50 has"):
                index.build(dtype="uint8", progress=add_meanwhile)
        else:
            index.build(dtype="uint8", progress=add_meanwhile)
        assert other.info().settings.dtype == ("float32" if late % 1 else "uint8")
        assert other.get([50])[0].vector.tolist() == [late] * 37
        other.check()


def test_only_another_dtype_bars_earlier_releases(tmp_path, monkeypatch):
    with jlindex.create(tmp_path / "a") as index, jlindex.create(tmp_path / "b", dtype="int8"):
        index.add(rows_for("int8"))
        with closing(sqlite3.connect(tmp_path / "a" / "index.sqlite")) as database:
            assert "dtype" not in database.execute("SELECT document FROM state").fetchone()[0]
        index.build(dtype="int8")
        with monkeypatch.context() as earlier:
            earlier.setattr(state, "FEATURES", state.FEATURES - {"dtype"})
            for name in "ab":
                with pytest.raises(jlindex.NewerFormatError, match="'dtype'"):
                    jlindex.open(tmp_path / name)
        index.build(dtype="float32")
    monkeypatch.setattr(state, "FEATURES", state.FEATURES - {"dtype"})
    jlindex.open(tmp_path / "a").close()


def test_the_command_line_says_when_a_smaller_type_would_do(tmp_path):
    def run(*words):
        result = CliRunner().invoke(main, list(map(str, words)))
        assert result.exit_code == 0, result.output
        return " ".join(result.output.split())

    np.save(small := tmp_path / "small.npy", rows_for("uint8").astype(np.uint8))
    np.save(usual := tmp_path / "usual.npy", rows_for("uint8"))
    assert "--dtype uint8 stores them exactly" in run("describe", small)
    assert "--dtype uint8 stores them exactly" in run("build", tmp_path / "a", small)
    assert "--dtype" not in run("build", tmp_path / "b", usual)
    assert "values, as uint8" in run("build", tmp_path / "a", "--dtype", "uint8")
