"""Transforms that flip signs, mix the coordinates by a fast Hadamard transform, and then sample."""

import math
from abc import abstractmethod
from functools import cache, cached_property

import numpy as np
import scipy.sparse

from jlindex.checks.limits import MAX_DENSE_WIDTH, MAX_DIM
from jlindex.checks.vectors import Rows
from jlindex.runtime.blocks import blocks
from jlindex.transforms import hashing
from jlindex.transforms.base import Transform, through_columns
from jlindex.transforms.hashing import Stream
from jlindex.transforms.laws import BoundedVariance, Isometry, Law

_FACTOR_BITS = 5
"""The transform multiplies by Hadamard matrices of at most 2^5 rows, a size that suits BLAS."""
_CACHED_VALUES = 1 << 18
"""About how many float32 values stay in a processor's cache."""
_FJLT_ROW_ENTRIES = 32
"""The non-zero entries in each row of FJLT's matrix P. It is part of the stored format."""


def padded_width(input_dim: int) -> int:
    """The least power of two that is not below the width."""
    return 1 << (input_dim - 1).bit_length()


def hadamard_entries(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The ±1 entries of Sylvester's Hadamard matrix at these rows and columns, as float32."""
    shared = rows.astype(np.uint32)[:, None] & columns.astype(np.uint32)
    return (1 - 2 * (np.bitwise_count(shared) & 1).view(np.int8)).astype(np.float32)


def fast_hadamard(rows: np.ndarray) -> np.ndarray:
    """H · rowsᵀ, unscaled, for rows whose width is a power of two.

    H is a Kronecker product of small Hadamard matrices. Each BLAS product applies one of them to
    the last axis and moves that axis to the front, so the result comes out transposed.
    """
    count, width = rows.shape
    bits = width.bit_length() - 1
    for steps_left in range(math.ceil(bits / _FACTOR_BITS), 0, -1):
        taken = bits // steps_left
        rows = _factor(1 << taken) @ rows.reshape(-1, 1 << taken).T
        bits -= taken
    return rows.reshape(width, count)


@cache
def _factor(size: int) -> np.ndarray:
    return hadamard_entries(np.arange(size), np.arange(size))


class SampledHadamard(Transform):
    """P · H · D: random signs D, the Hadamard matrix H, and a sparse matrix P that samples."""

    @abstractmethod
    def _draw(self) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates that each row of P reads, and its float32 weights: (dim, m) each."""

    @property
    def nbytes(self) -> int:
        coordinates, sampler = self._sampler
        signs = 4 * self.input_dim if self.input_dim <= MAX_DENSE_WIDTH else 0
        return signs + coordinates.nbytes + sampler.data.nbytes + 2 * sampler.indices.nbytes

    @cached_property
    def _sampler(self) -> tuple[np.ndarray, Rows]:
        """The coordinates that P reads, and P without its other, empty columns."""
        coordinates, weights = self._draw()
        used, places = np.unique(coordinates.ravel(), return_inverse=True)
        starts = np.arange(self.dim + 1) * coordinates.shape[1]
        shape = (self.dim, len(used))
        return used, scipy.sparse.csr_array((weights.ravel(), places, starts), shape=shape)

    @cached_property
    def _signs(self) -> np.ndarray:
        return self._signs_of(np.arange(self.input_dim))

    def _signs_of(self, columns: np.ndarray) -> np.ndarray:
        return hashing.signs(self.seed, Stream.SIGNS, columns, 1)[:, 0]

    def _project_dense(self, rows: np.ndarray, out: np.ndarray) -> None:
        width = padded_width(self.input_dim)
        coordinates, sampler = self._sampler
        for part in blocks(len(rows), max(width, self.dim), _CACHED_VALUES):
            flipped = np.empty((part.stop - part.start, width), out.dtype)
            np.multiply(rows[part], self._signs, out=flipped[:, : self.input_dim])
            flipped[:, self.input_dim :] = 0
            out[part] = (sampler @ fast_hadamard(flipped).take(coordinates, axis=0)).T

    def _project_sparse(self, rows: Rows) -> np.ndarray:
        count = rows.shape[0]
        width = padded_width(self.input_dim)
        entries_needed = min(rows.nnz, self.input_dim) * self._sampler[1].nnz
        if width > MAX_DENSE_WIDTH or entries_needed <= 2 * count * width:
            return through_columns(rows, self.dim, self._columns)
        out = np.empty((count, self.dim), np.float32)
        for part in blocks(count, width):
            self._project_dense(rows[part].toarray(), out[part])
        return out

    def _columns(self, columns: np.ndarray) -> np.ndarray:
        """Columns of P·H·D from the formula for H's entries, which works at any width."""
        coordinates, sampler = self._sampler
        out = np.empty((len(columns), self.dim), np.float32)
        for part in blocks(len(columns), len(coordinates), 4 * _CACHED_VALUES):
            out[part] = (sampler @ hadamard_entries(coordinates, columns[part])).T
        out *= self._signs_of(columns)[:, None]
        return out


class SRHT(SampledHadamard):
    """The subsampled randomised Hadamard transform: P picks k distinct coordinates."""

    name = "srht"
    summary = "Random signs, a fast Hadamard transform and a sample: for very wide dense vectors."

    @classmethod
    def max_dim(cls, input_dim: int) -> int:
        return min(padded_width(input_dim), MAX_DIM)

    @classmethod
    def law(cls, input_dim: int, dim: int) -> Law:
        # A coordinate's square has variance at most 2, and k are drawn without replacement.
        width = padded_width(input_dim)
        return BoundedVariance(2 / dim * (width - dim) / (width - 1)) if dim < width else Isometry()

    def _draw(self) -> tuple[np.ndarray, np.ndarray]:
        count = 2 * self.dim
        while True:
            draws = _coordinates(self.seed, count, self.input_dim)
            _, firsts = np.unique(draws, return_index=True)
            if len(firsts) >= self.dim:
                chosen = draws[np.sort(firsts)[: self.dim], None]
                return chosen, np.full(chosen.shape, 1 / math.sqrt(self.dim), np.float32)
            count *= 2


class FJLT(SampledHadamard):
    """The fast JL transform (Ailon and Chazelle, 2006): P is a sparse Gaussian matrix."""

    name = "fjlt"
    summary = "Random signs, a fast Hadamard transform and a sparse normal matrix: for wide data."

    @classmethod
    def law(cls, input_dim: int, dim: int) -> Law:
        # An output is normal, with a variance that is the mean of m squares of variance <= 2.
        return BoundedVariance((2 + 6 / _FJLT_ROW_ENTRIES) / dim)

    def _draw(self) -> tuple[np.ndarray, np.ndarray]:
        count = self.dim * _FJLT_ROW_ENTRIES
        weights = hashing.normals(self.seed, Stream.ENTRIES, np.arange(self.dim), _FJLT_ROW_ENTRIES)
        coordinates = _coordinates(self.seed, count, self.input_dim).reshape(weights.shape)
        return coordinates, weights / math.sqrt(count)


def _coordinates(seed: int, count: int, input_dim: int) -> np.ndarray:
    """Independent, uniform coordinates of the padded vector."""
    words = hashing.words(seed, Stream.COORDINATES, np.arange(count), 1)[:, 0]
    return (words % np.uint64(padded_width(input_dim))).astype(np.int64)
