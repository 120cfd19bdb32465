"""The rows of a table, apart from how it is drawn."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from jlindex.fronts.documents import origin_of
from jlindex.fronts.internals import FOLDER_KEY, TEXT_KEY

from . import media, wording
from .passages import Passage

MAX_FIELDS = 50
_SHOWN_VALUES = 16
_MIN_WORDS_IN_PROSE = 4
_TILE_CHARACTERS = 400


@dataclass(frozen=True, eq=False)
class TableRow:
    """`id` is that of the stored row, where there is one. `flagged` rows stand out."""

    cells: tuple[Any, ...]
    id: int | str | None = None
    image: np.ndarray | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    flagged: bool = False
    passage: Passage | None = None
    note: str = ""
    """A few characters for the corner of its tile, such as a distance."""

    @cached_property
    def file(self) -> Path | None:
        """The document or picture that the row came from."""
        return media.file_of(self.metadata)

    @cached_property
    def picture_file(self) -> Path | None:
        return media.picture_of(self.metadata)

    @property
    def name(self) -> str:
        if self.file is not None:
            return wording.cell(self.file.name if self.picture_file else origin_of(self.metadata))
        return name_of(self.id)

    @property
    def has_prose(self) -> bool:
        return self.file is not None or len(self._longest_text.split()) >= _MIN_WORDS_IN_PROSE

    @cached_property
    def text(self) -> str:
        """Its prose, or else its fields."""
        if self.has_prose:
            return " ".join(self._longest_text[:_TILE_CHARACTERS].split())
        return wording.summary(dict(self.metadata), "\n")

    @property
    def _longest_text(self) -> str:
        texts = [each for each in self.metadata.values() if isinstance(each, str)]
        own = self.metadata.get(TEXT_KEY)
        return own if isinstance(own, str) else max(texts, key=len, default="")


def name_of(id: int | str | None) -> str:
    return f"Row {id}" if isinstance(id, int) else wording.cell(id, 80)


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
