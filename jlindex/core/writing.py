"""Changes to an index. Each is one transaction, which includes any rebuild that it brings on."""

import dataclasses
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jlindex import engine
from jlindex.checks.records import (
    Id,
    as_ids,
    as_metadata,
    metadata_items,
    need_order,
    refuse_repeats,
)
from jlindex.checks.vectors import Rows, is_sparse, unit_rows
from jlindex.core.door import Door
from jlindex.core.models import dump_layout, engine_settings, save_model, surviving_projection
from jlindex.core.views import Views
from jlindex.engine import Upkeep
from jlindex.errors import DamagedError, InputError, JLIndexWarning, StateError
from jlindex.progress import ProgressCallback, report
from jlindex.settings import Settings, changed
from jlindex.source import Batch, Layout, as_table, is_source, sliced
from jlindex.store import Filter, Snapshot, Transaction, drop_deleted


class Change:
    """The steps that a write can take. `changing` commits them."""

    def __init__(
        self, views: Views, transaction: Transaction, progress: ProgressCallback | None
    ) -> None:
        self.views, self.transaction, self.progress = views, transaction, progress
        self.warnings: list[str] = []
        self._rebuild = self._index_all = False
        try:
            self._model, self._saved = views.stored_model(transaction.snapshot), True
        except DamagedError:
            self._model, self._saved = views.stand_in(transaction.snapshot), False
        self._tuned_rows = self._model.plan.tuned_rows if self._model else 0

    @property
    def settings(self) -> Settings:
        return Settings(**self.transaction.state.settings)

    def add(self, vectors: Any, ids: Any, metadata: Any, *, replace: bool) -> list[Id]:
        door, added = self.views.door(self.transaction.snapshot), list[Id]()
        layout, total, batches = _batches(door, vectors, ids, metadata)
        for batch in batches:
            report(self.progress, "storing", len(added), total)
            rows = door.rows(batch.vectors, "vectors", len(added))
            count = rows.shape[0]
            if not count:
                continue
            if door.layout is None:
                door = self._first_door(layout or Layout(rows.shape[1]), rows, total or count)
                rows = door.rows(rows, "vectors") if door.intake else rows
            if replace and batch.ids is None:
                raise InputError("upsert needs ids, to know which rows to replace")
            names = None if batch.ids is None else as_ids(batch.ids, count)
            given = batch.metadata
            entries = None if given is None else as_metadata(given, count, len(added))
            added += self.transaction.add(rows, names, entries, replace=replace)
        return added

    def update(self, ids: Any, metadata: Any, *, merge: bool) -> None:
        need_order(ids)
        names = as_ids(ids)
        refuse_repeats(names)
        entries = as_metadata(metadata, len(names))
        rows = self.transaction.rows_of(names).tolist()
        if merge:
            olds = self.transaction.metadata(rows)
            merged = [old | new for old, (new, _) in zip(olds, entries, strict=True)]
            entries = as_metadata(merged, len(rows))
        self.transaction.replace_metadata(rows, entries)

    def delete(self, ids: list[Id] | None, tree: Filter | None) -> int:
        transaction = self.transaction
        if ids is None:
            assert tree is not None
            rows = np.flatnonzero(transaction.matching(tree))
        else:
            rows = np.unique(transaction.rows_of(ids, skip_missing=True))
            rows = rows if tree is None else rows[transaction.matching(tree)[rows]]
        transaction.delete(rows.tolist())
        return len(rows)

    def build(self, changes: dict[str, Any]) -> None:
        old, self._index_all = self.settings, True
        new = changed(old, changes)
        if new == old:
            return
        if self.transaction.state.width is not None:
            rest = dataclasses.replace(new, backend=old.backend, target_recall=old.target_recall)
            if new.keep_originals != old.keep_originals:
                raise StateError("keep_originals cannot change once rows are stored")
            if not old.keep_originals and rest != old:
                raise StateError("without the originals, only backend and target_recall can change")
        self.transaction.set(settings=dataclasses.asdict(new))
        self._rebuild = True

    def compact(self) -> None:
        if self.transaction.state.deleted:
            live = self.transaction.snapshot.live
            self._tuned_rows = int(np.count_nonzero(live[: self._tuned_rows]))  # in new numbers
            drop_deleted(self.transaction, self.progress)
            self._rebuild = True

    def finish(self) -> None:
        """Bring FAISS up to date, where that has fallen due."""
        snapshot, old = self.transaction.refresh(), self._model
        if snapshot.state.width is None:
            return
        settings, needed = engine_settings(self.settings), self._upkeep_needed(snapshot)
        if needed is Upkeep.NONE and self._saved:
            return
        model, space = old if needed is Upkeep.NONE else None, self.views.space(snapshot)
        if needed is Upkeep.EXTEND and old is not None:
            model = engine.extend(old, space, snapshot.live, settings, self.progress)
        if model is None:
            previous = old.projection if old else surviving_projection(snapshot)
            model = engine.build(
                space, snapshot.live, settings, previous, self.progress, new_from=self._tuned_rows
            )
            self.warnings += model.warnings
        report(self.progress, "saving", 0, None)
        kept = self._saved and old is not None and model.projection is old.projection
        save_model(self.transaction, model, with_projection=not kept)
        self.views.remember(self.transaction.refresh(), model)

    def _upkeep_needed(self, snapshot: Snapshot) -> Upkeep:
        model = self._model
        if self._rebuild or model is None:
            return Upkeep.REBUILD
        waiting = np.count_nonzero(snapshot.live[model.plan.covered_rows :]) if model.backend else 0
        counts = (snapshot.state.rows, snapshot.count, int(waiting))
        settings = engine_settings(self.settings)
        return engine.upkeep_needed(model.plan, settings, *counts, now=self._index_all)

    def _first_door(self, layout: Layout, rows: Rows, count: int) -> Door:
        """The first rows fix the layout and, where originals are not kept, the projection."""
        settings, intake = self.settings, None
        self.transaction.attach("layout", dump_layout(layout))
        if not settings.keep_originals:
            points = unit_rows(rows) if settings.metric == "cosine" else rows
            sizing = engine.fixed_projection(points, count, settings)
            intake, self.warnings = sizing.projection, list(sizing.notes)
            self.transaction.attach("intake", intake.dump())
        return Door(layout, is_sparse(rows), intake, settings.metric)


@contextmanager
def changing(
    views: Views, progress: ProgressCallback | None = None, timeout: float | None = None
) -> Iterator[Change]:
    with views.store.writing(timeout) as transaction, engine.limited(views.threads):
        change = Change(views, transaction, progress)
        yield change
        change.finish()
    for text in change.warnings:
        warnings.warn(text, JLIndexWarning, stacklevel=5)


def _batches(
    door: Door, vectors: Any, ids: Any, metadata: Any
) -> tuple[Layout | None, int | None, Iterator[Batch]]:
    """The layout that the input has, if any, its count of rows, and its rows in bounded pieces."""
    if is_source(vectors):
        if ids is not None or metadata is not None:
            raise InputError("a file brings its own ids and metadata: give them to jlindex.read")
        source = vectors if door.layout is None else vectors.with_layout(door.layout)
        return source.layout, source.count, iter(source)
    table = as_table(vectors, door.layout)
    count, stays_sparse = table.shape[0], is_sparse(table) and (door.sparse or not door.layout)
    names = None if ids is None else as_ids(ids, count)
    items = None if metadata is None else metadata_items(metadata, count)
    return None, count, sliced(table, names, items, stays_sparse=stays_sparse)
