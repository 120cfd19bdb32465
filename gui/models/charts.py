"""What a plot shows, apart from how it is drawn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Kind = Literal["steps", "dashed", "dots", "line", "rings", "star"]
INK = -1
GREY = -2


@dataclass(frozen=True, eq=False)
class Series:
    """Under "steps", `x` holds the edges of the bins.

    `style` counts through the theme's colours and symbols, or is `INK` or `GREY`. `shade`, from 0
    to 1, takes a colour from an ordered scale instead.
    """

    name: str
    kind: Kind
    x: np.ndarray
    y: np.ndarray
    style: int = INK
    shade: float | None = None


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


@dataclass(frozen=True)
class Spot:
    """Where the pointer is, in the units that a chart is drawn in: log2 under `log_x`."""

    chart: int
    x: float
    y: float
    pixel_width: float
    pixel_height: float
