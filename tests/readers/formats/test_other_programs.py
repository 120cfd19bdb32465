"""Files as pandas, NumPy, scipy, scikit-learn and others write them."""

import bz2
import lzma
import struct

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse
from sklearn.datasets import dump_svmlight_file

from jlindex import InputError, read, write

ROWS = np.random.default_rng(0).integers(-999, 999, (30, 4)) / 8 + 1 / 16
NAMES = [f"doc{n}" for n in range(30)]
TABLE = pd.DataFrame(ROWS, columns=["mass", "span", "age", "heat"])


@pytest.mark.parametrize("orient", ["columns", "index"])
def test_json_either_way_round(tmp_path, load, orient):
    path = tmp_path / "a.json"
    TABLE.assign(kind="k").set_axis(NAMES).to_json(path, orient=orient)
    assert (load(path).vectors, load(path).ids) == (ROWS.tolist(), NAMES)
    pd.DataFrame(ROWS.T, index=NAMES[:4]).to_json(path, orient=orient)
    with pytest.raises(InputError, match="columns may be"):
        read(path)
    assert load(path, roles={"[0-9]*": "vector"}).vectors == ROWS.T.tolist()


def test_an_index_is_no_coordinate(tmp_path, load):
    keys = [n * n + 5 for n in range(30)]
    table = TABLE.set_axis(pd.Index(keys, name="customer"))
    table[::-1].to_parquet(tmp_path / "a.parquet")
    found = load(tmp_path / "a.parquet")
    assert (found.vectors, found.ids) == (ROWS[::-1].tolist(), keys[::-1])
    table.to_csv(tmp_path / "a.csv")
    assert load(tmp_path / "a.csv").vectors == ROWS.tolist()
    pd.DataFrame(ROWS, index=NAMES).to_csv(tmp_path / "a.txt", sep=" ")
    found = load(tmp_path / "a.txt")
    assert (found.vectors, found.ids) == (ROWS.tolist(), NAMES)


def test_partitions_keep_their_column(tmp_path, load):
    TABLE.assign(shop=["a/b"] * 20 + ["c"] * 10, year=7).to_parquet(
        tmp_path, partition_cols=["shop", "year"]
    )
    found = load(tmp_path)
    assert found.vectors == ROWS.tolist()
    assert found.metadata[19:21] == [{"shop": "a/b", "year": 7}, {"shop": "c", "year": 7}]


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_true_and_false_as_coordinates(tmp_path, load, kind):
    getattr(TABLE > 0, f"to_{kind}")(tmp_path / f"a.{kind}")
    assert load(tmp_path / f"a.{kind}").vectors == (ROWS > 0).tolist()


def test_a_short_series_among_other_measurements(save):
    assert read(save("a.csv", "age,bmi,s1,s2,s3\n1.5,2.5,3.5,4.5,5.5\n")).input_dim == 5


def test_savetxt_with_comments_ids_and_labels(tmp_path, load):
    numbers = np.arange(30)
    np.savetxt(tmp_path / "a.txt", ROWS[:, :2], header="30 2", footer="end")
    assert load(tmp_path / "a.txt").vectors == ROWS[:, :2].tolist()
    np.savetxt(tmp_path / "a.txt", np.c_[numbers + 1, ROWS, numbers % 3])
    found = load(tmp_path / "a.txt")
    assert (found.vectors, found.ids) == (ROWS.tolist(), list(range(1, 31)))


def test_svmlight_that_states_its_first_column(tmp_path, load):
    rows = ROWS * [0, 1, 1, 1]
    dump_svmlight_file(rows, np.ones(30), str(tmp_path / "a.svm"), comment="mine")
    assert load(tmp_path / "a.svm").vectors == rows.tolist()


def test_numbers_that_cannot_be_read_are_not_taken_for_something_else(tmp_path):
    np.savetxt(tmp_path / "a.txt", ROWS + 1j)
    ROWS.tofile(tmp_path / "a.bin")
    TABLE.assign(embedding=list(map(bytes, ROWS))).to_parquet(tmp_path / "a.parquet")
    for name, message in {"a.txt": "complex", "a.bin": "tofile", "a.parquet": "raw bytes"}.items():
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


@pytest.mark.parametrize("code", ["007", "0xE8D4A50FFF", "-0", "1234567890123456"])
def test_a_late_code_among_whole_ids_stays_text(save, load, code):
    lines = "".join(f"{n},0.5,1.5\n" for n in range(50_000))
    assert load(save("a.csv", f"id,x,y\n{lines}{code},1,2\n")).ids[-2:] == [49_999, code]


@pytest.mark.parametrize(("ending", "packer"), [(".bz2", bz2), (".XZ", lzma)])
def test_bzip2_and_xz(tmp_path, save, load, ending, packer):
    path = tmp_path / f"a.svm{ending}"
    with packer.open(path, "wb") as file:
        dump_svmlight_file(ROWS, np.ones(30), file)
    assert load(path).vectors == ROWS.tolist()
    whole = path.read_bytes()
    for spoilt in (whole[:-30], whole[:60] + bytes(30) + whole[90:]):
        with pytest.raises(InputError, match="incomplete"):
            load(save(path.name, spoilt))
    with pytest.raises(InputError, match="gzip only"):
        write(tmp_path / f"a.csv{ending}", [])


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.coo_array])
def test_matrix_market_kinds_that_scipy_writes(tmp_path, load, wrap):
    path, counts, square = tmp_path / "a.mtx", abs(ROWS).astype("u4"), ROWS[:4] + ROWS[:4].T
    scipy.io.mmwrite(path, wrap(counts))
    assert load(path).vectors == counts.tolist()
    scipy.io.mmwrite(path, wrap(square), symmetry="hermitian")
    assert load(path).vectors == square.tolist()


@pytest.mark.parametrize("wrap", [scipy.sparse.csr_array, scipy.sparse.coo_array])
def test_a_sparse_array_of_one_dimension_is_one_row(tmp_path, load, wrap):
    scipy.sparse.save_npz(tmp_path / "a.npz", wrap(np.array([0, 2.5, 0, 1])))
    assert load(tmp_path / "a.npz").vectors == [[0, 2.5, 0, 1]]


@pytest.mark.parametrize("places", [{"row": [0, 0], "col": [3, 1]}, {"coords": [[3, 1]]}])
def test_a_coo_vector_is_read_whichever_scipy_saved_it(tmp_path, load, places):
    path, common = tmp_path / "a.npz", {"format": b"coo", "data": [1, 2.5], "_is_array": True}
    np.savez(path, shape=[4], **common, **places)
    assert load(path).vectors == [[0, 2.5, 0, 1]]
    np.savez(path, shape=[3], **common, **places)
    with pytest.raises(InputError, match="damaged"):
        load(path)


def test_files_that_only_look_like_vectors(tmp_path, save):
    save("truth.ibin", struct.pack("<8I", 2, 3, 5, 1, 9, 0, 7, 2))
    save("new.npy", b"\x93NUMPY\x04\x00" + bytes(120))
    with h5py.File(tmp_path / "sets.hdf5", "w") as file:
        file.update(train=np.arange(9), size_train=[4, 5], neighbors=np.zeros((2, 2), int))
    for name, cause in {"truth.ibin": "ibin", "new.npy": "version", "sets.hdf5": "Jaccard"}.items():
        with pytest.raises(InputError, match=f": .*{cause}"):
            read(tmp_path / name)


def test_only_bytes_are_left_out_of_parquet(tmp_path, load):
    columns = {"vector": [[1.0, 2.0]], "flags": [{"binary": True}], "image": [{"bytes": b"\xff"}]}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    assert load(tmp_path / "a.parquet").metadata == [{"flags": {"binary": True}}]


@pytest.mark.skipif(not hasattr(pa, "json_"), reason="this pyarrow has no JSON type")
def test_parquet_json_columns_are_parsed(tmp_path, load):
    columns = {"vector": [[1.0, 2.0]] * 2, "payload": pa.array(['{"n": 1}', None], pa.json_())}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    assert load(tmp_path / "a.parquet").metadata == [{"n": 1}, None]


@pytest.mark.parametrize(
    ("names", "cell"), [("x0,x1", "1.5-"), ("x0,x1", "$1.5"), ("x0,x1", "15%"), ("u,w", "(1.5)")]
)
def test_dressed_numbers_do_not_turn_a_table_into_text(save, load, names, cell):
    path = save("a.csv", f"label,{names}\n" + f"red,{cell},{cell}\n" * 3)
    with pytest.raises(InputError, match=r"line 2: column .* not a number"):
        load(path)
