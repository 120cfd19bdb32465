"""Sparse matrices whose entries come in any order, and so must be sorted in memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.errors import InputError
from jlindex.readers.formats.arrays import Array, Take


def entries_array(shape: tuple[int, int], dtype: np.dtype, load: Callable[[], Any]) -> Array:
    """The rows of the `coo_array` that `load` gives. Nothing is allocated for empty rows."""

    @contextmanager
    def open_rows() -> Iterator[Take]:
        entries = load()
        if shape[0] > 1_000_000 + 1000 * entries.nnz:
            raise InputError(f"the header claims {shape[0]:,} rows for {entries.nnz:,} values")
        order = np.argsort(entries.row, kind="stable")
        row_of = entries.row[order]
        start = 0

        def take(rows: int) -> Any:
            nonlocal start
            bounds = np.searchsorted(row_of, np.arange(start, start + rows + 1, dtype=row_of.dtype))
            taken = order[bounds[0] : bounds[-1]]
            start += rows
            pieces = entries.data[taken].astype(np.float64), entries.col[taken], bounds - bounds[0]
            return scipy.sparse.csr_array(pieces, shape=(rows, shape[1]))

        yield take

    return Array(shape, dtype, open_rows, sparse=True)
