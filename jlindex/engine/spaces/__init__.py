"""The originals under a metric: true distances and exact scans."""

import numpy as np

from jlindex.checks.vectors import Rows, is_sparse
from jlindex.engine.spaces.base import Space
from jlindex.engine.spaces.dense import DenseSpace
from jlindex.engine.spaces.sparse import SparseSpace

__all__ = ["DenseSpace", "Space", "SparseSpace", "make_space"]


def make_space(
    vectors: Rows, inverse_norms: np.ndarray, metric: str, earlier: Space | None = None
) -> Space:
    """`earlier`, a space over the first of these same rows, lends what it has worked out."""
    if is_sparse(vectors):
        return SparseSpace(vectors, inverse_norms, metric, earlier)
    return DenseSpace(vectors, inverse_norms, metric, earlier)
