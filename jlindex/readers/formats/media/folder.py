"""What documents and pictures share: rows that know their file, and replace its earlier rows."""

import os
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from jlindex.batches import FOLDER_KEY, SOURCE_KEY
from jlindex.errors import InputError, JLIndexError, MissingExtraError
from jlindex.readers.catalog import CATALOG
from jlindex.readers.faults import NoRows
from jlindex.readers.files.members import FilePath, Member, disk_file
from jlindex.readers.files.streams import naming_file
from jlindex.readers.folders import FoundFile, files_under
from jlindex.readers.reader import Chunk, Reader, Row

LABEL_KEY = "label"
HIDING_PREFIXES = (".", "~$")  # the second is that of an Office program's lock files


class FolderReader(Reader):
    """Its path is a folder, or one file. A file that cannot be read is one bad row."""

    unit = "file"

    @abstractmethod
    def rows_in(self, file: FoundFile) -> list[Row]:
        """All the rows of one file. Each record has the file's `cells`."""

    def find_files(self, what: str) -> None:
        """Set `files`. `what` is the word for them in messages."""
        self._failed: set[str] = set()  # in the latest pass
        self.omissions: dict[str, str] = {}  # by file, what of it could not be read
        if self.path.is_dir():
            self.files = self._files_in_folder(what)
            self.folder = _whole_path(self.path)
        else:
            self.files = [FoundFile(self.path, PurePosixPath(self.path.name))]
            self.folder = path_as_text(disk_file(self.path).absolute().parent.resolve())

    def cells(self, file: FoundFile, suffix: str = "") -> dict[str, Any]:
        """The id and the origin of a row. `suffix` sets apart the ids of one file's rows."""
        source = path_as_text(file.relative)
        row_id = f"{Path(self.folder).name}/{source}{suffix}"
        return {"id": row_id, SOURCE_KEY: source, FOLDER_KEY: self.folder}

    def note_omission(self, file: FoundFile, omission: str) -> None:
        self.omissions[path_as_text(file.relative)] = omission

    def chunks(self, most: int) -> Iterator[Chunk]:
        return self.gather(self._rows(), most)

    def current_files(self) -> tuple[list[str], list[str]]:
        """The files that the latest pass read, and those that it could not."""
        names = [path_as_text(file.relative) for file in self.files]
        return [name for name in names if name not in self._failed], sorted(self._failed)

    def _rows(self) -> Iterator[Row]:
        self._failed = set()
        for file in self.files:
            try:
                with naming_file(file.path):
                    rows = self.rows_in(file)
            except MissingExtraError:
                raise
            except JLIndexError as error:
                self._failed.add(path_as_text(file.relative))
                cause = str(error).removeprefix(f"{file.path}: ")
                rows = [Row(path_as_text(file.relative), fault=cause)]
            yield from rows

    def _files_in_folder(self, what: str) -> list[FoundFile]:
        options = self.options
        # A subfolder that was passed over would look deleted, and `prune` would remove its rows.
        skip_bad = options.skip_bad and not options.prune
        try:
            found = files_under(self.path, self.notes, skip_bad=skip_bad, underscore_hides=False)
        except JLIndexError as error:
            if not options.prune:
                raise
            cause = str(error).partition(". Set `skip_bad`")[0]
            raise InputError(f"{cause}. With `prune`, every subfolder must be readable.") from error
        endings = CATALOG[str(options.format)].endings
        found = [file for file in found if not file.path.name.startswith(HIDING_PREFIXES)]
        files = [file for file in found if file.path.name.lower().endswith(endings)]
        if not files and not options.prune:
            raise NoRows(f"it holds no {what}: no name ends in {', '.join(endings)}")
        if others := [file for file in found if not file.path.name.lower().endswith(endings)]:
            self.notes.append(
                f"Files that are not {what} are left out: {len(others):,}, "
                f"such as {path_as_text(others[0].relative)}."
            )
        return files


def label_of(path: str) -> str | None:
    """A picture's subfolder."""
    return path.rpartition("/")[0] or None


def picture_metadata(path: str) -> dict[str, Any]:
    return {LABEL_KEY: label} if (label := label_of(path)) else {}


def replaced_rows(readers: Iterable[Reader]) -> list[dict[str, Any]]:
    """Filters for the rows that these readers' latest pass makes out of date.

    The rows of a file that could not be read stay as they are.
    """
    filters = []
    read: dict[str, list[str]] = defaultdict(list)
    for reader in readers:
        if isinstance(reader, FolderReader):
            good, failed = reader.current_files()
            if reader.options.prune and reader.path.is_dir():
                filters.append({FOLDER_KEY: reader.folder, SOURCE_KEY: {"$nin": failed}})
            else:
                read[reader.folder] += good
    return filters + [{FOLDER_KEY: f, SOURCE_KEY: {"$in": names}} for f, names in read.items()]


def _whole_path(folder: FilePath) -> str:
    if isinstance(folder, Member):
        return path_as_text(disk_file(folder).resolve() / folder.inside)
    return path_as_text(folder.resolve())


def path_as_text(path: str | os.PathLike[str]) -> str:
    """A path as valid Unicode, which the name of a file need not be."""
    text = os.fspath(path)
    return text if text.isascii() else os.fsencode(text).decode(errors="backslashreplace")
