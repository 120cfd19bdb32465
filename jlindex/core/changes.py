"""Changes to rows and metadata. Each is one transaction."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jlindex import engine
from jlindex.batches import Batch, ItemBatch, Layout, is_source, stream_of, unencoded
from jlindex.checks.limits import KEPT_TUNING_QUERIES
from jlindex.checks.records import (
    Id,
    as_ids,
    as_metadata,
    need_order,
    refuse_repeats,
)
from jlindex.checks.vectors import Rows, is_sparse, unit_rows
from jlindex.core import encoding, refreshing
from jlindex.core.input_schema import InputSchema
from jlindex.core.models import changed_files, dump_layout, job_for, save_plan
from jlindex.core.upkeep import Keeper
from jlindex.core.views import Views
from jlindex.encoders import TEXT, Encoder
from jlindex.encoders.encoder import as_stored, dump_encoder
from jlindex.errors import InputError, StateError
from jlindex.progress import ProgressCallback, report
from jlindex.settings import Settings
from jlindex.store import Filter, Transaction

MIN_TUNING_QUERIES = 20
_SMALL_WRITE_SHARE = 1 / 8  # of the rows


class Change:
    """The steps that a write can take. `Writer.changing` commits them."""

    def __init__(
        self, views: Views, transaction: Transaction, progress: ProgressCallback | None
    ) -> None:
        self.views = views
        self.transaction = transaction
        self.progress = progress
        self.warnings: list[str] = []
        self._base = transaction.snapshot

    @property
    def settings(self) -> Settings:
        return Settings(**self.transaction.state.settings)

    def add(self, vectors: Any, ids: Any, metadata: Any, *, replace: bool) -> list[Id]:
        schema, added = self.views.schema(self.transaction.snapshot), list[Id]()
        if is_source(vectors) and schema.layout is None and vectors.layout.encoder is not None:
            self.set_encoder(vectors.layout.encoder)  # an export brings its index's
            schema = self.views.schema(self.transaction.refresh())
        if is_source(vectors) and schema.layout is not None:
            vectors = vectors.with_layout(schema.layout)
        layout, total, batches = _batches(schema, vectors, ids, metadata)
        is_folder = bool(refreshing.outdated_by(vectors))
        for batch in batches:
            batch = self._with_vectors(batch, schema.layout, len(added), total)
            rows = schema.rows(batch.vectors, "vectors", len(added))
            count = rows.shape[0]
            if not count:
                continue
            if self.transaction.state.width is None:
                schema = self._first_schema(layout or Layout(rows.shape[1]), rows, total or count)
                rows = schema.rows(rows, "vectors") if schema.ingest_projection else rows
            if replace and batch.ids is None:
                raise InputError("upsert needs ids, to know which rows to replace")
            names = None if batch.ids is None else as_ids(batch.ids, count)
            given = batch.metadata
            entries = None if given is None else as_metadata(given, count, len(added))
            if is_folder and not replace:
                refreshing.check_same_folder(self.transaction, batch)
            added += self.transaction.add(rows, names, entries, replace=replace or is_folder)
        if is_folder and self.transaction.state.rows:
            refreshing.delete_outdated(self.transaction, vectors, kept=added)
        return added

    def update(self, ids: Any, metadata: Any, *, merge: bool) -> None:
        need_order(ids)
        names = as_ids(ids)
        refuse_repeats(names)
        entries = as_metadata(metadata, len(names))
        rows = self.transaction.rows_of(names).tolist()
        encoder = self.views.encoder(self.transaction.state)
        has_texts = encoder is not None and TEXT in encoder.takes
        if merge or has_texts:
            olds = self.transaction.metadata(rows)
            news = [new for new, _ in entries]
            if merge:
                news = [old | new for old, new in zip(olds, news, strict=True)]
            if has_texts:
                news = encoding.keeping_texts(names, olds, news)
            entries = as_metadata(news, len(rows))
        self.transaction.replace_metadata(rows, entries)

    def delete(self, ids: list[Id] | None, where: Filter | None) -> int:
        transaction = self.transaction
        if ids is None:
            assert where is not None
            rows = np.flatnonzero(transaction.matching(where))
        else:
            rows = np.unique(transaction.rows_of(ids, skip_missing=True))
            rows = rows if where is None else rows[transaction.matching(where)[rows]]
        transaction.delete(rows.tolist())
        return len(rows)

    def set_encoder(self, encoder: Encoder) -> None:
        """Give an empty index an encoder, or name the same model in another way."""
        state = self.transaction.state
        old = self.views.encoder(state)
        if state.width is not None:
            if old is None:
                raise StateError("an index with rows cannot be given an encoder: make a new one")
            encoder = as_stored(encoder, old)
        if encoder != old:
            self.transaction.set_encoder(dump_encoder(encoder))
        self.views.use_encoder(encoder, self.transaction.state)
        if state.width is None:
            self.set_keywords(state.keywords or None)

    def set_keywords(self, given: Any) -> None:
        keys = encoding.keyword_keys(given, self.views.encoder(self.transaction.state))
        if keys != self.transaction.state.keywords:
            self.transaction.set_keywords(keys, self.progress)

    def keep_up(self) -> None:
        """Bring the model up to date, where that has fallen due.

        Rows that are not committed can be built on only under the write lock. A small write
        therefore leaves a rebuild to the next one, which does it before it takes the lock.
        """
        base, snapshot = self._base, self.transaction.refresh()
        keeper = Keeper(self.views, base)
        changes = snapshot.state.rows - base.state.rows
        changes += snapshot.state.deleted - base.state.deleted
        needed = keeper.needed(snapshot, may_rebuild=changes > _SMALL_WRITE_SHARE * base.count)
        if keeper.is_idle(snapshot, needed):
            return
        job = job_for(snapshot, self.views.space(snapshot), self.progress)
        model = keeper.updated(snapshot, job, needed)
        self.warnings += keeper.warnings
        report(self.progress, "saving", 0, None)
        for role, contents in changed_files(model, keeper.saved):
            self.transaction.attach(role, contents)
        save_plan(self.transaction, model)
        self.views.remember(self.transaction.refresh(), model)

    def _with_vectors(
        self, batch: Batch | ItemBatch, layout: Layout | None, done: int, total: int | None
    ) -> Batch:
        """The batch, with any texts or pictures encoded. `done` rows have come before it."""
        encoder = layout.encoder if layout else None
        if isinstance(batch, Batch):
            report(self.progress, "storing", done, total)
            if encoder is not None and not done:
                encoding.require_own_vectors(encoder, batch)
            return batch

        def on_progress(more: int) -> None:
            report(self.progress, "encoding", done + more, total)

        assert encoder is not None
        on_progress(0)
        return encoding.encode_batch(self.transaction, encoder, batch, done, on_progress)

    def _first_schema(self, layout: Layout, rows: Rows, count: int) -> InputSchema:
        """The first rows fix the layout and, where originals are not kept, the projection."""
        settings = self.settings
        ingest_projection = None
        self.transaction.attach("layout", dump_layout(layout))
        if not settings.keep_originals:
            points = unit_rows(rows) if settings.metric == "cosine" else rows
            sizing = engine.fixed_projection(points, count, settings)
            ingest_projection = sizing.projection
            self.warnings = list(sizing.notes)
            self.transaction.attach("intake", ingest_projection.dump())
        return InputSchema(layout, is_sparse(rows), ingest_projection, settings.metric)


def tuning_sample(views: Views, queries: Any) -> Rows:
    """The queries that `tune` keeps."""
    view = views.current()
    if view.snapshot.state.width is None:
        raise StateError("tune needs an index with rows: add some first")
    rows = view.schema.all_queries(queries)
    count = rows.shape[0]
    if count < MIN_TUNING_QUERIES:
        raise InputError(
            f"tune needs at least {MIN_TUNING_QUERIES} queries to measure a recall, and got "
            f"{count}: 300 are usually enough"
        )
    rng = np.random.default_rng(view.settings.seed)
    return rows[np.sort(rng.choice(count, min(count, KEPT_TUNING_QUERIES), replace=False))]


def _batches(
    schema: InputSchema, vectors: Any, ids: Any, metadata: Any
) -> tuple[Layout | None, int | None, Iterator[Batch | ItemBatch]]:
    """The layout that the input has, if any, its count of rows, and its rows in bounded pieces."""
    if is_source(vectors):
        if ids is not None or metadata is not None:
            raise InputError("a file brings its own ids and metadata: give them to jlindex.read")
        return vectors.layout, vectors.count, unencoded(vectors)
    stored_dense = schema.layout is not None and not schema.sparse
    return stream_of(vectors, ids, metadata, schema.layout, stored_dense=stored_dense)
