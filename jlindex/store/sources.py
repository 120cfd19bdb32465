"""The tables in which an index remembers folders and their files. The first such write makes them.

They name rows by id, never by number, so `compact` and earlier releases can leave them alone.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from jlindex.checks.filters import TEXT
from jlindex.store.database import fetch_on
from jlindex.store.filtering.entries import short_form
from jlindex.store.schema import checksum, damaged, driver_sql

_tables = sa.MetaData()
_sources = sa.Table(
    "sources",
    _tables,
    sa.Column("folder", sa.Text, primary_key=True),
    sa.Column("crc", sa.Integer, nullable=False),
    sa.Column("document", sa.Text, nullable=False),
)
_files = sa.Table(
    "source_files",
    _tables,
    sa.Column("folder", sa.Text, primary_key=True),
    sa.Column("path", sa.Text, primary_key=True),
    sa.Column("crc", sa.Integer, nullable=False),
    sa.Column("document", sa.Text, nullable=False),
    sqlite_with_rowid=False,
)
_HAS_TABLES = "SELECT 1 FROM sqlite_master WHERE name = 'source_files'"
_PUT_SOURCE = driver_sql(sa.insert(_sources).prefix_with("OR REPLACE"))
_PUT_FILE = driver_sql(sa.insert(_files).prefix_with("OR REPLACE"))
_SELECT_FILES = "SELECT path, crc, document FROM source_files WHERE folder = ?"
# "0" is the character after "/", and "$" the one after "#".
_WITHIN = " AND (path = ?2 OR (path > ?2 || '/' AND path < ?2 || '0'))"
_NUMBERED_ROWS = "SELECT id, row FROM records WHERE id = ?1 OR (id > ?1 || '#' AND id < ?1 || '$')"
_decode = json.JSONDecoder().raw_decode
_OF_KEY = f"FROM postings WHERE key = ? AND kind = {TEXT} AND listed = 0"


@dataclass(frozen=True)
class SourceRecord:
    """A folder that rows came from. docs/format.md describes the fields."""

    folder: str
    name: str
    synced: bool = False
    whole: bool = False
    metadata: dict[str, Any] = field(default_factory=dict)
    include: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)
    passage_size: int | None = None
    seal: str = ""
    version: int = 0


@dataclass(slots=True)  # never changed, but a frozen one takes five times as long to make
class FileRecord:
    """A file as it was when its rows were made. docs/format.md describes the fields."""

    folder: str
    path: str
    stem: str
    count: int = 0
    stamp: str = ""
    digest: str = ""
    recipe: str = ""
    model: str = ""
    placement: str = ""
    own: dict[str, str] | None = None
    given: dict[str, str] | None = None
    saved: dict[str, Any] | None = None
    fault: str | None = None


def read_sources(connection: sa.Connection) -> dict[str, SourceRecord]:
    """By folder."""
    if not _has_tables(connection):
        return {}
    found = fetch_on(connection, "SELECT folder, crc, document FROM sources")
    return {folder: _loaded(SourceRecord, crc, text, folder) for folder, crc, text in found}


def read_files(connection: sa.Connection, folder: str, within: str = "") -> list[FileRecord]:
    """A source's files: all, or only that with this path, or those in the subfolder with it."""
    if not _has_tables(connection):
        return []
    asked = (_SELECT_FILES + _WITHIN, (folder, within)) if within else (_SELECT_FILES, (folder,))
    found = fetch_on(connection, *asked)
    return [_loaded(FileRecord, crc, text, folder, path) for path, crc, text in found]


def count_files(connection: sa.Connection, folder: str) -> int:
    counting = "SELECT count(*) FROM source_files WHERE folder = ?"
    return int(fetch_on(connection, counting, (folder,))[0][0])


def check(connection: sa.Connection) -> None:
    for folder in read_sources(connection):
        read_files(connection, folder)


def create_tables(connection: sa.Connection) -> None:
    if not _has_tables(connection):
        for table in _tables.tables.values():
            connection.execute(sa.schema.CreateTable(table))


def put_source(connection: sa.Connection, source: SourceRecord) -> None:
    connection.exec_driver_sql(_PUT_SOURCE, (source.folder, *_dumped(source)))


def remove_source(connection: sa.Connection, folder: str) -> None:
    for table in (_sources, _files):
        connection.execute(sa.delete(table).where(table.c.folder == folder))


def put_files(connection: sa.Connection, files: Iterable[FileRecord]) -> None:
    for file in files:
        fetch_on(connection, _PUT_FILE, (file.folder, file.path, *_dumped(file)))


def remove_files(connection: sa.Connection, files: Iterable[FileRecord]) -> None:
    removing = "DELETE FROM source_files WHERE folder = ? AND path = ?"
    for file in files:
        fetch_on(connection, removing, (file.folder, file.path))


def move_files(connection: sa.Connection, old_folder: str, folder: str) -> None:
    """Give one source's files to another, but for those that it has already."""
    moving = "UPDATE OR IGNORE source_files SET folder = ? WHERE folder = ?"
    fetch_on(connection, moving, (folder, old_folder))


def rows_with_stem(connection: sa.Connection, stem: str) -> dict[int, int]:
    """By number, the rows whose id is the stem, "#" and that number. The stem alone has 0."""
    rows = {}
    for row_id, row in fetch_on(connection, _NUMBERED_ROWS, (stem,)):
        number = row_id[len(stem) + 1 :]
        if row_id == stem or (number.isascii() and number.isdecimal() and number[0] != "0"):
            rows[int(number or 0)] = row
    return dict(sorted(rows.items()))


def rows_starting_like(connection: sa.Connection, key: str, text: str, most: int = -1) -> list[int]:
    """Rows that may have this text under the key. The filters' index keeps only its start."""
    asking = f"SELECT row {_OF_KEY} AND value = ? ORDER BY row DESC LIMIT ?"
    return [row for (row,) in fetch_on(connection, asking, (key, short_form(TEXT, text), most))]


def distinct_starts(connection: sa.Connection, key: str) -> Iterator[str]:
    """The start of each text that some row has under the key, in one step for each."""
    asking, value = f"SELECT min(value) {_OF_KEY} AND value > ?", ""
    while (value := fetch_on(connection, asking, (key, value))[0][0]) is not None:
        yield value


def _has_tables(connection: sa.Connection) -> bool:
    return bool(fetch_on(connection, _HAS_TABLES))


def _dumped(record: SourceRecord | FileRecord) -> tuple[int, str]:
    names = (name for name in record.__dataclass_fields__ if name not in ("folder", "path"))
    values = {name: value for name in names if (value := getattr(record, name)) is not None}
    text = json.dumps(values, separators=(",", ":"))
    return checksum(text), text


def _loaded(kind: Any, crc: int, text: str, *key: str) -> Any:
    """Keys that a later release has added are passed over."""
    try:
        if checksum(text) == crc:
            values, _ = _decode(text)
            try:
                return kind(*key, **values)
            except TypeError:
                return kind(*key, **{k: v for k, v in values.items() if k in kind.__match_args__})
    except (ValueError, TypeError, AttributeError):
        pass
    raise damaged(f"what it remembers of {'/'.join(map(str, key))} cannot be read")
