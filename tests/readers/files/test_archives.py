import gc
import gzip
import io
import shutil
import struct
import tarfile
import tempfile
import zipfile
import zlib

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from PIL import Image

import jlindex
from jlindex import InputError, read
from jlindex.readers.files import archives, unpacking

ROWS = np.random.default_rng(0).integers(-99, 99, (6, 4)) / 8 + 1 / 16
TABLE = pd.DataFrame(ROWS).add_prefix("x")
CSV = TABLE.to_csv(index=False).encode()


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def hdf5(file):
    with h5py.File(file, "w") as opened:
        opened["vectors"] = ROWS


FILES = {
    "a.csv": CSV,
    "a.csv.gz": gzip.compress(CSV),
    "a.jsonl": TABLE.to_json(orient="records", lines=True).encode("utf-8-sig"),
    "a.npy": saved(lambda file: np.save(file, ROWS)),
    "by_column.npy": saved(lambda file: np.save(file, np.asfortranarray(ROWS))),
    "a.npz": saved(lambda file: np.savez(file, ROWS)),
    "a.parquet": saved(TABLE.to_parquet),
    "a.feather": saved(TABLE.to_feather),
    "a.xlsx": saved(lambda file: TABLE.to_excel(file, index=False)),
    "a.h5": saved(hdf5),
}


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


def tarred(files):
    """A str is the target of a link."""
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, data in files.items():
            info = tarfile.TarInfo(name)
            if isinstance(data, str):
                info.type, info.linkname, data = tarfile.SYMTYPE, data, b""
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return file.getvalue()


ARCHIVES = {
    ".zip": zipped,
    ".tar": tarred,
    ".tgz": lambda files: gzip.compress(tarred(files)),
    ".tar.zst": lambda files: zstd(tarred(files)),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("ending", ARCHIVES)
def test_any_format_in_an_archive(save, load, name, ending):
    files = {f"./top/{name}": FILES[name], "top/README.txt": b"a", "__MACOSX/._a.csv": b"\0"}
    assert load(save(f"data{ending}", ARCHIVES[ending](files))).vectors == ROWS.tolist()


@pytest.mark.parametrize("name", sorted(set(FILES) - {"a.csv.gz"}))
def test_any_format_under_zstd(save, load, name):
    data = FILES[name]
    two_frames = zstd(data[:50]) + zstd(data[50:])
    assert load(save(f"{name}.zst", two_frames)).vectors == ROWS.tolist()
    with pytest.raises(InputError, match="incomplete"):
        load(save(f"cut_{name}.zst", two_frames[:-9]))


@pytest.mark.parametrize("ending", ARCHIVES)
def test_an_archive_is_read_as_a_folder(save, load, ending):
    files = {f"k={n}/a.csv": f"id,x,y\n{n},1,2\n".encode() for n in range(20, 0, -1)}
    found = load(save(f"data{ending}", ARCHIVES[ending](files)))
    assert found.ids == [item["k"] for item in found.metadata] == list(range(1, 21))
    files["k=3/a.csv"] += b"99,oops,2\n"
    with pytest.raises(InputError, match=rf"bad{ending}.k=3.a\.csv: line 3"):
        load(save(f"bad{ending}", ARCHIVES[ending](files)))


def test_npy_files_in_a_zip_are_arrays_or_parts(save, load):
    labels = saved(lambda file: np.save(file, np.arange(6)))
    one = load(save("a.zip", zipped({"x.npy": FILES["a.npy"], "y.npy": labels})))
    assert one.metadata[5] == {"y": 5}
    parts = zipped({"part-0.npy": FILES["a.npy"], "part-1.npy": FILES["a.npy"]})
    assert load(save("b.zip", parts)).vectors == ROWS.tolist() * 2


def test_a_folder_of_archives(save, load, tmp_path):
    for name in ("0.tar", "1.tar"):
        save(f"shards/{name}", tarred({"a.csv": CSV}))
    assert load(tmp_path / "shards").vectors == ROWS.tolist() * 2


def test_a_stream_needs_no_copy_and_a_copy_goes_with_its_dataset(save, scratch):
    stream = read(save("a.tgz", ARCHIVES[".tgz"]({"a.csv": CSV})))
    assert stream.count == 6 and not list(scratch.iterdir())
    dataset = read(save("b.zip", zipped({"a.parquet": FILES["a.parquet"]})))
    fitted = dataset.with_layout(dataset.layout)
    assert len(list(scratch.iterdir())) == 1
    del dataset
    gc.collect()
    with jlindex.create() as index:
        assert len(index.add(fitted)) == 6
    del fitted
    gc.collect()
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("ending", ARCHIVES)
def test_names_never_reach_the_disk(save, load, tmp_path, ending):
    with pytest.raises(InputError, match="leads out of the archive"):
        read(save(f"up{ending}", ARCHIVES[ending]({"../out.parquet": FILES["a.parquet"]})))
    absolute = {str(tmp_path / "out.parquet"): FILES["a.parquet"]}
    assert load(save(f"root{ending}", ARCHIVES[ending](absolute))).vectors == ROWS.tolist()
    assert not (tmp_path / "out.parquet").exists()


def test_a_link_reaches_only_the_archives_own_files(save, load):
    assert load(save("a.tar", tarred({".blob": CSV, "d/a.csv": "../.blob"}))).dataset.count == 6
    with pytest.raises(InputError, match="not a file of the archive"):
        read(save("b.tar", tarred({"a.csv": str(save("mine.csv", CSV))})))


@pytest.mark.parametrize("ending", ARCHIVES)
def test_a_cut_archive_is_refused(save, load, ending):
    whole = ARCHIVES[ending]({"1.csv": CSV, "2.csv": CSV})
    for size in (1024, 1100, 1600) if ending == ".tar" else (len(whole) // 2, len(whole) - 4):
        with pytest.raises(InputError, match="incomplete"):
            load(save(f"{size}{ending}", whole[:size]))


def test_the_limits(save, scratch, monkeypatch):
    monkeypatch.setattr(unpacking, "ALWAYS_UNPACKED_BYTES", 1000)
    zeros = b"PAR1\x15" + bytes(4_000_000)
    for name, data in {
        "a.zip": zipped({"a.parquet": zeros}),
        "a.tgz": ARCHIVES[".tgz"]({"a.parquet": zeros}),
        "a.parquet.zst": zstd(zeros),
    }.items():
        with pytest.raises(InputError, match="more than 500 times its size"):
            read(save(name, data))
    assert not list(scratch.iterdir())
    with pytest.raises(InputError, match="inside another"):
        read(save("nested.zip", zipped({"a.tar": tarred({"a.csv": CSV})})))
    monkeypatch.setattr(archives, "MAX_MEMBERS", 1)
    for ending, pack in ARCHIVES.items():
        with pytest.raises(InputError, match="more than 1 members"):
            read(save(f"two{ending}", pack({"1.csv": CSV, "2.csv": CSV})))


def zip_of(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members:
            archive.writestr(name, content)
    return path


def marked_as_folder(name, attributes):
    member = zipfile.ZipInfo(name)
    member.external_attr = attributes
    return member


@pytest.mark.parametrize(
    "folder",
    [
        "data\\2024\\",
        "./data/2024/",
        "data/2024",
        marked_as_folder("data/empty", 0x10),
        marked_as_folder("data/empty", 0o40755 << 16),
    ],
    ids=["PowerShell", "dotted", "unmarked", "DOS", "Unix"],
)
def test_a_folder_is_one_however_a_zip_lists_it(tmp_path, load, folder):
    members = [("data\\a.csv", CSV), (folder, ""), ("data\\2024\\q1\\b.csv", CSV)]
    found = load(zip_of(tmp_path / "a.zip", members))
    assert found.vectors == ROWS.tolist() * 2
    assert not any("left out" in note for note in found.dataset.notes)


@pytest.mark.parametrize("kind", ["zip", "gztar"])
@pytest.mark.parametrize(("format", "ending"), [("images", "png"), ("documents", "md")])
def test_an_archive_of_media_needs_no_top_folder(save, load, tmp_path, kind, format, ending):
    picture = saved(lambda file: Image.new("RGB", (4, 4)).save(file, "PNG"))
    (tmp_path / "all").mkdir()
    for label in ("cat", "dog"):
        save(f"all/{label}/a.{ending}", picture if format == "images" else f"About a {label}.")
    found = load(shutil.make_archive(tmp_path / "pets", kind, tmp_path / "all"), format=format)
    assert [each["source"] for each in found.metadata] == [f"cat/a.{ending}", f"dog/a.{ending}"]


@pytest.mark.parametrize("writer", ["macOS", "WinRAR", "DOS"])
def test_the_names_in_a_zip_without_the_flag_for_utf8(tmp_path, load, writer):
    written = {"macOS": "café".encode(), "WinRAR": b"caf_", "DOS": "café".encode("cp437")}[writer]
    member = zipfile.ZipInfo("Q" * len(written) + ".csv")
    if writer == "WinRAR":
        field = struct.pack("<BI", 1, zlib.crc32(b"caf_.csv")) + "café.csv".encode()
        member.extra = struct.pack("<HH", 0x7075, len(field)) + field
    path = zip_of(tmp_path / "a.zip", [(member, CSV), ("tea.csv", CSV)])
    path.write_bytes(path.read_bytes().replace(member.filename.encode(), written + b".csv"))
    assert load(path).metadata[0] == {"source": "café.csv"}


def test_a_zip_that_was_ready_to_be_split(tmp_path, save, load):
    whole = zip_of(tmp_path / "a.zip", [("a.csv", CSV)]).read_bytes()
    assert load(save("b.zip", b"PK00" + whole)).vectors == ROWS.tolist()


def test_a_tar_with_a_link_to_a_link_and_an_old_mark_for_folders(tmp_path, load):
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        archive.addfile(tarfile.TarInfo("empty.csv/"))
        for name, target in (("a.csv", "b.csv"), ("b.csv", "c.csv")):
            link = tarfile.TarInfo(name)
            link.type, link.linkname = tarfile.SYMTYPE, target
            archive.addfile(link)
        member = tarfile.TarInfo("c.csv")
        member.size = len(CSV)
        archive.addfile(member, io.BytesIO(CSV))
    assert load(tmp_path / "a.tar").vectors == ROWS.tolist() * 3
