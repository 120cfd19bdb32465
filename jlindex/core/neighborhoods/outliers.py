"""The rows that lie farthest from their nearest rows."""

from typing import Any

import numpy as np

from jlindex.checks.arguments import whole_number
from jlindex.checks.limits import MAX_K
from jlindex.core.neighborhoods.rows import StoredRows, stored_rows
from jlindex.core.views import Views
from jlindex.errors import StateError
from jlindex.progress import ProgressCallback
from jlindex.results import Hits

NEIGHBORS = 10
"""A row's isolation is its mean distance to this many rows. With one alone, two outliers that
are alike would hide each other."""


def find_outliers(views: Views, count: int, where: Any, progress: ProgressCallback | None) -> Hits:
    count = whole_number("count", count, 1, MAX_K)
    with stored_rows(views, where, progress) as rows:
        if rows.metric == "ip":
            raise StateError("outliers need the metric l2 or cosine: ip is not a distance")
        if len(rows) < 2:
            return rows.hits(rows.positions[:0], np.zeros(0, np.float32))
        isolation = _isolation(rows, rows.positions, "finding neighbours", exact=False)
        # A search misses most often around an outlier, and a miss can only overstate isolation.
        # So once the highest scores have all been measured exactly, they are the true highest.
        is_exact = np.zeros(len(rows), bool)
        while True:
            ranking = np.argsort(-isolation, kind="stable")
            if is_exact[ranking[:count]].all():
                return rows.hits(ranking[:count], isolation[ranking[:count]])
            candidates = ranking[: count + max(count, is_exact.sum())]
            unchecked = candidates[~is_exact[candidates]]
            isolation[unchecked] = _isolation(rows, unchecked, "checking outliers", exact=True)
            is_exact[unchecked] = True


def _isolation(rows: StoredRows, queries: np.ndarray, stage: str, *, exact: bool) -> np.ndarray:
    k = min(NEIGHBORS, len(rows) - 1)
    _, distances = rows.nearest_others(queries, k, rows.positions, stage, exact=exact)
    return distances.mean(axis=1)
