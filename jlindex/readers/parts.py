"""The files that make up a dataset: one, or a folder or list of parts, and their side files."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jlindex.errors import InputError
from jlindex.readers.alignment import column_order
from jlindex.readers.catalog import CATALOG, format_by_name
from jlindex.readers.files.streams import naming_file
from jlindex.readers.folders import files_in, partition_cells
from jlindex.readers.opening import open_reader
from jlindex.readers.options import Options
from jlindex.readers.reader import Chunk, Column, NoRows, Reader
from jlindex.readers.saved_layout import decode_layout, layout_file
from jlindex.readers.tables.exported import side_file
from jlindex.readers.tables.roles import listed
from jlindex.readers.tables.table import TableReader
from jlindex.source import Layout


class SideFile:
    """Ids or metadata kept apart from their vectors, one row for each."""

    def __init__(self, path: Path, options: Options, *, ids_only: bool = False) -> None:
        self.reader = open_reader(path, options, side=True)
        self.columns = self.reader.columns
        self._id = None
        if ids_only:
            names = self.reader.named("id") or self.reader.named("metadata")
            if len(names) != 1:
                raise InputError(f"{path}: `ids_file` must have one column, or one named id")
            self._id, self.columns = names[0], (Column("id", "id"),)

    def rows(self, most: int) -> Iterator[tuple[dict[str, Any], str | None]]:
        """Each row's cells and its fault."""
        reader = self.reader
        for chunk in chunks_of(reader, most):
            for at in range(len(chunk.places)):
                record = chunk.record(at)
                fault = chunk.faults.get(at)
                where = f"{reader.path.name}, {reader.unit} {chunk.places[at]}"
                cells = record if self._id is None else {"id": record.get(self._id)}
                yield cells, fault and f"{where}: {fault}"


class Parts:
    """The readers of some paths, and the columns that they and the side files give together."""

    def __init__(self, paths: Sequence[Path], options: Options) -> None:
        self.notes: list[str] = []
        self._partitions: dict[Path, dict[str, Any]] = {}
        files = []
        for path in paths:
            if path.is_dir():
                files += (found := files_in(path, options, self.notes))
                self._partitions |= partition_cells(path, found)
            else:
                files.append(path)
        # A bare matrix has no columns to name, so `roles` are then those of the metadata file.
        named = format_by_name(files[0].name)
        tabular = named is not None and CATALOG[named].table
        for_side = options.metadata_file is not None and not tabular
        own = replace(options, roles={}) if for_side else options
        self.readers = _open_all(files, own)
        self.first = self.readers[0]
        self._orders = self._align(options.layout)
        self.notes += dict.fromkeys(note for reader in self.readers for note in reader.notes)
        self._sides = self._named_sides(options, for_side)
        self._found_sides = {} if self._sides else self._exported_sides()
        sides = self._sides or list(self._found_sides.values())[:1]
        roles = {column.name: column.role for column in self.first.columns}
        for name in self._partitions.get(self.first.path, ()):
            roles.setdefault(name, "metadata")
        for side in sides:
            _check_count(side, self.readers if self._sides else [self.first])
            self.notes += [f"{side.reader.path.name}: {note}" for note in side.reader.notes]
            for column in side.columns:
                if column.role == "id":
                    roles = {name: "metadata" if r == "id" else r for name, r in roles.items()}
                if roles.get(column.name) not in ("vector", "text"):
                    roles[column.name] = column.role
        self.columns = tuple(Column(name, role) for name, role in roles.items())

    def chunks(self, most: int) -> Iterator[tuple[Reader, Chunk]]:
        """Every chunk of every part, with the side files' cells joined to its rows."""
        groups = [(self.readers, self._sides)]
        if self._found_sides:
            groups = [([reader], [self._found_sides[reader.path]]) for reader in self.readers]
        for readers, sides in groups:
            streams = [(side, side.rows(most)) for side in sides]
            for reader in readers:
                for chunk in self._chunks(reader, most):
                    for side, rows in streams:
                        chunk = _join(chunk, side, rows)
                    yield reader, chunk
            for side, rows in streams:
                if next(rows, None) is not None:
                    raise _unequal(side, "more rows than there are vectors")

    def _chunks(self, reader: Reader, most: int) -> Iterator[Chunk]:
        shared = dict(self._partitions.get(reader.path, {}))
        for column in reader.columns:
            shared.pop(column.name, None)
        for chunk in chunks_of(reader, most):
            if order := self._orders.get(reader):
                chunk = replace(chunk, vectors=chunk.vectors[:, order])
            for name, value in shared.items():
                if chunk.records is None:
                    chunk.cells[name] = [value] * len(chunk.places)
                for record in chunk.records or ():
                    record.setdefault(name, value)
            yield chunk

    def _align(self, given: Layout | None) -> dict[Reader, list[int]]:
        """How to reorder each part that needs it: as the index has it, or else the first part."""
        orders, first = {}, self.first.layout
        for reader in self.readers:
            with naming_file(reader.path):
                order = column_order(reader, given, "the index") if given else None
                if first and order is None:
                    order = column_order(reader, first, self.first.path.name)
            if _content(reader, order) != _content(self.first, order):
                raise InputError(
                    f"{reader.path} has {_described(reader)}, but {self.first.path.name} has "
                    f"{_described(self.first)}: parts must be alike (see `roles` and `format`)"
                )
            if len({reader.first_column, self.first.first_column} - {None}) > 1:
                raise InputError(
                    f"{reader.path} and {self.first.path.name} count their columns differently: "
                    "add them one at a time"
                )
            if order and order != sorted(order):
                orders[reader] = order
                self.notes.append(f"The columns of {reader.path.name} are reordered by name.")
        return orders

    def _named_sides(self, options: Options, with_roles: bool) -> list[SideFile]:
        own = Options(encoding=options.encoding)
        if not isinstance(self.first, TableReader):
            own = replace(
                own, delimiter=options.delimiter, decimal=options.decimal, header=options.header
            )
        sides = []
        if options.metadata_file is not None:
            roles = options.roles if with_roles else {}
            if {"vector", "text"} & {role for name, role in roles.items() if name != "vector"}:
                raise InputError("`roles`: a side file holds ids and metadata, not vectors or text")
            roles = {name: role for name, role in roles.items() if role != "vector"}
            sides.append(SideFile(Path(options.metadata_file), replace(own, roles=roles)))
        if options.ids_file is not None:
            sides.append(SideFile(Path(options.ids_file), own, ids_only=True))
        return sides

    def _exported_sides(self) -> dict[Path, SideFile]:
        paths = {reader.path: side_file(reader.path) for reader in self.readers}
        missing = [side for side in paths.values() if not side.is_file()]
        if len(missing) == len(paths):
            return {}
        if missing:
            raise InputError(f"{missing[0]} is missing, though other parts have such a file")
        self.notes.append(f"Ids and metadata come from {side_file(self.first.path).name}.")
        return {path: SideFile(side, Options(encoding="utf-8")) for path, side in paths.items()}


def chunks_of(reader: Reader, most: int) -> Iterator[Chunk]:
    with naming_file(reader.path):
        yield from reader.chunks(most)


def _join(chunk: Chunk, side: SideFile, rows: Iterator[tuple[dict[str, Any], str | None]]) -> Chunk:
    taken = list(itertools.islice(rows, len(chunk.places)))
    if len(taken) < len(chunk.places):
        raise _unequal(side, "fewer rows than there are vectors")
    records = list(map(chunk.record, range(len(taken))))
    for at, (cells, fault) in enumerate(taken):
        records[at].update(cells)
        if fault:
            chunk.faults.setdefault(at, fault)
    return replace(chunk, records=records, cells={})


def _check_count(side: SideFile, readers: list[Reader]) -> None:
    count = sum(reader.count or 0 for reader in readers)
    if side.reader.exact and all(r.exact for r in readers) and side.reader.count != count:
        raise _unequal(side, f"{side.reader.count:,} rows, but there are {count:,} vectors")


def _unequal(side: SideFile, what: str) -> InputError:
    hint = " (see `header`)" if side.reader.options.format == "csv" else ""
    return InputError(f"{side.reader.path}: the side file has {what}{hint}")


def _open_all(files: list[Path], options: Options) -> list[Reader]:
    readers = []
    for file in files:
        try:
            readers.append(_open(file, options))
        except NoRows:
            if len(files) == 1:
                raise
    if not readers:
        raise NoRows(f"{files[0]} and the other files hold no rows")
    return readers


def _open(path: Path, options: Options) -> Reader:
    reader, beside = open_reader(path, options), layout_file(path)
    if reader.saved_layout is None and beside.is_file():
        with naming_file(beside), beside.open("rb") as file:
            reader.saved_layout = decode_layout(file)
        if reader.layout is reader.saved_layout:
            reader.notes.append(f"The layout comes from {beside.name}.")
    if reader.saved_layout and reader.width and reader.layout is not reader.saved_layout:
        reader.notes.append("The saved layout does not fit the vectors, and is left out.")
    return reader


def _content(reader: Reader, order: list[int] | None) -> tuple[Any, ...]:
    """What parts must agree on. Names that gave an `order` are known to match."""
    vector = None if order else list(getattr(reader, "vector_names", ["vector"]))
    roles = reader.named("id"), reader.named("text")
    return reader.width, reader.sparse, roles, reader.width and vector


def _described(reader: Reader) -> str:
    source = listed(reader.named("vector", "text"))
    ids = f"ids in {listed(reader.named('id'))}" if reader.named("id") else "no ids"
    return f"{f'{reader.width:,} values' if reader.width else 'its rows'} in {source} and {ids}"
