import errno
from pathlib import Path

import numpy as np
import pytest

from jlindex import InputError, NotFoundError, StorageError, read


@pytest.fixture
def part(tmp_path):
    def part(name, value):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"id,x,y\n{value},{value},0\n")

    return part


def test_linked_subfolders_are_read_once(part, load, tmp_path):
    part("data/b/1.csv", 1)
    part("disk/1.csv", 2)
    part("other/1.csv", 3)
    for name, target in {
        "a": "b",
        "c": "../disk",
        "d": "../disk",
        "up": "..",
        "b/top": "..",
    }.items():
        (tmp_path / "data" / name).symlink_to(target)
    found = load(tmp_path / "data")
    assert found.ids == [1, 2]
    assert sum("link" in note for note in found.dataset.notes) == 4


def test_a_broken_link_is_reported(part, load, tmp_path):
    part("data/1.csv", 1)
    (tmp_path / "data/more").symlink_to("../unmounted")
    with pytest.raises(NotFoundError, match=r"more: the link leads to.*`skip_bad`"):
        read(tmp_path / "data")
    assert any("unmounted" in note for note in read(tmp_path / "data", skip_bad=True).notes)


def test_an_unreadable_subfolder_is_reported(part, load, tmp_path, monkeypatch):
    part("data/1.csv", 1)
    part("data/a/locked/1.csv", 2)
    list_folder = Path.iterdir

    def iterdir(folder):  # no mode keeps root out
        if folder.name == "locked":
            raise PermissionError(errno.EACCES, "Permission denied")
        return list_folder(folder)

    monkeypatch.setattr(Path, "iterdir", iterdir)
    with pytest.raises(StorageError, match=r"locked: Permission denied. Set `skip_bad`[^`]*$"):
        read(tmp_path / "data")
    found = load(tmp_path / "data", skip_bad=True)
    assert found.ids == [1]
    assert any("locked" in note for note in found.dataset.notes)


def test_data_is_not_mistaken_for_a_licence(part, load, tmp_path):
    for value, name in enumerate(["_day=1/a.csv", "license-plates.csv", "license=mit/a.csv"]):
        part(f"data/{name}", value)
    part("data/LICENSE.txt", 9)
    assert load(tmp_path / "data").ids == [0, 1, 2]


def test_rows_without_ids_know_their_file(save, load, tmp_path):
    names = ["1.npy", "2.npy"]
    for name in names:
        np.save(save(f"each/{name}", ""), [1.0, 2.0])
    expected = [{"source": name} for name in names]
    assert load(tmp_path / "each").metadata == expected
    assert load([tmp_path / "each" / name for name in names]).metadata == expected
    paths = [save("a/notes.txt", "the fox\nthe hen\n"), save("b/notes.txt", "the owl\n")]
    sources = [item["source"] for item in load(paths).metadata]
    assert sources == ["a/notes.txt", "a/notes.txt", "b/notes.txt"]


def test_numbered_shards_add_no_metadata(save, load, tmp_path):
    for name in ("part-0.npy", "part-1.npy"):
        np.save(save(f"shards/{name}", ""), np.eye(2))
    assert load(tmp_path / "shards").metadata == [None] * 4


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["01", "12"], [1, 12]),
        (["1.5", "2"], [1.5, 2.0]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["2024-01-31", "a%2Fb"], ["2024-01-31", "a/b"]),
        (["2024-01-31 10%3A00%3A00.000000000"], ["2024-01-31T10:00:00"]),
        (["__HIVE_DEFAULT_PARTITION__", "x1"], [None, "x1"]),
    ],
)
def test_partition_values_have_their_type(part, load, tmp_path, texts, values):
    for number, text in enumerate(texts):
        part(f"data/k={text}/a.csv", number)
    found = load(tmp_path / "data")
    by_id = {i: (item or {}).get("k") for i, item in zip(found.ids, found.metadata, strict=True)}
    assert repr([by_id[number] for number in range(len(texts))]) == repr(values)
    assert found.dataset.columns[-1].name == "k"


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["chroma.sqlite3", "1f/header.bin"], "Chroma.*collection.get"),
        (["_versions/1.manifest", "data/a.lance"], "Lance dataset.*to_table"),
        (["docs.lance/data/a.lance"], "LanceDB"),
        ([".zarray", "0.0"], "Zarr"),
        (["data/a.parquet", "metadata/v1.metadata.json"], "Iceberg"),
        (["index.sqlite", "beacon", "faiss-2.npz"], "jlindex index"),
    ],
)
def test_another_programs_folder_is_named(save, tmp_path, names, message):
    for name in names:
        (tmp_path / "db" / name).parent.mkdir(parents=True, exist_ok=True)
        save(f"db/{name}", "bytes")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "db")


def test_a_delta_table_is_read_only_while_all_its_files_count(part, save, load, tmp_path):
    part("table/a.csv", 1)
    save(f"table/_delta_log/{0:020}.json", '{"add": {"path": "a.csv"}}\n')
    assert load(tmp_path / "table").ids == [1]
    save(f"table/_delta_log/{1:020}.json", '{"remove": {"path": "a.csv"}}\n')
    with pytest.raises(InputError, match="Delta"):
        read(tmp_path / "table")
