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
from jlindex.engine import codes, kernel
from jlindex.engine.projection import Projection
from jlindex.engine.spaces import Space

_SPLIT = 0.15  # t; the bound is tight where e = t·R, and e is about a tenth of a row's length
_FLOAT_ERROR = 1e-5  # bounds float32's relative error in a projection or a score
_QUERY_LEVELS = 127  # the kernel rounds a query to this many steps of its largest value
_SPARE_ROOM = 1 / 16


class LowerBounds:
    """A code for every row, made when a search first needs it."""

    def __init__(self, projection: Projection) -> None:
        self.projection = projection
        self.requests = 0
        """How many searches within a radius could have used these codes."""
        self._dim = projection.transform.dim
        self._codes = np.zeros((0, codes.stride_for(self._dim)), np.uint8)
        self._labels = np.zeros(0, np.int32)
        self._count = 0
        self._lock = threading.Lock()

    def within(
        self,
        space: Space,
        points: np.ndarray,
        scores: np.ndarray,
        stretch: float,
        mask: np.ndarray | None,
    ) -> list[np.ndarray]:
        """For each point, the rows in the mask that may have at most its score. `stretch` is Q."""
        all_codes, labels = self._covering(space)
        search = kernel.prepare(
            instructions=space.kernel,
            metric="l2",
            method="scan",
            k=1,
            dim=self._dim,
            stride=all_codes.shape[1],
            codes=all_codes,
            row_of_label=labels,
            label_of_row=labels,
            mask=mask,
        )
        projected = self.projection.rows(points)
        limits = self._limits(space, points, projected, scores, stretch)
        found = map(search.below, projected, limits.tolist())
        return [np.frombuffer(each, kernel.SCORED_ROW)["row"] for each in found]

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

    def _covering(self, space: Space) -> tuple[np.ndarray, np.ndarray]:
        with self._lock:
            if space.size > len(self._codes):
                room = space.size + int(space.size * _SPARE_ROOM)
                self._codes = kernel.aligned(np.resize(self._codes, (room, self._codes.shape[1])))
                self._labels = np.arange(room, dtype=np.int32)
            new = np.arange(self._count, space.size)
            for part in self.projection.parts(space, len(new)):
                self._codes[new[part]] = _encode(self.projection.rows(space.points(new[part])))
            self._count = max(self._count, space.size)
            return self._codes[: space.size], self._labels[: space.size]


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
