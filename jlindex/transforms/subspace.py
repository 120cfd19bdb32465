"""Projections onto a subspace, random or fitted. Their matrices are stored."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from jlindex.checks.limits import MAX_DIM
from jlindex.checks.vectors import Rows, as_rows, is_sparse
from jlindex.errors import DamagedError, InputError
from jlindex.runtime.blocks import blocks
from jlindex.transforms import hashing
from jlindex.transforms.base import Transform
from jlindex.transforms.hashing import Stream
from jlindex.transforms.laws import Contraction, Isometry, Law, ScaledBeta

MAX_STORED_ENTRIES = 1 << 27
_POWER_ITERATIONS = 2
_OVERSAMPLING = 16
"""The iteration follows this many directions beyond `dim`, so that the first `dim` converge."""
_MAX_SQUARED_CONDITION = 1e10
"""Past this, a QR by way of the Gram matrix would lose float32's precision."""


class StoredMatrix(Transform):
    """A matrix that passed through LAPACK, whose last bits differ between machines."""

    _matrix: np.ndarray

    @classmethod
    def max_dim(cls, input_dim: int) -> int:
        return min(input_dim, MAX_DIM, MAX_STORED_ENTRIES // input_dim)

    @classmethod
    def check_dim(cls, input_dim: int, dim: int) -> None:
        if dim <= input_dim and dim * input_dim > MAX_STORED_ENTRIES:
            raise InputError(
                f"the {cls.name} transform would store a {dim:,} x {input_dim:,} matrix, past its "
                f"limit of {MAX_STORED_ENTRIES:,} entries: use 'sparse' or 'srht', which store "
                "none, or a smaller dim"
            )
        super().check_dim(input_dim, dim)

    @classmethod
    def restore(
        cls, input_dim: int, dim: int, seed: int, options: Mapping[str, Any], state: Mapping
    ) -> Self:
        matrix = np.ascontiguousarray(state.get("matrix", ()), np.float32)
        if matrix.shape != (dim, input_dim) or not np.isfinite(matrix).all():
            raise DamagedError(
                f"the {cls.name} transform needs its stored {dim} x {input_dim} matrix, "
                "which is missing or damaged"
            )
        transform = cls.__new__(cls)
        Transform.__init__(transform, input_dim, dim, seed=seed)
        transform._matrix = matrix
        return transform

    @property
    def nbytes(self) -> int:
        return self._matrix.nbytes

    def state(self) -> dict[str, np.ndarray]:
        return {"matrix": self._matrix}

    def dense_matrix(self) -> np.ndarray:
        return self._matrix

    @cached_property
    def _transposed(self) -> np.ndarray:
        """The layout that scipy's product needs, and would otherwise copy on every call."""
        return np.ascontiguousarray(self._matrix.T)

    def _project_dense(self, rows: np.ndarray, out: np.ndarray) -> None:
        np.matmul(rows, self._matrix.T, out=out)

    def _project_sparse(self, rows: Rows) -> np.ndarray:
        return rows @ self._transposed


class Orthogonal(StoredMatrix):
    """A uniformly random k-dimensional subspace, times √(d/k) (Johnson and Lindenstrauss, 1984)."""

    name = "orthogonal"
    summary = "A random subspace: the least distortion of the transforms that ignore the data."

    def __init__(self, input_dim: int, dim: int, *, seed: int = 0) -> None:
        super().__init__(input_dim, dim, seed=seed)
        basis = _random_basis(self.input_dim, self.dim, self.seed, Stream.ENTRIES)
        self._matrix = np.multiply(basis.T, math.sqrt(self.input_dim / self.dim), order="C")

    @classmethod
    def law(cls, input_dim: int, dim: int) -> Law:
        return ScaledBeta(input_dim, dim) if dim < input_dim else Isometry()


class Fitted(StoredMatrix):
    """The subspace that holds most of a sample, randomly rotated. It never stretches a distance."""

    name = "fitted"
    summary = "The data's own main directions: the best recall for its size, but no promised eps."

    def __init__(self, input_dim: int, dim: int, *, seed: int = 0, data: Any = None) -> None:
        super().__init__(input_dim, dim, seed=seed)
        if data is None:
            raise InputError("the fitted transform needs a sample of the vectors: give data=")
        sample = as_rows(data, width=self.input_dim, what="the sample's vectors")
        self._matrix = _rotated(principal_basis(sample, self.dim, self.seed), self.seed)

    @classmethod
    def law(cls, input_dim: int, dim: int) -> Law:
        return Contraction() if dim < input_dim else Isometry()


def principal_basis(sample: Rows, dim: int, seed: int = 0) -> np.ndarray:
    """Orthonormal float32 (dim, input_dim) rows, in order of how much of the sample each holds.

    The sample is not centred. This is randomised subspace iteration (Halko, Martinsson and Tropp,
    2011). Where the sample spans fewer than `dim` directions, arbitrary ones follow.
    """
    if sample.shape[0] == 0:
        raise InputError("the fitted transform needs a sample of at least one vector")
    input_dim = sample.shape[1]
    width = min(input_dim, dim + _OVERSAMPLING)
    times_scatter, scatter_within = _scatter(_safely_scaled(sample), width)
    basis = hashing.normals(seed, Stream.ENTRIES, np.arange(input_dim), width)
    for _ in range(_POWER_ITERATIONS):
        basis = _orthonormal(times_scatter(basis))
    _, directions = np.linalg.eigh(scatter_within(basis).astype(np.float64))
    return directions[:, ::-1][:, :dim].T.astype(np.float32) @ basis.T


def _scatter(sample: Rows, width: int) -> tuple[Callable, Callable]:
    """The maps B -> XᵀX·B and B -> Bᵀ·XᵀX·B, by whichever route takes fewer operations."""
    count, input_dim = sample.shape
    if not is_sparse(sample) and input_dim * (count + 6 * width) < 10 * count * width:
        scatter = sample.T @ sample
        return (lambda basis: scatter @ basis), (lambda basis: basis.T @ (scatter @ basis))

    def within(basis: np.ndarray) -> np.ndarray:
        projected = sample @ basis
        return projected.T @ projected

    return (lambda basis: sample.T @ (sample @ basis)), within


def _safely_scaled(sample: Rows) -> Rows:
    """The sample at a scale where sums of its squares neither overflow nor vanish in float32."""
    largest = max(float(sample.max()), -float(sample.min()))
    if largest == 0 or 1e-6 < largest < 1e6:
        return sample
    return sample * np.float32(min(1 / largest, 1e38))


def _rotated(basis: np.ndarray, seed: int) -> np.ndarray:
    """Spread the variance over all coordinates, which quantisers need."""
    return _random_basis(len(basis), len(basis), seed, Stream.ROTATION) @ basis


def _random_basis(input_dim: int, dim: int, seed: int, stream: Stream) -> np.ndarray:
    return _orthonormal(hashing.normals(seed, stream, np.arange(input_dim), dim))


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """Overwrite float32 columns with the Q of their QR whose R has no negative diagonal entry.

    Going through the Gram matrix is several times as fast as Householder's method and needs no
    copy, but squares the condition number, so nearly dependent columns take the slow way.
    """
    gram = np.zeros((columns.shape[1],) * 2)
    for part in blocks(*columns.shape):
        precise = columns[part].astype(np.float64)
        gram += precise.T @ precise
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(gram))
        squared_condition = float(np.trace(gram)) * float(np.vdot(inverse, inverse))
    except np.linalg.LinAlgError:
        squared_condition = math.inf
    if squared_condition < _MAX_SQUARED_CONDITION:
        for part in blocks(*columns.shape):
            columns[part] = columns[part].astype(np.float64) @ inverse.T
    else:
        q, r = np.linalg.qr(columns)
        columns[:] = q * np.where(np.diag(r) < 0, -1, 1)
    return columns
