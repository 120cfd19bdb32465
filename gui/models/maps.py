"""A sample of the rows on their two main directions."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

import jlindex
from jlindex import amounts

from . import charts, tables, wording
from .charts import GREY, Chart, Series, Spot
from .documents import Document
from .queries import Answer
from .studies import centered, comparable

ROWS = 4000
MAX_GROUPS = 16
_SHADES = 6
_SKETCH_DIM = 16
_SPARSE_SKETCH_DIM = 512


@dataclass(frozen=True, eq=False)
class Marks:
    """A query and its hits. `points` are those of the records."""

    series: tuple[Series, ...] = ()
    records: tuple[jlindex.Record, ...] = ()
    points: np.ndarray | None = None


def first_field(document: Document) -> str | None:
    """A field that makes a good first colouring: one with a few values."""
    counts = {name: len(values) for name, values in document.suggestions.items()}
    return next((name for name, count in counts.items() if 1 < count <= MAX_GROUPS), None)


class Map:
    """Making one is slow, and so are the methods that colour and mark it."""

    def __init__(self, document: Document) -> None:
        self.document = document
        if document.info.count < 2:
            raise jlindex.InputError("a map needs at least 2 rows")
        batch = document.sample(ROWS)
        self._vectors = batch.vectors
        self.ids = list(batch.ids or ())
        self._metadata = [each or {} for each in batch.metadata or ()]
        rows = comparable(batch.vectors, document.info.metric)
        width = batch.vectors.shape[1]
        # A sketch first, so that the principal components are those of a narrow table.
        if document.info.sparse:
            self._sketch = jlindex.make_transform("sparse", width, _SPARSE_SKETCH_DIM)
        else:
            dim = min(width, _SKETCH_DIM)
            self._sketch = jlindex.make_transform("fitted", width, dim, data=centered(rows))
        sketched = self._sketch.apply(rows).astype(np.float64)
        self._center = sketched.mean(axis=0)
        sketched -= self._center
        directions = np.linalg.eigh(sketched.T @ sketched)[1][:, ::-1][:, :2]
        self._axes = np.pad(directions, ((0, 0), (0, 2 - directions.shape[1])))
        self.points = sketched @ self._axes

    def plain(self) -> list[Series]:
        return [self._group("rows", np.ones(len(self.ids), bool), 0)]

    def by_field(self, field: str) -> list[Series]:
        values = [each.get(field) for each in self._metadata]
        numbers = np.array([v if type(v) in (int, float) else np.nan for v in values], float)
        if len(np.unique(numbers)) > MAX_GROUPS:
            return self._by_size(numbers)
        texts = [wording.full_text(value) for value in values]
        common = Counter(filter(None, texts)).most_common(MAX_GROUPS)
        number_of = dict(zip(texts, np.nan_to_num(numbers).tolist(), strict=True))
        names = sorted((text for text, _ in common), key=lambda text: (number_of[text], text))
        styles = {name: style for style, name in enumerate(names)}
        groups = np.array([styles.get(text, GREY) for text in texts])
        series = [self._group(name, groups == style, style) for name, style in styles.items()]
        return self._rest(groups == GREY, "other or none") + series

    def by_cluster(self, k: int, progress: Any) -> list[Series]:
        """k-means on all of the index, of which the sample's rows are shown."""
        clustering = self.document.index.cluster(min(k, len(self.ids)), progress=progress)
        wanted = set(self.ids)
        places = {name: place for place, name in enumerate(clustering.ids) if name in wanted}
        groups = np.array([clustering.labels[places[n]] if n in places else GREY for n in self.ids])
        return [
            self._group(f"{label + 1}: {amounts.counted(size, 'row')}", groups == label, label)
            for label, size in enumerate(clustering.sizes.tolist())
        ]

    def marks(self, answer: Answer | None) -> Marks:
        if answer is None:
            return Marks()
        records = tuple(self.document.index.get(answer.hit_ids, skip_missing=True))
        points = np.array([self._place(record.vector) for record in records]).reshape(-1, 2)
        hits = Series("hits", "rings", *points.T)
        query = Series("query", "star", *self._place(answer.vector)[:, None])
        return Marks((hits, query), records, points)

    def chart(self, groups: list[Series], marks: Marks) -> Chart:
        shown = len(self.ids)
        count = self.document.info.count
        title = (
            f"A sample of {shown:,} of {count:,} rows" if shown < count else f"All {count:,} rows"
        )
        series = [*groups, *marks.series]
        return Chart(title, "first principal component", "second principal component", series)

    def record_at(self, spot: Spot, marks: Marks) -> jlindex.Record | None:
        """The row under the pointer. A hit lies over the sample."""
        if marks.points is not None:
            found = charts.nearest(marks.points[:, 0], marks.points[:, 1], spot, reach=7)
            if found is not None:
                return marks.records[found]
        found = charts.nearest(self.points[:, 0], self.points[:, 1], spot)
        if found is None:
            return None
        vector = tables.vector_at(self._vectors, found)
        return jlindex.Record(self.ids[found], vector, self._metadata[found])

    def _place(self, vector: Any) -> np.ndarray:
        row = comparable(vector.reshape(1, -1), self.document.info.metric)
        return (self._sketch.apply(row)[0] - self._center) @ self._axes

    def _by_size(self, numbers: np.ndarray) -> list[Series]:
        known = ~np.isnan(numbers)
        edges = np.unique(np.quantile(numbers[known], np.linspace(0, 1, _SHADES + 1)))
        count = max(1, len(edges) - 1)
        bins = np.clip(np.searchsorted(edges, numbers, "right") - 1, 0, count - 1)
        series = self._rest(~known, "no number")
        for step in np.unique(bins[known]).tolist():
            chosen = known & (bins == step)
            name = f"{numbers[chosen].min():.6g} to {numbers[chosen].max():.6g}"
            x, y = self.points[chosen].T
            series.append(Series(name, "dots", x, y, 0, shade=step / max(1, count - 1)))
        return series

    def _group(self, name: str, chosen: np.ndarray, style: int) -> Series:
        x, y = self.points[chosen].T
        return Series(name, "dots", x, y, style)

    def _rest(self, chosen: np.ndarray, name: str) -> list[Series]:
        return [self._group(name, chosen, GREY)] if chosen.any() else []
