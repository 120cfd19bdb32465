"""Check a chunk's rows, and make a batch of the good ones."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from jlindex.checks.limits import MAX_ID_BYTES, MAX_MAGNITUDE
from jlindex.checks.vectors import is_sparse
from jlindex.readers.faults import BadRow
from jlindex.readers.reader import Chunk, Column
from jlindex.readers.tables.cells import SURROGATE, plain, shown
from jlindex.readers.tables.exported import Null
from jlindex.readers.tables.roles import matches_column

# An object in a column so named is the row's metadata, rather than one key of it.
_NESTED_METADATA = ("metadata", "metadatas", "payload")


class SplitRows(NamedTuple):
    """One item for each good row, where the dataset has such a thing."""

    ids: list[Any]
    metadata: list[dict[str, Any] | None]
    texts: list[str]


class RowSplitter:
    """Splits each row's cells into its id, its metadata and its text."""

    def __init__(self, columns: Sequence[Column], roles: Mapping[str, str]) -> None:
        self._roles = {column.name: column.role for column in columns}
        self._stated = roles
        self.id_name = next((c.name for c in columns if c.role == "id"), None)
        self.text_names = [column.name for column in columns if column.role == "text"]

    def split(self, chunk: Chunk) -> SplitRows:
        """What the good rows hold. Bad rows are added to the chunk's faults."""
        if chunk.records is None and not chunk.faults and (split := self._split_columns(chunk)):
            return split
        split = SplitRows([], [], [])
        for at in range(len(chunk.places)):
            if at not in chunk.faults:
                record = chunk.record(at)
                try:
                    row_id = None if self.id_name is None else _id(record.get(self.id_name))
                    metadata, text = self._metadata(record), self._text(record)
                except BadRow as fault:
                    chunk.faults[at] = str(fault)
                    continue
                split.ids.append(row_id)
                split.metadata.append(metadata)
                split.texts.append(text)
        return split

    def _split_columns(self, chunk: Chunk) -> SplitRows | None:
        """The quick way, for columns in which no cell needs a change."""
        if self.text_names:
            return None
        columns = {}
        for name, column in chunk.cells.items():
            if isinstance(column, np.ndarray):
                column = column.tolist()
            elif not (_are_plain_ids if name == self.id_name else _is_plain)(column):
                return None
            columns[name] = column
        ids = [] if self.id_name is None else columns.pop(self.id_name)
        metadata: list[Any] = []
        for name, column in columns.items():
            if metadata:
                for item, value in zip(metadata, column, strict=True):
                    item[name] = value
            else:
                metadata = [{name: value} for value in column]
        return SplitRows(ids, metadata, [])

    def _metadata(self, record: dict[str, Any]) -> dict[str, Any] | None:
        metadata: dict[str, Any] = {}
        nested = []
        for name, cell in record.items():
            if (self._roles.get(name) or self._late_role(name)) not in ("metadata", "text"):
                continue
            if cell is Null:
                metadata[name] = None
            elif (value := plain(cell)) is not None:
                metadata[plain(name)] = value
                if isinstance(value, dict) and name.lower() in _NESTED_METADATA:
                    nested.append(name)
        for name in nested[:1]:
            if not (metadata.keys() - {name}) & metadata[name].keys():
                metadata |= metadata.pop(name)
        return metadata or None

    def _late_role(self, name: str) -> str:
        """The role of a key that the first rows did not have."""
        roles = [role for pattern, role in self._stated.items() if matches_column(name, pattern)]
        return "ignored" if roles[-1:] == ["ignored"] else "metadata"

    def _text(self, record: dict[str, Any]) -> str:
        if not self.text_names:
            return ""
        cells = [plain(cell) for name in self.text_names if (cell := record.get(name)) is not Null]
        text = "\n".join(str(cell) for cell in cells if cell is not None)
        if not text.strip():
            raise BadRow(f"there is no text in {self.text_names[0]!r}")
        return text


def mark_bad_values(chunk: Chunk) -> None:
    """Add the rows with NaN, infinite or huge values to the chunk's faults."""
    vectors = chunk.vectors
    values = vectors.data if is_sparse(vectors) else vectors
    if not values.size or max(-float(values.min()), float(values.max())) <= MAX_MAGNITUDE:
        return
    with np.errstate(invalid="ignore"):
        bad = ~(np.abs(values.astype(np.float64)) <= MAX_MAGNITUDE)
    if is_sparse(vectors):
        found = _entries_by_row(vectors, bad)
    else:
        rows = np.flatnonzero(bad.any(axis=1)).tolist()
        found = {row: row * bad.shape[1] + int(bad[row].argmax()) for row in rows}
    for row, at in found.items():
        chunk.faults.setdefault(
            row,
            f"the vector holds {values.flat[at]}, "
            f"but values must be finite and within ±{MAX_MAGNITUDE:g}",
        )


def renumbered(chunk: Chunk, first_column: int, width: int) -> Chunk:
    """Count a sparse chunk's columns from 0. Rows with a column out of range become faults."""
    vectors = chunk.vectors
    columns = vectors.indices - first_column
    for row, at in _entries_by_row(vectors, (columns < 0) | (columns >= width)).items():
        chunk.faults.setdefault(
            row,
            f"column {vectors.indices[at]} is outside {first_column} to "
            f"{first_column + width - 1} (see `first_column` and `input_dim`)",
        )
    pieces = vectors.data, columns.clip(0, width - 1), vectors.indptr
    return replace(chunk, vectors=scipy.sparse.csr_array(pieces, shape=(vectors.shape[0], width)))


def good_vectors(chunk: Chunk) -> Any:
    if not chunk.faults:
        return chunk.vectors
    return chunk.vectors[np.delete(np.arange(len(chunk.places)), list(chunk.faults))]


def _entries_by_row(vectors: Any, chosen: np.ndarray) -> dict[int, int]:
    """For each row with a chosen entry, the position of one."""
    entries = np.flatnonzero(chosen)
    rows = np.searchsorted(vectors.indptr, entries, "right") - 1
    return dict(zip(rows.tolist(), entries.tolist(), strict=True))


def _is_plain(column: list[Any]) -> bool:
    types = set(map(type, column))
    if types == {str}:
        return not SURROGATE.search("".join(itertools.filterfalse(str.isascii, column)))
    return types <= {int, bool} or (types == {float} and all(map(math.isfinite, column)))


def _are_plain_ids(column: list[Any]) -> bool:
    types = set(map(type, column))
    if types == {str}:
        return 4 * max(map(len, column)) <= MAX_ID_BYTES and _is_plain(column)
    return types == {int} and -(1 << 63) <= min(column) <= max(column) < 1 << 63


def _id(cell: Any) -> int | str:
    value = None if cell is Null else plain(cell)
    if isinstance(value, dict) and list(value) == ["$oid"]:  # as MongoDB exports its ids
        value = value["$oid"]
    if value is None:
        raise BadRow("the id is missing")
    if isinstance(value, str):
        if len(value.encode()) > MAX_ID_BYTES:
            raise BadRow(f"the id is longer than {MAX_ID_BYTES:,} bytes")
        return value
    if type(value) is int:
        return value if -(1 << 63) <= value < 1 << 63 else str(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1 << 53:
        return int(value)
    raise BadRow(f"the id is {shown(value)}, not text or an exact whole number")
