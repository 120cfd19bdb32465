"""A file or folder inside an archive, with as much of `pathlib.Path` as the readers use."""

import errno
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, TypeAlias, TypeVar


@dataclass(frozen=True)
class Entry:
    """The bytes of one file of an archive."""

    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(eq=False)
class Contents:
    """An archive's files, and the names in each of its folders."""

    path: "FilePath"
    files: dict[PurePosixPath, Entry] = field(default_factory=dict)
    folders: dict[PurePosixPath, set[str]] = field(default_factory=lambda: {PurePosixPath(): set()})

    def add(self, inside: PurePosixPath, entry: Entry) -> None:
        self.files[inside] = entry
        for child in (inside, *inside.parents[:-1]):
            self.folders.setdefault(child.parent, set()).add(child.name)


@dataclass(frozen=True)
class Member:
    """Messages show it as if the archive were a folder: data.zip/train/part-1.csv."""

    contents: Contents
    inside: PurePosixPath = field(default_factory=PurePosixPath)

    @property
    def name(self) -> str:
        return self.inside.name

    @property
    def suffix(self) -> str:
        return self.inside.suffix

    @property
    def suffixes(self) -> list[str]:
        return self.inside.suffixes

    def with_name(self, name: str) -> "Member":
        return Member(self.contents, self.inside.parent / name)

    def is_file(self) -> bool:
        """Some programs list a folder as an empty file."""
        return self.inside in self.contents.files and not self.is_dir()

    def is_dir(self) -> bool:
        return self.inside in self.contents.folders

    def exists(self) -> bool:
        return self.is_file() or self.is_dir()

    def iterdir(self) -> Iterator["Member"]:
        return (self / name for name in self.contents.folders[self.inside])

    def open(self, mode: str = "rb") -> AbstractContextManager[IO[bytes]]:
        if not self.is_file():
            raise FileNotFoundError(errno.ENOENT, "no such file", str(self))
        return self.contents.files[self.inside].open()

    def __truediv__(self, name: str) -> "Member":
        return Member(self.contents, self.inside / name)

    def __str__(self) -> str:
        return str(Path(str(self.contents.path), self.inside))


FilePath: TypeAlias = Path | Member
AnyPath = TypeVar("AnyPath", bound=FilePath)


def stored_size(path: FilePath) -> int:
    """The bytes that opening the file gives, which may still be compressed."""
    return path.stat().st_size if isinstance(path, Path) else path.contents.files[path.inside].size


def disk_file(path: FilePath) -> Path:
    """The file itself, or the archive that it is in."""
    return path if isinstance(path, Path) else disk_file(path.contents.path)


def version_of(path: FilePath) -> tuple[str, int, int, int]:
    """A key that changes when the file does."""
    status = disk_file(path).stat()
    return str(path), status.st_ino, status.st_size, status.st_mtime_ns
