"""`add` and `upsert`. Rows are read, checked and encoded first, and only then is the lock taken."""

import dataclasses
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from jlindex.batches import Batch, EncodedBatch, ItemBatch, Layout, content_of, count_of
from jlindex.checks import items
from jlindex.checks.dtypes import as_dtype, numbered_from
from jlindex.checks.records import Id, as_ids, as_metadata, refuse_repeats
from jlindex.checks.vectors import as_rows, is_sparse
from jlindex.core import encoding
from jlindex.core.changes import Change, RowBatch
from jlindex.core.input_schema import InputSchema
from jlindex.core.room import require_room_to_add
from jlindex.core.scheduler import WriteScheduler
from jlindex.core.views import View
from jlindex.encoders.encoder import image_shape_of
from jlindex.errors import InputError, StateError
from jlindex.inputs.kinds import as_items, has_batches
from jlindex.inputs.streams import BatchStream, stream_of
from jlindex.progress import ProgressCallback, report
from jlindex.store import State
from jlindex.store.spool import Spool


def add(
    writer: WriteScheduler,
    given: Any,
    ids: Any,
    metadata: Any,
    *,
    replace: bool,
    progress: ProgressCallback | None,
) -> list[Id]:
    """Store the rows in one commit. With `replace`, they take the place of those with their ids."""
    return _Addition(writer, given, ids, metadata, replace=replace, progress=progress).run()


@dataclasses.dataclass(frozen=True)
class _Addition:
    writer: WriteScheduler
    given: Any
    ids: Any
    metadata: Any
    _: dataclasses.KW_ONLY
    replace: bool
    progress: ProgressCallback | None

    def run(self) -> list[Id]:
        self.writer.views.store.require_writable()
        if self._is_stored_as_it_comes(self.writer.views.current()):
            with self.writer.changing(self.progress) as change:
                stream = self._stream(change.schema)
                return self._store(change, stream, self._row_batches(stream))
        while (added := self._read_then_store()) is None:
            if isinstance(self.given, Iterator):
                raise StateError(
                    "another writer gave the index another encoder or layout while these rows "
                    "were being read, so none was stored: add them again"
                )
        return added

    def _is_stored_as_it_comes(self, view: View) -> bool:
        """Whether there is nothing to read or encode, or no room for the rows as they are."""
        layout = view.schema.layout
        if layout is not None and layout.encoder is not None:
            return False
        if has_batches(self.given) or isinstance(self.given, Iterator):
            brings_encoder = (
                layout is None and has_batches(self.given) and self.given.layout.encoder
            )
            return not view.settings.keep_originals and not brings_encoder
        return as_items(self.given) is None

    def _read_then_store(self) -> list[Id] | None:
        """None if another writer has changed the layout that the rows were read for."""
        views = self.writer.views
        spool = Spool[RowBatch](views.store.folder)
        schema = views.current().schema
        read_for = schema.layout
        if read_for is None and has_batches(self.given) and (brought := self.given.layout.encoder):
            layout = Layout(brought.width, image_shape_of(brought), encoder=brought)  # an export's
            schema = dataclasses.replace(schema, layout=layout)
        own = schema.layout.encoder if schema.layout else None
        with self.writer.encoding(own) as encoder, closing(spool):
            if schema.layout is not None and own is not None:
                layout = dataclasses.replace(schema.layout, encoder=encoder)
                schema = dataclasses.replace(schema, layout=layout)
            stream = self._stream(schema)
            for batch in self._row_batches(stream, ahead=True):
                spool.append(batch)
            with self.writer.changing(self.progress) as change:
                now = change.schema.layout
                if not _is_same(now, read_for) and not _is_same(now, stream.layout):
                    return None
                if now is None and own is not None:
                    change.set_encoder(own)
                return self._store(change, stream, spool.drain())

    def _stream(self, schema: InputSchema) -> BatchStream:
        """The input in bounded pieces, read so as to fit the index."""
        dense = schema.layout is not None and not schema.sparse
        return stream_of(self.given, self.ids, self.metadata, schema.layout, stored_dense=dense)

    def _row_batches(self, stream: BatchStream, *, ahead: bool = False) -> Iterator[RowBatch]:
        """Reading `ahead` of the lock, it refuses at once what storing would refuse later."""
        done = 0
        state = self.writer.views.store.current().state
        for batch in stream.batches:
            if not done:
                self._require_room(state, stream, batch)
            if ahead and isinstance(batch, Batch):
                report(self.progress, "reading", done, stream.total)
                width = stream.layout.input_dim or None
                rows = as_rows(batch.vectors, width=width, what="vectors", first_row=done)
                if not is_sparse(rows):
                    rows = as_dtype(rows, state.dtype, numbered_from(done))
                batch = dataclasses.replace(batch, vectors=rows)
            count = count_of(content_of(batch))
            if count and self.replace and batch.ids is None:
                raise InputError("upsert needs ids, to know which rows to replace")
            ids = None if batch.ids is None else as_ids(batch.ids, count)
            if ahead and ids and not self.replace:
                self._refuse_taken(ids)
            yield self._row_batch(batch, ids, stream, done)
            done += count

    def _row_batch(
        self, batch: Batch | ItemBatch, ids: list[Id] | None, stream: BatchStream, done: int
    ) -> RowBatch:
        encoder = stream.layout.encoder
        if isinstance(batch, Batch):
            count = count_of(batch.vectors)
            if encoder and count and not done and not isinstance(batch, EncodedBatch):
                items.require_own_vectors(encoder, batch)
            entries = None if batch.metadata is None else as_metadata(batch.metadata, count, done)
            return RowBatch(batch.vectors, ids, entries)

        def on_progress(more: int) -> None:
            report(self.progress, "encoding", done + more, stream.total)

        assert encoder is not None
        on_progress(0)
        entries = items.entries_with_origin(batch, encoder, done)
        views = self.writer.views
        vectors = encoding.encode_rows(views, encoder, batch.items, ids, entries, on_progress)
        return RowBatch(vectors, ids, entries)

    def _require_room(self, state: State, stream: BatchStream, first: Batch | ItemBatch) -> None:
        """Where it is known how much will be stored. An upsert may store nothing."""
        is_counted = stream.total and getattr(self.given, "count_is_exact", True)
        is_dense = not state.sparse and not is_sparse(content_of(first))
        if is_counted and is_dense and not (self.replace and state.rows):
            folder = self.writer.views.store.folder
            require_room_to_add(folder, state, stream.total or 0, stream.layout.input_dim)

    def _refuse_taken(self, ids: list[Id]) -> None:
        refuse_repeats(ids)
        with self.writer.views.store.reading() as reading:
            taken = reading.find(ids) if reading.snapshot.count else {}
        if taken:
            first = next(each for each in ids if each in taken)
            raise InputError(f"the id {first!r} is in the index already: upsert replaces rows")

    def _store(self, change: Change, stream: BatchStream, batches: Iterator[RowBatch]) -> list[Id]:
        added: list[Id] = []
        for batch in batches:
            report(self.progress, "storing", len(added), stream.total)
            added += change.store(
                batch,
                stream.layout,
                stream.total,
                replace=self.replace,
                first_row=len(added),
            )
        return added


def _is_same(one: Layout | None, other: Layout | None) -> bool:
    if one is None or other is None:
        return one is other
    without_words = [dataclasses.replace(each, text=None) for each in (one, other)]
    return one.text is other.text and without_words[0] == without_words[1]
