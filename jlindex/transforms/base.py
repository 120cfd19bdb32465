"""The interface that every transform shares."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse

from jlindex.checks.arguments import MAX_SEED, fraction, whole_number
from jlindex.checks.limits import MAX_DENSE_WIDTH, MAX_DIM, MAX_MAGNITUDE, MAX_SPARSE_WIDTH
from jlindex.checks.vectors import Rows, as_array, as_rows, is_sparse
from jlindex.errors import InputError
from jlindex.runtime.blocks import BLOCK_VALUES, blocks
from jlindex.transforms.laws import Law


class Transform(ABC):
    """A linear map from `input_dim` to `dim` coordinates. `make_transform` makes one."""

    name: ClassVar[str]
    summary: ClassVar[str]
    option_names: ClassVar[tuple[str, ...]] = ()

    def __init__(self, input_dim: int, dim: int, *, seed: int = 0) -> None:
        self.input_dim = whole_number("input_dim", input_dim, 1, MAX_SPARSE_WIDTH)
        self.dim = whole_number("dim", dim, 1)
        self.seed = whole_number("seed", seed, 0, MAX_SEED)
        self.check_dim(self.input_dim, self.dim)

    def __repr__(self) -> str:
        options = "".join(f", {name}={value}" for name, value in self.options.items())
        return f"<{self.name} transform, {self.input_dim} -> {self.dim}, seed={self.seed}{options}>"

    @classmethod
    def max_dim(cls, input_dim: int) -> int:
        """The largest dim that can be made for this width. It may be above the width, or 0."""
        return MAX_DIM

    @classmethod
    def check_dim(cls, input_dim: int, dim: int) -> None:
        """Refuse a shape that cannot be made, saying why."""
        if dim > cls.max_dim(input_dim):
            raise InputError(
                f"dim is {dim:,}, but the {cls.name} transform of {input_dim:,} values "
                f"gives at most {cls.max_dim(input_dim):,}"
            )

    @classmethod
    @abstractmethod
    def law(cls, input_dim: int, dim: int) -> Law:
        """What is proven about the ratio of squared lengths at this shape."""

    @classmethod
    def restore(
        cls, input_dim: int, dim: int, seed: int, options: Mapping[str, Any], state: Mapping
    ) -> Self:
        """The transform that gave these `options` and this `state()`."""
        return cls(input_dim, dim, seed=seed, **options)

    @property
    def options(self) -> dict[str, Any]:
        """The settings besides the shape and the seed, fit for JSON."""
        return {name: getattr(self, name) for name in self.option_names}

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The memory that the transform holds while it is in use."""

    def state(self) -> dict[str, np.ndarray]:
        """The arrays to store, because the seed alone would not give them back bit for bit."""
        return {}

    def dense_matrix(self) -> np.ndarray | None:
        """The C-ordered float32 (dim, input_dim) matrix, if the transform holds one."""
        return None

    def apply(self, x: Any) -> np.ndarray:
        """Project one vector or a table of them, dense or sparse, to dense float32."""
        array = as_array(x)
        if _is_ready_to_project(array, self.input_dim):
            return self.project(array)
        if array.ndim != 2 or is_sparse(array) or not len(array):
            projected = self.project(as_rows(array, width=self.input_dim))
            return projected[0] if array.ndim == 1 and len(projected) else projected
        out = np.empty((len(array), self.dim), np.float32)
        for part in blocks(len(array), max(self.input_dim, self.dim), self._apply_values()):
            rows = as_rows(array[part], width=self.input_dim, first_row=part.start)
            self._project_dense(rows, out[part])
        return out

    def project(self, rows: Rows) -> np.ndarray:
        """Project `Rows` of the right width, unchecked, to a C-ordered float32 (n, dim) array."""
        if not isinstance(rows, np.ndarray):
            return self._project_sparse(rows)
        out = np.empty((len(rows), self.dim), np.float32)
        self._project_dense(rows, out)
        return out

    def sketch(self, *tables: Any) -> list[np.ndarray]:
        """The matrix times each unchecked table of `input_dim` rows, dense or CSR, in float64."""
        width = sum(table.shape[1] for table in tables)
        joined = np.empty((width, self.dim))
        edges = np.cumsum([0, *(table.shape[1] for table in tables)])
        for part in blocks(width, self.input_dim, self._apply_values()):
            pieces = [
                table[:, max(0, part.start - edge) : max(0, part.stop - edge)].T
                for table, edge in zip(tables, edges, strict=False)
            ]
            dense = [piece.toarray() if is_sparse(piece) else piece for piece in pieces]
            self._project_dense(np.concatenate(dense, dtype=np.float64), joined[part])
        return np.split(joined.T, edges[1:-1], axis=1)

    def ratio_quantile(self, c: float) -> float:
        """A proven Q with P(|f(x)|² <= Q·|x|²) >= c for every x, over the choice of the seed."""
        c = fraction("confidence", c, allow_one=True)
        quantile = _quantile(self.law, self.input_dim, self.dim, c)
        if not math.isfinite(quantile):
            raise InputError(
                f"no bound is proven for the {self.name} transform at confidence 1: "
                "ask for less, or use 'fitted'"
            )
        return quantile

    def ratio_density(self, ratios: Any) -> np.ndarray | None:
        """The exact density of |f(x)|² / |x|² at these ratios, or None where none is known."""
        return self.law(self.input_dim, self.dim).density(np.asarray(ratios, np.float64))

    def _apply_values(self) -> int:
        """How many input values `apply` checks and converts at a time."""
        return BLOCK_VALUES

    @abstractmethod
    def _project_dense(self, rows: np.ndarray, out: np.ndarray) -> None:
        """Write the rows' projections over `out`, which has their float type."""

    @abstractmethod
    def _project_sparse(self, rows: Rows) -> np.ndarray:
        """The projections of CSR rows."""


def through_columns(
    rows: Rows, dim: int, columns: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Project CSR rows, asking `columns` once for each matrix column that they use.

    `columns` takes m column numbers and returns a float32 (m, dim) array.
    """
    count = rows.shape[0]
    used, places = np.unique(rows.indices, return_inverse=True)
    packed = scipy.sparse.csr_array((rows.data, places, rows.indptr), shape=(count, len(used)))
    if 0 < len(used) * dim <= BLOCK_VALUES:
        return packed @ columns(used)
    by_column = packed.tocsc()
    out = np.zeros((count, dim), np.float32)
    for part in blocks(len(used), dim):
        piece = by_column[:, part].tocsr()
        matrix = columns(used[part])
        touched = np.flatnonzero(np.diff(piece.indptr))
        for some in blocks(len(touched), dim):
            out[touched[some]] += piece[touched[some]] @ matrix
    return out


def _is_ready_to_project(table: Any, width: int) -> bool:
    """Whether a quick look shows that `project` can take a table. If not, `as_rows` decides.

    This takes one pass of BLAS over the values, and does not sort sparse rows: a sum has no order.
    """
    if table.shape[1:] != (width,) or table.dtype != np.float32:
        return False
    if is_sparse(table):
        if table.format != "csr":
            return False
        try:
            scipy.sparse.csr_array(table).check_format(full_check=True)
        except ValueError:
            return False
        values = table.data
    elif width <= MAX_DENSE_WIDTH and table.flags.c_contiguous and table.flags.aligned:
        values = table
    else:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.vdot(values, values) < MAX_MAGNITUDE**2 / 2)


@lru_cache(maxsize=256)
def _quantile(law: Callable[[int, int], Law], input_dim: int, dim: int, c: float) -> float:
    return law(input_dim, dim).quantile(c)
