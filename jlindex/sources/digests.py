"""Telling whether a file, or a value, is what it was."""

import hashlib
import json
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from jlindex.readers.files.members import FilePath, Member
from jlindex.readers.files.streams import naming_file

Location: TypeAlias = FilePath | str
"""Where a file is. A walk gives strings, since a `Path` costs as much as looking at its file."""

_SECOND = 1_000_000_000
# A second write within one tick of the file system's clock leaves the times as they are.
_FINE_TICK = _SECOND // 50
_COARSE_TICK = 2 * _SECOND
_FILE_DIGITS = 32
_VALUE_DIGITS = 12


def as_path(location: Location) -> FilePath:
    return Path(location) if isinstance(location, str) else location


def stamp_of(location: Location) -> str:
    """The file's size and times. Empty where an equal stamp would not prove it unchanged."""
    if isinstance(location, Member):
        return ""
    try:
        status = os.stat(location)  # noqa: PTH116
    except OSError:
        return ""
    # Programs that copy files set the first time back. They cannot set the second.
    written, changed, now = status.st_mtime_ns, status.st_ctime_ns, time.time_ns()
    tick = _FINE_TICK if written % _SECOND or changed % _SECOND else _COARSE_TICK
    if -tick < now - written < tick or -tick < now - changed < tick:
        return ""
    return f"{status.st_size} {written} {changed}"


def digest_of_file(location: Location) -> str:
    path = as_path(location)
    digest = hashlib.sha256()
    with naming_file(path), path.open("rb") as file:
        while piece := file.read(1 << 20):
            digest.update(piece)
    return digest.hexdigest()[:_FILE_DIGITS]


def digest_of(value: Any) -> str:
    """Of a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:_VALUE_DIGITS]


def digests_of(metadata: Mapping[str, Any]) -> dict[str, str]:
    """Enough to know each value again, without keeping words that may later be deleted."""
    return {key: digest_of(value) for key, value in metadata.items()}
