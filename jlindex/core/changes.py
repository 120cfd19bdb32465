"""Changes to rows and metadata. Each is one transaction."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jlindex import engine
from jlindex.batches import Layout
from jlindex.checks.dtypes import as_dtype, numbered_from
from jlindex.checks.limits import KEPT_TUNING_QUERIES
from jlindex.checks.records import (
    Id,
    Metadata,
    as_ids,
    as_metadata,
    need_order,
    refuse_repeats,
)
from jlindex.checks.vectors import Rows, is_sparse, unit_rows
from jlindex.core import encoding
from jlindex.core.input_schema import InputSchema
from jlindex.core.models import dump_layout
from jlindex.core.views import Views
from jlindex.encoders import TEXT, Encoder
from jlindex.encoders.encoder import as_stored, dump_encoder
from jlindex.errors import InputError, StateError
from jlindex.progress import ProgressCallback
from jlindex.settings import Settings
from jlindex.store import Filter, Transaction

MIN_TUNING_QUERIES = 20


class RowBatch(NamedTuple):
    """Rows that need no more reading or encoding. Their ids and metadata are checked."""

    vectors: Rows
    ids: list[Id] | None
    entries: Sequence[tuple[Metadata, str | None]] | None
    """Each row's metadata with its JSON, as `as_metadata` gives them."""


class Change:
    """The steps that a write can take. `WriteScheduler.changing` commits them."""

    def __init__(
        self, views: Views, transaction: Transaction, progress: ProgressCallback | None
    ) -> None:
        self.views = views
        self.transaction = transaction
        self.progress = progress
        self.warnings: list[str] = []
        self.schema = views.schema(transaction.snapshot)

    @property
    def settings(self) -> Settings:
        return Settings(**self.transaction.state.settings)

    def store(
        self,
        batch: RowBatch,
        layout: Layout,
        total: int | None,
        *,
        replace: bool,
        first_row: int = 0,
    ) -> list[Id]:
        """`layout` and `total` are those of the whole input, in case these are the first rows."""
        rows = self.schema.rows(batch.vectors, "vectors", first_row)
        if not rows.shape[0]:
            return []
        if self.transaction.state.width is None:
            self.schema, self.warnings = first_schema(layout, rows, total, self.settings)
            for role, contents in schema_files(self.schema):
                self.transaction.attach(role, contents)
            rows = self.schema.rows(rows, "vectors") if self.schema.ingest_projection else rows
        rows = as_dtype(rows, self.transaction.state.dtype, numbered_from(first_row))
        return self.transaction.add(rows, batch.ids, batch.entries, replace=replace)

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
            self.schema = self.views.schema(self.transaction.refresh())

    def set_keywords(self, given: Any, language: str | None = None) -> None:
        """With no `language`, the index keeps its own."""
        state = self.transaction.state
        keys = encoding.keyword_keys(given, self.views.encoder(state))
        language = language or state.language
        if (keys, language) != (state.keywords, state.language):
            self.transaction.set_keywords(keys, self.progress, language)


def first_schema(
    layout: Layout, rows: Rows, total: int | None, settings: Settings
) -> tuple[InputSchema, list[str]]:
    """The first rows fix the layout and, without originals, the projection. Also its warnings."""
    if settings.keep_originals:
        return InputSchema(layout, is_sparse(rows), None, settings.metric), []
    points = unit_rows(rows) if settings.metric == "cosine" else rows
    sizing = engine.fixed_projection(points, total or rows.shape[0], settings)
    schema = InputSchema(layout, is_sparse(rows), sizing.projection, settings.metric)
    return schema, list(sizing.notes)


def schema_files(schema: InputSchema) -> Iterator[tuple[str, memoryview]]:
    """The role and contents of each file that a schema is stored in."""
    assert schema.layout is not None
    yield "layout", dump_layout(schema.layout)
    if schema.ingest_projection is not None:
        yield "intake", schema.ingest_projection.dump()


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
