"""What an index needs of a stream of rows. `jlindex.read` gives such a stream."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeGuard, runtime_checkable

import numpy as np
import scipy.sparse

from jlindex.checks.frames import column_names, order_by_name
from jlindex.checks.records import as_ids, as_python, metadata_items
from jlindex.checks.vectors import Rows, as_array, as_rows, is_sparse
from jlindex.encoders import TEXT, Encoder, pictures
from jlindex.errors import InputError
from jlindex.text.weighting import TextEncoder

SOURCE_KEY = "source"  # the metadata key of the file that a row came from
FOLDER_KEY = "folder"  # and that of the whole path of its folder
TEXT_KEY = "text"  # and that of the text that an encoder made its vector from
_BATCH_ROWS = 20_000
_BATCH_VALUES = 1 << 23
_BATCH_ITEMS = 8192


@dataclass(frozen=True)
class Batch:
    """Some rows. `ids` and `metadata`, where given, have one item a row."""

    vectors: Rows
    ids: Sequence[int | str] | None = None
    metadata: Sequence[dict[str, Any] | None] | None = None


class EncodedBatch(Batch):
    """Its vectors are known to be from the index's encoder, so no model is loaded to check that."""


@dataclass(frozen=True)
class ItemBatch:
    """Some rows that are still texts or pictures, on their way to an index's encoder."""

    items: list[Any]
    ids: Sequence[int | str] | None = None
    metadata: Sequence[dict[str, Any] | None] | None = None


@dataclass(frozen=True)
class Layout:
    """What a vector's columns mean.

    An index keeps the layout of its first rows, so that later files and queries are read alike.
    """

    input_dim: int
    image_shape: tuple[int, ...] | None = None
    first_column: int | None = None  # the number that an svmlight file gives its first column
    text: TextEncoder | None = None
    column_names: tuple[str, ...] | None = None  # where a table's header names each coordinate
    encoder: Encoder | None = None  # the model that the vectors come from


@runtime_checkable
class Source(Protocol):
    """Rows that can be streamed in batches."""

    @property
    def layout(self) -> Layout: ...

    @property
    def count(self) -> int | None:
        """How many rows there are, exactly or roughly, where that is cheap to tell."""

    def with_layout(self, layout: Layout) -> "Source":
        """The same rows, read so that they fit an index with this layout."""

    def __iter__(self) -> Iterator[Batch]: ...


class BatchStream(NamedTuple):
    """Rows from memory, with what is known of them before they are read."""

    layout: Layout
    total: int | None
    batches: Iterator[Batch | ItemBatch]


def is_source(given: object) -> TypeGuard[Source]:
    # Checking a protocol takes as long as a search, so most inputs are ruled out first.
    return hasattr(given, "with_layout") and isinstance(given, Source)


def takes_text(layout: Layout | None) -> bool:
    """Whether a text can be turned into a vector of this layout."""
    if layout is None or layout.encoder is None:
        return layout is not None and layout.text is not None
    return TEXT in layout.encoder.takes


def as_texts(given: Any) -> Sequence[str] | None:
    """One text or several, as a list. None for anything else."""
    if type(given) is str:
        return [given]
    items = as_items(given)
    return items if items and all(isinstance(item, str) for item in items) else None


def as_items(given: Any) -> list[Any] | None:
    """Texts or pictures, one or several, as a list. None for what seems to be numbers."""
    if isinstance(given, list | tuple):
        return list(given) if given and _is_item(given[0]) else None
    if isinstance(given, np.ndarray) and given.dtype.kind not in "OUT":
        return None
    if _is_item(given):
        return [given]
    if _is_column(given) and _is_item(next(iter(as_python(given[:1])), None)):
        return as_items(as_python(given))
    return None


def _is_column(given: Any) -> bool:
    is_line = len(getattr(given, "shape", ())) == 1 or hasattr(given, "to_pylist")
    return is_line and hasattr(given, "__getitem__") and not is_sparse(given)


def _is_item(given: Any) -> bool:
    return isinstance(given, str) or pictures.is_picture(given)


def unencoded(source: Source) -> Iterator[Batch | ItemBatch]:
    """A source's batches, without running its layout's encoder."""
    return getattr(source, "_unencoded", source.__iter__)()


def content_of(batch: Batch | ItemBatch) -> Any:
    """A batch's rows as `search` takes them: a table of vectors, or a list of texts or pictures."""
    return batch.items if isinstance(batch, ItemBatch) else batch.vectors


def all_queries(given: Any, layout: Layout | None) -> Any:
    """Unchecked numbers from vectors, texts, pictures or a whole file of them."""
    if is_source(given):
        given = stacked(list(query_tables(given, layout)))
    return as_numbers(given, layout, "queries")[0]


def query_tables(source: Source, layout: Layout | None) -> Iterator[Any]:
    """A file's rows, in pieces that `search` takes. `layout` is that of the index."""
    return map(content_of, unencoded(source.with_layout(layout) if layout else source))


def as_numbers(given: Any, layout: Layout | None, what: str) -> tuple[Any, bool]:
    """Unchecked numbers from vectors, texts or pictures, and whether that was a single one."""
    items = as_items(given)
    if items is not None and (vectors := _encoded(items, layout, what)) is not None:
        return vectors, _is_item(given)
    if isinstance(given, str) or (items and isinstance(given, list | tuple) and as_texts(items[0])):
        raise InputError(
            f"{what} must be numbers, not text: only an index with an `encoder`, or one that was "
            "built from a text file through jlindex.read, takes text"
        )
    if items is not None and pictures.is_picture(items[0]):
        raise InputError(
            f"{what} must be numbers, not pictures or paths: only an index of pictures takes those"
        )
    array = as_array(given, what)
    if layout is not None and layout.column_names and not isinstance(given, np.ndarray | list):
        array = _in_order(array, given, layout.column_names)
    return array, array.ndim == 1


def _encoded(items: list[Any], layout: Layout | None, what: str) -> Any:
    """None if the layout does not say how to make vectors of these."""
    if layout is None:
        return None
    if layout.encoder is not None:
        return layout.encoder.encode(items, as_queries=what == "queries")
    if layout.text is not None and isinstance(items[0], str):
        return layout.text.encode(items)
    if layout.image_shape is not None and all(map(pictures.is_picture, items)):
        return np.array([pictures.as_pixels(item, layout.image_shape) for item in items])
    return None


def stream_of(
    vectors: Any, ids: Any, metadata: Any, layout: Layout | None, *, stored_dense: bool = False
) -> BatchStream:
    """An array, a table, batches or a file, in pieces of bounded size.

    `layout` is that of the index.
    """
    if is_source(vectors):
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
        names = column_names(vectors) if _has_coordinates(vectors, table) else None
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


def _in_order(array: Any, given: Any, wanted: Sequence[str]) -> Any:
    """A table's columns in the order of the index's, where it names them."""
    names = column_names(given)
    if names is None or not _has_coordinates(given, array):
        return array
    try:
        order = order_by_name(names, wanted, "the index")
    except InputError as error:
        raise InputError(f"the table does not fit: {error}") from None
    return array if order is None or order == sorted(order) else array[..., order]


def _has_coordinates(given: Any, array: Any) -> bool:
    """Whether each of a table's columns is one coordinate, and not a whole vector."""
    return tuple(getattr(given, "shape", ())) == array.shape


def _as_table(given: Any, layout: Layout | None) -> Any:
    """Vectors or text as a table that can be sliced by row, checked only where that needs it."""
    array, _ = as_numbers(given, layout, "vectors")
    if array.ndim == 2 and not is_sparse(array):
        return array
    return as_rows(array, width=layout.input_dim if layout else None)


def origin_of_picture(item: Any, metadata: dict[str, Any]) -> dict[str, Any]:
    """The metadata with the name and the folder of the picture's file, if it is given as one."""
    if not isinstance(item, str | os.PathLike) or metadata.keys() & {SOURCE_KEY, FOLDER_KEY}:
        return metadata
    path = Path(os.fsencode(Path(item).resolve()).decode(errors="backslashreplace"))
    return {SOURCE_KEY: path.name, FOLDER_KEY: str(path.parent)} | metadata


def count_of(content: Any) -> int:
    """The rows of a table, or the items of a list."""
    return int(content.shape[0]) if is_sparse(content) else len(content)


def stacked(parts: Sequence[Any]) -> Any:
    """Tables of vectors, or lists of texts or pictures, end to end."""
    if not parts or isinstance(parts[0], list):
        return list(itertools.chain(*parts))
    return scipy.sparse.vstack(parts, format="csr") if is_sparse(parts[0]) else np.vstack(parts)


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
