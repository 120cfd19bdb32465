"""Distortion measured on a sample of the index's rows, at any transform and dim."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import jlindex
from jlindex.fronts import amounts
from jlindex.fronts.internals import transform_for, unit_rows

from .. import charts, wording
from ..charts import Chart, Series, Spot
from ..indexes import OpenIndex
from . import study_charts

ROWS = 2000
PAIRS = 10_000
TRANSFORMS = tuple(name for name in jlindex.TRANSFORMS if name != "none")
_MAX_DIM = 4096
_KEPT_MEASUREMENTS = 32
_SWEEP_DIMS = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096)
_SWEEP_STEPS = 7


@dataclass(frozen=True, eq=False)
class Measurement:
    """Some transforms at one dim."""

    histogram: Chart
    distances: Chart
    summary: str


@dataclass(frozen=True, eq=False)
class Sweep:
    """Some transforms across dims."""

    recall: Chart
    error: Chart

    def setting_at(self, spot: Spot) -> tuple[str, int] | None:
        lines = (self.recall, self.error)[spot.chart].series
        settings = [(line.name, int(dim)) for line in lines for dim in line.x]
        x, y = np.log2([dim for _, dim in settings]), np.concatenate([line.y for line in lines])
        found = charts.nearest(x, y, spot)
        return None if found is None else settings[found]


def top_dim(info: jlindex.Info) -> int:
    return min(info.input_dim or 1, max(_MAX_DIM, info.dim or 1))


def usable_transforms(info: jlindex.Info) -> list[str]:
    """Those that are quick enough at this width to follow a slider, and the index's own."""
    quick = ("sparse", "rademacher") if info.sparse else TRANSFORMS
    return [name for name in TRANSFORMS if name in quick or name == info.transform]


def first_setting(info: jlindex.Info) -> tuple[str, int]:
    """The index's own transform and dim, or the usual ones where it does not project."""
    if info.transform in TRANSFORMS and info.dim and info.dim < (info.input_dim or 1):
        return info.transform, info.dim
    return transform_for(jlindex.Settings(), info.sparse), max(1, min(128, top_dim(info) // 2))


class DistortionSample:
    """Its methods are slow, and remember their recent measurements."""

    def __init__(self, opened: OpenIndex) -> None:
        self._document = opened
        self._info = opened.info
        self._lock = threading.Lock()
        self._rows: Any = None
        self._measured: dict[tuple[str, int], jlindex.Distortion] = {}
        self._swept: dict[str, list[jlindex.Comparison]] = {}

    def measure(self, names: Sequence[str], dim: int, eps: float, progress: Any) -> Measurement:
        width = self._vectors().shape[1]
        able = [name for name in names if dim <= jlindex.TRANSFORMS[name].max_dim(width)]
        if not names:
            raise jlindex.InputError("tick a transform")
        if not able:
            raise jlindex.InputError(f"tick a transform that gives dim {dim:,}")
        measured = {name: self._distortion(name, dim, progress) for name in able}
        shares = [
            f"{name} {wording.percent(each.share_within(eps))}" for name, each in measured.items()
        ]
        shares += [f"{name} cannot give this dim" for name in names if name not in able]
        return Measurement(
            study_charts.histogram(measured, dim, eps),
            study_charts.distances(measured, dim, eps),
            f"Pairs within 1 ± {eps:g}: {' · '.join(shares)}",
        )

    def sweep(self, names: Sequence[str], progress: Any) -> Sweep:
        if not names:
            raise jlindex.InputError("tick a transform")
        vectors = self._vectors()
        info = self._info
        dims = [dim for dim in _SWEEP_DIMS if dim <= top_dim(info)][-_SWEEP_STEPS:]
        for name in names:
            if name not in self._swept:
                known: dict[str, Any] = {"metric": info.metric, "seed": info.settings.seed}
                self._swept[name] = jlindex.compare(
                    vectors, transforms=[name], dims=dims, progress=progress, **known
                )

        def chart(title: str, label: str, measure: str) -> Chart:
            lines = []
            for name in names:
                x, y = np.array([(c.dim, getattr(c, measure)) for c in self._swept[name]]).T
                lines.append(Series(name, "line", x, y, study_charts.style(name)))
            return Chart(title, "dim", label, lines, log_x=True)

        rows = amounts.counted(vectors.shape[0], "sampled row")
        return Sweep(
            chart(f"True top 10 kept by projection alone, among {rows}", "recall", "recall"),
            chart("The eps that holds 95% of the pairs", "distortion (eps)", "eps"),
        )

    def _vectors(self) -> Any:
        with self._lock:
            if self._rows is None:
                self._rows = self._document.sample(ROWS).vectors
            return self._rows

    def _distortion(self, name: str, dim: int, progress: Any) -> jlindex.Distortion:
        if (name, dim) not in self._measured:
            vectors = self._vectors()
            settings = self._info.settings
            transform = jlindex.make_transform(
                name,
                vectors.shape[1],
                dim,
                seed=settings.seed,
                sparsity=min(settings.sparsity, dim)
                if settings.sparsity and name == "sparse"
                else None,
                data=centered(comparable(vectors, settings.metric)) if name == "fitted" else None,
            )
            if len(self._measured) >= _KEPT_MEASUREMENTS:
                del self._measured[next(iter(self._measured))]
            self._measured[name, dim] = jlindex.distortion(
                vectors, transform, pairs=PAIRS, metric=settings.metric, progress=progress
            )
        return self._measured[name, dim]


def comparable(vectors: Any, metric: str) -> Any:
    """The rows as the metric sees them: at unit length under cosine."""
    return unit_rows(vectors) if metric == "cosine" else vectors


def centered(vectors: Any) -> Any:
    """Sparse rows stay as they are, or they would become dense."""
    return vectors - vectors.mean(axis=0) if isinstance(vectors, np.ndarray) else vectors
