"""The charts of some transforms' distortion at one dim."""

from typing import Any

import numpy as np

import jlindex
from jlindex.fronts import amounts

from ..charts import Chart, Series

_BINS = 50
_DOTS = 2000


def style(name: str) -> int:
    """A transform keeps its colour, and the usual ones get the first."""
    order = dict.fromkeys(("orthogonal", "gaussian", "sparse", "fitted", *jlindex.TRANSFORMS))
    return list(order).index(name)


def _title(measured: dict[str, jlindex.Distortion], dim: int, pairs: int | None = None) -> str:
    first = next(iter(measured.values()))
    shown = amounts.counted(min(pairs or len(first.ratios), len(first.ratios)), "random pair")
    rows = amounts.counted(first.sampled_rows, "sampled row")
    return f"{first.transform.input_dim:,} → {dim:,} dimensions: {shown} of {rows}"


def histogram(measured: dict[str, jlindex.Distortion], dim: int, eps: float) -> Chart:
    series = []
    reach = max(0.5, 1.2 * eps)
    for name, each in measured.items():
        counts, edges = each.histogram(_BINS)
        density = counts / counts.sum() / np.diff(edges)
        series.append(Series(name, "steps", edges, density, style(name)))
        if curve := each.theory_curve():
            series.append(Series(f"{name}, theory", "dashed", *curve, style(name)))
        reach = max(reach, float(np.quantile(np.abs(each.ratios - 1), 0.999)))
    if len(series) == len(measured) and "fitted" not in measured:
        # These have no exact law, but on most data they come close to the Gaussian one.
        x = np.linspace(min(s.x[0] for s in series), max(s.x[-1] for s in series), 200)
        law: Any = jlindex.make_transform("gaussian", 1, dim).ratio_density(x)
        series.append(Series("gaussian, theory", "dashed", x, law))
    reach = np.ceil(2 * reach) / 2  # in steps, so that the axis stays still under the slider
    return Chart(
        _title(measured, dim),
        "projected / true squared distance",
        "density",
        series,
        band=(1 - eps, 1 + eps),
        x_range=(max(0, 1 - reach), 1 + reach),
    )


def distances(measured: dict[str, jlindex.Distortion], dim: int, eps: float) -> Chart:
    series = []
    most = max(500, _DOTS // len(measured))
    for name, each in measured.items():
        some = np.random.default_rng(0).permutation(len(each.ratios))[:most]
        x, y = each.distances[some], each.projected_distances[some]
        series.append(Series(name, "dots", x, y, style(name)))
    ends = np.array([min(s.x.min() for s in series), max(s.x.max() for s in series)])
    for label, ratio in ((f"1 + {eps:g}", 1 + eps), (f"1 − {eps:g}", 1 - eps)):
        series.append(Series(f"ratio {label}", "dashed", ends, ends * np.sqrt(ratio)))
    return Chart(_title(measured, dim, most), "original distance", "projected distance", series)
