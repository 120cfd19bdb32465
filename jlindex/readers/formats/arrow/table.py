"""What Parquet and Arrow files share: typed columns that come in record batches."""

import io
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jlindex.checks.frames import listed
from jlindex.errors import InputError, JLIndexError
from jlindex.readers.faults import NoRows
from jlindex.readers.formats.arrow.pandas_index import PandasIndex
from jlindex.readers.formats.arrow.values import column_values, holds_bytes, is_list, period_texts
from jlindex.readers.reader import CHUNK_BYTES, ROW_LABELS, Chunk
from jlindex.readers.saved_layout import LAYOUT_KEY, decode_layout
from jlindex.readers.tables.exported import PARQUET_MARK, exported_roles
from jlindex.readers.tables.paths import Steps
from jlindex.readers.tables.roles import CELL_NAMES
from jlindex.readers.tables.table import TableReader
from jlindex.readers.tables.vectors import floats_in

SAMPLED_ROWS = 32
_LEAST_PACKED_BYTES = 12


class ArrowTableReader(TableReader):
    """A subclass's `describe` sets `count`, and then calls `describe_table`."""

    unit = "row"
    exact = True
    title: str  # what messages call the format
    julian = False  # whether its dates before October 1582 are in the Julian calendar

    @abstractmethod
    def batches(self, rows: int, names: Sequence[str]) -> Iterator[Any]:
        """Record batches of at most so many rows, with these columns."""

    def describe_table(self, schema: Any, first: Any, stored_row_bytes: int = 0) -> None:
        """`first` is a record batch of the first rows."""
        if first is None or not self.count:
            raise NoRows
        if len(set(schema.names)) < len(schema.names):
            raise InputError("two columns have the same name")
        self._schema = schema
        self._row_bytes = max(1, stored_row_bytes, first.nbytes // first.num_rows)
        index = PandasIndex(schema, self.count)
        self._counters = index.named_range()  # columns that the file describes and does not store
        sample = {name: self._values(name, first[name]) for name in schema.names}
        sample |= {name: list(labels[: first.num_rows]) for name, labels in self._counters.items()}
        usual = self._binary_roles() | index.roles(sample, self.options.roles, self.notes)
        if PARQUET_MARK in (schema.metadata or {}):
            usual = exported_roles(schema.names, "vector")
        if saved := (schema.metadata or {}).get(LAYOUT_KEY):
            self.saved_layout = decode_layout(io.BytesIO(saved))
        unnamed = index.unnamed_column()
        if unnamed is not None:  # the first rows do not show whether it makes good ids
            counts = sample[unnamed] == list(range(first.num_rows))
            usual[unnamed] = "ignored" if counts else "metadata"
        self.choose_columns(sample, usual=usual)
        self._refuse_packed_vectors(sample, usual)
        if not (self.named("id") or self.side or self.nesting.rows_path):
            self._offer_row_labels(index)
        if self.nesting.rows_path:
            self.exact = self.count == first.num_rows
            self.count = round(self.count * self.nesting.rows_per_record)

    def read_chunks(self, most: int) -> Iterator[Chunk]:
        used = {*self.named("vector", "id", "metadata", "text"), *self.nesting.roots}
        names = [name for name in self._schema.names if name in used or self.nesting.rows_path]
        counters = {**self._counters, ROW_LABELS: self.row_labels}
        rows = max(1, min(self.rows_at_once(most), CHUNK_BYTES // self._row_bytes))
        start = 0
        with self.reading():
            for batch in self.batches(rows, names):
                places = range(start, start + batch.num_rows)
                columns = {name: batch[name] for name in names}
                for name, labels in counters.items():
                    if name in used and labels is not None:
                        columns[name] = pa.array(labels[places.start : places.stop], pa.int64())
                yield from self._chunks(columns, places, most)
                start = places.stop

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except JLIndexError:
            raise
        except (pa.ArrowException, OverflowError, ValueError) as error:
            raise InputError(f"the file is incomplete or is not {self.title}: {error}") from error

    def _chunks(self, columns: dict[str, Any], places: range, most: int) -> Iterator[Chunk]:
        flat = None if self.nesting.rows_path else _lifted(columns, self.nesting.lifted)
        if flat is not None:
            vectors = self._matrix([flat[name] for name in self.vector_names], len(places))
            if vectors is not None or not self.vector_names:
                others = self.named("id", "metadata", "text")
                yield Chunk(places, vectors, cells={n: self._values(n, flat[n]) for n in others})
                return
        cells = [self._values(name, column) for name, column in columns.items()]
        records = (dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True))
        numbered = zip(places, records, strict=True)
        yield from self.gather((row for at, r in numbered for row in self.rows_of(at, 0, r)), most)

    def _matrix(self, columns: list[Any], count: int) -> np.ndarray | None:
        """The vectors without a Python object for each number, if all of them are regular."""
        if not columns or self.sparse or any(column.null_count for column in columns):
            return None
        if self.in_one_cell:
            lists = getattr(columns[0], "storage", columns[0])  # a tensor type wraps a list
            if not is_list(lists.type):
                return None
            if (pc.list_value_length(lists).to_numpy() != self.width).any():
                return None
            columns = [lists.flatten()]
        for column in columns:
            numeric = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
            if column.null_count or not numeric:
                return None
        return np.stack([column.to_numpy() for column in columns], axis=1).reshape(count, -1)

    def _values(self, name: str, column: Any) -> list[Any]:
        known = name in self._schema.names
        field = self._schema.field(name) if known else pa.field(name, column.type)
        values = column_values(column, field, julian=self.julian)
        # Until pandas has registered its types, pyarrow gives them as plain numbers.
        about = field.metadata or {}
        if about.get(b"ARROW:extension:name") == b"pandas.period":
            return period_texts(values, about[b"ARROW:extension:metadata"])
        return values

    def _offer_row_labels(self, index: PandasIndex) -> None:
        name = index.unnamed_column()
        if name is None:
            self.row_labels = index.unnamed_range()
        elif name not in self.options.roles:
            pieces = [batch[name] for batch in self.batches(CHUNK_BYTES // 8, [name])]
            if not any(piece.null_count for piece in pieces):
                self.row_labels = np.concatenate([piece.to_numpy() for piece in pieces])
                self.columns = tuple(column for column in self.columns if column.name != name)

    def _binary_roles(self) -> dict[str, str]:
        binary = [f.name for f in self._schema if holds_bytes(f.type) and f.name.lower() != "id"]
        if binary:
            self.notes.append(f"The binary data in {listed(binary)} is left out (`roles`).")
        named = [name for name in binary if name.lower() in CELL_NAMES]
        if named and not self.options.roles:
            raise _raw_bytes(named[0])
        return dict.fromkeys(binary, "ignored")

    def _refuse_packed_vectors(self, sample: dict[str, list[Any]], usual: dict[str, str]) -> None:
        """Text is not indexed in place of bytes that look like vectors."""
        for name in usual if self.text_is_guessed else ():
            cells = [cell for cell in sample[name] if isinstance(cell, bytes)]
            regular = len(set(map(len, cells))) == 1 and len(cells[0]) >= _LEAST_PACKED_BYTES
            if regular and floats_in(b"".join(cells)) is not None:
                raise _raw_bytes(name)


def _raw_bytes(name: str) -> InputError:
    return InputError(
        f"column {name!r} holds raw bytes of an unknown type: save it as lists of numbers, "
        "or choose other columns with `roles`"
    )


def _lifted(columns: dict[str, Any], paths: dict[str, Steps]) -> dict[str, Any] | None:
    """The columns with these paths moved to their own. None unless they lead through structs."""
    flat = dict(columns)
    for name, (root, *steps) in paths.items():
        if (taken := _taken_out(flat[str(root)], steps)) is None:
            return None
        flat[str(root)], flat[name] = taken
    return flat


def _taken_out(array: Any, steps: Sequence[str | int]) -> tuple[Any, Any] | None:
    nothing = pa.nulls(len(array))
    if not steps:
        return nothing, array
    if not pa.types.is_struct(array.type):
        return None
    fields = dict(zip((field.name for field in array.type), array.flatten(), strict=True))
    if steps[0] not in fields or (taken := _taken_out(fields[steps[0]], steps[1:])) is None:
        return None
    fields[steps[0]], found = taken
    if pa.types.is_null(fields[steps[0]].type):
        del fields[steps[0]]
    if not fields:
        return nothing, found
    return pa.StructArray.from_arrays([*fields.values()], [*fields], mask=array.is_null()), found
