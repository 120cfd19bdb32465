"""Certified transforms: draw one, check every pair, and draw again until all pairs hold."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jlindex.analysis.bounds import min_dim
from jlindex.analysis.points import (
    Pair,
    Points,
    around_mean,
    centered,
    exact_ratios,
    squared_distances,
    too_close,
)
from jlindex.checks.arguments import MAX_SEED, fraction, whole_number
from jlindex.checks.vectors import row_bytes, squared_norms
from jlindex.errors import InputError, JLIndexWarning, warn_caller
from jlindex.progress import ProgressCallback, report
from jlindex.runtime.blocks import blocks
from jlindex.transforms import Transform, make_transform, transform_class

MAX_CERTIFIED_ROWS = 250_000
_TILE = 1024
"""Pairs are checked in square tiles with at most this many rows on a side."""
_MIN_TILE = 16
_TILE_VALUES = 1 << 23
"""Wide rows make a tile smaller, so that its side holds about this many values."""
_FITTED_ROWS = 10_000
_FITTED_VALUES = 1 << 24
"""The sample for the fitted transform stays below both."""
_PAIRS_AT_ONCE = 1 << 14
_ROUNDING = 1e-3
"""A ratio this near to 1 ± eps is computed again, exactly. Dot products err by a tenth of it."""


@dataclass(frozen=True)
class Certificate:
    """A transform that keeps the squared distance of every pair of the rows within 1 ± eps.

    It says nothing of rows or queries that come later.
    """

    transform: Transform
    eps: float
    draws: int
    pairs: int
    """All n(n - 1)/2 of them. Equal rows stay equal, so their pairs hold."""
    worst: Pair | None
    """The pair whose ratio is furthest from 1; None if no two rows differ."""


def certify(
    vectors: Any,
    eps: float,
    *,
    transform: str = "orthogonal",
    dim: int | None = None,
    seed: int = 0,
    sparsity: int | None = None,
    max_draws: int = 20,
    metric: str = "l2",
    rows: Any = None,
    ids: Sequence | None = None,
    progress: ProgressCallback | None = None,
) -> Certificate:
    """Draw transforms with seeds `seed`, `seed + 1`, ... until one keeps every pair within eps.

    The default `dim` is one at which at least half the draws are expected to succeed. Time grows
    with the square of the rows; memory is their projections and a few blocks. `metric`, `rows` and
    `ids` are as for `distortion`. Raises `InputError` if `max_draws` draws all fail.
    """
    eps = fraction("eps", eps)
    max_draws = whole_number("max_draws", max_draws, 1)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    transform_class(transform)
    points = Points(vectors, metric=metric, rows=rows, ids=ids)
    if not 1 <= points.count <= MAX_CERTIFIED_ROWS:
        raise InputError(
            f"certify checks all pairs of 1 to {MAX_CERTIFIED_ROWS:,} rows, not {points.count:,}: "
            "min_dim with a delta gives a promise at any size"
        )
    checker = _Checker(points, eps, progress)
    if dim is None:
        dim = _likely_dim(len(checker.distinct), eps, transform, points.width)
        if dim >= points.width and transform != "none":
            warning = JLIndexWarning(
                f"eps {eps:g} for {points.count:,} rows needs {dim:,} dimensions with {transform}, "
                f"and the vectors have {points.width:,}: they are left as they are"
            )
            warn_caller(warning)
            transform = "none"
            dim = points.width
            sparsity = None
    data = checker.sample(seed) if transform == "fitted" else None
    for draw in range(max_draws):
        drawn = make_transform(
            transform, points.width, dim, seed=seed + draw, sparsity=sparsity, data=data
        )
        worst = checker.worst_pair(drawn, f"checking every pair, draw {draw + 1}")
        if worst is None or _error(worst) <= eps:
            return Certificate(drawn, eps, draw + 1, math.comb(points.count, 2), worst)
    assert worst is not None
    raise InputError(
        f"none of {max_draws} draws of {transform} at dim {dim} kept every pair within 1 ± {eps:g} "
        f"(the last gave {worst.first!r} and {worst.second!r} a ratio of {worst.ratio:.4g}): "
        "raise dim, eps or max_draws"
    )


def _likely_dim(n: int, eps: float, transform: str, width: int) -> int:
    """A dim at which about half the draws succeed. Every draw is checked, so a guess will do.

    The sparse and Hadamard transforms have loose bounds, but on real data behave like gaussian.
    """
    if transform == "fitted":
        raise InputError("no bound suggests a dim for the fitted transform: give dim")
    law = transform if transform in ("orthogonal", "none") else "gaussian"
    return min_dim(n, eps, delta=0.5, transform=law, input_dim=width)


def _error(pair: Pair) -> float:
    return abs(pair.ratio - 1)


class _Checker:
    """Checks all pairs of the distinct rows, one tile of pairs at a time."""

    def __init__(self, points: Points, eps: float, progress: ProgressCallback | None) -> None:
        self._points = points
        self._eps = eps
        self._progress = progress
        self._center = points.center()
        self.distinct = self._first_copies()

    def sample(self, seed: int) -> Any:
        most = max(2, min(_FITTED_ROWS, _FITTED_VALUES // self._points.row_values))
        chosen = self._points.draw(most, np.random.default_rng(seed))
        return around_mean(self._points.take(chosen))

    def worst_pair(self, transform: Transform, stage: str) -> Pair | None:
        """The worst of all pairs, or else the first one found outside 1 ± eps."""
        side = min(
            _TILE, max(_MIN_TILE, _TILE_VALUES // max(self._points.row_values, transform.dim))
        )
        parts = [self.distinct[part] for part in blocks(len(self.distinct), 1, side)]
        projections: list[np.ndarray] = []
        tiles = math.comb(len(parts) + 1, 2)
        worst = None
        for i, numbers in enumerate(parts):
            left = _Block(self._points, numbers, self._center)
            projections.append(transform.project(left.centered.astype(np.float32)))
            for j in range(i + 1):
                report(self._progress, stage, math.comb(i + 1, 2) + j, tiles)
                right = left if i == j else _Block(self._points, parts[j], self._center)
                projected = squared_distances(projections[i], projections[j])
                for pair in self._suspects(transform, left, right, projected):
                    if worst is None or _error(pair) > _error(worst):
                        worst = pair
                    if _error(worst) > self._eps:
                        return worst
        report(self._progress, stage, tiles, tiles)
        return worst

    def _suspects(
        self, transform: Transform, left: "_Block", right: "_Block", projected: np.ndarray
    ) -> Iterator[Pair]:
        """Screen a tile by dot products, and measure exactly what those leave in doubt."""
        squared = squared_distances(left.centered, right.centered)
        doubtful = too_close(squared, left.centered_norms[:, None] + right.centered_norms)
        squared[doubtful] = projected[doubtful] = 1
        errors = np.divide(projected, squared, out=projected)
        errors -= 1
        np.abs(errors, out=errors)
        if left is right:
            repeats = ~np.tri(len(errors), k=-1, dtype=bool)
            errors[repeats] = -1
            doubtful[repeats] = False
        largest = int(errors.argmax())
        if errors.flat[largest] >= 0:
            yield self._exact_worst(transform, left, right, np.array([largest]))
        if errors.flat[largest] > self._eps - _ROUNDING:
            doubtful |= errors > self._eps - _ROUNDING
        places = np.flatnonzero(doubtful)
        for part in blocks(len(places), 1, _PAIRS_AT_ONCE):
            yield self._exact_worst(transform, left, right, places[part])

    def _exact_worst(
        self, transform: Transform, left: "_Block", right: "_Block", places: np.ndarray
    ) -> Pair:
        i, j = np.divmod(places, len(right.numbers))
        squared, ratios = exact_ratios(transform, left.rows, i, right.rows, j)
        at = np.abs(ratios - 1).argmax()
        return self._points.pair(right.numbers[j[at]], left.numbers[i[at]], squared[at], ratios[at])

    def _first_copies(self) -> np.ndarray:
        """One of each set of equal rows. Equal rows would all need the slow, exact measurement."""
        firsts: dict[bytes, int] = {}
        for part in blocks(self._points.count, self._points.row_values):
            report(self._progress, "reading the rows", part.start, self._points.count)
            for number, content in enumerate(row_bytes(self._points.take(part)), part.start):
                firsts.setdefault(hashlib.sha256(content).digest(), number)
        return np.array(list(firsts.values()))


class _Block:
    """Some rows, in the forms that a tile needs."""

    def __init__(self, points: Points, numbers: np.ndarray, center: np.ndarray | None) -> None:
        self.numbers = numbers
        self.rows = points.take(numbers)
        self.centered = centered(self.rows, center)
        self.centered_norms = squared_norms(self.centered)
