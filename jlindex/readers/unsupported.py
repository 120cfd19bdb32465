"""Files and folders that jlindex cannot read: what each is, and how to get at its vectors."""

import re
from collections.abc import Collection

from jlindex.errors import InputError
from jlindex.readers.files.members import FilePath

_PICKLE = "a pickle, which could run code: load it yourself, and save it as npy or Parquet"
_PYTORCH = (
    "a PyTorch file, a pickle that could run code: load it with torch.load, and give the tensor "
    "to `add`, or save it with safetensors.torch.save_file"
)
_LANCE = (
    "a Lance dataset: export it with "
    "pyarrow.parquet.write_table(lance.dataset(FOLDER).to_table(), 'rows.parquet')"
)
_CHROMA = (
    "a Chroma database: save collection.get(include=['embeddings', 'metadatas', 'documents']) "
    "as JSON, with its embeddings as lists"
)
_TABLE_FORMAT = (
    "{} table, whose folder also keeps the files of deleted rows: "
    "read it with its own library, and save it as Parquet"
)

# Each pattern is matched against the first bytes of a file.
_SIGNATURES = {
    rb"version https://git-lfs": "a Git LFS pointer: run git lfs pull to fetch the data",
    rb"(?i)\s*<(!doctype html|html)[\s>]": (
        "a web page. If a download failed, fetch it again; for its text, set `format` to documents"
    ),
    rb"\xba\x16\x4f\x2f": "a fastText model: read its .vec file instead",
    rb"SQLite format 3": "an SQLite database: export its table as CSV",
    rb"(?s).{8}DUCK": "a DuckDB database: export its table with COPY ... TO 'rows.parquet'",
    rb"MATLAB \d\.\d MAT": "a MATLAB file: save its matrix as npy or CSV",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18": "compressed with 7-Zip, RAR or LZ4: unpack it first",
    rb"\x80\x02\x8a\x0a\x6c\xfc\x9c": _PYTORCH,
    rb"\x80[\x02\x03]|\x80[\x04\x05]\x95": _PICKLE,
    rb"Obj\x01": "an Avro file: save its rows as Parquet or JSON Lines",
    rb"ORC[\x00-\x1f]": "an ORC file: read it with pyarrow.orc, and save it as Parquet",
    rb"GGUF[\x01-\x09]\0": "a GGUF model, not a table of vectors: save the vectors it gives as npy",
    rb"RD[AX][23]\n|X\n\0\0\0": "an R data file: save its table with write.csv",
    rb"(?i)(\xef\xbb\xbf)?(%.*\n|\r?\n)*@relation\s": (
        "an ARFF file: read it with scipy.io.arff.loadarff, and save it as CSV"
    ),
}
_ENDINGS = {
    ".lance": _LANCE,
    ".ann": "an Annoy index: save the rows from get_item_vector as npy",
    ".usearch": "a USearch index: save its `vectors` as npy, and its `keys` as `ids_file`",
    ".tfrecord": "a TFRecord file: parse it with TensorFlow, and save the vectors as npy",
}
# Each key has the names, or the endings, that mark such a folder when all are in it.
_FOLDERS = {
    ("chroma.sqlite3",): _CHROMA,
    ("data_level0.bin", "header.bin"): f"part of {_CHROMA}",
    ("_versions", "data"): _LANCE,
    (".lance",): f"a LanceDB database. Each .lance folder in it is {_LANCE}",
    ("collection", "meta.json"): "a Qdrant database: save the points from scroll as JSON Lines",
    (".zarray",): "a Zarr array: give zarr.open(FOLDER)[:] to `add`, or save it as npy",
    (".zgroup",): "a Zarr group: give one of its arrays to `add`, or save it as npy",
    ("zarr.json",): "a Zarr store: give its array to `add`, or save it as npy",
    (".hoodie",): _TABLE_FORMAT.format("a Hudi"),
    ("index.sqlite", "beacon"): "a jlindex index: open it with jlindex.open, or export it",
}
_DELTA_CHANGE = re.compile(rb'"remove"\s*:|"deletionVector"\s*:\s*\{|"delta\.columnMapping\.id')


def refuse_file(name: str, start: bytes, *, least: int = 0) -> None:
    """Raise if the file is of a known kind, by a signature of at least so many bytes."""
    for signature, what in _SIGNATURES.items():
        if (found := re.match(signature, start)) and found.end() >= least:
            raise InputError(f"this is {what}")
    for ending, what in _ENDINGS.items():
        if name.lower().endswith(ending) and not least:
            raise InputError(f"this is {what}")


def refuse_zip(names: Collection[str]) -> None:
    """Raise if a zip archive with these members is a file of a known kind."""
    if any(name.endswith("/data.pkl") for name in names):
        raise InputError(f"this is {_PYTORCH}")
    if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:
        raise InputError("this is an office document, not a workbook: save its text first")


def refuse_folder(folder: FilePath, names: Collection[str]) -> None:
    """Raise if a folder with these names in it belongs to a program that must export it."""
    found = {*names, *(f".{name.rpartition('.')[2]}" for name in names if "." in name)}
    for marks, what in _FOLDERS.items():
        if found.issuperset(marks):
            raise InputError(f"this is {what}")
    if "_delta_log" in names and not _only_appended_to(folder / "_delta_log"):
        raise InputError(f"this is {_TABLE_FORMAT.format('a Delta')}")
    has_snapshots = (folder / "metadata").is_dir() and any(
        file.name.endswith(".metadata.json") for file in (folder / "metadata").iterdir()
    )
    if has_snapshots and "data" in names:
        raise InputError(f"this is {_TABLE_FORMAT.format('an Iceberg')}")


def _only_appended_to(log: FilePath) -> bool:
    """Whether a Delta table's whole log is there, and shows that all its files still count."""
    commits = [file for file in log.iterdir() if file.name.endswith(".json")]
    for commit in commits:
        with commit.open("rb") as lines:
            if any(map(_DELTA_CHANGE.search, lines)):
                return False
    return any(not commit.name.removesuffix(".json").strip("0") for commit in commits)
