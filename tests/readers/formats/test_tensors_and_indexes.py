"""safetensors and FAISS files, as their own libraries write them, and files that stay unread."""

import gzip
import pickle
import zipfile

import faiss
import ml_dtypes
import numpy as np
import pytest
import safetensors.numpy

from jlindex import InputError, read

ROWS = np.random.default_rng(0).integers(-99, 99, (80, 8)).astype("f4")


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "i1", ml_dtypes.bfloat16])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_safetensors(save, load, dtype, pack):
    tensors = {"ids": np.arange(80) * 3, "embeddings": ROWS.astype(dtype), "bias": np.eye(2)}
    data = safetensors.numpy.save(tensors, {"format": "pt"})
    found = load(save("model", pack(data)))
    assert (found.vectors, found.ids) == (ROWS.tolist(), list(range(0, 240, 3)))
    assert load(save("model", pack(data)), key="bias").vectors == [[1, 0], [0, 1]]
    with pytest.raises(InputError, match="incomplete"):
        load(save("a.safetensors", pack(data[:-300])))


def saved_index(path, recipe, ids=None):
    index = faiss.index_factory(8, recipe)
    index.train(ROWS)
    index.add(ROWS) if ids is None else index.add_with_ids(ROWS, ids)
    faiss.write_index(index, str(path))
    return path


@pytest.mark.parametrize("recipe", ["Flat", "HNSW8", "IVF2,Flat", "SQ8,RFlat", "PCA4,Flat,RFlat"])
@pytest.mark.parametrize("name", ["a.faiss", "a.index", "a.bin"])
def test_a_faiss_index_that_keeps_its_vectors(tmp_path, save, load, recipe, name):
    path = saved_index(tmp_path / name, recipe)
    found = load(path)
    assert (found.vectors, found.ids) == (ROWS.tolist(), None)
    with pytest.raises(InputError, match="incomplete"):
        read(save(name, path.read_bytes()[:-50]))


@pytest.mark.parametrize("recipe", ["IDMap,Flat", "IDMap2,HNSW8", "IVF2,Flat", "IDMap,IVF2,Flat"])
@pytest.mark.parametrize("ids", [np.arange(80)[::-1].copy(), np.arange(80) * 7 % 83 + 1000])
def test_each_faiss_vector_keeps_its_id(tmp_path, load, recipe, ids):
    found = load(saved_index(tmp_path / "a.faiss", recipe, ids))
    by_id = dict(zip(found.ids or range(80), found.vectors, strict=True))
    assert [by_id[number] for number in ids] == ROWS.tolist()


@pytest.mark.parametrize("recipe", ["SQ8", "SQfp16", "IVF2,SQ8", "HNSW8,SQ8", "PCA4,Flat", "LSH"])
def test_a_faiss_index_that_does_not(tmp_path, recipe):
    with pytest.raises(InputError, match="cannot be recovered exactly"):
        read(saved_index(tmp_path / "a.faiss", recipe))


@pytest.mark.parametrize(
    "ending", ["npy", "parquet", "fvecs", "h5", "zip", "safetensors", "csv.gz"]
)
def test_what_came_in_place_of_a_file_is_named(save, ending):
    pointer = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'ab' * 32}\nsize 9\n"
    with pytest.raises(InputError, match="git lfs pull"):
        read(save(f"a.{ending}", pointer))
    with pytest.raises(InputError, match="web page"):
        read(save(f"a.{ending}", "<!DOCTYPE html>\n<html><body>Not found</body></html>"))


def test_a_pickle_is_named_whatever_its_name(tmp_path, save):
    with zipfile.ZipFile(tmp_path / "a.pt", "w") as archive:
        archive.writestr("a/data.pkl", pickle.dumps(1))
    with pytest.raises(InputError, match=r"torch\.load"):
        read(tmp_path / "a.pt")
    with pytest.raises(InputError, match="pickle"):
        read(save("a.npy", pickle.dumps(ROWS)))
