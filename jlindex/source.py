"""What an index needs of a stream of rows. `jlindex.read` gives such a stream."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeGuard, runtime_checkable

import numpy as np

from jlindex.checks.frames import column_names, index_ids, order_by_name
from jlindex.checks.records import as_ids, metadata_items
from jlindex.checks.vectors import Rows, as_array, as_rows, is_sparse
from jlindex.errors import InputError
from jlindex.text import TextEncoder

SOURCE_KEY = "source"  # the metadata key of the file that a row came from
FOLDER_KEY = "folder"  # and that of the whole path of its folder
_BATCH_ROWS = 20_000
_BATCH_VALUES = 1 << 23


@dataclass(frozen=True)
class Batch:
    """Some rows. `ids` and `metadata`, where given, have one item a row."""

    vectors: Rows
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
    batches: Iterator[Batch]


def is_source(given: object) -> TypeGuard[Source]:
    # Checking a protocol takes as long as a search, so the usual inputs are ruled out first.
    return not isinstance(given, np.ndarray | list | str) and isinstance(given, Source)


def as_numbers(given: Any, layout: Layout | None, what: str) -> tuple[Any, bool]:
    """Unchecked numbers from vectors or text, and whether that was a single one."""
    single = isinstance(given, str)
    if single or (isinstance(given, list | tuple) and given and isinstance(given[0], str)):
        if layout is None or layout.text is None:
            raise InputError(
                f"{what} must be numbers, not text: only an index that was built from a text "
                "file, through jlindex.read, takes text"
            )
        return layout.text.encode([given] if single else given), single
    array = as_array(given, what)
    if layout is not None and layout.column_names and not isinstance(given, np.ndarray | list):
        array = _in_order(array, given, layout.column_names)
    return array, array.ndim == 1


def stream_of(
    vectors: Any, ids: Any, metadata: Any, layout: Layout | None, *, stored_dense: bool = False
) -> BatchStream:
    """An array, a table or batches, in pieces of bounded size. `layout` is that of the index."""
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


def _table_stream(
    vectors: Any, ids: Any, metadata: Any, layout: Layout | None, stored_dense: bool
) -> BatchStream:
    table = _as_table(vectors, layout)
    count, width = table.shape
    if ids is None and hasattr(vectors, "iloc") and len(vectors) == count:
        ids = index_ids(vectors)
    ids = None if ids is None else as_ids(ids, count)
    metadata = None if metadata is None else metadata_items(metadata, count)
    if layout is None:
        names = column_names(vectors) if _has_coordinates(vectors, table) else None
        layout = Layout(width, column_names=names)
    stays_sparse = is_sparse(table) and not stored_dense
    return BatchStream(layout, count, sliced(table, ids, metadata, stays_sparse=stays_sparse))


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


def sliced(table: Any, ids: Any, metadata: Any, *, stays_sparse: bool) -> Iterator[Batch]:
    """A table in pieces of bounded size: at least one, so that an empty table is checked too."""
    step = max(1, min(_BATCH_ROWS, _BATCH_VALUES // (1 if stays_sparse else table.shape[1] or 1)))
    for start in range(0, max(1, table.shape[0]), step):
        part = slice(start, start + step)
        yield Batch(table[part], ids and ids[part], metadata and metadata[part])
