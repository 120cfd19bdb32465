"""Choosing the projection: its centre and its dim."""

import math
from dataclasses import dataclass

import numpy as np

from jlindex.analysis import certify, min_dim
from jlindex.analysis.bounds import DELTA, bounded_as
from jlindex.checks.vectors import Rows
from jlindex.engine import costs
from jlindex.engine.projection import Projection
from jlindex.engine.spaces import Space
from jlindex.progress import ProgressCallback, report
from jlindex.settings import Settings, transform_for
from jlindex.transforms import Transform, make_transform, transform_class

_DIMS = (32, 64, 96, 128, 160, 192, 256, 320, 384, 512, 768, 1024, 1536, 2048, 3072, 4096)
_CLEARLY = 1.02
_POOL_ROWS, _POOL_VALUES, _QUERIES = 20_000, 48 << 20, 300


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
    *,
    measure: bool,
    progress: ProgressCallback | None,
) -> Sizing:
    """The projection that the settings fix or, with `measure`, the one that seems fastest."""
    rng = np.random.default_rng(settings.seed)
    size = min(len(rows), _POOL_ROWS, _POOL_ROWS if space.sparse else _POOL_VALUES // space.width)
    pool = np.sort(rng.choice(rows, size, replace=False))
    maker = _Maker(space.points(pool), settings, previous)
    dim, notes = _fixed_dim(settings, space.width, len(rows), space.sparse)
    if settings.certify and dim and dim < space.width and len(rows) > 1:
        maker.made[dim] = _certified(space, rows, settings, dim, progress)
    if dim is None and not measure:
        # A scan needs no projection, but its distortion should show what one would cost.
        halving = [each for each in maker.dims[: maker.start + 1] if 2 * each <= space.width]
        dim = max(halving, default=maker.dims[0])
    candidates = math.inf
    if measure:
        probe = _Probe(space, pool, maker, len(rows), settings.target_recall)
        dim = dim or _cheapest_dim(maker, probe, progress)
        candidates = probe.candidates(dim)
    assert dim is not None
    return Sizing(maker.projection(dim), notes, candidates, settings.certify)


def fixed_projection(points: Rows, count: int, settings: Settings) -> Sizing:
    """The projection for `dim` or `eps`, from the first of about `count` points."""
    maker = _Maker(points[:_POOL_ROWS].copy(), settings, None)
    dim, notes = _fixed_dim(settings, points.shape[1], count, maker.sparse)
    assert dim is not None
    center = maker.center if settings.metric == "l2" else None  # angles need the true origin
    return Sizing(Projection(maker.transform(dim), center, True), notes)


def typical(points: np.ndarray) -> np.ndarray:
    """Which points are not far outliers, which would spoil a centre or a quantiser."""
    middle = np.median(points[:: len(points) // 128 + 1], axis=0)
    away = np.empty(len(points))
    for start in range(0, len(points), 256):
        gaps = points[start : start + 256] - middle
        away[start : start + 256] = np.einsum("ij,ij->i", gaps, gaps)
    apart = away[away > 0]
    return away <= (100 * np.quantile(apart, 0.9) if len(apart) else 0)


def guess_breadth(candidates: float, count: int) -> float:
    """A graph's beam holds the candidates, and needs some width however few they are."""
    return math.hypot(1.1 * candidates, 25 * (count / 100_000) ** 0.15)


class _Maker:
    """Makes the settings' transform at any dim. It centres the points that it is given."""

    def __init__(self, points: Rows, settings: Settings, previous: Projection | None) -> None:
        self.settings, self.previous = settings, previous
        self.sparse, self.width = not isinstance(points, np.ndarray), int(points.shape[1])
        self.name = transform_for(settings, self.sparse)
        self.points, self.center, self.usual = points, None, np.arange(points.shape[0])
        if not self.sparse and len(points):
            self.usual = np.flatnonzero(typical(points))
            some = points[self.usual[:: len(self.usual) // 2048 + 1]]
            self.center = some.mean(axis=0, dtype=np.float64).astype(np.float32)
            points -= self.center
        most = min(self.width, transform_class(self.name).max_dim(self.width))
        least = settings.sparsity or 1
        self.dims = [dim for dim in _DIMS if least <= dim < most]
        if most <= _DIMS[-1] or not self.dims:
            self.dims.append(max(1, most))
        usual_dim = 1024 if self.sparse else min(128, (1 << 23) // self.width)
        self.start = max(0, sum(dim <= usual_dim for dim in self.dims) - 1)
        self.made: dict[int, Transform] = {}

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
            usual = self.usual[:: len(self.usual) // 10_001 + 1]
            data = self.points[usual] if len(usual) else np.zeros(self.width)
            return make_transform(self.name, self.width, dim, seed=settings.seed, data=data)
        old = self.previous.transform if self.previous else None
        wanted = (self.name, dim, settings.seed)
        if old and not old.options and (old.name, old.dim, old.seed) == wanted:
            return old  # made again, its last bits could differ
        sparsity = settings.sparsity and min(settings.sparsity, dim)
        return make_transform(self.name, self.width, dim, seed=settings.seed, sparsity=sparsity)


class _Probe:
    """How far a projection pushes true neighbours down the ranking, within a pool of rows."""

    def __init__(
        self, space: Space, pool: np.ndarray, maker: _Maker, count: int, target: float
    ) -> None:
        self.space, self.maker, self.count, self.target = space, maker, count, target
        self.asked = np.arange(0, len(pool), max(5, len(pool) // _QUERIES))
        self.others = np.setdiff1d(np.arange(len(pool)), self.asked)
        self.queries = space.points(pool[self.asked])
        truth = space.nearest(self.queries, min(10, len(self.others)), pool[self.others]).rows
        self.truth = np.searchsorted(pool, truth)
        self._known: dict[int, float] = {}

    def candidates(self, dim: int) -> float:
        if dim not in self._known:
            transform = self.maker.transform(dim)
            points = transform.project(self.maker.points)
            if self.space.by_inner_product:
                scores = -transform.project(self.queries) @ points.T
            else:
                scores = points[self.asked] @ points.T
                scores *= -2
                scores += np.einsum("ij,ij->i", points, points)
            scores[:, self.asked] = np.inf
            true = np.take_along_axis(scores, self.truth, axis=1)
            ranks = [np.count_nonzero(scores < each[:, None], axis=1) for each in true.T]
            needed = 1 + float(np.quantile(ranks, 1 - (1 - self.target) * 0.7))
            self._known[dim] = max(10, needed * (self.count / len(points)) ** 0.15)
        return self._known[dim]

    def cost(self, dim: int) -> float:
        candidates, space = self.candidates(dim), self.space
        searching = costs.graph(dim, guess_breadth(candidates, self.count))
        if self.maker.settings.backend == "flat":
            searching = costs.scan(self.count, 4 * dim)
        projecting = costs.projection(space.width, dim, space.sparse)
        return projecting + searching + space.rerank_cost(1.2 * candidates)  # FAISS misplaces some


def _cheapest_dim(maker: _Maker, probe: _Probe, progress: ProgressCallback | None) -> int:
    """Walk up the dims while the cost falls; if the first step fails, walk down."""
    dims, place = maker.dims, maker.start
    for direction in (1, -1):
        while 0 <= place + direction < len(dims):
            report(progress, "choosing the dim", len(maker.made), None)
            # With this many candidates the best dim is far off, so leap over one.
            step = direction * (2 if probe.candidates(dims[place]) > 150 and direction > 0 else 1)
            trial = min(place + step, len(dims) - 1)
            # A larger dim also costs memory, so it must be clearly faster.
            if probe.cost(dims[trial]) * _CLEARLY**direction >= probe.cost(dims[place]):
                break
            place = trial
    return dims[place]


def _fixed_dim(
    settings: Settings, width: int, count: int, sparse: bool
) -> tuple[int | None, tuple[str, ...]]:
    """The dim that the settings ask for, if any; the width, with a note, if that is no less."""
    name = transform_for(settings, sparse)
    if name == "none":
        if settings.dim != "auto" and settings.dim < width:
            transform_class(name).check_dim(width, settings.dim)
        return width, ()
    if settings.dim != "auto":
        if settings.dim <= width:
            return settings.dim, ()
        reason = f"dim={settings.dim:,} is above the vectors' {width:,} dimensions"
    elif settings.eps is not None:
        bound, notes = _bound(name, max(2, count), settings.eps, width)
        if bound < width:
            return bound, () if settings.certify else notes
        reason = (
            f"eps={settings.eps:g} on {count:,} rows needs {bound:,} dimensions, "
            f"no fewer than the vectors' {width:,}"
        )
    else:
        return None, ()
    return width, (f"{reason}, so they are not projected.",)


def _bound(name: str, count: int, eps: float, width: int) -> tuple[int, tuple[str, ...]]:
    """The transform's own bound where that is of use, or else the Gaussian one with a note."""
    law = bounded_as(name, count, eps)
    dim = min_dim(count, eps, delta=DELTA, transform=law, input_dim=width)
    note = (
        f"No useful bound is proven for {name!r}, so the dim is the one for 'gaussian': "
        f"eps={eps:g} is likely but not promised. certify=True would check it."
    )
    return dim, () if law == name else (note,)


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
