"""Rows as points in a plane, and what is drawn of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jlindex.fronts import amounts
from jlindex.fronts.internals import Id

from .. import charts
from ..charts import GREY
from ..fields import Bucket
from ..selections import Selection
from .colorings import Coloring
from .map_rows import MapRows

FILTERED_OUT, FADED, FULL = range(3)
"""The layers of a scene, from the bottom up."""
_MAX_RINGED = 50
"""So many rows are too few to stand out by their colour alone, and each gets a ring."""
_NAME_CELLS = 12
_MIN_NAMED_SHARE = 0.4
"""A group is named on the map only where it has this share of the rows."""


@dataclass(frozen=True, eq=False)
class Map:
    """Its methods visit every row, and belong in a worker."""

    rows: MapRows
    points: np.ndarray
    is_tsne: bool

    @classmethod
    def of_components(cls, rows: MapRows) -> "Map":
        return cls(rows, rows.components, is_tsne=False)

    @property
    def axes(self) -> tuple[str, str]:
        if self.is_tsne:
            return "t-SNE 1", "t-SNE 2"
        return "first principal component", "second principal component"

    def scene(
        self,
        coloring: Coloring,
        *,
        is_stored: np.ndarray,
        passes: np.ndarray,
        focus: Selection | None,
    ) -> "Scene":
        """With a `focus`, those rows keep their colours and the others fade."""
        layers = np.where(passes, FULL, FILTERED_OUT).astype(np.int8)
        if focus is not None:
            is_faded = passes.copy()
            is_faded[self.places(focus)] = False
            layers[is_faded] = FADED
        # Shuffled, so that where groups mix the last one does not bury the others.
        order = self._shuffled[is_stored[self._shuffled]]
        order = order[np.argsort(layers[order], kind="stable")]
        x, y = np.ascontiguousarray(self.points[order].T, np.float32)
        codes = coloring.codes[order]
        is_full = layers[order] == FULL
        shown = np.unique(codes[layers[order] != FILTERED_OUT]).tolist()
        colored = [code for code in shown if coloring.buckets[code].style != GREY]
        legend = [] if coloring.heading is None else colored
        count = amounts.counted(len(order))
        sample = f"a sample of {count}" if self.rows.is_sample else count
        return Scene(
            map=self,
            coloring=coloring,
            order=order,
            x=x,
            y=y,
            codes=codes,
            layers=layers[order],
            ringed=order[:0],
            legend=legend,
            names=_names(coloring.buckets, legend, x[is_full], y[is_full], codes[is_full]),
            title=f"{'t-SNE' if self.is_tsne else 'Principal components'} of {sample}",
        )

    def places(self, ids: Selection) -> np.ndarray:
        """Those of the rows that are on the map."""
        place_of = self.rows.place_of
        return np.fromiter((place_of[id] for id in ids if id in place_of), np.intp)

    @cached_property
    def _shuffled(self) -> np.ndarray:
        return np.random.default_rng(0).permutation(len(self.points))


@dataclass(frozen=True, eq=False)
class Scene:
    """The stored rows of a map, in the order in which they are drawn."""

    map: Map
    coloring: Coloring
    order: np.ndarray
    """Each one's place in the map."""
    x: np.ndarray
    y: np.ndarray
    codes: np.ndarray
    layers: np.ndarray
    ringed: np.ndarray
    """Places in the scene."""
    legend: list[int]
    """Places in `buckets`."""
    names: list[tuple[str, np.ndarray]]
    title: str

    @property
    def buckets(self) -> list[Bucket]:
        return self.coloring.buckets

    @property
    def has_pictures(self) -> bool:
        return self.map.rows.opened.has_pictures

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        columns = self.map.points.T
        return np.array([each.min() for each in columns]), np.array(
            [each.max() for each in columns]
        )

    def id_at(self, place: int) -> Id:
        return self.map.rows.ids[self.order[place]]

    def with_selection(self, selection: Selection) -> "Scene":
        """A few selected rows get rings. If there are more, the others fade."""
        is_selected = np.zeros(len(self.map.points), bool)
        is_selected[self.map.places(selection)] = True
        is_selected = is_selected[self.order]
        if len(selection) <= _MAX_RINGED:
            return replace(self, ringed=np.flatnonzero(is_selected))
        layers = np.where(is_selected, self.layers, np.minimum(self.layers, FADED))
        up = np.argsort(layers, kind="stable")
        x, y, codes = self.x[up], self.y[up], self.codes[up]
        return replace(self, order=self.order[up], x=x, y=y, codes=codes, layers=layers[up])

    def spread(self, places: np.ndarray, spacing: float) -> np.ndarray:
        """Some of these rows, at least `spacing` apart in x or y, and steady under panning."""
        side = 2 ** (math.ceil(4 * math.log2(spacing)) / 4)
        points = np.stack([self.x[places], self.y[places]], axis=1) / np.float64(side)
        cells = np.floor(points)
        off_center = np.abs(points - cells - 0.5).max(axis=1) + (self.layers[places] != FULL)
        best = np.argsort(off_center)
        best = best[np.sort(np.unique(cells[best] @ (1, 1j), return_index=True)[1])]
        is_close = np.abs(points[best, None] - points[best]).max(axis=2) < 0.8 * spacing / side
        kept = np.ones(len(best), bool)
        for place in range(len(best)):
            kept[place] = not (is_close[place, :place] & kept[:place]).any()
        return places[best[kept]]

    def enclosed(self, outline: np.ndarray) -> Selection:
        is_inside = charts.is_inside(np.stack([self.x, self.y], axis=1), outline)
        places = self.order[is_inside & (self.layers != FILTERED_OUT)]
        return frozenset(self.map.rows.ids[place] for place in places.tolist())

    def csv_lines(self) -> Iterator[tuple[Any, ...]]:
        """A line for each row that passes the filter."""
        coloring = self.coloring
        heading = () if coloring.heading is None else (coloring.heading,)
        yield ("id", *self.map.axes, *heading)
        for place in np.sort(self.order[self.layers != FILTERED_OUT]).tolist():
            value = () if coloring.values is None else (coloring.values[place],)
            yield (self.map.rows.ids[place], *self.map.points[place].tolist(), *value)


def _names(
    buckets: list[Bucket], named: list[int], x: np.ndarray, y: np.ndarray, codes: np.ndarray
) -> list[tuple[str, np.ndarray]]:
    """Each group's name, with the middle of the place where it most outnumbers the others."""
    if len(x) < 2:
        return []
    column, line = (
        ((each - each.min()) / (np.ptp(each) or 1) * (_NAME_CELLS - 0.5)).astype(np.intp)
        for each in (x, y)
    )
    cells = line * _NAME_CELLS + column
    totals = np.bincount(cells)
    found = []
    for code in named:
        is_member = codes == code
        counts = np.bincount(cells[is_member], minlength=len(totals))
        shares = counts / np.maximum(totals, 1)
        best = (counts * shares).argmax()
        if buckets[code].shade is None and shares[best] >= _MIN_NAMED_SHARE and counts[best] > 2:
            there = is_member & (cells == best)
            found.append((buckets[code].name, np.array([x[there].mean(), y[there].mean()])))
    return found
