"""The temporary folders of unsaved indexes. One that a crash leaves behind is offered again.

A folder holds the index, a lock that its window keeps, and a file with the index's name. The name
is written last, so a folder without one is of a build that never finished.
"""

import os
import shutil
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import jlindex
from jlindex.fronts.internals import locking

_PREFIX = "jlindex-unsaved-"
_NAME_FILE = "name.txt"
_LOCK_FILE = "window.lock"
_STARTING_SECONDS = 60
"""A folder younger than this may be another window's, which has not locked it yet."""


class Draft:
    """A folder that this window holds, until `discard` or the end of the process."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = locking.lock_file(folder / _LOCK_FILE)
        # Another window that is listing drafts holds the lock for a moment.
        if not locking.lock(self._lock, timeout=0.1):
            self._lock.close()
            raise jlindex.BusyError("another window has this unsaved index open")

    @classmethod
    def new(cls) -> "Draft":
        return cls(Path(tempfile.mkdtemp(prefix=_PREFIX)))

    @property
    def index_path(self) -> Path:
        return self.folder / "index"

    def mark_built(self, name: str) -> None:
        (self.folder / _NAME_FILE).write_text(name, "utf-8", "replace")

    def release(self) -> None:
        """Leave the folder to be offered again."""
        locking.unlock(self._lock)
        self._lock.close()

    def discard(self) -> None:
        (self.folder / _NAME_FILE).unlink(missing_ok=True)  # first, so that no part is offered
        self.release()
        shutil.rmtree(self.folder, ignore_errors=True)


@dataclass(frozen=True)
class Abandoned:
    """An unsaved index that no window has open."""

    folder: Path
    name: str
    built_at: float


def abandoned() -> list[Abandoned]:
    """This user's abandoned indexes, the newest first. Unfinished builds are removed."""
    found = []
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError, jlindex.BusyError):
            if _is_own(folder) and (each := _inspected(folder)):
                found.append(each)
    return sorted(found, key=lambda each: -each.built_at)


def _is_own(folder: Path) -> bool:
    """The temporary folder may be shared with other users."""
    if folder.is_symlink():
        return False
    return not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid()


def _inspected(folder: Path) -> Abandoned | None:
    age = time.time() - folder.stat().st_mtime
    name_file = folder / _NAME_FILE
    draft = Draft(folder)
    try:
        if name_file.exists():
            name = name_file.read_text("utf-8", "replace")
            return Abandoned(folder, name, name_file.stat().st_mtime)
        if age > _STARTING_SECONDS:
            draft.discard()
        return None
    finally:
        draft.release()
