"""Documents and pictures, as every front sees them: which folders hold them, and where a row is."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import jlindex
from jlindex.batches import FOLDER_KEY, SOURCE_KEY, TEXT_KEY
from jlindex.readers.catalog import CODE_ENDINGS, format_by_name
from jlindex.readers.folders import files_under, natural_order
from jlindex.readers.formats.media.kinds import DOCUMENTS, IMAGES, media_format
from jlindex.text.passages import HEADINGS_KEY, TITLE_KEY, is_passage, outline

if TYPE_CHECKING:
    from jlindex import Record

_PLACE_KEYS = ("page", "line")
_WEB_PAGES = (".html", ".htm", ".xhtml")
_WORDS_IN_URL = 6


def format_of(paths: Sequence[Path]) -> str | None:
    """ "documents" or "images" if that is what these files and folders hold, and None for data."""
    files = [file for path in paths for file in _files(path)]
    kind = media_format(file.name for file in files)
    if kind == DOCUMENTS:
        documents = [file for file in files if is_of_format(file, DOCUMENTS)]
        # A .txt file by itself has a row on each line, and may hold numbers.
        if all(format_by_name(file.name) == "text" for file in documents):
            is_folder = any(path.is_dir() for path in paths)
            return kind if is_folder and not _holds_vectors(documents[0]) else None
    return kind


def is_of_format(name: str | Path, format: str) -> bool:
    return str(name).lower().endswith(jlindex.FORMATS[format])


def origin_of(metadata: Mapping[str, Any]) -> str:
    """Such as "guide.pdf, page 3". Empty for a row that names no file."""
    if not isinstance(source := metadata.get(SOURCE_KEY), str):
        return ""
    places = [f"{key} {one_line(metadata[key])}" for key in _PLACE_KEYS if key in metadata]
    return ", ".join([one_line(source), *places])


def heading_of(metadata: Mapping[str, Any]) -> str:
    """Such as "Shop > Refunds": a passage's title and headings. Empty for any other row."""
    if not is_passage(metadata):
        return ""
    return one_line(" > ".join(outline(metadata.get(TITLE_KEY), metadata[HEADINGS_KEY])))


def without_origin(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that `origin_of` and `heading_of` do not show."""
    shown: tuple[str, ...] = (SOURCE_KEY, FOLDER_KEY, *_PLACE_KEYS) if origin_of(metadata) else ()
    shown += (TITLE_KEY, HEADINGS_KEY) if is_passage(metadata) else ()
    return {key: value for key, value in metadata.items() if key not in shown}


def one_line(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return " ".join(text.split())


def file_of(metadata: Mapping[str, Any] | None) -> Path | None:
    """The document or picture that a row came from. It may have gone since."""
    folder, source = (metadata or {}).get(FOLDER_KEY), (metadata or {}).get(SOURCE_KEY)
    if not isinstance(folder, str) or not isinstance(source, str):
        return None
    is_media = is_of_format(source, DOCUMENTS) or is_of_format(source, IMAGES)
    return Path(folder, source) if is_media else None


def url_of(metadata: Mapping[str, Any]) -> str | None:
    """The address at which another program opens the row's file, at its place where it can.

    None for source code, which a system may run when it is asked to open it.
    """
    file = file_of(metadata)
    if file is None or not file.is_absolute() or file.name.lower().endswith(CODE_ENDINGS):
        return None
    ending, text = file.suffix.lower(), metadata.get(TEXT_KEY)
    if ending == ".pdf" and isinstance(metadata.get("page"), int):
        return f"{file.as_uri()}#page={metadata['page']}"
    if ending in _WEB_PAGES and isinstance(text, str):
        start = " ".join(text.strip().partition("\n")[0].split()[:_WORDS_IN_URL])
        return f"{file.as_uri()}#:~:text={quote(start, safe='').replace('-', '%2D')}"
    return file.as_uri()


def document_of(index: Any, metadata: Mapping[str, Any]) -> list[Record]:
    """All the passages of a row's file, in reading order. It needs only the index, not the file."""
    if file_of(metadata) is None:
        return []
    records = index.records(where={key: metadata[key] for key in (FOLDER_KEY, SOURCE_KEY)})
    return sorted(records, key=lambda record: natural_order(str(record.id)))


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = files_under(path, [], skip_bad=True, underscore_hides=False)
    return [path / file.relative for file in found]


def _holds_vectors(file: Path) -> bool:
    try:
        return any(column.role == "vector" for column in jlindex.read(file).columns)
    except jlindex.JLIndexError:
        return False
