"""Deciding what becomes of each file: it is left alone, its rows follow it, or it is read."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

from jlindex.batches import TEXT_KEY, Layout
from jlindex.checks.records import Metadata
from jlindex.errors import InputError, NotFoundError, StorageError
from jlindex.progress import ProgressCallback, report
from jlindex.readers.catalog import FORMATS
from jlindex.readers.folders import natural_order
from jlindex.sources.digests import Location, digest_of, digest_of_file, digests_of, stamp_of
from jlindex.sources.memory import Memory, stored_rows
from jlindex.sources.scanning import Scan
from jlindex.store.sources import FileRecord, rows_with_stem
from jlindex.text.passages import text_to_encode

_FILES_A_REPORT = 256


@dataclass(eq=False, slots=True)
class Job:
    """A file whose rows are to be written."""

    scan: Scan
    location: Location
    record: FileRecord  # as it is to be stored; reading fills in the rest
    is_picture: bool
    replaces: list[FileRecord]  # what the index has under this file's path
    donors: list[FileRecord]  # whose saved keys it gets; the first one's prevail
    same_as: FileRecord | None = None  # one with this very content, whose rows can follow
    renamed: FileRecord | None = None  # one that has gone, and lives on in this file
    omission: str | None = None
    fault: str | None = None


@dataclass
class Plan:
    scans: Sequence[Scan]
    jobs: list[Job] = field(default_factory=list)
    unchanged: list[tuple[Scan, FileRecord]] = field(default_factory=list)
    restamped: list[FileRecord] = field(default_factory=list)
    # Files that could not be read last time either, and have not changed since.
    still_bad: list[tuple[Scan, FileRecord]] = field(default_factory=list)


class Planner:
    """With `restores`, as in `add`, a file's rows that were deleted come back.

    `metadata` is for every row, so then no file is left alone.
    """

    def __init__(
        self, memory: Memory, layout: Layout | None, *, restores: bool, metadata: Metadata
    ) -> None:
        self._memory = memory
        self._encoder = layout.encoder if layout else None
        self._model = digest_of(self._encoder and self._encoder.fingerprint)
        self._restores = restores
        self._metadata = metadata

    def plan(self, scans: Sequence[Scan], progress: ProgressCallback | None) -> Plan:
        plan = Plan(scans)
        total, done = sum(len(scan.files) for scan in scans), 0
        for scan in scans:
            given = digests_of(scan.source.metadata)
            placement = digest_of([scan.source.folder, scan.source.name, given])
            recipes: dict[str, str] = {}
            jobs = []
            for path, location in scan.files.items():
                if done % _FILES_A_REPORT == 0:
                    report(progress, "looking for changes", done, total)
                done += 1
                ending = path[path.rfind(".") :].lower() if "." in path else ""
                if ending not in recipes:
                    recipes[ending] = _recipe(scan, ending)
                wanted = (recipes[ending], placement, given)
                if job := self._job(plan, scan, path, location, *wanted):
                    jobs.append(job)
            plan.jobs += sorted(jobs, key=lambda job: natural_order(job.record.path))
        self._trace_moves(plan)
        return plan

    def _job(
        self,
        plan: Plan,
        scan: Scan,
        path: str,
        location: Location,
        recipe: str,
        placement: str,
        given: dict[str, str],
    ) -> Job | None:
        """None for a file whose rows stay as they are."""
        known = scan.known.get(path, [])
        old = known[0] if len(known) == 1 else None
        stamp, digest, fault = stamp_of(location), "", None
        is_as_seen = old is not None and bool(stamp) and stamp == old.stamp
        if old and is_as_seen and old.fault and not self._restores:
            plan.still_bad.append((scan, old))
            return None
        try:
            digest = (
                old.digest if old and is_as_seen and not old.fault else digest_of_file(location)
            )
        except (InputError, NotFoundError, StorageError) as error:
            stamp, fault = "", str(error).removeprefix(f"{location}: ")
        if (
            old
            and (old.digest, old.recipe, old.placement) == (digest, recipe, placement)
            and not (fault or self._metadata or self._must_read(old))
        ):
            plan.unchanged.append((scan, old))
            if stamp != old.stamp or old.fault or old.model != self._model:
                plan.restamped.append(replace(old, stamp=stamp, fault=None, model=self._model))
            return None
        stem = f"{scan.source.name}/{path}"
        record = FileRecord(
            scan.source.folder,
            path,
            stem,
            stamp=stamp,
            digest=digest,
            recipe=recipe,
            model=self._model,
            placement=placement,
            given=given or None,
        )
        return Job(scan, location, record, _is_picture(scan, path), known, known, fault=fault)

    def _trace_moves(self, plan: Plan) -> None:
        """Find for each job the record that had its content, even if two files have swapped."""
        jobs = [job for job in plan.jobs if not job.fault]
        gone = [file for scan in plan.scans for path in scan.gone for file in scan.known[path]]
        edited = [old for job in jobs for old in job.replaces if old.digest != job.record.digest]
        origins = _Origins([*gone, *edited])
        pathless = set(map(id, gone))
        strangers = []
        for job in jobs:
            same = [old for old in job.replaces if old.digest == job.record.digest]
            job.same_as = same[0] if same else origins.take(job.record, by_name=True)
            strangers += [] if job.same_as else [job]
        for job in strangers:
            job.same_as = origins.take(job.record, by_name=False)
        moved = {id(job.same_as) for job in jobs}
        for job in jobs:
            if (origin := job.same_as) is not None:
                job.donors = [origin, *(old for old in job.replaces if id(old) not in moved)]
                job.renamed = origin if id(origin) in pathless else None
                job.same_as = origin if self._can_follow(origin, job) else None

    def _can_follow(self, origin: FileRecord, job: Job) -> bool:
        dropped = (origin.given or {}).keys() - (job.record.given or {}).keys()
        uncovers_front_matter = not dropped.isdisjoint(origin.own or ())
        is_alike = origin.recipe == job.record.recipe and not uncovers_front_matter
        return is_alike and not self._must_read(origin)

    def _must_read(self, file: FileRecord) -> bool:
        """Whether deleted rows are to come back, or `reencode` has left passages too long."""
        reading, encoder = self._memory.reading, self._encoder
        if self._restores and len(rows_with_stem(reading.connection, file.stem)) < file.count:
            return True
        if file.model == self._model or encoder is None or (limit := encoder.token_limit) is None:
            return False
        rows = (row.metadata for row in stored_rows(reading, file))
        texts = (text_to_encode(row[TEXT_KEY], row) for row in rows if TEXT_KEY in row)
        return any(encoder.count_tokens(text) > limit for text in texts)


class _Origins:
    """The records whose content has left its path. Copies of one file are handed out in turn."""

    def __init__(self, files: Sequence[FileRecord]) -> None:
        self._by_name: dict[tuple[str, str], list[FileRecord]] = defaultdict(list)
        self._by_digest: dict[str, list[FileRecord]] = defaultdict(list)
        self._taken: set[int] = set()
        for file in sorted(files, key=lambda file: natural_order(file.path), reverse=True):
            self._by_name[file.digest, PurePosixPath(file.path).name].append(file)
            self._by_digest[file.digest].append(file)

    def take(self, new: FileRecord, *, by_name: bool) -> FileRecord | None:
        """With `by_name`, only one of the same name. Without, the last serves any further copy."""
        if by_name:
            waiting = self._by_name.get((new.digest, PurePosixPath(new.path).name))
            found = waiting.pop() if waiting else None
        else:
            waiting = self._by_digest.get(new.digest, [])
            while len(waiting) > 1 and id(waiting[-1]) in self._taken:
                waiting.pop()
            found = waiting[-1] if waiting else None
        self._taken.add(id(found))
        return found


def _recipe(scan: Scan, ending: str) -> str:
    """A digest of what decides a file's rows, beside its bytes and the model."""
    if _is_picture(scan, ending):
        return digest_of(None)
    encoding = scan.reader and scan.reader.options.encoding
    return digest_of([ending, scan.source.passage_size, encoding])


def _is_picture(scan: Scan, name: str) -> bool:
    is_named_so = name.lower().endswith(FORMATS["images"])
    return "images" in scan.formats and (is_named_so or "documents" not in scan.formats)
