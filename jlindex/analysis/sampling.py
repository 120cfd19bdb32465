"""Measuring distortion on a bounded sample of rows and pairs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jlindex.analysis.points import (
    Pair,
    Points,
    centered,
    exact_ratios,
    pair_distances,
    squared_distances,
    too_close,
)
from jlindex.analysis.report import Distortion
from jlindex.checks.arguments import MAX_SEED, fraction, whole_number
from jlindex.checks.vectors import squared_norms
from jlindex.errors import InputError
from jlindex.progress import ProgressCallback, report
from jlindex.runtime.blocks import blocks
from jlindex.transforms import Transform

MAX_PAIRS = 10_000_000
_MAX_ROWS = 20_000
_MIN_ROWS = 64
_MAX_VALUES = 1 << 24
_MAX_PROJECTED_VALUES = 1 << 26
"""Wide rows or a high dim make the sample smaller, to keep it within these."""
_NEIGHBOR_QUERIES = 200
_NEIGHBORS = 10
"""Besides random pairs, some sampled rows are paired with this many of their nearest."""
_WORST_PAIRS = 10
_STAGE = "measuring distortion"
_STEPS = 4


def distortion(
    vectors: Any,
    transform: Transform,
    *,
    pairs: int = 100_000,
    eps: float | None = None,
    ids: Sequence | None = None,
    rows: Any = None,
    metric: str = "l2",
    seed: int = 0,
    progress: ProgressCallback | None = None,
) -> Distortion:
    """Measure what a transform does to `pairs` distinct random pairs, or to all if there are fewer.

    The pairs come from a sample of at most 20,000 rows, and only those are read. `rows` lists the
    row positions that may be used, and `ids[position]` names a row in the worst pairs. Under
    `cosine`, rows are scaled to unit length first.
    """
    if not isinstance(transform, Transform):
        raise InputError(f"transform must come from make_transform, not be {transform!r}")
    pairs = whole_number("pairs", pairs, 1, MAX_PAIRS)
    eps = None if eps is None else fraction("eps", eps, allow_one=True)
    points = Points(vectors, metric=metric, rows=rows, ids=ids)
    if points.width != transform.input_dim:
        raise InputError(
            f"vectors have {points.width} values each; the transform takes {transform.input_dim}"
        )
    sample = PairSample(points, pairs, transform.dim, seed, progress)
    report(progress, _STAGE, 3, _STEPS)
    measured = sample.distortion(transform, transform.project(sample.float32), eps)
    report(progress, _STAGE, 4, _STEPS)
    return measured


class PairSample:
    """Sampled rows and pairs with their true distances, against which to measure transforms."""

    def __init__(
        self, points: Points, pairs: int, dim: int, seed: int, progress: ProgressCallback | None
    ) -> None:
        if points.count < 2:
            raise InputError(f"distances need at least 2 rows, not {points.count}")
        self.rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
        report(progress, _STAGE, 0, _STEPS)
        most = min(
            _MAX_ROWS, _MAX_VALUES // max(1, points.row_values), _MAX_PROJECTED_VALUES // dim
        )
        self._points = points
        self._chosen = points.draw(max(most, _MIN_ROWS), self.rng)
        self.count = len(self._chosen)
        self.rows = points.take(self._chosen)
        self.center = points.center()
        self.centered = centered(self.rows, self.center)
        self.float32 = self.centered.astype(np.float32)
        self._norms = squared_norms(self.rows)
        self._centered_norms = squared_norms(self.centered)

        report(progress, _STAGE, 1, _STEPS)
        drawn = _distinct_pairs(self.count, pairs, self.rng)
        self._pairs, self._squared = self._unequal(drawn)
        self._duplicates = drawn.shape[1] - len(self._squared)
        if not len(self._squared):
            raise InputError("every sampled pair is of equal rows, so there is nothing to measure")
        report(progress, _STAGE, 2, _STEPS)
        self._near_pairs, self._near_squared = self._unequal(self._nearest_pairs())

    def distortion(
        self, transform: Transform, projected: np.ndarray, eps: float | None = None
    ) -> Distortion:
        """The distortion of a transform, given its projection of `float32`."""
        ratios = self._ratios(transform, projected, self._pairs, self._squared)
        near_ratios = self._ratios(transform, projected, self._near_pairs, self._near_squared)
        norm_changes = self._projected_norms(transform, projected) - self._norms
        # 2<x, y> = |x|² + |y|² - |x - y|², before projection and after.
        dot_changes = norm_changes[self._pairs].sum(axis=0) - (ratios - 1) * self._squared
        return Distortion(
            transform=transform,
            ratios=ratios,
            distances=np.sqrt(self._squared),
            dot_errors=dot_changes / self._norms[self._pairs].sum(axis=0),
            neighbor_ratios=near_ratios,
            norm_errors=norm_changes[self._norms > 0] / self._norms[self._norms > 0],
            worst=self._worst(np.concatenate([ratios, near_ratios])),
            duplicates=self._duplicates,
            sampled_rows=self.count,
            eps=eps,
        )

    def _unequal(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squared = pair_distances(self.rows, *pairs)
        return pairs[:, squared > 0], squared[squared > 0]

    def _nearest_pairs(self) -> np.ndarray:
        queries = self.rng.choice(self.count, min(_NEIGHBOR_QUERIES, self.count), replace=False)
        squared = squared_distances(self.centered[queries], self.centered)
        squared[np.arange(len(queries)), queries] = np.inf
        k = min(_NEIGHBORS, self.count - 1)
        nearest = np.argpartition(squared, k - 1, axis=1)[:, :k]
        return np.unique(np.sort([np.repeat(queries, k), nearest.ravel()], axis=0), axis=1)

    def _ratios(
        self, transform: Transform, projected: np.ndarray, pairs: np.ndarray, squared: np.ndarray
    ) -> np.ndarray:
        ratios = pair_distances(projected, *pairs) / squared
        close = too_close(squared, self._centered_norms[pairs].sum(axis=0))
        first, second = pairs[:, close]
        ratios[close] = exact_ratios(transform, self.rows, first, self.rows, second)[1]
        return ratios

    def _projected_norms(self, transform: Transform, projected: np.ndarray) -> np.ndarray:
        if self.center is None:
            return squared_norms(projected)
        shift = transform.project(self.center[None].astype(np.float32))
        parts = blocks(*projected.shape)
        norms = np.concatenate([squared_norms(projected[part] + shift) for part in parts])
        short = too_close(self._norms, self._centered_norms)
        norms[short] = squared_norms(transform.project(self.rows[short].astype(np.float32)))
        return norms

    def _worst(self, ratios: np.ndarray) -> tuple[Pair, ...]:
        pairs = self._chosen[np.hstack([self._pairs, self._near_pairs])]
        squared = np.concatenate([self._squared, self._near_squared])
        worst: dict[tuple[int, int], Pair] = {}
        for place in np.argsort(-np.abs(ratios - 1))[
            : 2 * _WORST_PAIRS
        ]:  # a pair may be in both sets
            first, second = pairs[:, place]
            pair = self._points.pair(first, second, squared[place], ratios[place])
            worst.setdefault((first, second), pair)
        return tuple(worst.values())[:_WORST_PAIRS]


def _distinct_pairs(count: int, most: int, rng: np.random.Generator) -> np.ndarray:
    """A (2, m) array of random pairs, the lower number first and no pair twice."""
    total = math.comb(count, 2)
    ranks = np.sort(rng.choice(total, min(most, total), replace=False))
    # Pairs are ranked by their higher number: n(n - 1)/2 of them come before those of row n.
    pairs_before = np.arange(count) * (np.arange(count) - 1) // 2
    second = np.searchsorted(pairs_before, ranks, "right") - 1
    return np.stack([ranks - pairs_before[second], second])
