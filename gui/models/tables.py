"""The rows of a table, apart from how it is drawn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

MAX_FIELDS = 50
_SHOWN_VALUES = 16


@dataclass(frozen=True, eq=False)
class Row:
    """`id` is that of the stored row, where there is one. `flagged` rows stand out."""

    cells: tuple[Any, ...]
    id: int | str | None = None
    image: np.ndarray | None = None
    flagged: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    header: tuple[str, ...] = ()
    rows: Sequence[Row] = ()
    has_images: bool = False

    @property
    def count(self) -> int:
        return len(self.rows)

    def row(self, position: int) -> Row | None:
        return self.rows[position]


def fields_of(metadata: Iterable[dict[str, Any] | None]) -> tuple[str, ...]:
    """The keys in the order in which they appear, as many as a table shows."""
    return tuple(dict.fromkeys(key for each in metadata for key in each or ()))[:MAX_FIELDS]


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
