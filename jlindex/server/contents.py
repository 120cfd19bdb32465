"""From the vectors, texts and pictures of a request to what the library takes."""

import itertools
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from jlindex import Batch, Layout, Searchable
from jlindex.batches import takes_text
from jlindex.errors import InputError, StateError
from jlindex.fronts import forms
from jlindex.server import bodies, limits


def vector(given: list[float] | np.ndarray) -> Any:
    """One float32 array takes the library's fast path. `struct` is the quickest way to one."""
    if isinstance(given, list):
        with suppress(OverflowError):  # the library then names the value
            return np.frombuffer(struct.pack(f"={len(given)}f", *given), np.float32)
    return given


def of(index: Searchable, body: bodies.Contents) -> Any:
    """A table of vectors, or a list of pictures or of texts."""
    if body.vectors is not None:
        return table(index, body.vectors)
    return body.pictures or texts(index, body.texts or [])


def texts(index: Searchable, given: list[str]) -> list[str]:
    """An index of pictures would take a text for a path, and a client must name no file here."""
    layout = index.layout
    if given and layout and layout.encoder and not takes_text(layout):
        raise InputError(f"the encoder {layout.encoder.name} takes pictures, not texts")
    return given


def table(index: Searchable, vectors: list[Any] | np.ndarray) -> Any:
    if isinstance(vectors, np.ndarray):
        return vectors
    sparse = [vars(each) for each in vectors if isinstance(each, bodies.SparseVector)]
    if not sparse:
        return vectors
    if len(sparse) < len(vectors):
        raise InputError("the vectors of one request must be all dense or all sparse")
    check_size(index, len(sparse))
    return forms.sparse_rows(sparse, index.layout.input_dim if index.layout else None)


def rows(index: Searchable, parts: Iterator[bodies.Rows]) -> Any:
    """The parts of a write, as one stream for one transaction."""
    first = next(parts)
    bodies = itertools.chain([first], parts)
    batches = (Batch(of(index, body), body.ids, body.metadata) for body in bodies)
    if first.layout is None:
        return batches
    return _FirstRows(forms.layout_from(first.layout.model_dump()), first.total, batches)


def check_size(index: Searchable, rows: int) -> None:
    width = index.layout.input_dim if index.layout else 0
    if rows * width > limits.MAX_VALUES and not index.info().sparse:
        most = limits.MAX_VALUES // width
        raise InputError(f"a request takes at most {most:,} rows of this width, not {rows:,}")


@dataclass(frozen=True)
class _FirstRows:
    """Rows that give an empty index its layout, as those of a file do."""

    layout: Layout
    count: int | None
    batches: Iterable[Batch]

    def with_layout(self, layout: Layout) -> "_FirstRows":
        if layout != self.layout:
            raise StateError("the index has meanwhile got rows of another layout: send these again")
        return self

    def __iter__(self) -> Iterator[Batch]:
        return iter(self.batches)
