"""Choosing the projection: its centre and its dim."""

import copy
import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from jlindex.analysis import certify
from jlindex.analysis.planning import fixed_dim
from jlindex.checks.vectors import Rows
from jlindex.engine import codes, costs, margins
from jlindex.engine.outliers import typical
from jlindex.engine.plan import MAIN_K
from jlindex.engine.projection import Projection
from jlindex.engine.spaces import Space
from jlindex.engine.tuning.trial import Trial
from jlindex.progress import ProgressCallback, report
from jlindex.settings import Settings, transform_for
from jlindex.transforms import Transform, make_transform, transform_class

_DIMS = tuple(map(codes.dim_filling, (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)))
_DIMS_TO_SHOW = (32, 64, 96, 128)  # where nothing is indexed; sparse rows take the next constant
_USUAL_SPARSE_DIM = 1024
_LARGEST_SHOWN_MATRIX = 1 << 23
_LARGER_DIM_PENALTY = 1.08  # a larger dim also costs memory and build time
_POOL_ROWS, _POOL_VALUES = 10_000, 24 << 20
_CENTER_ROWS = 2048
_PROBED_QUERIES = 100
_RERANK_SHARE_OF_MISSES = 0.5  # the others are left to the walk or the lists
_OVERFLOW_FACTOR = (
    4  # times the truth's depth: a guess at the candidates of a query that needs them all
)
# A walk scores about this many codes, and some more for each candidate. Fitted on the benchmarks.
_WALKED_CODES, _WALKED_CODES_PER_CANDIDATE = 700, 8


@dataclass(frozen=True)
class Sizing:
    projection: Projection
    notes: tuple[str, ...] = ()
    candidates: float = math.inf  # about how many must be re-ranked for k = 10
    certified: bool = False


def choose_projection(
    space: Space,
    rows: np.ndarray,
    settings: Settings,
    previous: Projection | None,
    trial: Trial | None,
    progress: ProgressCallback | None,
) -> Sizing:
    """The projection that the settings fix or, with a trial, the one that seems fastest."""
    rng = np.random.default_rng(settings.seed)
    size = min(len(rows), _POOL_ROWS, _POOL_ROWS if space.sparse else _POOL_VALUES // space.width)
    pool = space.points(np.sort(rng.choice(rows, size, replace=False)))
    transforms = _Transforms(pool, settings, previous)
    dim, notes = _fixed_dim(settings, space.width, len(rows), space.sparse)
    if settings.certify and dim and dim < space.width and len(rows) > 1:
        transforms.made[dim] = _certified(space, rows, settings, dim, progress)
    if trial is None:
        dim = dim or transforms.dim_to_show()
        return Sizing(transforms.projection(dim), notes, math.inf, settings.certify)
    probe = _Probe(space, trial, transforms.for_probing(), len(rows))
    dim = dim or _cheapest_dim(transforms.dims, probe, progress)
    return Sizing(transforms.projection(dim), notes, probe.candidates(dim), settings.certify)


def fixed_projection(points: Rows, count: int, settings: Settings) -> Sizing:
    """The projection for `dim` or `eps`, from the first of about `count` points."""
    transforms = _Transforms(points[:_POOL_ROWS].copy(), settings, None)
    dim, notes = _fixed_dim(settings, points.shape[1], count, transforms.sparse)
    assert dim is not None
    center = transforms.center if settings.metric == "l2" else None  # angles need the true origin
    return Sizing(Projection(transforms.transform(dim), center, True), notes)


class _Transforms:
    """Makes the settings' transform at any dim. It centres the points that it is given."""

    def __init__(self, points: Rows, settings: Settings, previous: Projection | None) -> None:
        self.settings = settings
        self.previous = previous
        self.points = points
        self.sparse = not isinstance(points, np.ndarray)
        self.width = int(points.shape[1])
        self.name = transform_for(settings, self.sparse)
        self.center = None
        self.usual = np.arange(points.shape[0])
        if not self.sparse and len(points):
            self.usual = np.flatnonzero(typical(points))
            some = points[self.usual[:: len(self.usual) // _CENTER_ROWS + 1]]
            self.center = some.mean(axis=0, dtype=np.float64).astype(np.float32)
            points -= self.center
        self.least = settings.sparsity or 1
        self.most = max(1, min(self.width, transform_class(self.name).max_dim(self.width)))
        self.dims = [dim for dim in _DIMS if self.least <= dim < self.most]
        if self.most <= _DIMS[-1] or not self.dims:
            self.dims.append(self.most)
        self.made: dict[int, Transform] = {}

    def dim_to_show(self) -> int:
        """A scan needs no projection, but its distortion should show what one would cost."""
        dims = (*_DIMS_TO_SHOW, _USUAL_SPARSE_DIM) if self.sparse else _DIMS_TO_SHOW
        allowed = [dim for dim in dims if self.least <= dim < self.most]
        halving = [dim for dim in allowed if 2 * dim <= self.width]
        small = [dim for dim in halving if self.sparse or dim * self.width <= _LARGEST_SHOWN_MATRIX]
        return max(small, default=allowed[0] if allowed else self.dims[0])

    def for_probing(self) -> "_Transforms":
        """The same with another seed, so that the dim is chosen without seeing the real matrix.

        The proof behind `confidence` needs that. It needs no chance for `fitted`.
        """
        if self.name == "fitted":
            return self
        other = copy.copy(self)
        other.settings = dataclasses.replace(self.settings, seed=self.settings.seed ^ 1)
        other.made = {}
        return other

    def projection(self, dim: int) -> Projection:
        return Projection(self.transform(dim), self.center, self.settings.metric != "ip")

    def transform(self, dim: int) -> Transform:
        if dim not in self.made:
            self.made[dim] = self._make(dim)
        return self.made[dim]

    def _make(self, dim: int) -> Transform:
        settings = self.settings
        asked_for_more = settings.eps is not None or settings.dim not in ("auto", self.width)
        if dim == self.width and asked_for_more:
            return make_transform("none", self.width, dim)
        if self.name == "fitted":
            data = self.points[self.usual] if len(self.usual) else np.zeros(self.width)
            return make_transform(self.name, self.width, dim, seed=settings.seed, data=data)
        old = self.previous.transform if self.previous else None
        wanted = (self.name, dim, settings.seed)
        if old and not old.options and (old.name, old.dim, old.seed) == wanted:
            return old  # made again, its last bits could differ
        sparsity = settings.sparsity and min(settings.sparsity, dim)
        return make_transform(self.name, self.width, dim, seed=settings.seed, sparsity=sparsity)


class _Probe:
    """How far a projection pushes the trial's true neighbours down the ranking."""

    def __init__(self, space: Space, trial: Trial, transforms: _Transforms, count: int) -> None:
        self.space = space
        self.transforms = transforms
        self.count = count
        places = np.unique(np.linspace(0, len(trial) - 1, _PROBED_QUERIES).astype(int))
        places = places[(trial.truth.rows[places] >= 0).all(axis=1)]
        self.queries = trial.points[places]
        self.rows, self.places = np.unique(trial.truth.rows[places], return_inverse=True)
        self._known: dict[int, np.ndarray] = {}

    def candidates(self, dim: int) -> float:
        return float(self._counts(dim).mean())

    def is_far_too_low(self, dim: int) -> bool:
        """Whether most queries need more candidates than the probe can count."""
        return bool(np.median(self._counts(dim)) > self.places.shape[1])

    def _counts(self, dim: int) -> np.ndarray:
        """About how many rows lie within the margin that holds enough true neighbours."""
        if dim not in self._known:
            needed = self._margins(self.transforms.projection(dim))
            misses = _RERANK_SHARE_OF_MISSES * (1 - self.transforms.settings.target_recall)
            within = needed <= np.quantile(needed[:, :MAIN_K], 1 - misses)
            counts = within.sum(axis=1)
            # Where even the farthest rows of the truth are within, many beyond them are too.
            overflow = within[:, -MAIN_K:].mean(axis=1)
            self._known[dim] = counts * (1 + _OVERFLOW_FACTOR * overflow)
        return self._known[dim]

    def cost(self, dim: int) -> float:
        space, candidates = self.space, self.candidates(dim)
        walked = _WALKED_CODES + _WALKED_CODES_PER_CANDIDATE * candidates
        searching = costs.IN_KERNEL.of(dim, gathered=walked)
        scanning = costs.IN_KERNEL.of(dim, scanned=self.count)
        flat = self.transforms.settings.backend == "flat"
        projecting = costs.projection(space.width, dim, space.sparse)
        return (
            projecting
            + (scanning if flat else min(searching, scanning))
            + space.rerank_cost(candidates)
        )

    def _margins(self, projection: Projection) -> np.ndarray:
        """For each query's true nearest rows, the re-rank margin that each one needs."""
        by_products = self.space.by_inner_product
        queries = projection.queries(self.queries).astype(np.float64)
        parts = projection.parts(self.space, len(self.rows))
        rounded = [
            codes.rounded(projection.for_codes(self.space, self.rows[each])) for each in parts
        ]
        points = np.concatenate([each.vectors() for each in rounded])
        row_squares = np.concatenate([each.squared_lengths for each in rounded])
        query_squares = np.square(queries).sum(axis=1, keepdims=True)
        estimates = -np.array(
            [points[near] @ query for near, query in zip(self.places, queries, strict=True)]
        )
        if not by_products:
            estimates = query_squares + row_squares[self.places] + 2 * estimates
        kth = np.sort(estimates, axis=1)[:, MAIN_K - 1 : MAIN_K]
        spread = np.vectorize(margins.spread, [float], excluded={2, 3})
        spreads = spread(kth, query_squares, projection.code_noise, 1 if by_products else None)
        return np.maximum(estimates - kth, 0) / (spreads + 1e-300)


def _cheapest_dim(dims: list[int], probe: _Probe, progress: ProgressCallback | None) -> int:
    """Walk up the dims while the cost falls, or while the best one is still far off."""
    best = dims[0]
    for done, dim in enumerate(dims[1:]):
        report(progress, "choosing the dim", done, None)
        far_off = probe.is_far_too_low(best)
        if not far_off and probe.cost(dim) * _LARGER_DIM_PENALTY >= probe.cost(best):
            break
        best = dim
    return best


def _fixed_dim(
    settings: Settings, width: int, count: int, sparse: bool
) -> tuple[int | None, tuple[str, ...]]:
    """The dim that the settings ask for, if any; the width, with a note, if that is no less."""
    name = transform_for(settings, sparse)
    if name == "none" and settings.dim != "auto" and settings.dim < width:
        transform_class(name).check_dim(width, settings.dim)
    fixed = fixed_dim(settings, count, width, sparse=sparse)
    if fixed is None:
        return None, ()
    if fixed.bound_of is None:
        note = f"dim={fixed.asked:,} is above the vectors' {width:,} dimensions"
        return fixed.dim, (f"{note}, so they are not projected.",) if fixed.asked > width else ()
    if fixed.asked >= width:
        note = (
            f"eps={settings.eps:g} on {count:,} rows needs {fixed.asked:,} dimensions, "
            f"no fewer than the vectors' {width:,}, so they are not projected."
        )
        return width, (note,)
    note = (
        f"No useful bound is proven for {name!r}, so the dim is the one for 'gaussian': "
        f"eps={settings.eps:g} is likely but not promised. certify=True would check it."
    )
    return fixed.dim, () if settings.certify or fixed.bound_of == name else (note,)


def _certified(
    space: Space, rows: np.ndarray, settings: Settings, dim: int, progress: ProgressCallback | None
) -> Transform:
    assert settings.eps is not None
    return certify(
        space.vectors,
        settings.eps,
        transform=transform_for(settings, space.sparse),
        dim=dim,
        seed=settings.seed,
        sparsity=settings.sparsity,
        metric=space.metric,
        rows=rows,
        progress=progress,
    ).transform
