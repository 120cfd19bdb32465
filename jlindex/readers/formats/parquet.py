"""Parquet, through pyarrow."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jlindex.errors import InputError
from jlindex.readers.reader import CHUNK_BYTES, Chunk, NoRows
from jlindex.readers.saved_layout import LAYOUT_KEY, decode_layout
from jlindex.readers.tables.cells import parse_json
from jlindex.readers.tables.exported import PARQUET_MARK, exported_roles, stated
from jlindex.readers.tables.roles import CELL_NAMES, ID_NAMES, listed
from jlindex.readers.tables.shapes import could_be_ids
from jlindex.readers.tables.table import TableReader


class ParquetReader(TableReader):
    unit = "row"
    exact = True

    def describe(self) -> None:
        with self._open() as file:
            schema, footer = file.schema_arrow, file.metadata
            self.count = footer.num_rows
            first = next(file.iter_batches(batch_size=32), None)
            if first is None or not self.count:
                raise NoRows
            if len(set(schema.names)) < len(schema.names):
                raise InputError("two columns have the same name")
            groups = map(footer.row_group, range(footer.num_row_groups))
            stored = sum(group.total_byte_size for group in groups) // self.count
            self._row_bytes = max(1, stored, first.nbytes // first.num_rows)
            sample = {name: _values(first, name) for name in schema.names}
        binary = [field.name for field in schema if _holds_bytes(field.type)]
        usual = {name: "ignored" for name in binary if name.lower() != "id"}
        if usual:
            self.notes.append(f"The binary data in {listed(list(usual))} is left out (`roles`).")
        packed = [name for name in usual if name.lower() in CELL_NAMES]
        if packed and not self.options.roles:
            raise InputError(
                f"column {packed[0]!r} holds raw bytes of an unknown type: save it as lists of "
                "numbers, or choose other columns with `roles`"
            )
        usual |= self._index_roles(schema, sample)
        if PARQUET_MARK in (schema.metadata or {}):
            usual = exported_roles(schema.names, "vector")
        if saved := (schema.metadata or {}).get(LAYOUT_KEY):
            self.saved_layout = decode_layout(io.BytesIO(saved))
        self.choose_columns(sample, usual=usual)

    def chunks(self, most: int) -> Iterator[Chunk]:
        others = self.named("id", "metadata", "text")
        rows = max(1, min(self.rows_at_once(most), CHUNK_BYTES // self._row_bytes))
        start = 0
        with self._open() as file:
            # A group at a time: given the whole file, pyarrow's memory grows as it reads.
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(rows, [group], [*self.vector_names, *others]):
                    yield self._chunk(batch, others, range(start, start + batch.num_rows))
                    start += batch.num_rows

    def _index_roles(self, schema: Any, sample: dict[str, list[Any]]) -> dict[str, str]:
        """The index of a pandas table names its rows, so it is never a coordinate."""
        try:
            names = [n for n in schema.pandas_metadata["index_columns"] if n in schema.names]
        except (KeyError, TypeError, ValueError, RecursionError):
            return {}
        named = [n for n in names if not n.startswith("__index_level_")]
        has_ids = any(name.lower() in ID_NAMES for name in sample)
        if named and len(names) == 1 and not has_ids and could_be_ids(sample[named[0]]):
            if "id" not in self.options.roles.values():
                self.notes.append(f"Column {named[0]!r} is taken for the ids (`roles`).")
            return {named[0]: "id"}
        return {name: "metadata" for name in named if name.lower() not in ID_NAMES}

    def _chunk(self, batch: Any, others: list[str], places: range) -> Chunk:
        cells = {name: _values(batch, name) for name in others}
        chunk = Chunk(places, self._matrix(batch), cells=cells)
        if chunk.vectors is not None or not self.vector_names:
            return chunk
        rows = enumerate(zip(*(_values(batch, name) for name in self.vector_names), strict=True))
        return self.stack([self.row(places[at], 0, row, chunk.record(at)) for at, row in rows])

    def _matrix(self, batch: Any) -> np.ndarray | None:
        """The vectors without a Python object for each number, if all of them are regular."""
        import pyarrow as pa
        import pyarrow.compute as pc

        columns = [batch[name] for name in self.vector_names]
        if not columns or self.sparse or any(column.null_count for column in columns):
            return None
        if self.in_one_cell:
            if not isinstance(columns[0], pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
                return None
            if (pc.list_value_length(columns[0]).to_numpy() != self.width).any():
                return None
            columns = [columns[0].flatten()]
        for column in columns:
            numeric = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
            if column.null_count or not numeric:
                return None
        return np.stack([c.to_numpy() for c in columns], axis=1).reshape(batch.num_rows, -1)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import pyarrow as pa
        import pyarrow.parquet

        with self.path.open("rb") as stream:
            try:
                yield pyarrow.parquet.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
            except InputError:
                raise
            except (pa.ArrowException, OverflowError, ValueError) as error:
                raise InputError(f"the file is incomplete or is not Parquet: {error}") from error


def _holds_bytes(kind: Any) -> bool:
    inner = [kind.field(at).type for at in range(kind.num_fields)]
    return any(map(_holds_bytes, inner)) if inner else "binary" in str(kind)


def _values(batch: Any, name: str) -> list[Any]:
    import pyarrow as pa

    column = batch[name]
    if getattr(column.type, "unit", None) == "ns":  # Python's times stop at microseconds
        if pa.types.is_timestamp(column.type):
            coarser = pa.timestamp("us", column.type.tz)
        else:
            coarser = (pa.duration if pa.types.is_duration(column.type) else pa.time64)("us")
        column = column.cast(coarser, safe=False)
    values = column.to_pylist()
    if PARQUET_MARK in (batch.schema.field(name).metadata or {}):
        return [None if text is None else stated(parse_json(text)) for text in values]
    if getattr(column.type, "extension_name", None) == "arrow.json":
        return [None if text is None else parse_json(text) for text in values]
    if pa.types.is_map(column.type):
        return [None if pairs is None else dict(pairs) for pairs in values]
    return list(values)
