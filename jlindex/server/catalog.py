"""The indexes that a server has: one at its root, or those of a folder under /indexes/NAME."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from jlindex import Searchable
from jlindex.errors import NotFoundError

PREFIX = "/indexes/"
_DATABASE = "index.sqlite"  # as docs/format.md names it


class Catalog(Protocol):
    def split(self, path: str) -> tuple[str, str]:
        """A request's index and route. The route is "" if the path names no index."""

    def names(self) -> list[str]: ...

    def if_open(self, name: str) -> Searchable | None:
        """The index, if that takes no time."""

    def opened(self, name: str) -> Searchable: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class OneIndex:
    """Its name is ""."""

    only: Searchable

    def split(self, path: str) -> tuple[str, str]:
        return "", path

    def names(self) -> list[str]:
        return [""]

    def opened(self, name: str) -> Searchable:
        return self.only

    if_open = opened

    def close(self) -> None:
        self.only.close()


class _Open(NamedTuple):
    opened: Searchable
    database: str
    inode: int


class FolderOfIndexes:
    """Each is opened at its first request. They may be added, removed and replaced meanwhile."""

    def __init__(self, folder: Path, open_index: Callable[[Path], Searchable]) -> None:
        self._folder = folder
        self._open_index = open_index
        self._open: dict[str, _Open] = {}
        self._opening = threading.Lock()

    def split(self, path: str) -> tuple[str, str]:
        name, slash, route = path.removeprefix(PREFIX).partition("/")
        return (name, slash + route) if path.startswith(PREFIX) else ("", "")

    def names(self) -> list[str]:
        return sorted(self._folders())

    def if_open(self, name: str) -> Searchable | None:
        with suppress(KeyError, OSError):
            known = self._open[name]
            if os.stat(known.database).st_ino == known.inode:  # noqa: PTH116 - it is quicker
                return known.opened
        return None

    def opened(self, name: str) -> Searchable:
        with self._opening:
            if (index := self.if_open(name)) is not None:
                return index
            if name in self._open:
                self._open.pop(name).opened.close()
            # The name is looked up among the folder's entries, and is never made into a path.
            if (folder := self._folders().get(name)) is None:
                raise NotFoundError(f"there is no index {name!r:.60}: GET /indexes lists them")
            inode = (folder / _DATABASE).stat().st_ino
            self._open[name] = _Open(self._open_index(folder), str(folder / _DATABASE), inode)
            return self._open[name].opened

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].opened.close()

    def _folders(self) -> dict[str, Path]:
        found = (each.parent for each in self._folder.glob(f"*/{_DATABASE}"))
        return {
            each.name: each for each in found if each.name.isprintable() and each.name[0] != "."
        }


def holds_indexes(path: Path) -> bool:
    """Whether it is a folder of indexes, and not an index itself."""
    return not (path / _DATABASE).exists() and any(path.glob(f"*/{_DATABASE}"))
