"""Rows in batches, and what their columns mean."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
import scipy.sparse

from jlindex.checks.vectors import Rows, is_sparse
from jlindex.encoders import TEXT, Encoder
from jlindex.text.weighting import TextEncoder

SOURCE_KEY = "source"  # the metadata key of the file that a row came from
FOLDER_KEY = "folder"  # and that of the whole path of its folder
TEXT_KEY = "text"  # and that of the text that an encoder made its vector from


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
class BatchSource(Protocol):
    """Rows that can be streamed in batches."""

    @property
    def layout(self) -> Layout: ...

    @property
    def count(self) -> int | None:
        """How many rows there are, exactly or roughly, where that is cheap to tell."""

    def with_layout(self, layout: Layout) -> "BatchSource":
        """The same rows, read so that they fit an index with this layout."""

    def __iter__(self) -> Iterator[Batch]: ...


def takes_text(layout: Layout | None) -> bool:
    """Whether a text can be turned into a vector of this layout."""
    if layout is None or layout.encoder is None:
        return layout is not None and layout.text is not None
    return TEXT in layout.encoder.takes


def unencoded(source: BatchSource) -> Iterator[Batch | ItemBatch]:
    """A source's batches, without running its layout's encoder."""
    return getattr(source, "_unencoded", source.__iter__)()


def content_of(batch: Batch | ItemBatch) -> Any:
    """A batch's rows as `search` takes them: a table of vectors, or a list of texts or pictures."""
    return batch.items if isinstance(batch, ItemBatch) else batch.vectors


def count_of(content: Any) -> int:
    """The rows of a table, or the items of a list."""
    return int(content.shape[0]) if is_sparse(content) else len(content)


def stacked(parts: Sequence[Any]) -> Any:
    """Tables of vectors, or lists of texts or pictures, end to end."""
    if not parts or isinstance(parts[0], list):
        return list(itertools.chain(*parts))
    return scipy.sparse.vstack(parts, format="csr") if is_sparse(parts[0]) else np.vstack(parts)
