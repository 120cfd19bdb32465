"""Reading some rows of a table that may be far larger than memory, and their true distances."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.checks.vectors import as_array, as_rows, is_sparse, scale_rows, squared_norms
from jlindex.errors import InputError, unknown_name
from jlindex.runtime.blocks import blocks
from jlindex.transforms import Transform

METRICS = ("l2", "cosine", "ip")
CACHED_VALUES = 1 << 16
"""About how many float64 values stay in a processor's cache."""
_CENTER_ROWS = 128
_CENTER_VALUES = 1 << 22
"""The centre is the median of a sample that stays below both."""


@dataclass(frozen=True)
class Pair:
    """Two rows by id, their true distance, and their projected squared distance over its square."""

    first: int | str
    second: int | str
    distance: float
    ratio: float


class Points:
    """The usable rows of a table, numbered from 0. Only rows that are taken are read or checked."""

    def __init__(
        self, vectors: Any, *, metric: str = "l2", rows: Any = None, ids: Sequence | None = None
    ) -> None:
        if metric not in METRICS:
            raise unknown_name("metric", metric, METRICS)
        table = as_array(vectors)
        if table.ndim != 2:
            raise InputError(f"vectors must be a 2-D table, not of shape {table.shape}")
        self.sparse = is_sparse(table)
        self._table = scipy.sparse.csr_array(table) if self.sparse else table
        self._unit = metric == "cosine"
        self._rows = None if rows is None else _positions(rows, table.shape[0])
        self.count: int = table.shape[0] if self._rows is None else len(self._rows)
        self.width: int = table.shape[1]
        needed = table.shape[0] if self._rows is None else int(self._rows.max(initial=-1)) + 1
        if ids is not None and len(ids) < needed:
            raise InputError(f"there are {len(ids):,} ids for {needed:,} rows")
        self._ids: Any = np.asarray(ids) if hasattr(ids, "iloc") else ids

    @property
    def row_values(self) -> int:
        """How many numbers a typical row stores."""
        return values_per_row(self._table)

    def take(self, which: np.ndarray | slice) -> Any:
        """A checked float64 copy of these rows, at unit length under cosine."""
        if isinstance(which, slice):
            which = np.arange(which.start, which.stop)
        positions = which if self._rows is None else self._rows[which]
        taken = self._table[positions]
        try:
            as_rows(taken)
        except InputError:
            for place, position in enumerate(positions):  # again, to name the caller's row
                as_rows(taken[place : place + 1], first_row=int(position))
            raise
        taken = taken.astype(np.float64, copy=False)
        if self.sparse:
            taken.sum_duplicates()
            taken.eliminate_zeros()
        return at_unit_length(taken) if self._unit else taken

    def draw(self, most: int, rng: np.random.Generator) -> np.ndarray:
        """The numbers of at most `most` random rows, in order."""
        return np.sort(rng.choice(self.count, min(most, self.count), replace=False))

    def center(self) -> np.ndarray | None:
        """A point amid dense rows; a median, so that one far outlier does not drag it away."""
        if self.sparse:
            return None
        count = min(self.count, _CENTER_ROWS, max(3, _CENTER_VALUES // self.width))
        return np.median(self.take(np.linspace(0, self.count - 1, count).astype(np.intp)), axis=0)

    def pair(self, first: int, second: int, squared: float, ratio: float) -> Pair:
        return Pair(self._id(first), self._id(second), float(np.sqrt(squared)), float(ratio))

    def _id(self, number: int) -> Any:
        position = int(number if self._rows is None else self._rows[number])
        name = position if self._ids is None else self._ids[position]
        return name.item() if isinstance(name, np.generic) else name


def values_per_row(rows: Any) -> int:
    return rows.nnz // max(1, rows.shape[0]) + 1 if is_sparse(rows) else rows.shape[1]


def centered(rows: Any, center: np.ndarray | None) -> Any:
    """The rows less the centre. Far from the origin, rounding would hide their differences."""
    return rows if center is None else rows - center


def around_mean(rows: Any) -> Any:
    """A sample as `fitted` wants it. Sparse rows stay as they are, or they would become dense."""
    return rows if is_sparse(rows) else rows - rows.mean(axis=0)


def at_unit_length(rows: Any) -> Any:
    """Like `unit_rows`, without leaving float64."""
    norms = np.sqrt(squared_norms(rows))
    return scale_rows(rows, np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0))


def dots(left: Any, right: Any) -> np.ndarray:
    """Every dot product between two sets of rows, in float64."""
    if is_sparse(left):
        # scipy's product would allocate an array as long as the width, which may be billions.
        used, places = np.unique(np.concatenate([left.indices, right.indices]), return_inverse=True)
        left, right = (
            scipy.sparse.csr_array((rows.data, part, rows.indptr), (rows.shape[0], len(used) + 1))
            for rows, part in zip((left, right), np.split(places, [left.nnz]), strict=True)
        )
        return (left @ right.T).toarray()
    left, out = left.astype(np.float64, copy=False), np.empty((len(left), len(right)))
    for part in blocks(*right.shape):
        np.matmul(left, right[part].astype(np.float64, copy=False).T, out=out[:, part])
    return out


def squared_distances(left: Any, right: Any) -> np.ndarray:
    """Every squared distance between two sets of rows, from dot products: centre them first."""
    out = dots(left, right)
    out *= -2
    out += squared_norms(left)[:, None]
    out += squared_norms(right)
    return out


def pair_distances(rows: Any, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The squared distances of some pairs, from their differences."""
    out = np.empty(len(first))
    values = 16 * CACHED_VALUES if is_sparse(rows) else CACHED_VALUES
    for part in blocks(len(first), values_per_row(rows), values):
        out[part] = squared_norms(rows[first[part]] - rows[second[part]])
    return out


def too_close(squared: np.ndarray, squared_norm_sums: np.ndarray) -> np.ndarray:
    """Which pairs are so near, beside their lengths, that float32 projections blur their distance.

    For the others, rounding moves a ratio by less than about 1e-4.
    """
    return squared <= 1e-4 * squared_norm_sums + 1e-60


def exact_ratios(
    transform: Transform, left: Any, first: np.ndarray, right: Any, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Some pairs' squared distances and ratios, right to float32 precision however near they are.

    A transform is linear, so it can be given the float64 difference itself. Equal rows get 1.
    """
    squared = np.empty(len(first))
    ratios = np.empty(len(first))
    for part in blocks(len(first), max(values_per_row(left), transform.dim), 1 << 20):
        differences = left[first[part]] - right[second[part]]
        squared[part] = squared_norms(differences)
        directions = at_unit_length(differences).astype(np.float32)
        ratios[part] = squared_norms(transform.project(directions))
    return squared, np.where(squared > 0, ratios, 1.0)


def _positions(rows: Any, count: int) -> np.ndarray:
    positions = np.asarray(rows)
    if positions.ndim != 1 or (positions.size and positions.dtype.kind not in "iu"):
        raise InputError("rows must be a 1-D array of whole row numbers")
    if positions.size and not 0 <= positions.min() <= positions.max() < count:
        raise InputError(f"rows must lie from 0 to {count - 1:,}")
    return positions.astype(np.intp, copy=False)
