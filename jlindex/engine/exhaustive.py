"""Searches that rest on a proof and not on tuning: with a confidence, and within a radius."""

import math

import numpy as np

from jlindex.checks.vectors import Rows
from jlindex.engine.ranking import joined
from jlindex.engine.row_lists import RowLists
from jlindex.engine.searcher import EXACT, Found, Searcher
from jlindex.engine.selection import Selection
from jlindex.runtime.blocks import blocks

_FIRST_K, _MORE_K = 64, 32
_SCANS_BEFORE_ENCODING = (
    32  # exact scans, which cost about as much as making the codes that would spare them
)
_LARGEST_USEFUL_STRETCH = 4  # past this, nearly every row may lie within a usual radius
_ROUNDING = 1 + 1e-6  # of a radius as it is squared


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
    reaches = _as_scores(searcher, likely.distances[:, -1])
    parts = []
    for part in blocks(len(points), space.size // 8):
        near = bounds.within(space, points[part], reaches[part], stretch, selection.partial_mask)
        candidates = RowLists.of(list(map(np.union1d, near, likely.rows[part])))
        parts.append(space.rerank(points[part], candidates, k))
    rows, scores = joined(parts)
    return Found(rows, space.distances(scores))


def within_radius(
    searcher: Searcher, queries: Rows, radius: float, selection: Selection
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each query, exactly the rows within the radius and their distances, nearest first."""
    with np.errstate(over="ignore"):
        limit = np.float32(radius)
    bounds = searcher.lower_bounds
    if bounds is not None and searcher.route(1, selection)[0]:
        transform = bounds.projection.transform
        stretch = transform.law(transform.input_dim, transform.dim).quantile(1)
        bounds.requests += len(queries)
        if stretch <= _LARGEST_USEFUL_STRETCH and bounds.requests > _SCANS_BEFORE_ENCODING:
            return _by_lower_bounds(searcher, queries, limit, selection, stretch)
    return _by_ever_more_hits(searcher, queries, limit, selection)


def _by_lower_bounds(
    searcher: Searcher, queries: Rows, radius: np.float32, selection: Selection, stretch: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    space, bounds = searcher.space, searcher.lower_bounds
    assert bounds is not None
    found = []
    for part in blocks(len(queries), space.size):
        points = space.as_points(queries[part])
        reaches = _as_scores(searcher, np.full(len(points), radius))
        near = RowLists.of(bounds.within(space, points, reaches, stretch, selection.partial_mask))
        all_distances = np.split(space.distances(space.scores(points, near)), near.starts[1:-1])
        for place, distances in enumerate(all_distances):
            inside = np.flatnonzero(distances <= radius)
            order = inside[np.lexsort((near[place][inside], distances[inside]))]
            found.append((near[place][order].astype(np.int64), distances[order]))
    return found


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


def _as_scores(searcher: Searcher, distances: np.ndarray) -> np.ndarray:
    distances = np.minimum(distances, math.sqrt(np.finfo(np.float32).max), dtype=float)
    return _ROUNDING * (distances**2 if searcher.space.metric == "l2" else distances)
