"""Changes to a sharded index: one call at a time, checked everywhere before it is made anywhere."""

import dataclasses
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from jlindex.batches import Layout
from jlindex.checks.dtypes import as_dtype, named_by
from jlindex.checks.records import Id, Metadata, as_metadata, refuse_repeats
from jlindex.errors import (
    CancelledError,
    InputError,
    JLIndexError,
    JLIndexWarning,
    StateError,
    warn_caller,
)
from jlindex.index import Index
from jlindex.integrations.dask.dispatching import Dispatcher, unwrap
from jlindex.integrations.dask.hosting import ShardJob
from jlindex.integrations.dask.inputs import as_input
from jlindex.integrations.dask.manifest import Manifest, by_shard, disk_errors, write_lock
from jlindex.integrations.dask.partitioning import Partitioner, ShardRows
from jlindex.progress import Progress, ProgressCallback, report
from jlindex.results import Info

INCOMING = "incoming"
_IDS_AT_ONCE = 1_000  # since `get` brings their vectors too


@dataclass(frozen=True)
class CallFolder:
    """A call's own folder. Dask cannot stop a running task, so tasks stop when this is gone."""

    folder: Path

    def __call__(self, _: Progress) -> bool:
        return self.folder.is_dir()

    def run(self, change: Callable[..., Any], index: Index) -> Any:
        if not self.folder.is_dir():
            raise CancelledError("the call that asked for this was given up")
        return change(index, progress=self)


class Write:
    """The steps of one call, under the index's write lock."""

    def __init__(
        self,
        folder: Path,
        dispatcher: Dispatcher,
        call_folder: CallFolder,
        progress: ProgressCallback | None,
    ) -> None:
        self.folder = folder
        self.dispatcher = dispatcher
        self.call_folder = call_folder
        self.progress = progress
        self.manifest = Manifest.load(folder)
        if self.manifest.identity != dispatcher.shards[0].identity:
            raise StateError(f"{folder} now holds another index: open it again")

    def add(
        self,
        vectors: Any,
        ids: Any,
        metadata: Any,
        form: Callable[[], tuple[Layout, bool] | None],
        *,
        replace: bool,
    ) -> list[Id]:
        self._counts_after_writes()
        layout, sparse = form() or (None, None)
        shards = len(self.manifest.shards)
        next_id = self.manifest.next_id
        reading = partial(report, self.progress, "reading")
        reading(0, None)
        rows = as_input(vectors, ids, metadata, layout, self.dispatcher, reading)
        # An export may name an encoder, of which shards without one keep only the vectors.
        shard_layout = layout or dataclasses.replace(rows.layout, encoder=None)
        [dtype] = unwrap(self.dispatcher.run({0: _dtype_of}).values())
        partitioner = Partitioner(
            folder=self.call_folder.folder,
            shards=shards,
            layout=rows.layout,
            needs_ids=replace,
            dtype=dtype,
            checks_encoder=shard_layout.encoder is not None,
        )
        staged = rows.partition(partitioner, next_id)
        added = [each for batch in staged for each in batch.ids]
        if not added:
            return added
        refuse_repeats(added)
        sparse = staged[0].sparse if sparse is None else sparse
        shard_rows = {
            shard: ShardRows(paths, shard, shard_layout, sparse)
            for shard in range(shards)
            if (paths := [batch.path for batch in staged if shard in batch.shards])
        }
        if not replace and layout is not None:
            checks = {shard: partial(_refuse_known, each) for shard, each in shard_rows.items()}
            unwrap(self.dispatcher.run(checks, partial(report, self.progress, "checking")).values())
        report(self.progress, "storing", 0, len(shard_rows))
        # Reserved first: whatever happens next, no later row is given one of these ids.
        largest = max((each for each in added if type(each) is int), default=-1)
        if largest >= next_id:
            dataclasses.replace(self.manifest, next_id=largest + 1).save(self.folder)
        store = _upsert if replace else _add_once
        self._commit("storing", {shard: partial(store, each) for shard, each in shard_rows.items()})
        return added

    def update(self, ids: list[Id], metadata: list[Metadata], *, merge: bool) -> None:
        refuse_repeats(ids)
        self._counts_after_writes()
        given = dict(zip(ids, metadata, strict=True))
        parts = {
            shard: {each: given[each] for each in names}
            for shard, names in by_shard(ids, len(self.manifest.shards)).items()
        }
        checks = {shard: partial(_check_update, part, merge) for shard, part in parts.items()}
        unwrap(self.dispatcher.run(checks).values())
        self._commit("updating", {n: partial(_update, part, merge) for n, part in parts.items()})

    def delete(self, ids: list[Id] | None, where: Any) -> int:
        """A repeated delete finds nothing, so the count comes from the sizes before and after."""
        before = self._counts_after_writes(where)
        parts = dict.fromkeys(range(len(before))) if ids is None else by_shard(ids, len(before))
        report(self.progress, "deleting", 0, len(parts))
        changes = {shard: partial(_delete, names, where) for shard, names in parts.items()}
        return sum(before[shard] for shard in parts) - sum(self._commit("deleting", changes))

    def everywhere(self, stage: str, change: Callable[..., Any]) -> list[Any]:
        """A change that leaves the rows as they are, and so may be cancelled at any time."""
        report(self.progress, stage, 0, len(self.manifest.shards))
        job = partial(self.call_folder.run, change)
        return self.dispatcher.ask(job, partial(report, self.progress, stage))

    def _counts_after_writes(self, where: Any = None) -> list[int]:
        return self.dispatcher.ask(partial(_count_after_writes, where))

    def _commit(self, stage: str, changes: Mapping[int, Callable[..., Any]]) -> list[Any]:
        """From here `progress` cannot cancel: some shards may have committed already."""

        def on_progress(done: int, total: int) -> None:
            if self.progress:
                self.progress(Progress(stage, done, total))

        jobs: dict[int, ShardJob] = {
            n: partial(self.call_folder.run, each) for n, each in changes.items()
        }
        try:
            return unwrap(self.dispatcher.run(jobs, on_progress).values())
        except JLIndexError as error:
            if len(jobs) == 1:
                raise
            raise type(error)(f"{error}. Other shards may have taken their part") from error


@contextmanager
def writing(
    folder: Path, dispatcher: Dispatcher, progress: ProgressCallback | None
) -> Iterator[Write]:
    if dispatcher.shards[0].readonly:
        raise StateError(f"{folder} was opened with readonly=True")
    call_folder = CallFolder(folder / INCOMING / uuid.uuid4().hex)
    with write_lock(folder, dispatcher.timeout):
        try:
            shutil.rmtree(folder / INCOMING, ignore_errors=True)  # what a killed client left
            write = Write(folder, dispatcher, call_folder, progress)
            with disk_errors(folder):
                call_folder.folder.mkdir(parents=True)
            yield write
        finally:
            shutil.rmtree(folder / INCOMING, ignore_errors=True)


def tune_shard(queries: Any, index: Index, *, progress: ProgressCallback) -> Info:
    if queries is not None and index.layout is None:
        warn_caller(JLIndexWarning("a shard has no rows yet and is not tuned: tune again later"))
        return index.info()
    return index.tune(queries, progress=progress)


def require_fit(dtype: str, index: Index) -> None:
    """Raise if the shard could not be converted, so that no other is either."""
    for batch in index.batches():
        as_dtype(batch.vectors, dtype, named_by(batch.ids))


def _dtype_of(index: Index) -> str:
    return index.info().settings.dtype


def _count_after_writes(where: Any, index: Index) -> int:
    index.delete([], where=where)  # checks the filter, and waits for a write that was given up
    return len(index)


def _refuse_known(rows: ShardRows, index: Index) -> None:
    for ids in rows.id_lists():
        if known := index.get(ids, skip_missing=True):
            raise InputError(
                f"the id {known[0].id!r} is in the index already: upsert replaces rows"
            )


def _add_once(rows: ShardRows, index: Index, *, progress: ProgressCallback) -> None:
    """Safe to repeat: the ids were all new, so finding one means that an earlier try committed."""
    first_id = next(rows.id_lists())[0]
    try:
        if first_id not in index:
            index.add(rows, progress=progress)
    except InputError:
        if first_id not in index:  # else a worker that was taken for dead got there first
            raise


def _upsert(rows: ShardRows, index: Index, *, progress: ProgressCallback) -> None:
    index.upsert(rows, progress=progress)


def _check_update(changes: dict[Id, Metadata], merge: bool, index: Index) -> None:
    """Refuse an unknown id, or metadata that merging would make too long."""
    ids = list(changes)
    for start in range(0, len(ids), _IDS_AT_ONCE):
        records = index.get(ids[start : start + _IDS_AT_ONCE])
        if merge:
            as_metadata([row.metadata | changes[row.id] for row in records], len(records))


def _update(changes: dict[Id, Metadata], merge: bool, index: Index, **_: Any) -> None:
    index.update(list(changes), list(changes.values()), merge=merge)


def _delete(ids: list[Id] | None, where: Any, index: Index, *, progress: ProgressCallback) -> int:
    index.delete(ids, where=where, progress=progress)
    return len(index)
