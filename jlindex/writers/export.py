"""`write`: choose the format, and put the finished files in place."""

import gzip
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from jlindex.batches import Batch, Layout
from jlindex.checks.vectors import is_sparse
from jlindex.disk.syncing import sync_file
from jlindex.errors import InputError, JLIndexError, NotFoundError, StorageError, unknown_name
from jlindex.readers.catalog import COMPRESSED_ENDINGS, format_by_name
from jlindex.readers.saved_layout import encode_layout, layout_file
from jlindex.readers.tables.exported import side_file
from jlindex.writers.arrays import write_npy, write_npz
from jlindex.writers.spool import Spool
from jlindex.writers.tables import write_csv, write_jsonl, write_parquet, write_side

_Writer = Callable[[Any, Spool], None]
_WRITERS: dict[str, _Writer] = {
    "npy": write_npy,
    "npz": write_npz,
    "parquet": write_parquet,
    "jsonl": write_jsonl,
    "csv": write_csv,
}
EXPORT_FORMATS = tuple(_WRITERS)


def write(
    path: str | os.PathLike[str],
    batches: Iterable[Batch],
    *,
    format: str | None = None,
    layout: Layout | None = None,
) -> int:
    """Write rows to a file, and return how many. A file at `path` is replaced only on success.

    `format` is npy, npz, parquet, jsonl or csv, by default the one that the name shows; a name that
    ends in .gz is compressed. npy and npz keep ids and metadata in `NAME.rows.jsonl`. Sparse rows
    need any format but npy. The rows pass through a temporary file beside `path`.

    Give `layout=index.layout` to keep the text weights, image shape and column names for `read`.
    Parquet and npz hold them; the others have them in `NAME.layout.json`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path must name a file, not be of type {type(path).__name__}")
    target = Path(path)
    name = _format_of(target, format)
    if not isinstance(layout, Layout | None):
        raise InputError(f"`layout` must be the layout of an index or a dataset, not {layout!r}")
    saved = encode_layout(layout) if layout and layout != Layout(layout.input_dim) else None
    try:
        with (
            tempfile.TemporaryDirectory(prefix=".jlindex-", dir=target.parent) as folder,
            tempfile.TemporaryFile(dir=folder) as scratch,
        ):
            spool = Spool(scratch, layout if saved else None)
            for batch in _checked(batches):
                if name == "npy" and is_sparse(batch.vectors):
                    raise InputError("npy cannot hold sparse rows: export them as npz")
                spool.append(batch)
            files = _side_files(target, name, spool, saved) | {target: _WRITERS[name]}
            _replace(files, spool, Path(folder))
    except JLIndexError:
        raise
    except OSError as error:
        raise StorageError(f"{target}: {error.strerror or error}") from error
    return spool.count


def side_files_of(path: Path) -> list[Path]:
    """The files that `write` has left beside an export, and that must stay with it."""
    return [side for side in (side_file(path), layout_file(path)) if side.is_file()]


def _checked(batches: Iterable[Batch]) -> Iterator[Batch]:
    for batch in batches if isinstance(batches, Iterable) else [None]:
        if not isinstance(batch, Batch):
            raise InputError(
                "write takes batches, such as index.batches(), a dataset or "
                f"[jlindex.Batch(vectors)], not this {type(batches).__name__}"
            )
        yield batch


def _side_files(
    target: Path, name: str, spool: Spool, layout: bytes | None
) -> dict[Path, _Writer | None]:
    """The writer of each side file, or None where that of an earlier export must go."""
    files: dict[Path, _Writer | None] = {layout_file(target): None}
    if layout and name not in ("npz", "parquet"):
        files[layout_file(target)] = lambda file, _: file.write(layout)
    if name in ("npy", "npz"):
        files[side_file(target)] = write_side if spool.id_types or spool.key_types else None
    return files


def _replace(files: dict[Path, _Writer | None], spool: Spool, drafts: Path) -> None:
    """No file is touched until all are written."""
    for path, writer in files.items():
        if writer:
            _write_file(drafts / path.name, writer, spool, compressed=_is_gzip(path))
    for path, writer in files.items():
        if writer:
            (drafts / path.name).replace(path)
        else:
            path.unlink(missing_ok=True)


def _format_of(target: Path, stated: str | None) -> str:
    if not target.parent.is_dir():
        raise NotFoundError(f"{target.parent}: no such folder")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not a regular file: name a file to write")
    name = format_by_name(target.name) if stated is None else stated.lower()
    if stated is not None and name not in EXPORT_FORMATS:
        raise unknown_name("export format", stated, EXPORT_FORMATS)
    if name is None or name not in EXPORT_FORMATS:
        raise InputError(
            f"{target}: the name must end in .{', .'.join(EXPORT_FORMATS)}, or else set `format`"
        )
    if target.suffix.lower() in COMPRESSED_ENDINGS and not _is_gzip(target):
        raise InputError(f"{target}: exports are compressed with gzip only, so end the name in .gz")
    if name in ("npz", "parquet") and _is_gzip(target):
        raise InputError(f"{target}: {name} cannot be read through gzip, so leave off .gz")
    if name == "csv" and stated is None and ".csv" not in map(str.lower, target.suffixes):
        raise InputError(f"{target}: exports are separated by commas, so name the file .csv")
    return name


def _is_gzip(target: Path) -> bool:
    return target.suffix.lower() == ".gz"


def _write_file(path: Path, writer: _Writer, spool: Spool, *, compressed: bool) -> None:
    with path.open("wb") as file:
        with gzip.GzipFile("", "wb", 6, file) if compressed else nullcontext(file) as stream:
            writer(stream, spool)
        file.flush()
        sync_file(file.fileno())
