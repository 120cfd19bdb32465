"""The rows of a write, in pieces of bounded size."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from jlindex.batches import (
    Batch,
    ItemBatch,
    Layout,
    content_of,
    count_of,
    unencoded,
)
from jlindex.checks.frames import column_names
from jlindex.checks.records import as_ids, metadata_items
from jlindex.checks.vectors import Rows, as_rows, is_sparse
from jlindex.errors import InputError
from jlindex.inputs.kinds import (
    as_items,
    as_numbers,
    has_batches,
    has_coordinates,
)

_BATCH_ROWS = 20_000
_BATCH_VALUES = 1 << 23
_BATCH_ITEMS = 8192


class BatchStream(NamedTuple):
    """Rows from memory, with what is known of them before they are read."""

    layout: Layout
    total: int | None
    batches: Iterator[Batch | ItemBatch]


def stream_of(
    vectors: Any, ids: Any, metadata: Any, layout: Layout | None, *, stored_dense: bool = False
) -> BatchStream:
    """An array, a table, batches or a file, in pieces of bounded size.

    `layout` is that of the index.
    """
    if has_batches(vectors):
        if ids is not None or not isinstance(metadata, Mapping | None):
            raise InputError(
                "a file brings its own ids and metadata: give them to jlindex.read. "
                "Here, `metadata` can only be one dict for every row"
            )
        source = vectors.with_layout(layout) if layout else vectors
        batches = (_tagged(batch, metadata) if metadata else batch for batch in unencoded(source))
        return BatchStream(source.layout, source.count, batches)
    if isinstance(vectors, Batch):
        vectors = [vectors]
    if isinstance(vectors, Iterator | list | tuple):
        items = iter(vectors)
        first = list(itertools.islice(items, 1))
        if first and isinstance(first[0], Batch):
            if ids is not None or metadata is not None:
                raise InputError("batches bring their own ids and metadata: put them in each Batch")
            return _batch_stream(itertools.chain(first, items), layout, stored_dense)
        if isinstance(vectors, Iterator):
            vectors = [*first, *items]
    return _table_stream(vectors, ids, metadata, layout, stored_dense)


def _tagged(batch: Batch | ItemBatch, metadata: Mapping[str, Any]) -> Batch | ItemBatch:
    own = batch.metadata or [None] * count_of(content_of(batch))
    return replace(batch, metadata=[{**(each or {}), **metadata} for each in own])


def _table_stream(
    vectors: Any, ids: Any, metadata: Any, layout: Layout | None, stored_dense: bool
) -> BatchStream:
    if layout and layout.encoder and (items := as_items(vectors)):
        # Encoding waits for the write, which reports its progress and stores the texts.
        parts = _parts(items, *ids_and_metadata(ids, metadata, len(items)), _BATCH_ITEMS)
        return BatchStream(layout, len(items), itertools.starmap(ItemBatch, parts))
    table = _as_table(vectors, layout)
    count, width = table.shape
    ids, metadata = ids_and_metadata(ids, metadata, count)
    if layout is None:
        names = column_names(vectors) if has_coordinates(vectors, table) else None
        layout = Layout(width, column_names=names)
    stays_sparse = is_sparse(table) and not stored_dense
    return BatchStream(layout, count, sliced(table, ids, metadata, stays_sparse=stays_sparse))


def ids_and_metadata(ids: Any, metadata: Any, count: int) -> tuple[Any, Any]:
    """Each as a list with an item for each of `count` rows, or None."""
    return (
        None if ids is None else as_ids(ids, count),
        None if metadata is None else metadata_items(metadata, count),
    )


def _batch_stream(batches: Iterable[Any], layout: Layout | None, stored_dense: bool) -> BatchStream:
    """The first batch with any rows gives the layout, if the index has none yet."""

    def stream(batch: Any) -> BatchStream:
        if not isinstance(batch, Batch):
            raise InputError(f"every item must be a Batch, not {type(batch).__name__}")
        return _table_stream(batch.vectors, batch.ids, batch.metadata, layout, stored_dense)

    streams = (each for each in map(stream, batches) if each.total)
    first = next(streams, None) or _table_stream([], None, None, layout, stored_dense)
    layout = first.layout
    later = (batch for each in streams for batch in each.batches)
    return BatchStream(first.layout, None, itertools.chain(first.batches, later))


def _as_table(given: Any, layout: Layout | None) -> Any:
    """Vectors or text as a table that can be sliced by row, checked only where that needs it."""
    array, _ = as_numbers(given, layout, "vectors")
    if array.ndim == 2 and not is_sparse(array):
        return array
    return as_rows(array, width=layout.input_dim if layout else None)


def sliced(table: Rows, ids: Any, metadata: Any, *, stays_sparse: bool) -> Iterator[Batch]:
    """A table in pieces of bounded size."""
    width = 1 if stays_sparse else max(1, table.shape[1])
    step = max(1, min(_BATCH_ROWS, _BATCH_VALUES // width))
    return itertools.starmap(Batch, _parts(table, ids, metadata, step))


def _parts(content: Any, ids: Any, metadata: Any, step: int) -> Iterator[tuple[Any, Any, Any]]:
    """At least one part, so that an empty table is checked too."""
    for start in range(0, max(1, count_of(content)), step):
        part = slice(start, start + step)
        yield content[part], ids and ids[part], metadata and metadata[part]
