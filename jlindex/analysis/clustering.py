"""k-means on projections, with its cost on the originals.

A cluster's cost is the sum of its pairs' squared distances over its size, so a transform that keeps
distances within 1 ± eps keeps the cost of every clustering too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.analysis.points import Points, centered
from jlindex.checks.arguments import MAX_SEED, whole_number
from jlindex.checks.vectors import as_rows, is_sparse, squared_norms
from jlindex.errors import InputError
from jlindex.progress import ProgressCallback, report
from jlindex.runtime.blocks import blocks

MAX_CLUSTERS = 1 << 16
_SAMPLE_ROWS = 16_384
"""Clusters are first found on a sample of this many rows, or of `_SAMPLE_PER_CLUSTER` for each."""
_SAMPLE_PER_CLUSTER = 64
_MAX_KMEANS_PLUS_PLUS = 1024
"""k-means++ picks one seed at a time, so past this many clusters the seeds are random rows."""
_SAMPLE_ROUNDS = 100
_FULL_ROUNDS = 20
_TOLERANCE = 2e-4
"""Lloyd's method stops when a round lowers the cost by less than this share."""
_RESTARTS = 4
_MAX_RESTARTED_K = 32
"""With more clusters than this, good and bad luck even out within one start."""
_BLOCK_VALUES = 1 << 19


@dataclass(frozen=True, eq=False)
class Clustering:
    """A cluster for each row. A cost is the sum of squared distances to the clusters' means."""

    labels: np.ndarray
    """From 0 to k - 1, the largest cluster first."""
    cost: float | None
    """On the originals; None without them."""
    projected_cost: float
    ids: Any = field(default=None, repr=False)
    """The id of each label's row, when the rows come from an index."""

    @property
    def sizes(self) -> np.ndarray:
        """The rows in each cluster. There are fewer than k clusters if fewer rows differ."""
        return np.bincount(self.labels)


def kmeans(
    projected: Any,
    k: int,
    *,
    originals: Any = None,
    rows: Any = None,
    metric: str = "l2",
    seed: int = 0,
    progress: ProgressCallback | None = None,
) -> Clustering:
    """Cluster dense projections: k-means++ and Lloyd's method on a sample, then on all rows.

    `projected[i]` is the projection of `originals[rows[i]]`, or of `originals[i]` without `rows`.
    Under `cosine`, the originals are scaled to unit length for the cost.
    """
    if is_sparse(projected):
        raise InputError("kmeans takes dense projections: apply a transform to sparse rows first")
    table = as_rows(projected, what="projections")
    if not len(table):
        raise InputError("there are no rows to cluster")
    k = whole_number("k", k, 1, min(len(table), MAX_CLUSTERS))
    rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    original_points = None if originals is None else Points(originals, metric=metric, rows=rows)
    if original_points is not None and original_points.count != len(table):
        raise InputError(
            f"there are {len(table):,} projections but {original_points.count:,} originals"
        )

    points = Points(table)
    origin = np.asarray(points.center(), np.float32)
    sample = table[points.draw(max(_SAMPLE_ROWS, _SAMPLE_PER_CLUSTER * k), rng)]
    starts = _RESTARTS if k <= _MAX_RESTARTED_K else 1

    def start(number: int) -> _Solution:
        means = _seeds(sample, origin, k, rng)
        return _lloyd(
            sample,
            origin,
            means,
            _SAMPLE_ROUNDS,
            lambda _: report(progress, "choosing clusters", number, starts),
        )

    best = min(map(start, range(starts)), key=lambda solution: solution.cost)
    if len(sample) < len(table):
        best = _lloyd(
            table,
            origin,
            best.means,
            _FULL_ROUNDS,
            lambda done: report(progress, "refining clusters", done, None),
        )
    by_size = np.argsort(-np.bincount(best.labels, minlength=k), kind="stable")
    labels = np.argsort(by_size)[best.labels]
    cost = None if original_points is None else _cost(original_points, labels, k, progress)
    return Clustering(labels, cost, _cost(points, labels, k, progress))


@dataclass(frozen=True)
class _Solution:
    means: np.ndarray
    labels: np.ndarray
    cost: float


def _seeds(sample: np.ndarray, origin: np.ndarray, k: int, rng: np.random.Generator) -> np.ndarray:
    """Greedy k-means++: of a few rows drawn by squared distance, keep the one that helps most."""
    if k > _MAX_KMEANS_PLUS_PLUS:
        return sample[rng.choice(len(sample), k, replace=False)] - origin
    pool = (sample[rng.permutation(len(sample))[:_SAMPLE_ROWS]] - origin).astype(np.float64)
    norms = squared_norms(pool)
    chosen = [0]
    nearest = squared_norms(pool - pool[0])
    for _ in range(k - 1):
        totals = np.cumsum(nearest)
        tried = np.searchsorted(totals, rng.random(2 + int(math.log(k))) * totals[-1])
        after = np.clip(norms[tried, None] - 2 * pool[tried] @ pool.T + norms, 0, nearest)
        best = after.sum(axis=1).argmin()
        chosen.append(tried[best])
        nearest = after[best]
    return pool[chosen].astype(np.float32)


def _lloyd(
    table: np.ndarray, origin: np.ndarray, means: np.ndarray, rounds: int, on_round: Callable
) -> _Solution:
    """Assign and average until the cost stops falling. `means` are relative to `origin`."""
    k = len(means)
    previous = math.inf
    labels = np.empty(len(table), np.intp)
    squared_errors = np.empty(len(table), np.float32)
    for done in range(rounds):
        on_round(done)
        sums = np.zeros(means.shape)
        offsets = (squared_norms(means) / 2).astype(np.float32)
        step = max(256, _BLOCK_VALUES // max(k, table.shape[1]))
        for part in blocks(len(table), 1, step):
            block = table[part] - origin
            scores = block @ means.T
            scores -= offsets
            labels[part] = scores.argmax(axis=1)
            sums += _cluster_sums(block, labels[part], k)
            block -= means[labels[part]]
            squared_errors[part] = np.vecdot(block, block)
        cost = float(squared_errors.sum(dtype=np.float64))
        sizes = np.bincount(labels, minlength=k)
        means = (sums / np.maximum(sizes, 1)[:, None]).astype(np.float32)
        if empty := int(np.sum(sizes == 0)):
            means[sizes == 0] = table[np.argpartition(squared_errors, -empty)[-empty:]] - origin
        if cost >= previous * (1 - _TOLERANCE):
            break
        previous = cost
    return _Solution(means, labels, cost)


def _cluster_sums(rows: Any, labels: np.ndarray, k: int) -> Any:
    count, width = rows.shape
    if is_sparse(rows):
        places = (np.repeat(labels, np.diff(rows.indptr)), rows.indices)
        return scipy.sparse.csr_array((rows.data, places), shape=(k, width))
    members = (np.ones(count, rows.dtype), labels, np.arange(count + 1))
    return scipy.sparse.csc_array(members, shape=(k, count)) @ rows


def _cost(points: Points, labels: np.ndarray, k: int, progress: ProgressCallback | None) -> float:
    """Σ|x|² - Σ|a cluster's sum|² / its size, in one pass over centred float64 rows."""
    center = points.center()
    total = 0.0
    sums = 0
    values = 8 * _BLOCK_VALUES if points.sparse else max(_BLOCK_VALUES, k * points.width)
    for part in blocks(points.count, points.row_values, values):
        report(progress, "adding up the cost", part.start, points.count)
        block = centered(points.take(part), center)
        total += float(squared_norms(block).sum())
        sums = _cluster_sums(block, labels[part], k) + sums
    sizes = np.maximum(np.bincount(labels, minlength=k), 1)
    return max(0.0, total - float((squared_norms(sums) / sizes).sum()))
