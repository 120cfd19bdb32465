"""The files that `sync` takes from a folder. It never follows a link."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jlindex.errors import InputError, NotFoundError, StorageError, import_extra
from jlindex.readers.files.streams import naming_file
from jlindex.readers.files.text import TextFile
from jlindex.readers.folders import SYSTEM_FOLDERS
from jlindex.readers.formats.media.folder import HIDING_PREFIXES, path_as_text

IGNORE_FILE = ".gitignore"

_IgnoreFiles = tuple[tuple[str, Any], ...]  # each one's folder and patterns, the innermost first


@dataclass
class Listing:
    """Paths are within the folder, with "/" between their parts."""

    files: dict[str, str] = field(default_factory=dict)  # by path, the whole path on the disk
    unreadable: dict[str, str] = field(default_factory=dict)  # subfolders, each with the reason
    links: dict[str, str] = field(default_factory=dict)  # with the whole path that each leads to


def compile_patterns(patterns: Sequence[str]) -> Any:
    """Patterns as in a .gitignore file. None if there are none."""
    if not patterns:
        return None
    try:
        return import_extra("pathspec", "documents").GitIgnoreSpec.from_lines(patterns)
    except (ValueError, re.error) as error:
        raise InputError(f"a pattern is not valid: {error}") from None


class Rules:
    """Which paths in a folder count, by its ignore files and the options."""

    def __init__(self, folder: Path, include: Sequence[str], exclude: Sequence[str]) -> None:
        self._folder = folder
        self._include = compile_patterns(include)
        self._exclude = compile_patterns(exclude)
        self.has_patterns = bool(include or exclude)
        self._ignore_files: dict[str, _IgnoreFiles] = {}

    def allow(self, path: str) -> bool:
        """For a file, whose folders need not have been asked about."""
        folders = (path[: at + 1] for at, character in enumerate(path) if character == "/")
        return all(map(self.allow_entry, (*folders, path)))

    def allow_entry(self, path: str) -> bool:
        """For a file, or a subfolder with "/" at its end, in a folder that is allowed."""
        if self._exclude and self._exclude.match_file(path):
            return False
        if self._include and not path.endswith("/") and not self._include.match_file(path):
            return False
        for folder, patterns in self.ignore_files(_parent(path)):
            if (is_ignored := patterns.check_file(path[len(folder) :]).include) is not None:
                return not is_ignored
        return True

    def ignore_files(self, folder: str) -> _IgnoreFiles:
        if folder not in self._ignore_files:
            outer = self.ignore_files(_parent(folder)) if folder else ()
            patterns = _read_ignore_file(self._folder / folder / IGNORE_FILE)
            self._ignore_files[folder] = ((folder, patterns), *outer) if patterns else outer
        return self._ignore_files[folder]


def walk(folder: Path, rules: Rules, left_out: Collection[str]) -> Listing:
    """`folder` must have no link in its path. `left_out` has the whole paths of subfolders."""
    listing = Listing()
    waiting = [("", str(folder))]
    while waiting:
        within, whole = waiting.pop()
        try:
            with naming_file(Path(whole)), os.scandir(whole) as found:
                entries = [(entry, entry.is_dir(follow_symlinks=False)) for entry in found]
            allows_all = not rules.ignore_files(within) and not rules.has_patterns
        except (InputError, NotFoundError, StorageError) as error:
            if not within:
                raise
            listing.unreadable[within] = str(error).removeprefix(whole).lstrip(":/\\ ")
            continue
        for entry, is_folder in entries:
            if entry.name.startswith(HIDING_PREFIXES) or entry.name in SYSTEM_FOLDERS:
                continue
            path = within + path_as_text(entry.name)
            if not allows_all and not rules.allow_entry(f"{path}/" if is_folder else path):
                continue
            if entry.is_symlink() or (is_folder and _is_junction(entry.path)):
                listing.links[path] = os.path.realpath(entry.path)
            elif is_folder and path_as_text(entry.path) not in left_out:
                waiting.append((f"{path}/", entry.path))
            elif entry.is_file():
                listing.files[path] = entry.path
    return listing


def _is_junction(folder: str) -> bool:
    """Windows has a kind of link that it does not call one."""
    return os.name == "nt" and os.path.realpath(folder) != folder


def _parent(path: str) -> str:
    return path[: path.rstrip("/").rfind("/") + 1]


def _read_ignore_file(path: Path) -> Any:
    """As Git does, this follows no link, and passes over a pattern that is not valid."""
    with naming_file(path):
        if path.is_symlink() or not path.is_file():
            return None
        lines = [line.rstrip("\n") for _, line in TextFile(path, None).lines()]
    valid = []
    for line in lines:
        with suppress(InputError):
            compile_patterns([line])
            valid.append(line)
    return compile_patterns(valid)
