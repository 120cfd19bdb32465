"""The files that make up a dataset: one, or a folder or list of parts, and their side files."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from jlindex.batches import SOURCE_KEY, Layout
from jlindex.checks.frames import listed
from jlindex.errors import InputError
from jlindex.readers.alignment import column_order
from jlindex.readers.catalog import CATALOG, format_by_name
from jlindex.readers.faults import NoRows, UnknownColumn
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.streams import naming_file
from jlindex.readers.listing import Listing, list_parts
from jlindex.readers.opening import chunks_of, exact_count, open_reader
from jlindex.readers.options import Options
from jlindex.readers.partitions import are_shards, partition_cells
from jlindex.readers.reader import Chunk, Column, Reader
from jlindex.readers.saved_layout import decode_layout, layout_file
from jlindex.readers.side_files import SideFile
from jlindex.readers.tables.exported import side_file
from jlindex.readers.tables.table import TableReader


class Parts:
    """The readers of some paths, and the columns that they and the side files give together."""

    def __init__(self, paths: Sequence[Path], options: Options) -> None:
        self.notes: list[str] = []
        listings = [list_parts(path, options, self.notes) for path in paths]
        metadata_file = _metadata_file(listings, options)
        # A bare matrix has no columns to name, so `roles` are then those of the metadata file.
        roles_for_side = metadata_file is not None and _is_bare(listings[0], options)
        self._relative: dict[Reader, PurePosixPath] = {}
        self._shared_cells: dict[Reader, dict[str, Any]] = {}  # the same for each row of a part
        self.readers = self._open_all(listings, without_roles=roles_for_side)
        self.first = self.readers[0]
        self._take_row_labels()
        self._orders = self._align(options.layout)
        self.notes += dict.fromkeys(note for reader in self.readers for note in reader.notes)
        self._sides = self._named_sides(options, metadata_file, roles_for_side)
        self._found_sides = {} if self._sides else self._exported_sides()
        if not (self._sides or self._found_sides):
            self._name_sources()
        self.columns = self._all_columns()

    def chunks(self, most: int) -> Iterator[tuple[Reader, Chunk]]:
        """Every chunk of every part, with the side files' cells joined to its rows."""
        groups = [(self.readers, self._sides)]
        if self._found_sides:
            groups = [([reader], [self._found_sides[reader]]) for reader in self.readers]
        for readers, sides in groups:
            streams = [(side, side.rows(most)) for side in sides]
            for reader in readers:
                for chunk in self._chunks(reader, most):
                    for side, rows in streams:
                        chunk = side.joined(chunk, rows)
                    yield reader, chunk
            for side, rows in streams:
                if next(rows, None) is not None:
                    raise side.unequal("more rows than there are vectors")

    def _chunks(self, reader: Reader, most: int) -> Iterator[Chunk]:
        shared = dict(self._shared_cells[reader])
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

    def _open_all(self, listings: list[Listing], *, without_roles: bool) -> list[Reader]:
        several = sum(len(listing.files) for listing in listings) > 1
        readers = []
        for listing in listings:
            partitions = partition_cells([file.relative for file in listing.files])
            for file, cells in zip(listing.files, partitions, strict=True):
                roles = {} if without_roles else listing.options.roles
                try:
                    reader = _open(file.path, replace(listing.options, roles=roles))
                except NoRows:
                    if not several:
                        raise
                    continue
                readers.append(reader)
                self._relative[reader] = file.relative
                self._shared_cells[reader] = cells
        if not readers:
            raise NoRows(f"{listings[0].files[0].path} and the other files hold no rows")
        return readers

    def _take_row_labels(self) -> None:
        """pandas's unnamed index gives the ids, unless it only counts the rows, or repeats."""
        labels = [reader.row_labels for reader in self.readers]
        if any(part is None for part in labels):
            return
        ranges = [part for part in labels if isinstance(part, range)]
        if len(ranges) == len(labels) and all(part == range(len(part)) for part in ranges):
            return
        numbers = np.concatenate([np.asarray(part) for part in labels])
        if np.array_equal(numbers, np.arange(len(numbers))):
            return
        if len(np.unique(numbers)) < len(numbers):
            self.notes.append("The pandas index repeats itself, so it is left out.")
            return
        self.notes.append("The pandas index is taken for the ids (`roles`).")
        for reader in self.readers:
            reader.take_row_labels()

    def _name_sources(self) -> None:
        """Rows without ids would lose all trace of their files, so each gets its file's name."""
        if len(self.readers) < 2 or self.first.named("id"):
            return
        names = list(self._relative.values())
        if len(set(names)) < len(names):  # a list of folders, or of files with one name
            whole = [str(Path(str(reader.path)).absolute()) for reader in self.readers]
            top = os.path.commonpath([Path(path).parent for path in whole])
            names = [PurePosixPath(Path(path).relative_to(top).as_posix()) for path in whole]
        one_each = all(reader.count == 1 for reader in self.readers)
        # 17.npy may be a shard, or the vector of item 17. Parquet is written in shards of any size.
        is_item = self.first.options.format == "text" or (
            one_each and self.first.options.format != "parquet"
        )
        if are_shards(names) and not is_item:
            return
        taken = {column.name for column in self.first.columns}
        key = SOURCE_KEY if SOURCE_KEY not in taken else f"{SOURCE_KEY}_file"
        for reader, name in zip(self.readers, names, strict=True):
            self._shared_cells[reader].setdefault(key, os.fsencode(name).decode(errors="replace"))
        self.notes.append(f"Each row has the name of its file under {key!r}.")

    def _all_columns(self) -> tuple[Column, ...]:
        roles = {column.name: column.role for column in self.first.columns}
        for cells in self._shared_cells.values():
            for name in cells:
                roles.setdefault(name, "metadata")
        for side in self._sides or list(self._found_sides.values())[:1]:
            side.avoid(roles)
            side.check_count(self.readers if self._sides else [self.first])
            self.notes += [f"{side.reader.path.name}: {note}" for note in side.reader.notes]
            for column in side.columns:
                if column.role == "id":
                    roles = {name: "metadata" if r == "id" else r for name, r in roles.items()}
                if roles.get(column.name) not in ("vector", "text"):
                    roles[column.name] = column.role
        return tuple(Column(name, role) for name, role in roles.items())

    def _align(self, given: Layout | None) -> dict[Reader, list[int]]:
        """How to reorder each part that needs it: as the index has it, or else the first part."""
        orders = {}
        first = self.first.layout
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

    def _named_sides(
        self, options: Options, metadata_file: FilePath | None, with_roles: bool
    ) -> list[SideFile]:
        own = Options(encoding=options.encoding)
        if not isinstance(self.first, TableReader):
            own = replace(
                own,
                delimiter=options.delimiter,
                decimal=options.decimal,
                header=options.header,
                quotes=options.quotes,
            )
        vector_count = cache(lambda: sum(map(exact_count, self.readers)))
        sides = []
        if metadata_file is not None:
            roles = options.roles if with_roles else {}
            if {"vector", "text"} & {role for name, role in roles.items() if name != "vector"}:
                raise InputError("`roles`: a side file holds ids and metadata, not vectors or text")
            roles = {name: role for name, role in roles.items() if role != "vector"}
            sides.append(SideFile(metadata_file, replace(own, roles=roles), vector_count))
        if options.ids_file is not None:
            sides.append(SideFile(Path(options.ids_file), own, vector_count, ids_only=True))
        return sides

    def _exported_sides(self) -> dict[Reader, SideFile]:
        paths = {reader: side_file(reader.path) for reader in self.readers}
        missing = [side for side in paths.values() if not side.is_file()]
        if len(missing) == len(paths):
            return {}
        if missing:
            raise InputError(f"{missing[0]} is missing, though other parts have such a file")
        self.notes.append(f"Ids and metadata come from {paths[self.first].name}.")
        return {
            reader: SideFile(side, Options(encoding="utf-8"), partial(exact_count, reader))
            for reader, side in paths.items()
        }


def _metadata_file(listings: list[Listing], options: Options) -> FilePath | None:
    if options.metadata_file is not None:
        return Path(options.metadata_file)
    found = [listing.metadata_file for listing in listings if listing.metadata_file]
    if found and len(listings) > 1:
        raise InputError(f"{found[0]} has the metadata of one folder only: add that by itself")
    return next(iter(found), None)


def _is_bare(listing: Listing, options: Options) -> bool:
    """Whether the vectors' file has no columns for `roles` to name."""
    path = listing.files[0].path
    named = format_by_name(path.name)
    if named != "csv" or not options.roles:
        return named is None or not CATALOG[named].table
    try:
        open_reader(path, listing.options)
    except UnknownColumn:
        return True
    return False


def _open(path: FilePath, options: Options) -> Reader:
    reader = open_reader(path, options)
    beside = layout_file(path)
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
