"""One query at a time, with the least Python on the way.

A lane is a function with buffers of its own, whose raw pointers are taken once. It takes a 1-D
float32 query of the right width, and returns rows and distances. It returns None for any query that
is out of the ordinary, which then goes the general way. One thread uses a lane at a time.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import faiss
import numpy as np

from jlindex.checks.limits import MAX_MAGNITUDE
from jlindex.engine.building import Model
from jlindex.engine.plan import Effort
from jlindex.engine.pointers import pointer, scratch
from jlindex.engine.selection import Selection
from jlindex.engine.spaces import DenseSpace
from jlindex.engine.spaces.dense import CLOSE_COSINE, UNIT_TOLERANCE

Found: TypeAlias = tuple[np.ndarray, np.ndarray]
Lane: TypeAlias = Callable[[np.ndarray], Found | None]
Rank: TypeAlias = Callable[[int], Found]

# numpy takes these faster than Python's numbers.
_ZERO, _HALF, _ONE = (np.array(value, np.float32) for value in (0, 0.5, 1))


def scan_lane(space: DenseSpace, rows: np.ndarray, k: int) -> Lane:
    """Ranks all of these rows."""
    return _lane(space, scratch(space.width), rows, lambda: len(rows), k)


def faiss_lane(
    space: DenseSpace,
    model: Model,
    selection: Selection,
    k: int,
    effort: Effort,
    keep: int,
    enough: int,
) -> Lane:
    """Ranks FAISS's candidates, and the rows that it does not have yet.

    With a filter, `enough` of the nearest candidates must pass, and `keep` are re-ranked.
    """
    backend, count, depth = model.backend, effort.candidates, math.ceil(effort.k)
    assert backend is not None
    query, encoded = scratch(space.width), scratch(backend.index.d)
    waiting = len(selection.waiting)
    rows = np.concatenate([selection.waiting, np.zeros(count, np.int64)])
    found, row_of = rows[waiting:], backend.rows
    labels = found if row_of is None else np.empty(count, np.int64)
    estimates = np.empty(count, np.float32)
    results = (pointer(estimates), pointer(labels, np.int64))
    arguments = (1, pointer(encoded), count, *results, backend.parameters(effort.breadth))
    project, encode = model.projection.single(query, encoded), backend.encode
    search, mask = backend.index.search_c, None if selection.share == 1 else selection.mask

    def gather(_alive: object = (estimates, model)) -> int:
        project()
        encode(encoded)
        search(*arguments)
        if labels.item(-1) < 0:
            return 0
        if row_of is not None:
            row_of.take(labels, 0, found, "clip")
        if mask is None:
            return waiting + count
        passing = mask[found].nonzero()[0][:keep]
        if len(passing) < k or passing[enough - 1] >= depth:
            return 0
        found[: len(passing)] = found[passing]
        return waiting + len(passing)

    lane = _lane(space, query, rows, gather, k)
    if space.metric != "cosine" or space.by_differences:
        return lane

    def unless_a_zero_row_may_be_nearer(vector: np.ndarray) -> Found | None:
        hits = lane(vector)
        return hits if hits and hits[1].item(-1) < 1 else None

    return unless_a_zero_row_may_be_nearer


def _lane(
    space: DenseSpace, query: np.ndarray, rows: np.ndarray, gather: Callable[[], int], k: int
) -> Lane:
    """`gather` reads `query`, puts candidates at the start of `rows`, and says how many."""
    width, cosine, asked = space.width, space.metric == "cosine", pointer(query)
    rank = (_selecting if space.by_differences else _sorting)(space, query, rows, k)
    factor, multiply = np.ones((), np.float32), np.multiply
    length_of, longest = faiss.fvec_norm_L2sqr, MAX_MAGNITUDE**2
    get_threads, set_threads = faiss.omp_get_max_threads, faiss.omp_set_num_threads

    def run(vector: np.ndarray) -> Found | None:
        query[...] = vector
        length = length_of(asked, width)
        if not 1e-30 < length < longest:  # NaN fails too
            return None
        if cosine and abs(length - 1) > UNIT_TOLERANCE:
            factor[()] = length**-0.5
            multiply(query, factor, query)
        threads = get_threads()
        set_threads(1)  # waking other threads would cost more than they could save
        try:
            count = gather()
            return rank(count) if count else None
        finally:
            set_threads(threads)

    return run


def _selecting(space: DenseSpace, query: np.ndarray, rows: np.ndarray, k: int) -> Rank:
    """One call of FAISS both measures and selects: the k best, and the next."""
    kept_rows, kept = np.empty(k + 1, np.int64), np.empty(k + 1, np.float32)
    first_rows, first_scores, select = kept_rows[:k], kept[:k], faiss.knn_L2sqr_by_idx
    asking = (pointer(query), pointer(space.vectors), pointer(rows, np.int64))
    arguments = (*asking, space.width, 1, space.size)
    results = (k + 1, pointer(kept), pointer(kept_rows, np.int64))
    l2, otherwise, sqrt = space.metric == "l2", _sorting(space, query, rows, k), np.sqrt

    def rank(count: int) -> Found:
        select(*arguments, count, *results)
        # FAISS orders ties by row, but keeps whichever came first at the edge.
        if kept.item(k - 1) < kept.item(k):
            if l2:
                return first_rows.copy(), sqrt(first_scores)
            if kept.item(0) >= 2 * CLOSE_COSINE:
                return first_rows.copy(), first_scores * _HALF
        return otherwise(count)

    return rank


def _sorting(space: DenseSpace, query: np.ndarray, rows: np.ndarray, k: int) -> Rank:
    figures, most, scales = np.empty(len(rows), np.float32), len(rows), space.scales
    asking = (pointer(query), pointer(space.vectors), pointer(rows, np.int64))
    measure, arguments = space.measure, (pointer(figures), *asking, space.width, 1)
    l2, cosine = space.metric == "l2", space.metric == "cosine"
    scaled = cosine and not space.by_differences
    multiply, subtract, lexsort = np.multiply, np.subtract, np.lexsort

    def rank(count: int) -> Found:
        measure(*arguments, count)
        candidates, scores = (rows, figures) if count == most else (rows[:count], figures[:count])
        if scaled:
            scores = subtract(_ONE, multiply(scores, scales[candidates]))
        elif not l2:
            scores = multiply(scores, _HALF) if cosine else subtract(_ZERO, scores)
        if cosine and scores.item(scores.argmin()) < CLOSE_COSINE:
            scores = figures[:count]
            space.finish(scores, query[None], 0, candidates)
        if count > 256:
            near = (scores <= np.partition(scores, k - 1)[k - 1]).nonzero()[0]
            candidates, scores = candidates[near], scores[near]
        order = lexsort((candidates, scores))[:k]
        nearest = scores[order]
        return candidates[order], np.sqrt(nearest, nearest) if l2 else nearest

    return rank
