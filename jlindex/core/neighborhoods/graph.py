"""The graph that joins each row to its k nearest."""

from typing import Any

import numpy as np

from jlindex.checks.arguments import whole_number
from jlindex.checks.limits import MAX_K
from jlindex.core.neighborhoods.rows import stored_rows
from jlindex.core.views import Views
from jlindex.errors import InputError
from jlindex.progress import ProgressCallback
from jlindex.results import KnnGraph

MAX_EDGES = 1 << 30
"""Rows times k. A graph of this size takes 13 GB."""


def knn_graph(views: Views, k: int, where: Any, progress: ProgressCallback | None) -> KnnGraph:
    k = whole_number("k", k, 1, MAX_K)
    with stored_rows(views, where, progress) as rows:
        ids = rows.ids(rows.positions)
        if len(rows) < 2:
            shape = (len(rows), 0)
            return KnnGraph(ids, np.zeros(shape, np.int64), np.zeros(shape, np.float32))
        k = min(k, len(rows) - 1)
        if len(rows) * k > MAX_EDGES:
            raise InputError(
                f"{len(rows):,} rows with k={k:,} make more than {MAX_EDGES:,} edges: lower k"
            )
        everything = rows.positions
        return KnnGraph(ids, *rows.nearest_others(everything, k, everything, "finding neighbours"))
