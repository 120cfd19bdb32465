"""Which source each file on the disk belongs to, and what the index remembers of it.

A file belongs to one source only, however its folder is reached: through a link, from a folder
around it, as a single file, or after a move.
"""

import itertools
import os
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any

from jlindex.errors import InputError, JLIndexError, NotFoundError, StateError
from jlindex.readers.catalog import FORMATS
from jlindex.readers.folders import natural_order
from jlindex.readers.formats.media.folder import FolderReader, path_as_text
from jlindex.sources.digests import Location, digest_of_file
from jlindex.sources.memory import Memory, is_within, path_in
from jlindex.sources.seals import seal_for
from jlindex.sources.walking import Listing, Rules, walk
from jlindex.store.sources import FileRecord, SourceRecord

_FILES_COMPARED = 20  # to tell whether a folder of another name is one that has gone


@dataclass
class Scan:
    """One source's files, or those in one part of it. All paths are within the source's folder."""

    source: SourceRecord  # as it is to be stored
    files: dict[str, Location]
    formats: tuple[str, ...]  # "documents", "images" or both
    known: dict[str, list[FileRecord]]  # more than one where a file was stored twice
    gone: list[str]  # the known files that are no longer there, or are now excluded
    prune: bool  # whether their rows go
    moved_from: str | None = None
    skipped: list[tuple[str, str]] = field(default_factory=list)
    reader: FolderReader | None = None  # for `add`


def remembered_folder(source: SourceRecord) -> Path:
    """The folder of a source that the caller has not named, if it is safe to read."""
    again = f"sync it once by its path, with name={source.name!r}"
    if source.seal != seal_for(source):
        raise StateError(
            f"the source {source.name!r} was set up by another user or on another machine, so "
            f"{source.folder} is not read. If you want it in this index, {again}"
        )
    folder = Path(source.folder)
    if not os.path.isdir(folder):  # noqa: PTH112
        raise NotFoundError(
            f"{folder}, the folder of the source {source.name!r}, is missing, so nothing was "
            f"changed. If it has moved, {again}; if it has gone for good, remove the source"
        )
    if folder.resolve() != folder:
        raise StateError(f"{folder} is now a link. If you want what it leads to, {again}")
    return folder


def scan_for_sync(
    memory: Memory,
    folder: Path,
    name: str | None,
    options: dict[str, Any],
    formats: tuple[str, ...],
) -> Scan:
    """`options` are those that the caller gave, which take the place of the remembered ones."""
    root = path_as_text(folder)
    inner = {each.folder for each in _synced_within(memory, root)}

    def listed(source: SourceRecord) -> Listing:
        return walk(folder, _rules_of(source), inner)

    if root not in memory.recorded:
        memory.survey()
    old = _claimant(memory, root, name)
    if old is None and root not in memory.sources:
        old = _moved_here(memory, root, listed(SourceRecord(root, "", **options)).files)
    source = old or memory.sources.get(root)
    if source is None:
        outer = _around(memory, root)
        source = SourceRecord(root, "", metadata=outer.metadata if outer else {})
    name = name or _name_for(memory, root, source)
    source = replace(source, folder=root, name=name, synced=True, whole=True, **options)
    source = memory.sources[root] = replace(source, seal=seal_for(source))
    listing = listed(source)
    known = _known(memory, source, "", old, listing.files)
    endings = tuple(ending for each in formats for ending in FORMATS[each])
    files: dict[str, Location] = {
        path: whole
        for path, whole in listing.files.items()
        if path in known or path.lower().endswith(endings)
    }
    unreadable = tuple(listing.unreadable)
    gone = [path for path in known if path not in files and not path.startswith(unreadable)]
    skipped = [*listing.unreadable.items(), *_links_to_report(listing, root, endings)]
    return Scan(source, files, formats, known, gone, True, old.folder if old else None, skipped)


def scans_for_add(memory: Memory, readers: Sequence[FolderReader]) -> list[Scan]:
    """A file that several of the readers have is taken once."""
    scans = []
    taken: set[tuple[str, str]] = set()
    for reader in sorted(readers, key=lambda each: not each.path.is_dir()):
        for scan in _scans_of_reader(memory, reader):
            folder = scan.source.folder
            scan.files = {p: at for p, at in scan.files.items() if (folder, p) not in taken}
            taken.update((folder, path) for path in scan.files)
            scans.append(scan)
    places = {reader: place for place, reader in enumerate(readers)}
    return sorted(scans, key=lambda scan: places[scan.reader or readers[0]])


def _scans_of_reader(memory: Memory, reader: FolderReader) -> Iterator[Scan]:
    """A scan for the source that the reader's path lies in, and one for each synced within it."""
    is_folder = reader.path.is_dir()
    if reader.folder not in memory.recorded:
        memory.survey()
    root = reader.folder if is_folder else _place_of_file(memory, reader)
    files: dict[str, Location] = {path_as_text(each.relative): each.path for each in reader.files}
    for inner in sorted(_synced_within(memory, root), key=lambda each: -len(each.folder)):
        prefix = f"{path_in(root, inner.folder)}/"
        own = {path[len(prefix) :]: files.pop(path) for path in [*files] if path.startswith(prefix)}
        yield _scan_for_add(memory, reader, inner, "", own, None)
    old = None
    if (source := _around(memory, root)) is None:
        source = memory.sources.get(reader.folder)
        if source is None:
            old = _moved_here(memory, reader.folder, files)
            source = old or SourceRecord(reader.folder, "")
            name = _name_for(memory, reader.folder, source)
            source = replace(source, folder=reader.folder, name=name)
            if old is not None and old.synced and old.seal == seal_for(old):
                source = replace(source, seal=seal_for(source))
        source = memory.sources[source.folder] = replace(source, whole=source.whole or is_folder)
    within = path_in(source.folder, root) or ""
    if within:
        files = {f"{within}/{path}" if is_folder else within: at for path, at in files.items()}
    yield _scan_for_add(memory, reader, source, within, files, old)


def _scan_for_add(
    memory: Memory,
    reader: FolderReader,
    source: SourceRecord,
    within: str,
    files: dict[str, Location],
    old: SourceRecord | None,
) -> Scan:
    is_folder = reader.path.is_dir()
    if source.synced and is_folder:
        rules = _rules_of(source)
        files = {path: at for path, at in files.items() if rules.allow(path)}
    known = _known(memory, source, within, old, files)
    kind = str(reader.options.format)
    gone = [
        path
        for path in known
        if path not in files and is_within(path, within) and path.lower().endswith(FORMATS[kind])
    ]
    prune = reader.options.prune and is_folder
    return Scan(
        source, files, (kind,), known, gone, prune, old.folder if old else None, reader=reader
    )


def _place_of_file(memory: Memory, reader: FolderReader) -> str:
    """A single file's whole path. For a link, that of its target if the index knows that."""
    named = str(PurePath(reader.folder, path_as_text(reader.path.name)))
    if isinstance(reader.path, Path) and reader.path.is_symlink():
        target = path_as_text(reader.path.resolve())
        if _around(memory, target) and not _around(memory, named):
            return target
    return named


def _around(memory: Memory, whole: str) -> SourceRecord | None:
    """The innermost source that this file or folder is part of."""
    for source in sorted(memory.sources.values(), key=lambda each: -len(each.folder)):
        path = path_in(source.folder, whole)
        if path is None or any(part.startswith(".") for part in path.split("/")):
            continue
        is_folder = Path(whole).is_dir()
        if path and source.synced and not _rules_of(source).allow(path + "/" * is_folder):
            continue
        if source.whole or (path and memory.files(source.folder, path)):
            return source
    return None


def _rules_of(source: SourceRecord) -> Rules:
    return Rules(Path(source.folder), source.include, source.exclude)


def _synced_within(memory: Memory, folder: str) -> list[SourceRecord]:
    return [
        each for each in memory.sources.values() if each.synced and path_in(folder, each.folder)
    ]


def _known(
    memory: Memory,
    source: SourceRecord,
    within: str,
    old: SourceRecord | None,
    files: Container[str],
) -> dict[str, list[FileRecord]]:
    """The source's own records, and those that it takes over from other sources.

    It leaves them a file that is still there but not among its `files`, such as an excluded one.
    """
    known = defaultdict(list)
    for file in [*memory.files(source.folder, within), *(memory.files(old.folder) if old else ())]:
        known[file.path].append(file)
    if old is not None:
        del memory.sources[old.folder]
    root = str(PurePath(source.folder, within))
    inner = [each.folder for each in _synced_within(memory, source.folder)]
    for other in memory.sources.values():
        scope = "" if path_in(root, other.folder) else path_in(other.folder, root)
        if scope is None or other.folder == source.folder or other.folder in inner:
            continue
        for file in memory.files(other.folder, scope):
            whole = str(PurePath(file.folder, file.path))
            path = path_in(source.folder, whole)
            is_ours = path and not any(path_in(folder, whole) for folder in inner)
            if path and is_ours and (path in files or not os.path.lexists(whole)):
                known[path].append(file)
    return dict(known)


def _claimant(memory: Memory, root: str, name: str | None) -> SourceRecord | None:
    """The source at another place that has the name asked for, and so has moved here."""
    other = None if name is None else memory.named(name)
    own = memory.sources.get(root)
    if other is None or other.folder == root or (own and own.name == name and not other.synced):
        return None
    if not _has_left(other, root):
        raise InputError(
            f"the name {name!r} is that of the source {other.folder}, which is still there: "
            "choose another name, or remove that source"
        )
    return other


def _moved_here(memory: Memory, root: str, files: Mapping[str, Location]) -> SourceRecord | None:
    """The source whose folder has gone, and most of whose files are in this one."""
    for source in memory.sources.values():
        if not _has_left(source, root):
            continue
        records = memory.files(source.folder)
        shared = [file for file in records if file.path in files]
        if not shared or 2 * len(shared) < min(len(records), len(files)):
            continue
        if PurePath(source.folder).name == PurePath(root).name:
            return source
        compared = shared[:_FILES_COMPARED]
        if 2 * sum(_may_be(file, files[file.path]) for file in compared) >= len(compared):
            return source
    return None


def _has_left(source: SourceRecord, root: str) -> bool:
    """Whether its folder is gone, or is only a link to `root`."""
    if source.folder.startswith(("\\\\", "//")) and source.seal != seal_for(source):
        return False  # to look would be to call a server that a stranger may have named
    return not os.path.exists(source.folder) or os.path.realpath(source.folder) == root  # noqa: PTH110


def _may_be(file: FileRecord, location: Location) -> bool:
    with suppress(JLIndexError):
        return file.digest == digest_of_file(location)
    return False


def _name_for(memory: Memory, root: str, source: SourceRecord) -> str:
    """The name it has, if that was chosen. Else the folder's, with its parent's if need be."""
    folder = PurePath(root)
    was_renamed = source.folder != root and source.name == PurePath(source.folder).name
    others = [each for each in memory.sources.values() if each.folder != source.folder]
    if source.name and not was_renamed:
        is_taken = any(each.synced and each.name == source.name for each in others)
        if not is_taken:
            return source.name
    taken = {each.name for each in others}
    numbered = (f"{folder.name}-{number}" for number in itertools.count(2))
    names = itertools.chain([folder.name, f"{folder.parent.name}-{folder.name}"], numbered)
    return next(name for name in names if name not in taken)


def _links_to_report(
    listing: Listing, root: str, endings: tuple[str, ...]
) -> Iterator[tuple[str, str]]:
    """A link to what is read under its own name hides nothing from the index."""
    for path in sorted(listing.links, key=natural_order):
        target = listing.links[path]
        inside = path_in(root, path_as_text(target))
        is_folder = os.path.isdir(target)  # noqa: PTH112
        if inside is None and (is_folder or path.lower().endswith(endings)):
            yield path, "it is a link that leads outside the folder"
        elif path.lower().endswith(endings) and not is_folder and inside not in listing.files:
            yield path, "it is a link to a file that is missing, hidden or excluded"
