"""Transforms and dimensions side by side, on the user's data."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from jlindex.analysis.points import Points, around_mean, dots, squared_distances
from jlindex.analysis.report import Distortion
from jlindex.analysis.sampling import PairSample
from jlindex.checks.arguments import whole_number
from jlindex.checks.limits import MAX_DIM
from jlindex.errors import InputError
from jlindex.progress import ProgressCallback, report
from jlindex.transforms import TRANSFORMS, Transform, make_transform, transform_class

_DENSE_DIMS = (32, 64, 128, 256)
_SPARSE_DIMS = (256, 1024, 4096)
_SPARSE_TRANSFORMS = ("sparse", "rademacher", "srht")
_PAIRS = 20_000
_QUERIES = 200
_COVERAGE = 0.95
"""The share of pairs that `eps` holds, and of true neighbours that `candidates` holds."""
_STAGE = "comparing transforms"


@dataclass(frozen=True)
class Comparison:
    """One transform at one dim, measured on a sample of `sampled_rows` rows."""

    transform: str
    dim: int
    eps: float
    """The eps within which 95% of the random pairs lie."""
    recall: float
    """The share of the true k nearest that are also the k nearest after projection."""
    candidates: int
    """How many of the nearest after projection hold 95% of the true k. It grows with the rows."""
    seconds_per_row: float
    """The time to project, in a batch."""
    bytes_per_row: int
    transform_bytes: int
    sampled_rows: int
    distortion: Distortion


def compare(
    vectors: Any,
    *,
    transforms: Iterable[str] | None = None,
    dims: Iterable[int] | None = None,
    k: int = 10,
    metric: str = "l2",
    rows: Any = None,
    seed: int = 0,
    progress: ProgressCallback | None = None,
) -> list[Comparison]:
    """Measure each transform at each dim on one sample of at most 20,000 rows.

    The defaults suit the data, dense or sparse. A dim above the vectors' width, or above what a
    transform can give, is left out; `none` appears once, at the full width.
    """
    k = whole_number("k", k, 1)
    points = Points(vectors, metric=metric, rows=rows)
    shapes = _shapes(points, transforms, dims)
    report(progress, _STAGE, 0, len(shapes))
    sample = PairSample(points, _PAIRS, max(dim for _, dim in shapes), seed, None)
    queries = _Queries(sample, k, by_dot=metric == "ip")
    results = []
    for name, dim in shapes:
        data = around_mean(sample.float32[queries.others]) if name == "fitted" else None
        transform = make_transform(name, points.width, dim, seed=seed, data=data)
        results.append(_measure(transform, sample, queries))
        report(progress, _STAGE, len(results), len(shapes))
    return results


def _shapes(points: Points, transforms: Iterable[str] | None, dims: Any) -> list[tuple[str, int]]:
    width = points.width
    if transforms is None:
        transforms = _SPARSE_TRANSFORMS if points.sparse else [n for n in TRANSFORMS if n != "none"]
    if dims is None:
        usual = _SPARSE_DIMS if points.sparse else _DENSE_DIMS
        dims = [dim for dim in usual if dim < width] or [max(1, width // 2)]
    dims = [dims] if isinstance(dims, Integral) else dims
    dims = list(dict.fromkeys(whole_number("dim", dim, 1, MAX_DIM) for dim in dims))
    shapes = [
        (name, dim)
        for name in dict.fromkeys([transforms] if isinstance(transforms, str) else transforms)
        for dim in ([width] if name == "none" else dims)
        if dim <= min(width, transform_class(name).max_dim(width), MAX_DIM)
    ]
    if not shapes:
        raise InputError(f"none of these transforms can take {width:,} values to a dim in {dims}")
    return shapes


class _Queries:
    """Some sampled rows as queries among the others, with their true neighbours."""

    def __init__(self, sample: PairSample, k: int, *, by_dot: bool) -> None:
        order = sample.rng.permutation(sample.count)
        query_count = min(_QUERIES, math.ceil(sample.count / 5))
        self._queries, self.others = np.split(order, [query_count])
        self.k = min(k, len(self.others))
        self._by_dot = by_dot
        self._center = sample.center
        true = self._scores(sample.rows if by_dot else sample.centered)
        kth = np.partition(true, self.k - 1, axis=1)[:, self.k - 1, None]
        # A row that ties with the k-th is as good as it.
        self._is_neighbor = true <= kth + 1e-9 * np.abs(kth)

    def ranks(self, transform: Transform, projected: np.ndarray) -> np.ndarray:
        """Where each query's first k true neighbours come, from 1, in the projected order."""
        if self._by_dot and self._center is not None:
            projected = projected + transform.project(self._center[None].astype(np.float32))
        found = np.take_along_axis(self._is_neighbor, np.argsort(self._scores(projected)), axis=1)
        return np.concatenate([np.flatnonzero(row)[: self.k] + 1 for row in found])

    def _scores(self, rows: Any) -> np.ndarray:
        queries = rows[self._queries]
        scores = -dots(queries, rows) if self._by_dot else squared_distances(queries, rows)
        return scores.take(self.others, axis=1)


def _measure(transform: Transform, sample: PairSample, queries: _Queries) -> Comparison:
    # A transform makes its tables on first use, which is not to be timed. For sparse rows, which
    # have no centre, the tables that it makes depend on the size of the batch.
    transform.project(sample.float32 if sample.center is None else sample.float32[:2])
    start = time.perf_counter()
    projected = transform.project(sample.float32)
    seconds = time.perf_counter() - start
    measured = sample.distortion(transform, projected)
    ranks = queries.ranks(transform, projected)
    return Comparison(
        transform=transform.name,
        dim=transform.dim,
        eps=float(np.quantile(np.abs(measured.ratios - 1), _COVERAGE)),
        recall=float(np.mean(ranks <= queries.k)),
        candidates=max(queries.k, int(np.quantile(ranks, _COVERAGE, method="inverted_cdf"))),
        seconds_per_row=seconds / sample.count,
        bytes_per_row=4 * transform.dim,
        transform_bytes=transform.nbytes,
        sampled_rows=sample.count,
        distortion=measured,
    )
