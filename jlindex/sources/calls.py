"""`sync`, `sources` and `remove_source`, and `add` of a folder."""

import os
import stat
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jlindex.batches import Layout
from jlindex.checks.arguments import whole_number
from jlindex.checks.records import Id, Metadata, as_id, as_metadata
from jlindex.core.scheduler import WriteScheduler
from jlindex.errors import (
    InputError,
    JLIndexWarning,
    unknown_name,
    warn_caller,
)
from jlindex.progress import ProgressCallback
from jlindex.readers.dataset import as_folders, note_bad_files, start_pass
from jlindex.readers.files.streams import naming_file
from jlindex.readers.formats.media.documents import PLACE_KEYS
from jlindex.results import SourceInfo, SyncReport
from jlindex.sources.layouts import first_layout, formats_for, with_one_format
from jlindex.sources.memory import Memory, row_id, stored_rows
from jlindex.sources.planning import Job, Plan
from jlindex.sources.reporting import report_of
from jlindex.sources.running import Run
from jlindex.sources.scanning import Scan, remembered_folder, scan_for_sync, scans_for_add
from jlindex.sources.walking import compile_patterns
from jlindex.store import sources as tables
from jlindex.store.sources import SourceRecord
from jlindex.text.passages import TITLE_KEY

MIN_PASSAGE_SIZE = 20  # characters
_OMISSIONS_SHOWN = 10


def sync(
    writer: WriteScheduler,
    folder: Any,
    name: Any,
    options: Mapping[str, Any],
    progress: ProgressCallback | None,
) -> SyncReport:
    """Of the `options`, those that are None stay as the source remembers them."""
    given = {key: _CHECKS[key](value) for key, value in options.items() if value is not None}
    if name is not None and (not isinstance(name, str) or not as_id(name)):
        raise InputError(f"name must be a text that is not empty, not {name!r:.60}")
    if folder is None and name is None and given:
        raise InputError(f"{next(iter(given))} is an option of one source: give its folder or name")
    named = None if folder is None else _existing_folder(folder)

    def scans(memory: Memory, layout: Layout | None) -> list[Scan]:
        if named is not None:
            folders = [named]
        else:
            chosen = _synced(memory) if name is None else [_named(_synced(memory), name)]
            folders = [remembered_folder(source) for source in chosen]
        found = [scan_for_sync(memory, each, name, given, formats_for(layout)) for each in folders]
        return found if layout else with_one_format(found)

    run = Run(writer=writer, scans=scans, first_layout=first_layout, progress=progress)
    return report_of(run.complete(), run.encoded)


def add_folders(
    writer: WriteScheduler, given: Any, ids: Any, metadata: Any, progress: ProgressCallback | None
) -> list[Id] | None:
    """`add` and `upsert` for a dataset of documents or pictures. None for any other input."""
    writer.store.require_writable()
    dataset = as_folders(given, writer.views.current().schema.layout)
    if dataset is None:
        return None
    if ids is not None:
        raise InputError("documents and pictures get their ids from their files, so give no ids")
    checked = {} if metadata is None else _checked_metadata(metadata)

    def scans(memory: Memory, _: Layout | None) -> list[Scan]:
        return scans_for_add(memory, start_pass(dataset))

    def on_faults(jobs: list[Job]) -> None:
        faults = [(job.scan.reader, job.record.path, str(job.fault)) for job in jobs]
        note_bad_files(dataset, faults)

    def before_storing(plan: Plan) -> None:
        if dataset.skipped.count and not any(_ids_of(plan)):
            raise InputError(f"every row is bad. The first: {dataset.skipped.causes[0]}")

    plan = Run(
        writer=writer,
        scans=scans,
        first_layout=lambda _: dataset.layout,
        progress=progress,
        restores=True,
        metadata=checked,
        on_faults=on_faults,
        before_storing=before_storing,
    ).complete()
    omissions = [job for job in plan.jobs if job.omission]
    for job in omissions:
        assert job.scan.reader is not None
        job.scan.reader.omissions[job.record.path] = str(job.omission)
    if omissions:
        shown = [f"{job.record.path}: {job.omission}" for job in omissions[:_OMISSIONS_SHOWN]]
        more = [f"and {len(omissions) - len(shown):,} more files"] * (len(omissions) > len(shown))
        warn_caller(JLIndexWarning(". ".join(shown + more)))
    return list(_ids_of(plan))


def list_sources(writer: WriteScheduler) -> list[SourceInfo]:
    with writer.store.reading() as reading:
        return [
            SourceInfo(
                name=each.name,
                folder=Path(each.folder),
                files=tables.count_files(reading.connection, each.folder),
                metadata=each.metadata,
                include=each.include,
                exclude=each.exclude,
                passage_size=each.passage_size,
            )
            for each in _synced(Memory(reading))
        ]


def remove_source(writer: WriteScheduler, name: str, progress: ProgressCallback | None) -> int:
    with writer.changing(progress) as change:
        transaction = change.transaction
        memory = Memory(transaction)
        source = memory.named(name) or _named(_synced(memory), name)
        files = memory.files(source.folder)
        rows = {row.row for file in files for row in stored_rows(transaction, file)}
        transaction.delete(sorted(rows))
        tables.remove_source(transaction.connection, source.folder)
        transaction.set()
    return len(rows)


def _ids_of(plan: Plan) -> Iterator[Id]:
    """In the order of the files."""
    records = {(id(scan), file.path): file for scan, file in plan.unchanged}
    records |= {(id(job.scan), job.record.path): job.record for job in plan.jobs if not job.fault}
    for scan in plan.scans:
        for file in filter(None, (records.get((id(scan), path)) for path in scan.files)):
            numbers = [0] if scan.formats == ("images",) else range(1, file.count + 1)
            yield from (row_id(file.stem, number) for number in numbers)


def _synced(memory: Memory) -> list[SourceRecord]:
    return sorted((each for each in memory.sources.values() if each.synced), key=lambda s: s.name)


def _named(sources: Sequence[SourceRecord], name: str) -> SourceRecord:
    for source in sources:
        if source.name == name:
            return source
    if not sources:
        raise InputError(f"unknown source {name!r}: the index has none")
    raise unknown_name("source", name, [source.name for source in sources])


def _existing_folder(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike) or not str(given) or "\0" in str(given):
        raise InputError(f"folder must be the path of a folder, not {given!r:.60}")
    folder = Path(given)
    with naming_file(folder):
        if not stat.S_ISDIR(folder.stat().st_mode):
            raise InputError("it is not a folder. For one file or an archive, use `add`")
    return folder.resolve()


def _checked_metadata(given: Any) -> Metadata:
    if not isinstance(given, Mapping):
        raise InputError(f"metadata must be one dict for every row, not {type(given).__name__}")
    [(metadata, _)] = as_metadata([given], 1)
    if taken := sorted(metadata.keys() & {*PLACE_KEYS, TITLE_KEY}):
        raise InputError(f"the key {taken[0]!r} comes from each file: give yours another name")
    return metadata


def _checked_patterns(given: Any) -> list[str]:
    patterns = [given] if isinstance(given, str) else given
    if not isinstance(patterns, list | tuple) or not all(isinstance(p, str) for p in patterns):
        raise InputError(f"include and exclude take patterns such as '*.md', not {given!r:.60}")
    compile_patterns(patterns)
    return list(patterns)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "metadata": _checked_metadata,
    "include": _checked_patterns,
    "exclude": _checked_patterns,
    "passage_size": lambda given: whole_number("passage_size", given, MIN_PASSAGE_SIZE),
}
