"""Matrices of independent entries. Any column can be made alone, from the hash."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from jlindex.checks.vectors import Rows
from jlindex.runtime.blocks import BLOCK_VALUES, blocks
from jlindex.transforms import hashing
from jlindex.transforms.base import Transform, through_columns
from jlindex.transforms.hashing import Stream
from jlindex.transforms.laws import ChiSquared, Law, SubGaussian

MAX_HELD_ENTRIES = 1 << 26
"""A larger matrix is never held: each call makes the columns that it needs."""


class IndependentEntries(Transform):
    """A matrix of independent entries with mean 0 and variance 1/dim."""

    @abstractmethod
    def _columns(self, columns: np.ndarray) -> np.ndarray:
        """These columns of the matrix, as the rows of a float32 array."""

    @classmethod
    def law(cls, input_dim: int, dim: int) -> Law:
        return SubGaussian(dim)

    @property
    def nbytes(self) -> int:
        return 4 * self.input_dim * self.dim if self._is_held else 0

    def dense_matrix(self) -> np.ndarray | None:
        return self._matrix if self._is_held else None

    @property
    def _is_held(self) -> bool:
        return self.input_dim * self.dim <= MAX_HELD_ENTRIES

    # Dense rows want one layout and sparse rows the other. Each is made on first use.
    @cached_property
    def _matrix(self) -> np.ndarray:
        return self._fill(np.empty((self.dim, self.input_dim), np.float32).T).T

    @cached_property
    def _transposed(self) -> np.ndarray:
        return self._fill(np.empty((self.input_dim, self.dim), np.float32))

    def _fill(self, transposed: np.ndarray) -> np.ndarray:
        for part in blocks(self.input_dim, self.dim, 1 << 17):
            transposed[part] = self._columns(np.arange(part.start, part.stop))
        return transposed

    def _apply_values(self) -> int:
        # Without a held matrix, each block of rows pays for making all of it again.
        return BLOCK_VALUES if self._is_held else MAX_HELD_ENTRIES

    def _project_dense(self, rows: np.ndarray, out: np.ndarray) -> None:
        if self._is_held:
            np.matmul(rows, self._matrix.T, out=out)
            return
        out[:] = 0
        for part in blocks(self.input_dim, self.dim):
            columns = self._columns(np.arange(part.start, part.stop))
            for some in blocks(len(rows), self.dim):
                out[some] += rows[some, part] @ columns

    def _project_sparse(self, rows: Rows) -> np.ndarray:
        if self._is_held and ("_transposed" in vars(self) or 4 * rows.nnz >= self.input_dim):
            return rows @ self._transposed
        return through_columns(rows, self.dim, self._columns)


class Gaussian(IndependentEntries):
    """Entries N(0, 1/k) (Indyk and Motwani, 1998)."""

    name = "gaussian"
    summary = "Independent normal entries: the textbook transform, with an exactly known error."

    @classmethod
    def law(cls, input_dim: int, dim: int) -> Law:
        return ChiSquared(dim)

    def _columns(self, columns: np.ndarray) -> np.ndarray:
        return hashing.normals(self.seed, Stream.ENTRIES, columns, self.dim) / math.sqrt(self.dim)


class Rademacher(IndependentEntries):
    """Entries ±1/√k (Achlioptas, 2003)."""

    name = "rademacher"
    summary = "Random signs: as accurate as gaussian, and far quicker to make."

    def _columns(self, columns: np.ndarray) -> np.ndarray:
        return hashing.signs(self.seed, Stream.ENTRIES, columns, self.dim) / math.sqrt(self.dim)


class Achlioptas(IndependentEntries):
    """Entries ±√(3/k) with probability 1/6 each, else 0 (Achlioptas, 2003)."""

    name = "achlioptas"
    summary = "Random signs, two thirds of them zero: the same promise as rademacher."

    def _columns(self, columns: np.ndarray) -> np.ndarray:
        draws = hashing.pieces(self.seed, Stream.ENTRIES, columns, self.dim, 32)
        sixth = (1 << 32) // 6
        entries = (draws < sixth).view(np.int8) - (draws >= (1 << 32) - sixth).view(np.int8)
        return entries * np.float32(math.sqrt(3 / self.dim))
