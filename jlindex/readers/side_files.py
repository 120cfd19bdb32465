"""Ids and metadata that are kept apart from their vectors, one row for each."""

import itertools
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from jlindex.errors import InputError
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.streams import naming_file
from jlindex.readers.formats.csv.reader import CsvReader
from jlindex.readers.formats.labels import LabelReader, has_one_column
from jlindex.readers.opening import chunks_of, exact_count, open_reader
from jlindex.readers.options import Options
from jlindex.readers.reader import Chunk, Column, Reader


class SideRow(NamedTuple):
    cells: dict[str, Any]
    fault: str | None


class SideFile:
    """`vector_count` tells how many rows it should have. That may take a pass over the vectors."""

    def __init__(
        self,
        path: FilePath,
        options: Options,
        vector_count: Callable[[], int],
        *,
        ids_only: bool = False,
    ) -> None:
        self.reader = _open_side(path, options, vector_count)
        self.columns = self.reader.columns
        self._names = {column.name: column.name for column in self.columns}  # own, and in the rows
        self._ids_only = ids_only
        if ids_only:
            names = self.reader.named("id") or self.reader.named("metadata")
            if len(names) != 1:
                raise InputError(f"{path}: `ids_file` must have one column, or one named id")
            self._names = {names[0]: "id"}
            self.columns = (Column("id", "id"),)

    def avoid(self, taken: Collection[str]) -> None:
        """Without headers, both files have a column_1. This file's columns then become labels."""
        if "column_1" in taken and self.columns[0].name == "column_1":
            several = len(self.columns) > 1
            for number, column in enumerate(self.columns, 1):
                self._names[column.name] = f"label_{number}" if several else "label"
            self.columns = tuple(Column(self._names[c.name], c.role) for c in self.columns)

    def rows(self, most: int) -> Iterator[SideRow]:
        reader = self.reader
        for chunk in chunks_of(reader, most):
            for at in range(len(chunk.places)):
                record = chunk.record(at)
                fault = chunk.faults.get(at)
                where = f"{reader.path.name}, {reader.unit} {chunk.places[at]}"
                if self._ids_only:
                    cells = {new: record.get(own) for own, new in self._names.items()}
                else:
                    cells = {self._names.get(name, name): cell for name, cell in record.items()}
                yield SideRow(cells, fault and f"{where}: {fault}")

    def joined(self, chunk: Chunk, rows: Iterator[SideRow]) -> Chunk:
        """The chunk with the next of `rows` added to each of its own."""
        taken = list(itertools.islice(rows, len(chunk.places)))
        if len(taken) < len(chunk.places):
            raise self.unequal("fewer rows than there are vectors")
        records = list(map(chunk.record, range(len(taken))))
        for at, row in enumerate(taken):
            records[at].update(row.cells)
            if row.fault:
                chunk.faults.setdefault(at, row.fault)
        return replace(chunk, records=records, cells={})

    def check_count(self, readers: list[Reader]) -> None:
        count = sum(reader.count or 0 for reader in readers)
        known = self.reader.exact and all(reader.exact for reader in readers)
        if known and self.reader.count != count:
            raise self.unequal(f"{self.reader.count:,} rows, but there are {count:,} vectors")

    def unequal(self, what: str) -> InputError:
        hint = " (see `header`)" if self.reader.options.format == "csv" else ""
        return InputError(f"{self.reader.path}: the side file has {what}{hint}")


def _open_side(path: FilePath, options: Options, vector_count: Callable[[], int]) -> Reader:
    """Lines of labels may have any sign in them, so only their number shows how to read them."""
    tabbed = ".tsv" in map(str.lower, path.suffixes) and options.delimiter in (None, "\t")
    if tabbed and not options.header:
        with naming_file(path):
            if has_one_column(path, options):
                labels = LabelReader(path, replace(options, format="csv"), side=True)
                if labels.fit(vector_count()):
                    return labels
            else:
                options = replace(options, delimiter="\t")
                if options.header is None and _has_header(path, options, vector_count):
                    options = replace(options, header=1)
    reader = open_reader(path, options, side=True)
    if isinstance(reader, LabelReader) and reader.has_blank_lines:
        reader.fit(vector_count())
    return reader


def _has_header(path: FilePath, options: Options, vector_count: Callable[[], int]) -> bool:
    """Embedding Projector's rule: a file of several columns has a header, whatever is in it."""
    unheaded = CsvReader(path, replace(options, format="csv", header=0, roles={}), side=True)
    return len(unheaded.columns) > 1 and exact_count(unheaded) == vector_count() + 1
