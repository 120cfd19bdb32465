"""What one commit of an index knows of folders, files and their rows."""

from collections import defaultdict
from pathlib import PurePath
from typing import NamedTuple

from jlindex.batches import FOLDER_KEY, SOURCE_KEY
from jlindex.checks.records import Metadata
from jlindex.store import ReadTransaction
from jlindex.store import sources as tables
from jlindex.store.schema import in_chunks
from jlindex.store.sources import FileRecord, SourceRecord


class StoredRow(NamedTuple):
    number: int  # that at the end of its id; 0 for a picture
    row: int
    metadata: Metadata


def row_id(stem: str, number: int) -> str:
    return f"{stem}#{number}" if number else stem


def stored_rows(reading: ReadTransaction, file: FileRecord) -> list[StoredRow]:
    """The file's rows that have not been deleted, in order."""
    rows = tables.rows_with_stem(reading.connection, file.stem)
    found = map(StoredRow, rows, rows.values(), reading.metadata(list(rows.values())))
    # An earlier release adds rows without counting them here.
    return [
        each
        for each in found
        if each.number <= file.count or each.metadata.get(FOLDER_KEY) == file.folder
    ]


class Memory:
    """The sources in the tables and, after `survey`, those that only their rows tell of."""

    def __init__(self, reading: ReadTransaction) -> None:
        self.reading = reading
        self.recorded = tables.read_sources(reading.connection)
        self.sources = dict(self.recorded)
        self.surveyed: dict[str, list[FileRecord]] = {}  # by folder
        self._has_surveyed = False

    def files(self, folder: str, within: str = "") -> list[FileRecord]:
        if folder not in self.surveyed:
            return tables.read_files(self.reading.connection, folder, within)
        return [file for file in self.surveyed[folder] if is_within(file.path, within)]

    def named(self, name: str) -> SourceRecord | None:
        """Sources from an earlier release may share a name. No two that are synced do."""
        found = [source for source in self.sources.values() if source.name == name]
        return max(found, key=lambda source: source.synced, default=None)

    def survey(self) -> None:
        """Find the folders whose rows came from an earlier release, or from an export."""
        if self._has_surveyed:
            return
        self._has_surveyed = True
        connection = self.reading.connection
        counts: dict[tuple[str, str, str], int] = defaultdict(int)
        for start in tables.distinct_starts(connection, FOLDER_KEY):
            if start in self.recorded or not start.startswith(("/", "\\\\", start[0] + ":\\")):
                continue
            for rows in in_chunks(tables.rows_starting_like(connection, FOLDER_KEY, start)):
                ids = self.reading.snapshot.ids[list(rows)].tolist()
                for each, metadata in zip(ids, self.reading.metadata(list(rows)), strict=True):
                    folder, path = metadata[FOLDER_KEY], metadata.get(SOURCE_KEY)
                    if folder not in self.recorded and (parts := _parts_of_id(each, path)):
                        key = folder, str(path), parts[0]
                        counts[key] = max(counts[key], parts[1])
        for (folder, path, stem), count in counts.items():
            self.surveyed.setdefault(folder, []).append(FileRecord(folder, path, stem, count))
            name = stem.removesuffix(f"/{path}")
            is_whole = "/" in path or (folder in self.sources and self.sources[folder].whole)
            self.sources[folder] = SourceRecord(folder, name, whole=is_whole)


def is_within(path: str, within: str) -> bool:
    """For paths in one folder. An empty `within` is that folder itself."""
    return not within or path == within or path.startswith(f"{within}/")


def path_in(folder: str, whole: str) -> str | None:
    """The path of `whole` within the folder: empty for the folder itself, and None outside it."""
    if not whole.startswith(folder) or not PurePath(whole).is_relative_to(folder):
        return None
    return "/".join(PurePath(whole).relative_to(folder).parts)


def _parts_of_id(given: object, path: object) -> tuple[str, int] | None:
    """The stem and number of an id that a reader made for this file. None for any other."""
    if not isinstance(given, str) or not isinstance(path, str):
        return None
    if given.endswith(f"/{path}"):
        return given, 0
    stem, _, number = given.rpartition("#")
    is_made = stem.endswith(f"/{path}") and number.isdecimal() and len(number) < 10
    return (stem, int(number)) if is_made else None
