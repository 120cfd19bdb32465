"""One commit's rows, searched among themselves."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jlindex import engine
from jlindex.checks.records import Id, Metadata
from jlindex.checks.vectors import Rows
from jlindex.core.browsing import selecting
from jlindex.core.views import View, Views
from jlindex.progress import ProgressCallback, report
from jlindex.results import Hits
from jlindex.runtime.blocks import blocks
from jlindex.store import ReadTransaction, parse_filter

_QUERIES_AT_ONCE = 2048
"""Enough to keep every core busy, and few enough to report progress often."""
_SCORES_AT_ONCE = 1 << 27
"""An exact search compares about this many pairs between two reports."""


class StoredRows:
    """The rows that pass a filter. Each is known by its position among them, from 0."""

    def __init__(
        self,
        transaction: ReadTransaction,
        view: View,
        rows: np.ndarray,
        progress: ProgressCallback | None,
    ) -> None:
        self._transaction = transaction
        self._view = view
        self._rows = rows
        self._progress = progress
        self.positions = np.arange(len(rows))
        self.metric = view.settings.metric

    def __len__(self) -> int:
        return len(self._rows)

    def ids(self, positions: np.ndarray) -> list[Id]:
        return self._view.snapshot.ids[self._rows[positions]].tolist()

    def hits(self, positions: np.ndarray, distances: np.ndarray) -> Hits:
        metadata = self._transaction.metadata_json(self._rows[positions].tolist())
        return Hits(self.ids(positions), distances, metadata)

    def passing(self, where: Any) -> np.ndarray:
        """The positions of the rows that also pass this filter."""
        passes = self._view.select(
            self._transaction, None if where is None else parse_filter(where)
        )
        return np.flatnonzero(passes.mask[self._rows])

    def metadata(self, stage: str) -> Iterator[Metadata]:
        for part in blocks(len(self), 1, _QUERIES_AT_ONCE):
            report(self._progress, stage, part.start, len(self))
            yield from self._transaction.metadata(self._rows[part].tolist())

    def vectors(self, stage: str) -> Iterator[Rows]:
        """All the vectors in order, a block at a time."""
        done = 0
        for page in self._view.snapshot.pages(self._rows):
            report(self._progress, stage, done, len(self))
            yield self._view.space.rows(page)
            done += len(page)

    def nearest(
        self, queries: np.ndarray, k: int, among: np.ndarray, stage: str, *, exact: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The positions and distances of each query's k nearest `among` some sorted positions."""
        space = self._view.space
        selection = self._selection(among)
        position_of_row = np.zeros(space.size, np.int64)
        position_of_row[self._rows] = self.positions
        positions = np.empty((len(queries), k), np.int64)
        distances = np.empty((len(queries), k), np.float32)
        step = _QUERIES_AT_ONCE
        if exact or self._view.model is None or self._view.model.backend is None:
            step = min(step, _SCORES_AT_ONCE // len(among))
        order = self._view.searcher.locality_order(self._rows[queries])
        for part in blocks(len(queries), 1, step):
            report(self._progress, stage, part.start, len(queries))
            places = order[part]
            vectors = space.rows(self._rows[queries[places]])
            target = engine.EXACT if exact else None
            rows, distances[places] = self._view.searcher.search(vectors, k, selection, target)
            positions[places] = position_of_row[rows]
        return positions, distances

    def nearest_others(
        self, queries: np.ndarray, k: int, among: np.ndarray, stage: str, *, exact: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Like `nearest`, but no row is its own neighbour. k must be below the rows searched."""
        positions, distances = self.nearest(queries, k + 1, among, stage, exact=exact)
        is_dropped = positions == queries[:, None]
        # Among many copies of itself a row may not be found. Its last hit is dropped instead.
        is_dropped[:, -1] |= ~is_dropped.any(axis=1)
        shape = (len(queries), k)
        return positions[~is_dropped].reshape(shape), distances[~is_dropped].reshape(shape)

    def _selection(self, among: np.ndarray) -> engine.Selection:
        view = self._view
        if len(among) == view.live.count:
            return view.live
        mask = np.zeros_like(view.live.mask)
        mask[self._rows[among]] = True
        return engine.Selection(mask, len(among), view.model, filtered=True)


@contextmanager
def stored_rows(
    views: Views, where: Any, progress: ProgressCallback | None
) -> Iterator[StoredRows]:
    with selecting(views, where) as (transaction, view, rows), engine.limited(views.threads):
        yield StoredRows(transaction, view, rows, progress)
