"""Least squares for tall systems, solved on a sketch of the rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.checks.arguments import MAX_SEED, fraction, whole_number
from jlindex.checks.limits import MAX_DIM
from jlindex.checks.vectors import as_array, as_rows, is_sparse
from jlindex.errors import InputError
from jlindex.runtime.blocks import blocks
from jlindex.transforms import make_transform, transform_class

_FAILURE = 0.001
"""The chance allowed for a Gaussian sketch to miss its eps."""


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """An x that nearly minimises |Ax - b|²."""

    solution: np.ndarray
    residual: float
    """|Ax - b|² on the whole system, summed over the columns of b."""
    sketch_rows: int
    """The rows of the system that was solved: all of A's, if a sketch would be no smaller."""


def least_squares(
    a: Any, b: Any, *, eps: float = 0.1, transform: str = "sparse", seed: int = 0
) -> LeastSquares:
    """Solve min |S(Ax - b)| for a random S, which leaves |Ax - b|² within 1 + eps of the best.

    `a` is (n, d), dense or sparse, and `b` is (n,) or (n, t). S has about d / eps rows however
    large n is: enough that a `gaussian` S fails for a column of b once in 1,000 seeds. The other
    transforms are given the same size; they are quicker, and their failure rate is not proven.
    """
    eps = fraction("eps", eps)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    if transform_class(transform).name in ("fitted", "none"):
        raise InputError(f"least_squares needs a random transform, not {transform!r}")
    a = as_array(a, "a's values")
    b = as_array(b, "b's values")
    if a.ndim != 2 or 0 in a.shape:
        raise InputError(f"a must be a 2-D table with rows and columns, not of shape {a.shape}")
    count, unknowns = a.shape
    if is_sparse(b) or b.ndim not in (1, 2) or b.shape[0] != count or b.size == 0:
        raise InputError(f"b must be dense with a's {count:,} rows, not of shape {b.shape}")
    targets = b.reshape(count, -1)
    as_rows(targets, what="b's values")
    if is_sparse(a):
        as_rows(a, what="a's values")
        a = scipy.sparse.csr_array(a)

    size = min(count, _sketch_size(unknowns, eps))
    if size > MAX_DIM and (size < count or is_sparse(a)):
        raise InputError(
            f"{unknowns:,} columns at eps {eps:g} need a sketch of {size:,} rows, past the limit "
            f"of {MAX_DIM:,}: raise eps"
        )
    if size < count:
        sketcher = make_transform(transform, count, size, seed=seed)
        with np.errstate(invalid="ignore", over="ignore"):
            small_a, small_b = sketcher.sketch(a, targets)
    else:
        small_a = a.toarray() if is_sparse(a) else a
        small_b = targets
    small_a = small_a.astype(np.float64, copy=False)
    # A NaN or a huge value in `a` shows in its sketch, so `a` is searched for it only then.
    if not np.abs(small_a).max() < 1e100:
        for part in blocks(count, unknowns):
            as_rows(a[part], what="a's values", first_row=part.start)
    solution = np.linalg.lstsq(small_a, small_b.astype(np.float64))[0]
    parts = blocks(count, unknowns, 1 << 24 if is_sparse(a) else 1 << 18)
    residual = sum(float(np.square(a[part] @ solution - targets[part]).sum()) for part in parts)
    return LeastSquares(solution[:, 0] if b.ndim == 1 else solution, residual, size)


def _sketch_size(unknowns: int, eps: float) -> int:
    """With m Gaussian rows, the residual's excess is exactly chi²(d) / chi²(m - d + 1)."""
    from scipy.special import betaincc

    low, high = 0, 1 << 40
    while high - low > 1:
        spare = (low + high) // 2
        holds = betaincc(unknowns / 2, spare / 2, eps / (1 + eps)) <= _FAILURE
        low, high = (low, spare) if holds else (spare, high)
    return high + unknowns - 1
