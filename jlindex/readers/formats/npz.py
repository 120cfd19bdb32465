"""NumPy's npz archives: named arrays, or one sparse matrix saved by scipy."""

import functools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import scipy.sparse

from jlindex.errors import InputError
from jlindex.readers.files.archives import open_zip
from jlindex.readers.files.unpacking import OnDisk
from jlindex.readers.formats.arrays import Array, ArrayReader, Take
from jlindex.readers.formats.npy import npy_array
from jlindex.readers.formats.sparse_entries import entries_array
from jlindex.readers.reader import CHUNK_BYTES, checked_width
from jlindex.readers.saved_layout import LAYOUT_MEMBER, decode_layout


class NpzReader(ArrayReader):
    def describe(self) -> None:
        with open_zip(self.plain_file) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if LAYOUT_MEMBER in archive.namelist():
                with archive.open(LAYOUT_MEMBER) as saved:
                    self.saved_layout = decode_layout(saved)
        if not members:
            raise InputError("the archive holds no npy arrays: unpack it, and read what is in it")
        arrays = {
            member.filename.removesuffix(".npy"): npy_array(
                functools.partial(_open_member, self.plain_file, member.filename), member.file_size
            )
            for member in members
        }
        if {"format", "shape", "data"} <= set(arrays):
            self._entries = arrays["data"].shape[0] if arrays["data"].shape else 0
            self.choose_columns({"vector": _sparse_array(self.plain_file, arrays)}, "vector")
        else:
            self.choose_columns(arrays)

    def rows_at_once(self, most: int) -> int:
        if self.sparse and self.count:
            return max(1, min(most, CHUNK_BYTES * self.count // (8 * self._entries + 1)))
        return super().rows_at_once(most)


@contextmanager
def _open_member(file: OnDisk, name: str) -> Iterator[IO[bytes]]:
    with open_zip(file) as archive, archive.open(name) as member:
        yield member


def _whole(array: Array) -> Any:
    if array.dtype.hasobject:
        raise InputError("the sparse matrix holds Python objects, not numbers")
    with array.open() as take:
        return take(array.shape[0] if array.shape else 1)


def _sparse_array(file: OnDisk, arrays: Mapping[str, Array]) -> Array:
    if arrays["shape"].shape not in ((1,), (2,)) or arrays["shape"].dtype.kind not in "iu":
        raise InputError("the sparse matrix must have one or two dimensions")
    count, width = [1, *_whole(arrays["shape"]).tolist()][-2:]
    checked_width(width, sparse=True)
    data = arrays["data"]
    if _whole(arrays["format"]).tolist() not in ([b"csr"], ["csr"]):
        return entries_array((count, width), data.dtype, lambda: _load_entries(file, arrays))
    ends, indices = arrays.get("indptr"), arrays.get("indices")
    if not (
        ends
        and indices
        and (ends.shape, len(data.shape), indices.shape) == ((count + 1,), 1, data.shape)
        and {ends.dtype.kind, indices.dtype.kind} <= {"i", "u"}
    ):
        raise InputError("the sparse matrix is damaged: its arrays do not fit its shape")

    @contextmanager
    def open_rows() -> Iterator[Take]:
        with ends.open() as take_ends, indices.open() as take_indices, data.open() as take_data:
            last, left = take_ends(1).astype(np.int64), count

            def take(rows: int) -> Any:
                nonlocal last, left
                bounds = np.concatenate([last, take_ends(rows).astype(np.int64)])
                starts_late = left == count and last[0] != 0
                last, left = bounds[-1:], left - rows
                if starts_late or (np.diff(bounds) < 0).any() or last[0] > data.shape[0]:
                    raise InputError("the sparse matrix is damaged: its rows are out of order")
                size = int(bounds[-1] - bounds[0])
                values, columns = take_data(size).astype(np.float64), take_indices(size)
                if size and not 0 <= columns.min() <= columns.max() < width:
                    raise InputError("the sparse matrix is damaged: a column is out of range")
                pieces = values, columns.astype(np.int32), bounds - bounds[0]
                return scipy.sparse.csr_array(pieces, shape=(rows, width))

            yield take

    return Array((count, width), data.dtype, open_rows, sparse=True)


def _load_entries(file: OnDisk, arrays: Mapping[str, Array]) -> Any:
    # scipy would allocate whatever a header claims
    parts = {name: _whole(array) for name, array in arrays.items()}
    try:
        if len(parts["shape"]) == 1:
            # scipy 1.15 saves a COO vector with `row` and `col`, and then cannot load it.
            columns = parts["coords"][0] if "coords" in parts else parts["col"]
            places = np.zeros_like(columns), columns
            return scipy.sparse.coo_array((parts["data"], places), shape=(1, parts["shape"][0]))
        del parts
        with file.path.open("rb") as stream:
            matrix = scipy.sparse.load_npz(stream)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return matrix.tocoo()
    except (ValueError, LookupError, TypeError, NotImplementedError, AttributeError) as error:
        raise InputError(f"the sparse matrix is damaged: {error}") from error
