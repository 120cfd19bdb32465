"""Exactly the rows within a radius: by a scan, or among the rows that codes cannot rule out.

The index's own codes prove little, since a random projection may stretch a distance. So repeated
searches make codes in the rows' main directions, which never do. Each search makes as many as fit
in the time that it saves beside an exact search, and scans the rows that have none yet.
"""

import threading

import numpy as np

from jlindex.checks.vectors import Rows
from jlindex.engine import costs
from jlindex.engine.lower_bounds import LowerBounds
from jlindex.engine.outliers import typical
from jlindex.engine.projection import Projection
from jlindex.engine.ranking import as_near_as
from jlindex.engine.row_lists import RowLists
from jlindex.engine.selection import Selection
from jlindex.engine.spaces import DenseSpace, Space
from jlindex.runtime.blocks import blocks
from jlindex.transforms import make_transform

_LEAST_SCAN_COST = 500  # microseconds: codes would save a quicker scan too little
_MASKED_ROW_COST = 0.004  # the same where a filter leaves few rows, since each row is looked up
_SCANS_BEFORE_FITTING = 16
_FITTED_ROWS = 2048
_QUERIES_PER_SCAN = 8  # in a batch, matrix products compare this many in the time of one
# The share that a search saves: on a row that it reads only in part, and on a row with a code.
_SAVED_BY_SCAN, _SAVED_BY_CODE = 0.15, 0.8
_PROBED_CODES = 512
_MOST_KEPT_SHARE = 1 / 4  # if codes leave more of the rows, a scan is as quick

Answer = tuple[np.ndarray, np.ndarray]


class RadiusCodes:
    """The codes for searches within a radius, which the commits of one model share."""

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self._bounds: LowerBounds | None = None
        self._scans = 0.0
        self._lock = threading.Lock()

    def candidates(
        self, space: Space, points: np.ndarray, limits: np.ndarray, selection: Selection
    ) -> tuple[RowLists, int]:
        """Each point's rows that may be within its limit, and how many rows that accounts for."""
        nothing = RowLists.empty(len(points)), 0
        scan_cost = space.scan_cost(selection.count)
        if scan_cost < max(_LEAST_SCAN_COST, _MASKED_ROW_COST * space.size):
            return nothing
        scans = max(1, len(points) / _QUERIES_PER_SCAN)
        self._scans += scans
        if self._scans < _SCANS_BEFORE_FITTING:
            return nothing
        bounds = self._fitted(space)
        count = min(bounds.count, space.size)
        if bounds.kept_share(space, points, limits, count, _PROBED_CODES) > _MOST_KEPT_SHARE:
            return nothing
        saved = _SAVED_BY_SCAN + (_SAVED_BY_CODE - _SAVED_BY_SCAN) * count / space.size
        count += round(scans * saved * scan_cost / costs.encoding(space.width, self.dim))
        count = min(count, space.size)
        return bounds.within(space, points, limits, 1, selection.partial_mask, count), count

    def _fitted(self, space: Space) -> LowerBounds:
        with self._lock:
            if self._bounds is None:
                sample = space.points(np.arange(0, space.size, space.size // _FITTED_ROWS + 1))
                sample = sample[typical(sample)]
                center = sample.mean(axis=0, dtype=np.float64).astype(np.float32)
                fitted = make_transform("fitted", space.width, self.dim, data=sample - center)
                self._bounds = LowerBounds(Projection(fitted, center, True))
                self._bounds.cover(space, min(space.size, _PROBED_CODES))
            return self._bounds


def dense_within(
    space: DenseSpace,
    codes: RadiusCodes | None,
    queries: Rows,
    radius: np.float32,
    selection: Selection,
) -> list[Answer]:
    """For each query, the rows within the radius and their distances, nearest first."""
    answers = []
    for part in blocks(len(queries), space.size // 64):
        points = space.as_points(queries[part])
        limits = as_scores(space, np.full(len(points), radius))
        near, count = RowLists.empty(len(points)), 0
        if codes is not None:
            near, count = codes.candidates(space, points, limits, selection)
        scores = np.split(space.scores(points, near), near.starts[1:-1])
        others = space.within(points, limits, selection.mask, count)
        for place, (other_rows, other_scores) in enumerate(others):
            rows = np.concatenate([near[place], other_rows], dtype=np.int64)
            distances = space.distances(np.concatenate([scores[place], other_scores]))
            inside = np.flatnonzero(distances <= radius)
            order = inside[np.lexsort((rows[inside], distances[inside]))]
            answers.append((rows[order], distances[order]))
    return answers


def as_scores(space: Space, distances: np.ndarray) -> np.ndarray:
    """Scores that no row within these distances exceeds, however they are rounded."""
    largest = np.finfo(np.float32).max / 2
    scores = np.square(distances, dtype=float) if space.metric == "l2" else distances.astype(float)
    return as_near_as(scores.clip(-largest, largest))
