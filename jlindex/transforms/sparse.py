"""The sparse transform: a few hashed entries in each column, whatever the width."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.checks.arguments import whole_number
from jlindex.checks.vectors import Rows, is_sparse
from jlindex.runtime.blocks import BLOCK_VALUES, blocks
from jlindex.transforms import hashing
from jlindex.transforms.base import Transform
from jlindex.transforms.hashing import Stream
from jlindex.transforms.laws import BoundedVariance, Law

DEFAULT_SPARSITY = 8
_32 = np.uint64(32)
_ONE = np.uint64(1)
_CACHED_ENTRIES = 1 << 16
"""About how many of the matrix's entries stay in a processor's cache."""
# BLAS does about this many multiplications in the time that scipy's sparse product does one.
_BLAS_ADVANTAGE = 32


class Sparse(Transform):
    """s blocks of coordinates, and one ±1/√s in each block of each column (Kane and Nelson, 2014).

    A `sparsity` of 1 is CountSketch.
    """

    name = "sparse"
    summary = "A few hashed entries a column and no matrix: for sparse data of any width."
    option_names = ("sparsity",)

    def __init__(
        self, input_dim: int, dim: int, *, seed: int = 0, sparsity: int | None = None
    ) -> None:
        super().__init__(input_dim, dim, seed=seed)
        if sparsity is None:
            sparsity = min(DEFAULT_SPARSITY, self.dim)
        self.sparsity = whole_number("sparsity", sparsity, 1, self.dim)
        edges = (np.arange(self.sparsity + 1) * self.dim // self.sparsity).astype(np.uint64)
        self._starts = edges[:-1]
        self._sizes = np.diff(edges)
        self._weights = np.array([1, -1], np.float32) / math.sqrt(self.sparsity)

    @classmethod
    def law(cls, input_dim: int, dim: int) -> Law:
        # A block of m coordinates has variance at most 2/m. Unequal blocks cost at most 9/8.
        return BoundedVariance(2.25 / dim)

    @property
    def nbytes(self) -> int:
        """No table is needed; this counts those that have been made to speed up batches."""
        held = vars(self)
        size = held["_matrix"].nbytes if "_matrix" in held else 0
        if "_table" in held:
            size += self._table.data.nbytes + self._table.indices.nbytes + self._table.indptr.nbytes
        return size + self._starts.nbytes + self._sizes.nbytes

    def dense_matrix(self) -> np.ndarray | None:
        small = self.input_dim * self.dim <= BLOCK_VALUES
        return self._matrix if small and self.dim <= _BLAS_ADVANTAGE * self.sparsity else None

    def sketch(self, *tables: Any) -> list[np.ndarray]:
        sums = [np.zeros((self.dim, table.shape[1])) for table in tables]
        # Each block of rows adds a whole sketch to the sums, so it should be larger than one.
        width = max(self.sparsity, *(table.shape[1] for table in tables))
        step = max(4 * self.dim, BLOCK_VALUES // width)
        for part in blocks(self.input_dim, 1, step):
            columns = self._columns(part).astype(np.float64)
            if sum(total.size for total in sums) > 4 * _CACHED_ENTRIES:
                columns = columns.tocsr()  # too large for the cache, so write each row only once
            for total, table in zip(sums, tables, strict=True):
                product = columns @ table[part]
                total += product.toarray() if is_sparse(product) else product
        return sums

    def _entries(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates and the values of these columns' entries, each (columns, sparsity)."""
        words = hashing.words(self.seed, Stream.ENTRIES, columns, self.sparsity)
        # A word's lowest bit gives the sign, and its high half a coordinate within the block.
        values = self._weights.take((words & _ONE).view(np.int64))
        words >>= _32
        words *= self._sizes
        words >>= _32
        words += self._starts
        return words.view(np.int64), values

    def _columns(self, part: slice) -> Rows:
        """A range of the matrix's columns, as CSC."""
        count = part.stop - part.start
        coordinates = np.empty((count, self.sparsity), np.int32)
        values = np.empty((count, self.sparsity), np.float32)
        for some in blocks(count, self.sparsity, _CACHED_ENTRIES):
            columns = part.start + np.arange(some.start, some.stop)
            coordinates[some], values[some] = self._entries(columns)
        starts = np.arange(count + 1, dtype=np.int32) * self.sparsity
        return scipy.sparse.csc_array(
            (values.ravel(), coordinates.ravel(), starts), shape=(self.dim, count)
        )

    @property
    def _table_fits(self) -> bool:
        return self.input_dim * self.sparsity <= 2 * BLOCK_VALUES

    @cached_property
    def _table(self) -> Rows:
        return self._columns(slice(0, self.input_dim))

    @cached_property
    def _matrix(self) -> np.ndarray:
        return self._columns(slice(0, self.input_dim)).toarray(order="C")

    def _project_dense(self, rows: np.ndarray, out: np.ndarray) -> None:
        matrix = self.dense_matrix()
        if matrix is not None:
            np.matmul(rows, matrix.T, out=out)
            return
        out[:] = 0
        for part in blocks(self.input_dim, self.sparsity, 2 * BLOCK_VALUES):
            columns = self._table if self._table_fits else self._columns(part)
            for some in blocks(len(rows), 1, 32):
                out[some] += (columns @ rows[some, part].T).T

    def _project_sparse(self, rows: Rows) -> np.ndarray:
        count = rows.shape[0]
        if count == 1 and len(rows.data) * self.sparsity <= BLOCK_VALUES:
            coordinates, values = self._entries(rows.indices)
            values *= rows.data[:, None]
            sums = np.bincount(coordinates.ravel(), values.ravel(), self.dim)
            return sums.astype(np.float32)[None]
        # Looking entries up beats hashing them, once a batch is large enough to pay for the table.
        use_table = self._table_fits and ("_table" in vars(self) or rows.nnz >= self.input_dim)
        out = np.empty((count, self.dim), np.float32)
        for part in blocks(count, self.sparsity * rows.nnz // max(1, count), 4 * _CACHED_ENTRIES):
            starts = rows.indptr[part.start : part.stop + 1]
            span = slice(starts[0], starts[-1])
            coordinates, values = (self._entries_from_table if use_table else self._entries)(
                rows.indices[span]
            )
            values = values.ravel()
            values *= np.repeat(rows.data[span], self.sparsity)
            pieces = (values, coordinates.ravel(), (starts - starts[0]) * self.sparsity)
            # Making CSR dense adds up the entries that share a coordinate.
            scipy.sparse.csr_array(pieces, shape=out[part].shape).toarray(out=out[part])
        return out

    def _entries_from_table(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same as `_entries`, from the table."""
        columns = columns.astype(np.intp)
        shape = (self.input_dim, self.sparsity)
        coordinates = self._table.indices.reshape(shape)
        values = self._table.data.reshape(shape)
        return coordinates.take(columns, axis=0), values.take(columns, axis=0)
