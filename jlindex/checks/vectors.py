"""Checking vectors: whatever people hold becomes checked float32 rows, dense or CSR."""

import math
import numbers
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from jlindex.checks.frames import column_names
from jlindex.checks.limits import MAX_DENSE_WIDTH, MAX_MAGNITUDE, MAX_SPARSE_WIDTH
from jlindex.checks.tensors import from_other_library, widened
from jlindex.errors import InputError

Rows: TypeAlias = Any
"""A 2-D, C-ordered float32 array, or a float32 `csr_array` with sorted, distinct columns."""

_CSR_TYPES = (scipy.sparse.csr_array, scipy.sparse.csr_matrix)


def is_sparse(rows: object) -> bool:
    return type(rows) is not np.ndarray and bool(scipy.sparse.issparse(rows))


def as_array(vectors: Any, what: str = "vectors") -> Any:
    """An array or sparse array of real numbers, of any shape; not copied where that is possible."""
    array = vectors if type(vectors) is np.ndarray else _converted(vectors, what)
    if array.dtype == object:
        array = _from_objects(array, what)
    if array.dtype.kind not in "fiub" or array.dtype.isbuiltin == 2:
        array = widened(array)
    if array.dtype.kind not in "fiub":
        kind = "text" if array.dtype.kind in "US" else array.dtype.name
        raise InputError(f"{what} must be real numbers, not {kind}")
    return array


def as_rows(
    vectors: Any, *, width: int | None = None, what: str = "vectors", first_row: int = 0
) -> Rows:
    """Check vectors and return them as `Rows`. One 1-D vector becomes one row.

    `first_row` is the number by which an error names the first of them. The caller's array is
    never changed, though it may be returned as it is.
    """
    array = as_array(vectors, what)
    if array.ndim == 1:
        array = array.reshape(1, -1) if array.shape[0] else array.reshape(0, width or 1)
    if array.ndim != 2:
        raise InputError(f"{what} must be one vector or a 2-D table, not of shape {array.shape}")
    _check_width(array, width, what)
    if is_sparse(array):
        array = _canonical(array, what)
    _check_values(array, what, first_row)
    if is_sparse(array):
        return array.astype(np.float32, copy=False)
    return np.require(array, np.float32, ["C", "A", "E"])


def as_sparse_row(given: Any, width: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The columns and float32 values of one sound CSR row, in any order. None for anything else.

    `as_rows` gives the reason, but its checks through scipy take longer than a search.
    """
    is_row = type(given) in _CSR_TYPES and given.shape in ((1, width), (width,))
    if not is_row or given.dtype.char not in "fd":
        return None
    columns, values = given.indices.tolist(), given.data
    count = len(columns)
    if given.indptr.tolist() != [0, count] or not 0 < len(set(columns)) == count == len(values):
        return None
    # The length bounds every value, and is NaN if one is.
    if (
        min(columns) < 0
        or max(columns) >= width
        or not math.hypot(*values.tolist()) <= MAX_MAGNITUDE
    ):
        return None
    return given.indices, values.astype(np.float32, copy=False)


def squared_norms(rows: Rows) -> np.ndarray:
    """Each row's squared length, in float64."""
    if is_sparse(rows):
        return np.asarray(rows.astype(np.float64).power(2).sum(axis=1)).ravel()
    return np.einsum("ij,ij->i", rows, rows, dtype=np.float64)


def inverse_norms(rows: Rows) -> np.ndarray:
    """The float32 factors that scale rows to unit length; 0 for a zero row."""
    norms = np.sqrt(squared_norms(rows))
    return np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 1e-37).astype(np.float32)


def scale_rows(rows: Rows, factors: np.ndarray) -> Rows:
    """A copy of the rows, each times its factor."""
    if is_sparse(rows):
        data = rows.data * np.repeat(factors, np.diff(rows.indptr))
        return scipy.sparse.csr_array((data, rows.indices, rows.indptr), shape=rows.shape)
    return rows * factors[:, None]


def unit_rows(rows: Rows) -> Rows:
    """A copy of the rows at unit length. A zero row stays zero."""
    return scale_rows(rows, inverse_norms(rows))


def row_bytes(rows: Rows) -> Iterator[bytes]:
    """Bytes for each row, which are the same for two rows only if the rows are equal."""
    if isinstance(rows, np.ndarray):
        return (row.tobytes() for row in rows + 0.0)  # the sum turns -0.0 into 0.0
    columns = rows.indices.astype(np.int64)
    spans = map(slice, rows.indptr[:-1], rows.indptr[1:])
    return (columns[span].tobytes() + rows.data[span].tobytes() for span in spans)


def _converted(vectors: Any, what: str) -> Any:
    vectors = from_other_library(vectors)
    if is_sparse(vectors):
        return vectors
    if np.ma.is_masked(vectors):
        raise InputError(f"{what} have masked values: fill them first")
    if isinstance(vectors, list | tuple) and vectors and hasattr(vectors[0], "shape"):
        vectors = list(map(from_other_library, vectors))
    try:
        array = np.asarray(vectors)
    except (ValueError, TypeError, RuntimeError) as error:
        _check_columns(vectors, what)
        raise _ragged(vectors, what) from error
    if array.dtype.kind not in "fiub" and array.ndim == 2:
        if array.shape[1] == 1 and array.size and np.ndim(array[0, 0]) == 1:
            return array[:, 0]  # a table with one column, of vectors
        _check_columns(vectors, what)
    return array


def _check_columns(table: Any, what: str) -> None:
    """Name a table's first column that holds anything but numbers."""
    for at, name in enumerate(column_names(table) or ()):
        column = np.asarray(table.iloc[:, at] if hasattr(table, "iloc") else table[name])
        if column.dtype.kind in "fiub":
            continue
        for row, cell in enumerate(column.tolist()):
            if not isinstance(cell, numbers.Number | np.bool_):
                raise InputError(
                    f"{what}: column {name!r} has {cell!r:.40} in row {row}, not a number. Give "
                    "only the coordinates, or the column of vectors, and the rest as metadata"
                )


def _ragged(vectors: Any, what: str) -> InputError:
    try:
        if missing := [at for at, row in enumerate(vectors) if row is None]:
            return InputError(f"{what}: row {missing[0]} is missing")
        lengths = [len(row) for row in vectors]
        row = next(i for i, length in enumerate(lengths) if length != lengths[0])
    except (TypeError, StopIteration):
        return InputError(f"{what} must be an array, lists of numbers or a scipy sparse matrix")
    return InputError(f"{what}: row {row} has {lengths[row]} values, but row 0 has {lengths[0]}")


def _from_objects(objects: np.ndarray, what: str) -> np.ndarray:
    """A pandas column of vectors, or a table of mixed number types, arrives as objects."""
    items = objects.tolist()
    if objects.ndim == 1:
        items = list(map(from_other_library, items))
    try:
        array = np.asarray(items)
        if array.dtype == object and None not in array:
            array = array.astype(np.float64)
    except (ValueError, TypeError, OverflowError) as error:
        raise _ragged(items, what) from error
    if array.dtype == object:
        raise InputError(f"{what} must be real numbers, not None")
    return array


def _check_width(array: Any, width: int | None, what: str) -> None:
    found = array.shape[1]
    if width is not None and found != width:
        raise InputError(f"{what} have {found} values each, but {width} are expected")
    limit = MAX_SPARSE_WIDTH if is_sparse(array) else MAX_DENSE_WIDTH
    if not 1 <= found <= limit:
        raise InputError(f"{what} have {found} values each, but 1 to {limit:,} are allowed")


def _canonical(array: Any, what: str) -> Any:
    try:
        array = scipy.sparse.csr_array(array)
        array.check_format(full_check=True)  # scipy's kernels trust the column numbers
    except ValueError as error:
        raise InputError(f"{what} are not a valid sparse matrix: {error}") from error
    if not array.has_canonical_format:
        array = array.astype(np.float64)
        array.sum_duplicates()
    return array


def _check_values(array: Any, what: str, first_row: int) -> None:
    values = array.data if is_sparse(array) else array
    if values.size == 0 or max(-float(values.min()), float(values.max())) <= MAX_MAGNITUDE:
        return
    place = int(np.argmin(np.abs(values.astype(np.float64)) <= MAX_MAGNITUDE))
    if is_sparse(array):
        row, column = int(np.searchsorted(array.indptr, place, "right")) - 1, array.indices[place]
    else:
        row, column = divmod(place, array.shape[1])
    raise InputError(
        f"{what}: row {first_row + row} has {values.flat[place]} in column {column}; "
        f"values must be finite and within ±{MAX_MAGNITUDE:g}"
    )
