"""Rows as points in a plane, and what is drawn of them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from jlindex.fronts.internals import Id

from .. import charts, selections
from ..charts import FAINT, INK, Chart, Kind, Series, Spot
from ..search.queries import Answer
from ..selections import Selection
from .colorings import Coloring
from .map_rows import MapRows

_MAX_SYMBOLS = 4000
"""A map of more rows than this draws its groups as clouds of plain dots, which are far quicker."""
_MAX_RARE = 200
"""Even then a group this small keeps its symbols, so that it stands out."""
_STAND_INS = 100
"""A row that is not on the map is drawn at the first of this many of its nearest that is."""


@dataclass(frozen=True, eq=False)
class Marks:
    """A query and its hits. `points` are those of the `ids`."""

    series: tuple[Series, ...]
    ids: list[Id]
    points: np.ndarray


@dataclass(frozen=True, eq=False)
class Painting:
    """The rows in their colours. Those that do not pass the filter are faint."""

    coloring: Coloring
    passes: np.ndarray
    series: list[Series]


@dataclass(frozen=True, eq=False)
class Map:
    """Most of its methods visit every row, and belong in a worker."""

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

    def painting(self, coloring: Coloring, where: dict[str, Any] | None) -> Painting:
        passes = np.ones(len(self.points), bool)
        if where is not None:
            passing = set(self.rows.opened.index.ids(where=where))
            passes = selections.is_among(self.rows.ids, passing)
        series = [
            self._series(group.name, group.is_member & passes, group.style, group.shade)
            for group in coloring.groups
            if (group.is_member & passes).any()
        ]
        if not passes.all():
            x, y = self.points[~passes].T
            series.insert(0, Series("filtered out", "cloud", x, y, FAINT))
        return Painting(coloring, passes, series)

    def highlight(self, selection: Selection) -> list[Series]:
        is_selected = selections.is_among(self.rows.ids, selection)
        return [self._series("selected", is_selected, INK, None)] if is_selected.any() else []

    def marks(self, answer: Answer | None) -> Marks:
        if answer is None:
            return Marks((), [], np.zeros((0, 2)))
        found = {id: place for id in answer.hit_ids if (place := self._place(id)) is not None}
        points = self.points[list(found.values())]
        series = [Series("hits", "rings", *points.T)]
        query = None if answer.id is None else self._place(answer.id)
        if query is not None:
            series.append(Series("query", "star", *self.points[[query]].T))
        return Marks(tuple(series), list(found), points)

    def chart(self, series: list[Series]) -> Chart:
        count = self.rows.opened.info.count
        title = f"All {count:,} rows"
        if self.rows.is_sample:
            title = f"A sample of {len(self.points):,} of {count:,} rows"
        return Chart(title, *self.axes, series)

    def visible(self, painting: Painting, hidden: Collection[str]) -> np.ndarray:
        """Which rows can be pointed at: those that pass, but not those of the `hidden` groups."""
        is_visible = painting.passes.copy()
        for group in painting.coloring.groups:
            if group.name in hidden:
                is_visible &= ~group.is_member
        return is_visible

    def id_at(self, spot: Spot, is_visible: np.ndarray, marks: Marks | None) -> Id | None:
        """The row under the pointer. A hit lies over the others."""
        if marks is not None:
            found = charts.nearest(marks.points[:, 0], marks.points[:, 1], spot, reach=7)
            if found is not None:
                return marks.ids[found]
        x = np.where(is_visible, self.points[:, 0], np.inf)
        found = charts.nearest(x, self.points[:, 1], spot)
        return None if found is None else self.rows.ids[found]

    def enclosed(self, outline: np.ndarray, is_visible: np.ndarray) -> Selection:
        places = np.flatnonzero(is_visible & charts.is_inside(self.points, outline))
        return frozenset(self.rows.ids[place] for place in places.tolist())

    def csv_lines(self, painting: Painting) -> Iterator[tuple[Any, ...]]:
        """A line for each row that passes the filter."""
        coloring = painting.coloring
        heading = () if coloring.heading is None else (coloring.heading,)
        yield ("id", *self.axes, *heading)
        for place in np.flatnonzero(painting.passes).tolist():
            value = () if coloring.values is None else (coloring.values[place],)
            yield (self.rows.ids[place], *self.points[place].tolist(), *value)

    def _series(self, name: str, chosen: np.ndarray, style: int, shade: float | None) -> Series:
        x, y = self.points[chosen].T
        is_small_map = len(self.points) <= _MAX_SYMBOLS
        kind: Kind = "outlined" if len(x) <= _MAX_RARE else "cloud"
        if is_small_map:
            kind = "outlined" if style == INK else "dots"
        return Series(name, kind, x, y, style, shade)

    def _place(self, id: Id) -> int | None:
        if id in self.rows.place_of:
            return self.rows.place_of[id]
        records = self.rows.opened.index.get([id], skip_missing=True)
        return self._nearest(records[0].vector) if records else None

    def _nearest(self, vector: Any) -> int | None:
        index = self.rows.opened.index
        [hits] = index.search(vector.reshape(1, -1), _STAND_INS, with_metadata=False)
        return next((self.rows.place_of[id] for id in hits.ids if id in self.rows.place_of), None)
