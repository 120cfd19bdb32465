"""Documents and pictures on the disk: telling them from data files, and finding a row's file."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import jlindex
from jlindex.fronts.internals import (
    ARCHIVE_ENDINGS,
    FOLDER_KEY,
    SOURCE_KEY,
    files_under,
    format_by_name,
)

DOCUMENTS = "documents"
IMAGES = "images"
FORMATS = (DOCUMENTS, IMAGES)
_NOTES_PER_DATA_FILE = 2
"""A data file may have this many documents or pictures beside it, such as a README."""


def is_of_format(name: str | Path, format: str) -> bool:
    return str(name).lower().endswith(jlindex.FORMATS[format])


def reading_options(paths: Sequence[Path]) -> dict[str, Any]:
    """How to read these paths if they are documents or pictures, and otherwise no options.

    Most real folders have a scanned or broken file somewhere, which should not end a long build.
    """
    format = None
    with suppress(jlindex.JLIndexError, OSError):  # the preview says what is wrong
        format = _format_of(paths)
    return {"format": format, "skip_bad": True} if format else {}


def file_of(metadata: Mapping[str, Any] | None) -> Path | None:
    """The document or picture that a row came from. It may have gone since."""
    folder = (metadata or {}).get(FOLDER_KEY)
    source = (metadata or {}).get(SOURCE_KEY)
    if not isinstance(folder, str) or not isinstance(source, str):
        return None
    return Path(folder, source) if any(is_of_format(source, each) for each in FORMATS) else None


def picture_of(metadata: Mapping[str, Any] | None) -> Path | None:
    file = file_of(metadata)
    return file if file and is_of_format(file, IMAGES) else None


def _format_of(paths: Sequence[Path]) -> str | None:
    files = [file for path in paths for file in _files(path)]
    found = {each: [file for file in files if is_of_format(file, each)] for each in FORMATS}
    commonest = max(FORMATS, key=lambda each: len(found[each]))
    if len(found[commonest]) <= _NOTES_PER_DATA_FILE * sum(map(_is_data_file, files)):
        return None
    if all(format_by_name(file.name) == "text" for file in found[commonest]):
        # A .txt file by itself has a row on each line, and may hold numbers.
        is_folder = any(path.is_dir() for path in paths)
        if not is_folder or _holds_vectors(found[commonest][0]):
            return None
    return commonest


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = files_under(path, [], skip_bad=True, underscore_hides=False)
    return [path / file.relative for file in found]


def _is_data_file(file: Path) -> bool:
    is_archive = file.name.lower().endswith(ARCHIVE_ENDINGS)
    return is_archive or format_by_name(file.name) not in (None, "text")


def _holds_vectors(file: Path) -> bool:
    try:
        return any(column.role == "vector" for column in jlindex.read(file).columns)
    except jlindex.JLIndexError:
        return False
