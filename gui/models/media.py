"""Documents and pictures on the disk: telling them from data files, and finding a row's file."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import jlindex
from jlindex.fronts.documents import DOCUMENTS, IMAGES, file_of, format_of, is_of_format

__all__ = ["DOCUMENTS", "FORMATS", "IMAGES", "file_of", "is_of_format"]

FORMATS = (DOCUMENTS, IMAGES)


def reading_options(paths: Sequence[Path]) -> dict[str, Any]:
    """How to read these paths if they are documents or pictures, and otherwise no options.

    Most real folders have a scanned or broken file somewhere, which should not end a long build.
    """
    format = None
    with suppress(jlindex.JLIndexError, OSError):  # the preview says what is wrong
        format = format_of(paths)
    return {"format": format, "skip_bad": True} if format else {}


def picture_of(metadata: Mapping[str, Any] | None) -> Path | None:
    file = file_of(metadata)
    return file if file and is_of_format(file, IMAGES) else None
