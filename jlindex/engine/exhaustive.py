"""Searches that rest on a proof and not on tuning: with a confidence, and within a radius."""

import numpy as np

from jlindex.checks.vectors import Rows
from jlindex.engine.radius import as_scores, dense_within
from jlindex.engine.ranking import joined
from jlindex.engine.row_lists import RowLists
from jlindex.engine.searcher import EXACT, Found, Searcher
from jlindex.engine.selection import Selection
from jlindex.engine.spaces import DenseSpace
from jlindex.runtime.blocks import blocks

_FIRST_K, _MORE_K = 64, 32


def with_confidence(
    searcher: Searcher, queries: Rows, k: int, selection: Selection, stretch: float
) -> Found:
    """Hits that include each true neighbour whose distance is stretched by at most `stretch`.

    Any search gives k rows, and the true neighbours are no farther than the last of them. So it is
    enough to compare every row that may be that near.
    """
    space, bounds = searcher.space, searcher.lower_bounds
    if bounds is None or searcher.route(k, selection)[0] is None:
        return searcher.search(queries, k, selection, EXACT)
    likely = searcher.search(queries, k, selection)
    points = space.as_points(queries)
    reaches = as_scores(space, likely.distances[:, -1])
    mask, parts = selection.partial_mask, []
    for part in blocks(len(points), space.size // 8):
        near = bounds.within(space, points[part], reaches[part], stretch, mask, space.size)
        found = enumerate(likely.rows[part])
        candidates = RowLists.of([np.union1d(near[place], rows) for place, rows in found])
        parts.append(space.rerank(points[part], candidates, k))
    rows, scores = joined(parts)
    return Found(rows, space.distances(scores))


def within_radius(
    searcher: Searcher, queries: Rows, radius: float, selection: Selection
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each query, exactly the rows within the radius and their distances, nearest first."""
    with np.errstate(over="ignore"):
        limit = np.float32(radius)
    if isinstance(searcher.space, DenseSpace):
        return dense_within(searcher.space, searcher.radius_codes, queries, limit, selection)
    return _by_ever_more_hits(searcher, queries, limit, selection)


def _by_ever_more_hits(
    searcher: Searcher, queries: Rows, radius: np.float32, selection: Selection
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Exact searches for ever more hits, until the last one is past the radius."""
    found = {}
    pending = np.arange(queries.shape[0])
    k = min(_FIRST_K, selection.count)
    while len(pending):
        unfinished = []
        for part in blocks(len(pending), k):
            rows, distances = searcher.search(queries[pending[part]], k, selection, EXACT)
            counts = (distances <= radius).sum(axis=1)
            for line, (place, count) in enumerate(zip(pending[part], counts, strict=True)):
                found[place] = (rows[line, :count].copy(), distances[line, :count].copy())
            unfinished.append(pending[part][(counts == k) & (k < selection.count)])
        pending = np.concatenate(unfinished)
        k = min(_MORE_K * k, selection.count)
    return [found[place] for place in range(queries.shape[0])]
