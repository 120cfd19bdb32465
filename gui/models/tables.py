"""The rows of a table, apart from how it is drawn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from jlindex.fronts.internals import FOLDER_KEY

from . import media, wording
from .passages import Passage

MAX_FIELDS = 50
_SHOWN_VALUES = 16


@dataclass(frozen=True, eq=False)
class TableRow:
    """`id` is that of the stored row, where there is one. `flagged` rows stand out."""

    cells: tuple[Any, ...]
    id: int | str | None = None
    image: np.ndarray | None = None
    flagged: bool = False
    file: Path | None = None
    """The document or picture that the row came from."""
    passage: Passage | None = None

    @property
    def picture_file(self) -> Path | None:
        return self.file if self.file and media.is_of_format(self.file, media.IMAGES) else None


@dataclass(frozen=True)
class Order:
    """A table sorted by one column, which is a place in its header."""

    column: int
    descending: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    header: tuple[str, ...] = ()
    rows: Sequence[TableRow] = ()
    has_images: bool = False
    order: Order | None = None

    @property
    def sortable(self) -> tuple[str, ...]:
        return self.header

    @property
    def has_passages(self) -> bool:
        return bool(self.rows) and self.rows[0].passage is not None

    @cached_property
    def ids(self) -> list[int | str | None]:
        return [row.id for row in self.rows]

    @property
    def count(self) -> int:
        return len(self.rows)

    def row(self, position: int) -> TableRow | None:
        return self.rows[position]

    def sorted_by(self, order: Order) -> "Table":
        places = sorted_places([row.cells[order.column] for row in self.rows], order.descending)
        return replace(self, rows=[self.rows[place] for place in places], order=order)


def sorted_places(values: Sequence[Any], descending: bool) -> list[int]:
    """Numbers by size and then the rest by their text, or the reverse. Empty cells come last."""
    numbers: list[int] = []
    texts: dict[int, str] = {}
    empty: list[int] = []
    for place, value in enumerate(values):
        if type(value) in (int, float):
            numbers.append(place)
        elif text := wording.full_text(value):
            texts[place] = text.casefold()
        else:
            empty.append(place)
    numbers.sort(key=values.__getitem__, reverse=descending)
    others = sorted(texts, key=texts.__getitem__, reverse=descending)
    return (others + numbers if descending else numbers + others) + empty


def fields_of(metadata: Iterable[dict[str, Any] | None]) -> tuple[str, ...]:
    """The keys in the order in which they appear, as many as a table shows.

    A file's folder comes last, since it is long and seldom differs between rows.
    """
    keys = list(dict.fromkeys(key for each in metadata for key in each or ()))[:MAX_FIELDS]
    return tuple(sorted(keys, key=lambda key: key == FOLDER_KEY))


def vector_text(vector: Any) -> str:
    """The start of a dense vector, or of a sparse row's entries."""
    if vector is None:
        return ""
    if isinstance(vector, np.ndarray):
        parts = [f"{value:.4g}" for value in vector[:_SHOWN_VALUES].tolist()]
        count = len(vector)
    else:
        entries = zip(vector.indices[:_SHOWN_VALUES], vector.data, strict=False)
        parts = [f"{column}: {value:.3g}" for column, value in entries]
        count = vector.nnz
    if count > _SHOWN_VALUES:
        parts.append("…")
    return ", ".join(parts)


def vector_at(vectors: Any, position: int) -> Any:
    """One row of a batch, in the form that a record has it."""
    dense = isinstance(vectors, np.ndarray)
    return vectors[position] if dense else vectors[position : position + 1]
