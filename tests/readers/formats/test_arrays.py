import gzip
import io
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from jlindex.errors import InputError
from jlindex.readers import dataset, read

MATRIX = np.random.default_rng(0).integers(0, 4, (7, 6)) * np.array([1, 0, 1, 1, 1, 1])


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(dataset, "CHUNK_ROWS", 3)


def saved(write, *arrays, **named):
    file = io.BytesIO()
    write(file, *arrays, **named)
    return file.getvalue()


def vecs(dtype):
    return b"".join(struct.pack("<i", 6) + row.astype(dtype).tobytes() for row in MATRIX)


STREAMS = {
    "a.npy": saved(np.save, MATRIX.astype(">f8")),
    "fortran.npy": saved(np.save, np.asfortranarray(MATRIX.astype("f2"))),
    "images.npy": saved(np.save, np.asfortranarray(MATRIX.reshape(7, 2, 3))),
    "a.fvecs": vecs("<f4"),
    "a.ivecs": vecs("<i4"),
    "a.BVECS": vecs("u1"),
    "a.fbin": struct.pack("<II", 7, 6) + MATRIX.astype("<f4").tobytes(),
    "a.u8bin": struct.pack("<II", 7, 6) + MATRIX.astype("u1").tobytes(),
    "a-idx3-ubyte": struct.pack(">4B3I", 0, 0, 8, 3, 7, 2, 3) + MATRIX.astype("u1").tobytes(),
    "dense.mtx": saved(scipy.io.mmwrite, MATRIX),
    "sparse.mtx": saved(scipy.io.mmwrite, scipy.sparse.csc_array(MATRIX)),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", STREAMS)
def test_matrices_whole_and_cut_short(save, load, name, packed):
    pack, suffix = (gzip.compress, ".gz") if packed else (bytes, "")
    found = load(save(name + suffix, pack(STREAMS[name])))
    assert found.vectors == MATRIX.tolist()
    assert (len(found.batches), found.dataset.count, found.ids) == (3, 7, None)
    with pytest.raises(InputError, match="incomplete"):
        load(save(name + suffix, pack(STREAMS[name][:-9])))


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "bsr", "dia"])
def test_scipy_matrices_stay_sparse(save, load, kind):
    matrix = scipy.sparse.coo_array(MATRIX).asformat(kind)
    found = load(save("a.npz", saved(scipy.sparse.save_npz, matrix)))
    assert scipy.sparse.issparse(found.rows)
    assert found.vectors == MATRIX.tolist()


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.coo_array])
@pytest.mark.parametrize(("symmetry", "sign"), [("symmetric", 1), ("skew-symmetric", -1)])
def test_symmetric_matrices_are_mirrored(save, load, wrap, symmetry, sign):
    square = MATRIX[:6] + sign * MATRIX[:6].T
    path = save("a.mtx", saved(scipy.io.mmwrite, wrap(square), symmetry=symmetry))
    assert load(path).vectors == square.tolist()


def test_an_archive_gives_images_ids_and_labels(save, load):
    arrays = {"pictures": MATRIX.reshape(7, 2, 3), "IDs": list("abcdefg"), "y": np.arange(7)}
    found = load(save("a.npz", saved(np.savez_compressed, **arrays, classes=[1, 2])))
    assert (found.vectors, found.ids) == (MATRIX.tolist(), list("abcdefg"))
    assert found.metadata == [{"y": row} for row in range(7)]
    assert found.dataset.layout.image_shape == (2, 3)


def test_two_tables_need_a_key(save, load):
    path = save("a.npz", saved(np.savez, left=MATRIX, right=-MATRIX))
    with pytest.raises(InputError, match="`key`"):
        read(path)
    with pytest.raises(InputError, match="did you mean 'right'"):
        read(path, key="rihgt")
    assert load(path, key="right").vectors == (-MATRIX).tolist()


def test_objects_are_never_unpickled(save, tmp_path):
    class Marks:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    with pytest.raises(InputError, match="not numbers"):
        read(save("a.npy", saved(np.save, np.array([[Marks()]]))))
    assert not (tmp_path / "unpickled").exists()


def test_ann_benchmarks_layout(tmp_path, load):
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file.update(
            train=MATRIX, test=MATRIX[:2], neighbors=[[0, 3], [1, 2]], distances=np.ones((2, 2))
        )
        file["names"] = list("abcdefé")
        file.attrs["distance"] = "angular"
    found = load(tmp_path / "a.hdf5")
    assert (found.vectors, found.metadata[6]) == (MATRIX.tolist(), {"names": "é"})
    truth = found.dataset.ground_truth()
    assert truth.queries.tolist() == MATRIX[:2].tolist()
    assert (truth.neighbors.tolist(), truth.metric) == ([[0, 3], [1, 2]], "cosine")
    assert read(tmp_path / "a.hdf5", key="test").ground_truth() is None


def test_side_files_stay_aligned_when_rows_are_skipped(save, load):
    path = save("a.npy", saved(np.save, np.where(np.arange(7)[:, None] == 4, np.nan, MATRIX)))
    ids = save("ids.txt", "".join(f"00{row}\n" for row in range(7)))
    table = save("rows.csv", "kind,n\n" + "".join(f"k,{row}\n" for row in range(7)))
    found = load(path, ids_file=ids, metadata_file=table, roles={"kind": "ignored"}, skip_bad=True)
    assert found.ids == ["000", "001", "002", "003", "005", "006"]
    assert found.metadata == [{"n": row} for row in (0, 1, 2, 3, 5, 6)]
    assert "row 4" in found.dataset.skipped.causes[0]


def test_idx_labels_as_a_side_file(save, load):
    labels = save("labels-idx1-ubyte", struct.pack(">4BI", 0, 0, 8, 1, 7) + bytes(range(7)))
    found = load(save("images", STREAMS["a-idx3-ubyte"]), metadata_file=labels)
    assert found.metadata == [{"label": row} for row in range(7)]


@pytest.mark.parametrize("count", [6, 8])
@pytest.mark.parametrize("name", ["a.fvecs", "a.fvecs.gz"])
def test_a_side_file_of_another_length_is_refused(save, load, name, count):
    path = save(name, gzip.compress(vecs("<f4")) if name.endswith("gz") else vecs("<f4"))
    with pytest.raises(InputError, match="side file has"):
        load(path, ids_file=save("ids.json", str(list(range(count)))))


@pytest.mark.parametrize(("last", "cause"), [("3 1 1", "outside"), ("1 x 1", "not an entry")])
def test_a_late_fault_of_matrix_market_has_its_line(save, load, last, cause):
    start = "%%MatrixMarket matrix coordinate real general\n% about\n2 2 50001\n\n% more\n"
    body = start + "1 2 0.25\n" * 50_000
    assert load(save("a.mtx", body + "2 1 3\n")).vectors == [[0, 12_500], [3, 0]]
    with pytest.raises(InputError, match=f"line 50006: .*{cause}"):
        load(save("a.mtx", f"{body}{last}\n"))
