"""What a plot shows, apart from how it is drawn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Kind = Literal["steps", "dashed", "dots", "line"]
INK = -1
GREY = -2


@dataclass(frozen=True, eq=False)
class Series:
    """Under "steps", `x` holds the edges of the bins.

    `style` counts through the theme's colours and symbols, or is `INK` or `GREY`.
    """

    name: str
    kind: Kind
    x: np.ndarray
    y: np.ndarray
    style: int = INK


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    band: tuple[float, float] | None = None
    x_range: tuple[float, float] | None = None
    log_x: bool = False

    def lines(self) -> Iterator[tuple[Any, ...]]:
        """A line for each point, for a CSV file. A bin is given by its middle."""
        for series in self.series:
            x = (series.x[:-1] + series.x[1:]) / 2 if series.kind == "steps" else series.x
            for point in zip(x.tolist(), series.y.tolist(), strict=True):
                yield (series.name, self.x_label, point[0], self.y_label, point[1])


def csv_lines(charts: Sequence[Chart]) -> Iterator[tuple[Any, ...]]:
    yield ("series", "x axis", "x", "y axis", "y")
    for chart in charts:
        yield from chart.lines()


def nearest(x: np.ndarray, y: np.ndarray, spot: "Spot", reach: float = 14) -> int | None:
    """Which point is under the pointer, if one is within `reach` pixels."""
    pixels = np.hypot((x - spot.x) / spot.pixel_width, (y - spot.y) / spot.pixel_height)
    return int(pixels.argmin()) if len(pixels) and pixels.min() <= reach else None


def is_inside(points: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """Which points a polygon encloses: a ray from them crosses its edges an odd number of times."""
    inside = np.zeros(len(points), bool)
    in_box = ((outline.min(axis=0) <= points) & (points <= outline.max(axis=0))).all(axis=1)
    places = np.flatnonzero(in_box)
    places = places[np.argsort(points[places, 1])]  # so that each edge meets one run of them
    x, y = points[places].T
    for (x0, y0), (x1, y1) in zip(outline, np.roll(outline, 1, axis=0), strict=True):
        if y0 != y1:
            run = slice(*np.searchsorted(y, sorted((y0, y1))))
            inside[places[run]] ^= x[run] < x0 + (y[run] - y0) * (x1 - x0) / (y1 - y0)
    return inside


@dataclass(frozen=True)
class Spot:
    """Where the pointer is, in the units that a chart is drawn in: log2 under `log_x`."""

    chart: int
    x: float
    y: float
    pixel_width: float
    pixel_height: float
