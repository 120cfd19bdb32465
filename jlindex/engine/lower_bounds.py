"""Finding every row that may lie within some distance of a query, from 4-bit codes.

If the transform stretches a row's squared distance d² by at most Q, its projection x is within
R = √Q·d of the query's projection q. Let x̂ be x's code, and e = |x - x̂|. For any t > 0,

    |q - x̂|² <= (R + e)² <= (1 + t)·R² + (1 + 1/t)·e².

The last term goes into each code's bias, so one scan with one limit finds all such rows. These
codes are made with the exact matrix, and all later rounding is allowed for, so nothing is added to
the chance that the transform stretches a distance by more than Q.
"""

import math
import threading

import numpy as np

from jlindex.checks.vectors import squared_norms
from jlindex.engine import codes, kernel, tables
from jlindex.engine.code_scan import rows_below
from jlindex.engine.projection import Projection
from jlindex.engine.row_lists import RowLists
from jlindex.engine.spaces import Space
from jlindex.runtime.blocks import blocks

_SPLIT = 0.15  # t; the bound is tight where e = t·R, and e is about a tenth of a row's length
_FLOAT_ERROR = 1e-5  # bounds float32's relative error in a projection or a score
_QUERY_LEVELS = 127  # the kernel rounds a query to this many steps of its largest value
_SPARE_ROOM = 1 / 16
_ENCODED_VALUES = 1 << 18  # at a time, which stay in the cache


class LowerBounds:
    """Codes for the first `count` rows, made when a search first needs them."""

    def __init__(self, projection: Projection) -> None:
        self.projection = projection
        self.count = 0
        self._dim = projection.transform.dim
        self._codes = np.zeros((0, codes.stride_for(self._dim)), np.uint8)
        self._labels = np.zeros(0, np.int32)
        self._lock = threading.Lock()

    def within(
        self,
        space: Space,
        points: np.ndarray,
        scores: np.ndarray,
        stretch: float,
        mask: np.ndarray | None,
        count: int,
    ) -> RowLists:
        """For each point, the rows in the mask that may have at most its score. `stretch` is Q.

        Only the first `count` rows are looked at.
        """
        self.cover(space, count)
        return self._below(space, points, scores, stretch, mask, self._codes[:count])

    def kept_share(
        self, space: Space, points: np.ndarray, scores: np.ndarray, count: int, sample_size: int
    ) -> float:
        """About what share of `count` rows, which have codes, `within` keeps where Q is 1."""
        sample = np.ascontiguousarray(self._codes[: count : count // sample_size + 1])
        kept = self._below(space, points, scores, 1, None, sample)
        return len(kept.rows) / (len(points) * len(sample))

    def cover(self, space: Space, count: int) -> None:
        """Make the codes of the first rows."""
        with self._lock:
            if space.size > len(self._codes):
                room = space.size + int(space.size * _SPARE_ROOM)
                more = tables.empty((room, self._codes.shape[1]), self._codes.dtype)
                more[: self.count] = self._codes[: self.count]
                self._labels, self._codes = np.arange(room, dtype=np.int32), more
            new = np.arange(self.count, count)
            for part in blocks(len(new), space.width, _ENCODED_VALUES):
                self._codes[new[part]] = _encode(self.projection.rows(space.points(new[part])))
            self.count = max(self.count, count)

    def _below(
        self,
        space: Space,
        points: np.ndarray,
        scores: np.ndarray,
        stretch: float,
        mask: np.ndarray | None,
        some_codes: np.ndarray,
    ) -> RowLists:
        labels = self._labels[: len(some_codes)]
        search = kernel.prepare(
            instructions=space.kernel,
            metric="l2",
            method="scan",
            k=1,
            dim=self._dim,
            stride=some_codes.shape[1],
            codes=some_codes,
            row_of_label=labels,
            label_of_row=labels,
            mask=mask,
        )
        projected = self.projection.rows(points)
        limits = self._limits(space, points, projected, scores, stretch)
        return rows_below(search, projected, limits, len(labels))[0]

    def _limits(
        self,
        space: Space,
        points: np.ndarray,
        projected: np.ndarray,
        scores: np.ndarray,
        stretch: float,
    ) -> np.ndarray:
        squared_distances = np.maximum(scores, 0, dtype=float)
        if space.metric == "cosine":  # between unit vectors, the squared distance is 2(1 - cos)
            squared_distances = 2 * squared_distances + _FLOAT_ERROR
        radii = np.sqrt(stretch * squared_distances)
        center = self.projection.center
        lengths = np.sqrt(squared_norms(points if center is None else points - center))
        radii += _FLOAT_ERROR * (radii + lengths)
        radii += math.sqrt(self._dim) * np.abs(projected).max(axis=1) / _QUERY_LEVELS / 2
        # The kernel adds the query's exact squared length, and multiplies by the rounded query.
        rounding = 2 * _rounding_along(projected) + _FLOAT_ERROR * squared_norms(projected)
        return np.minimum((1 + _SPLIT) * radii**2 + rounding, np.finfo(np.float32).max)


def _rounding_along(projected: np.ndarray) -> np.ndarray:
    """Half of how much the squared length can exceed that of the query rounded to bytes."""
    steps = np.abs(projected).max(axis=1).astype(float) / _QUERY_LEVELS
    return np.abs(projected).sum(axis=1, dtype=float) * steps / 2


def _encode(projected: np.ndarray) -> np.ndarray:
    rounded = codes.rounded(projected)
    decoded = rounded.vectors()
    squared_errors = squared_norms(projected - decoded)
    biases = (1 - _FLOAT_ERROR) * squared_norms(decoded) - (1 + 1 / _SPLIT) * squared_errors
    return codes.packed(rounded.bits, -2 * rounded.steps, biases)
