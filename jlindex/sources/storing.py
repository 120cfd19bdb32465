"""Carrying out a plan, in one transaction."""

from collections.abc import Callable, Container, Iterable
from dataclasses import replace

from jlindex.batches import FOLDER_KEY, SOURCE_KEY, TEXT_KEY, Layout
from jlindex.checks.records import Id, Metadata, as_metadata
from jlindex.checks.vectors import Rows
from jlindex.core.changes import Change, RowBatch
from jlindex.progress import report
from jlindex.readers.formats.media.documents import Contents
from jlindex.readers.formats.media.folder import picture_metadata
from jlindex.sources.digests import digest_of, digests_of
from jlindex.sources.memory import Memory, row_id, stored_rows
from jlindex.sources.planning import Job, Plan
from jlindex.sources.preparing import Prepared
from jlindex.sources.saved_keys import Donor, agreed_keys, inherited_keys, saved_keys
from jlindex.store import ReadTransaction
from jlindex.store import sources as tables
from jlindex.store.sources import FileRecord

_BATCH_ROWS = 2048


class Storer:
    """`before` sees the index as it was before this write, so two files can swap their rows.

    Saved keys are read only now, under the lock, so none is lost that was saved meanwhile.
    `metadata` goes into every row that is written.
    """

    def __init__(
        self,
        change: Change,
        before: ReadTransaction,
        plan: Plan,
        metadata: Metadata,
        on_faults: Callable[[list[Job]], None],
    ) -> None:
        self._change = change
        self._transaction = change.transaction
        self._before = before
        self._plan = plan
        self._metadata = metadata
        self._on_faults = on_faults
        self._total = sum(job.record.count for job in plan.jobs)
        self._has_projection = "intake" in before.snapshot.state.files
        self._stems = {
            file.stem for scan in plan.scans for files in scan.known.values() for file in files
        }
        self._ids: list[Id] = []  # these three wait to be written
        self._entries: list[Metadata] = []
        self._outdated: list[int] = []
        self._done = 0

    def store(self, memory: Memory, batches: Iterable[Prepared], layout: Layout) -> None:
        connection = self._transaction.connection
        tables.create_tables(connection)
        for files in memory.surveyed.values():
            tables.put_files(connection, files)
        for batch in batches:
            self._store_read(batch, layout)
        self._store_followed()
        self._remove_replaced()
        self._remember(memory)

    def _store_read(self, batch: Prepared, layout: Layout) -> None:
        places: list[int] = []
        start = 0
        for number, contents in batch.files:
            job = self._plan.jobs[number]
            if self._claim_ids(job):
                self._add_file(job, contents)
                places += range(start, start + len(contents.rows))
            start += len(contents.rows)
        vectors = batch.vectors[places] if batch.vectors is not None and places else None
        self._write(vectors, None if self._has_projection else layout)

    def _add_file(self, job: Job, contents: Contents) -> None:
        donors = self._donors(job)
        if job.is_picture:
            self._add_row(job, 0, contents.shared, agreed_keys(donors))
        elif contents.rows:
            saved = inherited_keys([row[TEXT_KEY] for row in contents.rows], donors)
            for number, (own, keys) in enumerate(zip(contents.rows, saved, strict=True), 1):
                self._add_row(job, number, own | contents.shared, keys)
        else:  # an editor may empty a file for a moment, and a private one must stay private
            job.record = replace(job.record, saved=agreed_keys(donors) or None)
        self._note_outdated(job, range(int(not job.is_picture), job.record.count + 1))

    def _store_followed(self) -> None:
        """Rows whose content is the same, with any edits and deletions that were made to them."""
        rows: list[int] = []
        for job in self._plan.jobs:
            if (origin := job.same_as) is None or not self._claim_ids(job):
                continue
            donor, *others = self._donors(job)
            own = picture_metadata(job.record.path) if job.is_picture else {}
            job.record = replace(
                job.record,
                count=origin.count,
                own=(digests_of(own) if job.is_picture else origin.own) or None,
                saved=None if origin.count else agreed_keys([donor, *others]) or None,
            )
            inherited = agreed_keys(others)
            for row in donor.rows:
                saved = saved_keys(row, origin)
                read = own if job.is_picture else _without(row.metadata, saved, origin.given or {})
                self._add_row(job, row.number, read, inherited | saved)
                rows.append(row.row)
            self._note_outdated(job, {row.number for row in donor.rows})
            if len(rows) >= _BATCH_ROWS:
                self._write(self._before.snapshot.vectors[rows])
                rows = []
        self._write(self._before.snapshot.vectors[rows] if rows else None)

    def _donors(self, job: Job) -> list[Donor]:
        return [Donor(file, stored_rows(self._before, file)) for file in job.donors]

    def _claim_ids(self, job: Job) -> bool:
        """Whether the file can have its ids. Unrecorded rows that hold them count as its own."""
        record = job.record
        if record.stem in self._stems or not self._before.snapshot.count:
            return True
        count = (job.same_as or record).count
        holder = FileRecord(record.folder, record.path, record.stem, count)
        rows = stored_rows(self._before, holder)
        for row in rows:
            if (folder := row.metadata.get(FOLDER_KEY, record.folder)) != record.folder:
                job.fault = (
                    f"its id {row_id(record.stem, row.number)!r} is that of a row from {folder}"
                )
                job.record = replace(record, stamp="")
                self._on_faults([job])
                return False
        if rows:
            job.donors = [*job.donors, holder]
            job.replaces = [*job.replaces, holder]
        return True

    def _add_row(self, job: Job, number: int, read: Metadata, saved: Metadata) -> None:
        """A saved key prevails over the source's metadata, unless that has just been changed."""
        given = job.scan.source.metadata
        before = (job.donors[0].given if job.donors else None) or {}
        changed = {
            key: value for key, value in given.items() if before.get(key) != digest_of(value)
        }
        place = {SOURCE_KEY: job.record.path, FOLDER_KEY: job.record.folder}
        self._ids.append(row_id(job.record.stem, number))
        self._entries.append(read | given | saved | changed | self._metadata | place)

    def _note_outdated(self, job: Job, written: Container[int]) -> None:
        """The rows with this file's stem that no new row takes the place of."""
        if job.record.stem in self._stems or job.replaces:
            counts = [file.count for file in job.replaces if file.stem == job.record.stem]
            holder = replace(job.record, count=max(counts, default=job.record.count))
            rows = stored_rows(self._before, holder)
            self._outdated += [row.row for row in rows if row.number not in written]

    def _write(self, vectors: Rows | None, layout: Layout | None = None) -> None:
        """`layout` is that of vectors that are not yet in the form that is stored."""
        report(self._change.progress, "storing", self._done, None)
        self._transaction.delete(self._outdated)
        if vectors is not None:
            entries = as_metadata(self._entries, len(self._entries), self._done)
            if layout is None:
                self._transaction.add(vectors, self._ids, entries, replace=True)
            else:
                batch = RowBatch(vectors, self._ids, entries)
                self._change.store(batch, layout, self._total, replace=True)
        self._done += len(self._ids)
        self._ids, self._entries, self._outdated = [], [], []

    def _remove_replaced(self) -> None:
        """Delete the rows of files that have gone, or that now have other ids."""
        done = [job for job in self._plan.jobs if not job.fault]
        replaced = [file for job in done for file in (*job.replaces, job.renamed) if file]
        for scan in self._plan.scans:
            replaced += [file for path in scan.gone if scan.prune for file in scan.known[path]]
        handled = {job.record.stem for job in done}
        for file in replaced:
            if file.stem not in handled:
                handled.add(file.stem)
                self._outdated += [row.row for row in stored_rows(self._before, file)]
        self._write(None)
        tables.remove_files(self._transaction.connection, replaced)

    def _remember(self, memory: Memory) -> None:
        connection, plan = self._transaction.connection, self._plan
        tables.put_files(connection, plan.restamped)
        for job in plan.jobs:
            if not job.fault:
                tables.put_files(connection, [job.record])
            elif job.scan.reader is None and len(job.replaces) <= 1:
                tables.remove_files(connection, job.replaces)
                tables.put_files(connection, [_as_bad(job)])
        for scan in plan.scans:
            if scan.moved_from is not None:
                tables.move_files(connection, scan.moved_from, scan.source.folder)
                tables.remove_source(connection, scan.moved_from)
        self._transaction.set()
        scanned = {scan.source.folder for scan in plan.scans}
        # A source is dropped once it has no files, unless it is synced.
        drained = {file.folder for job in plan.jobs for file in job.replaces}
        for folder in (scanned | drained | memory.surveyed.keys()) & memory.sources.keys():
            source = memory.sources[folder]
            if source.synced or tables.count_files(connection, folder):
                version = self._transaction.state.version
                tables.put_source(connection, replace(source, version=version))
            else:
                tables.remove_source(connection, folder)


def _as_bad(job: Job) -> FileRecord:
    """The record of a file that cannot be read. It goes on describing the rows that stay."""
    new = job.record
    old = job.replaces[0] if job.replaces else FileRecord(new.folder, new.path, new.stem)
    return replace(old, folder=new.folder, path=new.path, stamp=new.stamp, fault=job.fault)


def _without(metadata: Metadata, *others: Container[str]) -> Metadata:
    return {
        key: value for key, value in metadata.items() if not any(key in each for each in others)
    }
