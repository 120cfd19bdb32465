"""Reading and encoding the files that have changed, with no lock held and in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jlindex.batches import FOLDER_KEY, SOURCE_KEY, TEXT_KEY, Layout
from jlindex.checks.records import Metadata, as_id, as_metadata
from jlindex.checks.vectors import Rows
from jlindex.core.input_schema import InputSchema
from jlindex.core.views import Views
from jlindex.encoders import pictures
from jlindex.errors import InputError, NotFoundError, StorageError
from jlindex.progress import ProgressCallback, report
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.streams import naming_file
from jlindex.readers.files.unpacking import on_disk
from jlindex.readers.formats.media.documents import Contents, passage_size_for, read_document
from jlindex.readers.formats.media.folder import picture_metadata
from jlindex.sources.digests import as_path, digests_of, stamp_of
from jlindex.sources.memory import row_id, stored_rows
from jlindex.sources.planning import Job, Plan
from jlindex.sources.saved_keys import Donor, LostFiles
from jlindex.store import ReadTransaction
from jlindex.store.sources import rows_starting_like
from jlindex.text.passages import text_to_encode

_BATCH_ROWS = 2048
_BATCH_PICTURES = 64  # that wait for an encoder, decoded
_ROWS_COMPARED = 8  # of those elsewhere in the index that start like a new passage


@dataclass
class Prepared:
    """Some files' rows. `files` has the number of each one's job, and its contents."""

    files: list[tuple[int, Contents]]
    vectors: Rows | None  # as they are stored, if the index has a projection for its input


class Preparer:
    """`layout` is the index's, or that which its first rows are to give it."""

    def __init__(
        self, views: Views, schema: InputSchema, layout: Layout, progress: ProgressCallback | None
    ) -> None:
        self.encoded = 0
        self._views = views
        self._schema = replace(schema, layout=layout) if schema.ingest_projection else None
        self._layout = layout
        self._progress = progress
        self._done = self._total = 0  # files

    def batches(self, plan: Plan, on_faults: Callable[[list[Job]], None]) -> Iterator[Prepared]:
        """`on_faults` hears of bad files before the files around them are encoded."""
        todo = [(at, job) for at, job in enumerate(plan.jobs) if job.same_as is None]
        self._total = len(todo)
        lost = self._lost_files(plan)
        files: list[tuple[int, Contents]] = []
        items: list[Any] = []
        bad: list[Job] = []
        for at, job in todo:
            report(self._progress, "reading", self._done, self._total)
            self._done += 1
            if read := None if job.fault else self._read(job):
                files.append((at, read[0]))
                items += read[1]
                if not job.donors and not job.is_picture:
                    alike = lost.most_like(row[TEXT_KEY] for row in read[0].rows)
                    job.donors = [alike] if alike else []
            else:
                bad.append(job)
            is_heavy = job.is_picture and self._layout.encoder is not None
            is_full = len(items) >= (_BATCH_PICTURES if is_heavy else _BATCH_ROWS)
            if is_full or self._done == self._total:
                on_faults(bad)
                read_jobs = [(plan.jobs[at], contents) for at, contents in files]
                yield Prepared(files, self._vectors(items, read_jobs) if items else None)
                files, items, bad = [], [], []

    def _lost_files(self, plan: Plan) -> LostFiles:
        renamed = {id(job.renamed) for job in plan.jobs}
        has_new = any(not job.donors for job in plan.jobs)
        gone = (file for scan in plan.scans for path in scan.gone for file in scan.known[path])
        with self._views.store.reading() as reading:
            return LostFiles(
                Donor(file, stored_rows(reading, file))
                for file in gone
                if has_new and id(file) not in renamed
            )

    def _read(self, job: Job) -> tuple[Contents, list[Any]] | None:
        """The file's contents, and what is to be encoded for each row. None for a bad file."""
        path, source, record = as_path(job.location), job.scan.source, job.record
        encoding = job.scan.reader.options.encoding if job.scan.reader else None
        size = None if job.is_picture else passage_size_for(self._layout, source.passage_size)
        try:
            with naming_file(path):
                if size is None:
                    contents = Contents([{}], picture_metadata(record.path))
                    items = [self._picture(path)]
                else:
                    contents = read_document(path, size, encoding)
                    shared = contents.shared | {SOURCE_KEY: record.path, FOLDER_KEY: record.folder}
                    items = [text_to_encode(row[TEXT_KEY], shared | row) for row in contents.rows]
                as_id(row_id(record.stem, len(items)))
                as_metadata([contents.shared], 1)
        except (InputError, NotFoundError, StorageError) as error:
            job.fault = str(error).removeprefix(f"{path}: ")
            if not isinstance(error, InputError):  # the next try may succeed
                job.record = replace(record, stamp="")
            return None
        job.omission = contents.omission
        job.record = replace(record, count=len(items), own=digests_of(contents.shared) or None)
        if record.stamp and stamp_of(job.location) != record.stamp:  # it changed meanwhile
            job.record = replace(job.record, stamp="", digest="")
        return contents, items

    def _picture(self, path: FilePath) -> Any:
        file = on_disk(path)
        if self._layout.encoder is not None:
            return pictures.for_encoder(file.path)
        assert self._layout.image_shape is not None
        return pictures.as_pixels(file.path, self._layout.image_shape)

    def _vectors(self, items: list[Any], files: Sequence[tuple[Job, Contents]]) -> Rows:
        layout = self._layout
        if layout.encoder is None:
            self.encoded += len(items)
            return self._as_stored(layout.text.encode(items) if layout.text else np.array(items))
        keys = [item if isinstance(item, str) else at for at, item in enumerate(items)]
        rows = (row for _, contents in files for row in contents.rows)
        texts = {key: row[TEXT_KEY] for key, row in zip(keys, rows, strict=True) if row}
        with self._views.store.reading() as reading:
            vectors = _stored_vectors(reading, texts, [job for job, _ in files])
        new = {key: item for key, item in zip(keys, items, strict=True) if key not in vectors}
        for are_texts in (True, False):
            some = {key: item for key, item in new.items() if isinstance(key, str) == are_texts}
            if some:
                made = layout.encoder.encode([*some.values()], on_progress=self._report_encoding)
                vectors |= zip(some, self._as_stored(made), strict=True)
        self.encoded += len(new)
        return np.array([vectors[key] for key in keys])

    def _as_stored(self, vectors: Rows) -> Rows:
        return self._schema.rows(vectors, "vectors") if self._schema else vectors

    def _report_encoding(self, done: int) -> None:
        report(self._progress, "encoding", self.encoded + done, None)


def _stored_vectors(
    reading: ReadTransaction, wanted: dict[Any, str], jobs: Sequence[Job]
) -> dict[Any, np.ndarray]:
    """The vectors that the index has already for some of these texts.

    `wanted` has each passage's own text by the text that is encoded for it.
    """
    snapshot = reading.snapshot
    if not snapshot.count or snapshot.state.sparse:
        return {}
    rows: dict[str, int] = {}

    def note(row: int, metadata: Metadata) -> None:
        text = metadata.get(TEXT_KEY)
        if isinstance(text, str) and (whole := text_to_encode(text, metadata)) in wanted:
            rows[whole] = row

    for file in (file for job in jobs for file in job.donors):
        for stored in stored_rows(reading, file):
            note(stored.row, stored.metadata)
    for whole, text in wanted.items():
        if whole not in rows:
            alike = rows_starting_like(reading.connection, TEXT_KEY, text, _ROWS_COMPARED)
            for row, metadata in zip(alike, reading.metadata(alike), strict=True):
                note(row, metadata)
    return dict(zip(rows, np.array(snapshot.vectors[list(rows.values())]), strict=True))
