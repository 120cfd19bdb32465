"""What the reader of one format gives: a description, and chunks of rows not yet checked."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from jlindex.batches import Layout
from jlindex.checks.limits import MAX_DENSE_WIDTH, MAX_SPARSE_WIDTH
from jlindex.errors import InputError
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.unpacking import OnDisk, on_disk
from jlindex.readers.options import Options

ROW_LABELS = "__index__"  # the column that `row_labels` become
CHUNK_BYTES = 1 << 24
CHUNK_ROWS = 1 << 15  # ids and metadata are Python objects, far larger than their text


@dataclass(frozen=True)
class Column:
    """A column of a file. Its role is vector, id, metadata, text or ignored."""

    name: str
    role: str


class SparseRow(NamedTuple):
    indices: np.ndarray
    values: np.ndarray
    width: int | None = None


class Row(NamedTuple):
    """One row. A message names it by `place`, a number or a file. `size` is about its bytes."""

    place: int | str
    size: int = 0
    vector: np.ndarray | SparseRow | None = None
    record: dict[str, Any] | None = None
    fault: str | None = None


@dataclass(frozen=True)
class Chunk:
    """Rows of one file. A bad row keeps its position, so that side files stay aligned.

    The cells outside the vector are in `records`, a row at a time, or in `cells`, a column at a
    time: a list, or an int64 array, which needs no checks. `faults` holds the cause of each bad
    position.
    """

    places: Sequence[int | str]
    vectors: Any = None
    records: list[dict[str, Any]] | None = None
    faults: dict[int, str] = field(default_factory=dict)
    cells: dict[str, Any] = field(default_factory=dict)

    def record(self, at: int) -> dict[str, Any]:
        if self.records is not None:
            return self.records[at]
        return {name: column[at] for name, column in self.cells.items()}


class Reader(ABC):
    """Opening a reader looks at the start of its file only, and leaves nothing open."""

    unit = "line"  # what `places` count
    count: int | None = None
    exact = False
    width: int | None = None  # None for text, and for sparse rows that do not state it
    sparse = False
    first_column: int | None = 0  # None where the format leaves it open
    image_shape: tuple[int, ...] | None = None
    column_names: tuple[str, ...] | None = None  # of the coordinates, where a header has them
    metric: str | None = None  # the one that the file names, if jlindex has it
    saved_layout: Layout | None = None  # what an export carries
    columns: tuple[Column, ...] = ()
    row_labels: range | np.ndarray | None = None  # the unnamed index of a pandas table without ids

    def __init__(self, path: FilePath, options: Options, *, side: bool = False) -> None:
        """A `side` file has ids or metadata for another file's vectors."""
        self.path = path
        self.options = options
        self.side = side
        self.notes: list[str] = []
        self.describe()

    @abstractmethod
    def describe(self) -> None:
        """Set the attributes above."""

    @abstractmethod
    def chunks(self, most: int) -> Iterator[Chunk]:
        """Every row, at most `most` at a time."""

    def take_row_labels(self) -> None:
        """Give the rows their `row_labels` as ids."""
        self.columns = (*self.columns, Column(ROW_LABELS, "id"))

    @cached_property
    def plain_file(self) -> OnDisk:
        """The content as a file on the disk, for a library that jumps about in it."""
        return on_disk(self.path)

    @property
    def layout(self) -> Layout | None:
        """What the file itself tells of its vectors."""
        if self.width is None:
            return None
        if (
            self.saved_layout
            and self.saved_layout.input_dim == self.width
            and not self.column_names
        ):
            return self.saved_layout
        return Layout(self.width, self.image_shape, column_names=self.column_names)

    def named(self, *roles: str) -> list[str]:
        return [column.name for column in self.columns if column.role in roles]

    def rows_at_once(self, most: int) -> int:
        row_bytes = 1 if self.sparse or not self.width else 4 * self.width
        return max(1, min(most, CHUNK_BYTES // row_bytes))

    def gather(self, rows: Iterable[Row], most: int) -> Iterator[Chunk]:
        """Join single rows into chunks of bounded size."""
        most = self.rows_at_once(most)
        held: list[Row] = []
        size = 0
        for row in rows:
            held.append(row)
            size += row.size
            if len(held) >= most or size >= CHUNK_BYTES:
                yield self.stack(held)
                held, size = [], 0
        if held:
            yield self.stack(held)

    def stack(self, rows: Sequence[Row]) -> Chunk:
        faults = {at: row.fault for at, row in enumerate(rows) if row.fault}
        good = {}
        for at, row in enumerate(rows):
            if row.vector is not None and at not in faults:
                if fault := _shape_fault(row.vector, self.width):
                    faults[at] = fault
                else:
                    good[at] = row.vector
        vectors = None
        if self.sparse:
            vectors = _stack_sparse(good, len(rows), self.width or MAX_SPARSE_WIDTH)
        elif self.width:
            vectors = _stack_dense(good, len(rows), self.width)
        records = [row.record or {} for row in rows]
        return Chunk([row.place for row in rows], vectors, records, faults)


def checked_width(width: int, *, sparse: bool = False) -> int:
    """Refuse a width before anything of that size is allocated."""
    limit = MAX_SPARSE_WIDTH if sparse else MAX_DENSE_WIDTH
    if not 1 <= width <= limit:
        raise InputError(f"the rows have {width:,} values each, but 1 to {limit:,} are allowed")
    return width


def _shape_fault(vector: np.ndarray | SparseRow, width: int | None) -> str | None:
    if isinstance(vector, SparseRow):
        found, limit = vector.width, width or MAX_SPARSE_WIDTH
        columns = np.sort(vector.indices)
        if len(columns) and (columns[0] < 0 or columns[-1] >= limit):
            return f"the column numbers must be from 0 to {limit - 1:,}"
        if len(twice := columns[1:][columns[1:] == columns[:-1]]):
            return f"column {twice[0]} is given twice"
    else:
        found = len(vector)
    if width and found is not None and found != width:
        return f"the vector has {found:,} values, but {width:,} are expected"
    return None


def _stack_dense(vectors: dict[int, Any], count: int, width: int) -> np.ndarray:
    # float64, so that a message can quote a value too large for float32.
    matrix = np.zeros((count, width))
    for at, vector in vectors.items():
        if isinstance(vector, SparseRow):
            matrix[at, vector.indices] = vector.values
        else:
            with np.errstate(invalid="ignore"):  # a signalling NaN is reported like any other
                matrix[at] = vector
    return matrix


def _stack_sparse(vectors: dict[int, Any], count: int, width: int) -> Any:
    lengths = np.zeros(count + 1, np.int64)
    indices, values = [np.empty(0, np.int64)], [np.empty(0)]
    for at, vector in vectors.items():
        if not isinstance(vector, SparseRow):
            vector = SparseRow(np.flatnonzero(vector), vector[vector != 0])
        lengths[at + 1] = len(vector.indices)
        indices.append(vector.indices)
        values.append(vector.values)
    pieces = np.concatenate(values), np.concatenate(indices), np.cumsum(lengths)
    return scipy.sparse.csr_array(pieces, shape=(count, width))
