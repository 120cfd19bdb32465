"""The files under a folder, on the disk or in an archive."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from jlindex.errors import JLIndexError, NotFoundError
from jlindex.readers.catalog import format_by_name
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.streams import naming_file
from jlindex.readers.unsupported import refuse_folder

SYSTEM_FOLDERS = ("lost+found", "System Volume Information", "$RECYCLE.BIN", "__MACOSX")


@dataclass(frozen=True)
class FoundFile:
    path: FilePath
    relative: PurePosixPath  # to the folder that was named


def files_under(
    folder: FilePath, notes: list[str], *, skip_bad: bool, underscore_hides: bool = True
) -> list[FoundFile]:
    """Every file that is not hidden, with part-2 before part-10. Links are followed.

    What cannot be reached is an error, or with `skip_bad` a note. Cameras and site builders start
    names with an underscore, so for their files that does not hide.
    """
    walk = _Walk(folder, notes, skip_bad, is_hidden if underscore_hides else _is_dotted)
    return sorted(
        walk.files(folder, PurePosixPath()), key=lambda file: natural_order(file.relative)
    )


def is_hidden(name: str) -> bool:
    """Spark and others mark their own files so. A partition such as _day=1 is not one."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _is_dotted(name: str) -> bool:
    return name.startswith(".")


class _Walk:
    def __init__(
        self, top: FilePath, notes: list[str], skip_bad: bool, is_hidden: Callable[[str], bool]
    ) -> None:
        self._is_hidden = is_hidden
        self._notes = notes
        self._skip_bad = skip_bad
        self._top = top.resolve() if isinstance(top, Path) else None
        self._entered = {self._top, *self._top.parents} if self._top else set()

    def files(self, folder: FilePath, relative: PurePosixPath) -> Iterator[FoundFile]:
        children: list[FilePath] = []
        with self._reporting(folder) if relative.parts else naming_file(folder):
            found: list[FilePath] = [*folder.iterdir()]
            refuse_folder(folder, {child.name for child in found})
            children = found
        for child in sorted(children, key=lambda child: child.name):
            if self._is_hidden(child.name) or child.name in SYSTEM_FOLDERS:
                if child.name.startswith("_") and format_by_name(child.name):
                    self._notes.append(f"{child.name} is left out, as its name starts with _.")
                continue
            is_file = is_folder = False
            with self._reporting(child):
                is_file, is_folder = child.is_file(), child.is_dir()
                if isinstance(child, Path) and child.is_symlink() and not child.exists():
                    raise NotFoundError(
                        f"{child}: the link leads to {child.readlink()}, which is not there"
                    )
            if is_file:
                yield FoundFile(child, relative / child.name)
            elif is_folder and self._is_read_elsewhere(child):
                self._notes.append(
                    f"The link {relative / child.name} would repeat files, and is left out."
                )
            elif is_folder:
                yield from self.files(child, relative / child.name)

    @contextmanager
    def _reporting(self, path: FilePath) -> Iterator[None]:
        try:
            with naming_file(path):
                yield
        except JLIndexError as error:
            if not self._skip_bad:
                raise type(error)(f"{error}. Set `skip_bad` to leave it out.") from error
            self._notes.append(f"Left out (`skip_bad`): {error}.")

    def _is_read_elsewhere(self, folder: FilePath) -> bool:
        """Whether this is a second way into a folder, which would repeat its rows or loop."""
        if not isinstance(folder, Path) or self._top is None:
            return False
        real = folder.resolve()
        if real in self._entered:
            return True
        points_within = folder.is_symlink() and real.is_relative_to(self._top)
        if points_within and not any(map(self._is_hidden, real.relative_to(self._top).parts)):
            return True  # it is reached under its own name
        self._entered.add(real)
        return False


def natural_order(path: PurePosixPath | str) -> tuple[list[Any], str]:
    """A key for sorting that puts part-2 before part-10."""
    pieces = re.split(r"([0-9]+)", str(path).lower())
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)], str(path)
