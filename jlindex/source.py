"""What an index needs of a stream of rows. `jlindex.read` gives such a stream."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeGuard, runtime_checkable

import numpy as np

from jlindex.checks.vectors import Rows, as_array, as_rows, is_sparse
from jlindex.errors import InputError
from jlindex.text import TextEncoder

_BATCH_ROWS, _BATCH_VALUES = 20_000, 1 << 23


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
    return array, array.ndim == 1


def as_table(given: Any, layout: Layout | None) -> Any:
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
