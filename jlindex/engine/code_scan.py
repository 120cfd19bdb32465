"""Scanning every code for many queries, which share each block while it is in the cache."""

from typing import TYPE_CHECKING

import numpy as np

from jlindex.engine import kernel
from jlindex.engine.row_lists import RowLists
from jlindex.engine.threads import in_parallel

if TYPE_CHECKING:
    from jlindex.engine._native import Search

_QUERIES_AT_ONCE = 16


def rows_below(
    search: "Search", projections: np.ndarray, limits: np.ndarray, most: int
) -> tuple[RowLists, np.ndarray]:
    """Each query's rows with estimates up to its limit, or the `most` best; and those estimates."""
    limits = limits.astype(np.float32)
    counts = np.empty(len(limits), np.int64)
    found: dict[int, bytes] = {}

    def scan(part: slice) -> None:
        found[part.start] = search.below(projections[part], limits[part], most, counts[part])

    in_parallel(scan, len(limits), _QUERIES_AT_ONCE)
    pairs = np.frombuffer(b"".join(found[start] for start in sorted(found)), kernel.SCORED_ROW)
    return RowLists.with_lengths(pairs["row"], counts), pairs["score"]
