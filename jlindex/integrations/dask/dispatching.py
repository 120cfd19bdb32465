"""The client's side: which worker owns each shard, and seeing a call through when workers die."""

import concurrent.futures
import hashlib
import math
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from distributed import Client, Future, KilledWorker

from jlindex.errors import StorageError, UnknownKeyWarning, warn_caller
from jlindex.integrations.dask import hosting
from jlindex.integrations.dask.hosting import JobResult, Shard, ShardJob

OnPartsDone: TypeAlias = Callable[[int, int], None]
"""Hears how many parts are done, and of how many. It may raise, to give up the call."""

_POLL_SECONDS = 0.2
_ATTEMPTS = 3
_FAILED = ("error", "cancelled")


class _Task(NamedTuple):
    """One worker's part of a call."""

    future: Future
    worker: str
    shards: list[int]


def place(shards: int, workers: Iterable[str]) -> list[str]:
    """Each shard's owner, by rendezvous hashing with even loads.

    Clients that see the same workers agree without talking, and a change moves few shards.
    """
    load = Counter(dict.fromkeys(workers, 0))
    owners = []
    for shard in range(shards):
        most = shards // len(load)
        if min(load.values()) >= most:
            most = math.ceil(shards / len(load))
        free = (worker for worker, count in load.items() if count < most)
        owners.append(max(free, key=lambda w: hashlib.sha256(f"{shard} {w}".encode()).digest()))
        load[owners[-1]] += 1
    return owners


def unwrap(results: Iterable[JobResult]) -> list[Any]:
    """The jobs' values. Passes on their warnings, and raises the first of their errors.

    A key that one shard lacks may be in another, so such warnings are left to `Dispatcher.ask`.
    """
    results = list(results)
    for warning in {str(each): each for result in results for each in result.warnings}.values():
        if not isinstance(warning, UnknownKeyWarning):
            warn_caller(warning)
    for result in results:
        if result.error is not None:
            raise result.error
    return [result.value for result in results]


class Dispatcher:
    """Runs jobs where their shards are. A job may be run again, so it must be safe to repeat."""

    def __init__(self, client: Client, shards: Sequence[Shard], timeout: float) -> None:
        self.client = client
        self.shards = shards
        self.timeout = timeout
        self._placed: tuple[frozenset[str], list[str]] | None = None
        self._placing = threading.Lock()

    def ask(self, job: ShardJob, on_progress: OnPartsDone | None = None) -> list[Any]:
        """What one job gives on every shard."""
        results = self._on_every_shard(job, on_progress)
        values = unwrap(results)
        warned = (warning for result in results for warning in result.warnings)
        unknown = {each.path: each for each in warned if isinstance(each, UnknownKeyWarning)}
        for path, warning in unknown.items():
            if not any(unwrap(self._on_every_shard(partial(hosting.has_key, path)))):
                warn_caller(warning)
        return values

    def run(
        self, jobs: Mapping[int, ShardJob], on_progress: OnPartsDone | None = None
    ) -> dict[int, JobResult]:
        """The result of each shard's job, in the order of the shards."""
        tasks: list[_Task] = []
        waiting = sorted(jobs)

        def keep_waiting() -> bool:
            if on_progress:
                on_progress(
                    sum(len(task.shards) for task in tasks if task.future.done()), len(jobs)
                )
            return self._workers() >= {task.worker for task in tasks}

        try:
            for _ in range(_ATTEMPTS):
                tasks += self._submit({number: jobs[number] for number in waiting})
                parts = self._gather([task.future for task in tasks], keep_waiting)
                if parts is not None:
                    results = dict(sorted(item for part in parts for item in part.items()))
                    if any(result.error for result in results.values()):
                        self._placed = None  # another client may have moved a shard
                    return results
                # Dask would wait for ever for the one worker that may run these.
                alive = self._workers()
                lost = [
                    task
                    for task in tasks
                    if task.worker not in alive or task.future.status in _FAILED
                ]
                self._call(self.client.cancel, [task.future for task in lost])
                tasks = [task for task in tasks if task not in lost]
                waiting = sorted(number for task in lost for number in task.shards)
        finally:
            for task in tasks:
                task.future.release()
        names = ", ".join(self.shards[number].path.name for number in waiting) or "a shard"
        raise StorageError(f"cannot reach {names}: workers died {_ATTEMPTS} times in one call")

    def compute(self, tasks: Sequence[Any], on_progress: OnPartsDone | None = None) -> list[Any]:
        """The values of delayed `JobResult`s that any worker may run. Dask itself retries these."""

        def keep_waiting() -> bool:
            if on_progress:
                on_progress(sum(future.done() for future in futures), len(futures))
            return bool(self._some_workers())

        for _ in range(_ATTEMPTS):
            futures = self._call(self.client.compute, list(tasks))
            try:
                if (results := self._gather(futures, keep_waiting)) is not None:
                    return unwrap(results)
            finally:
                for future in futures:
                    future.release()
        raise StorageError("cannot read the rows: the workers that tried kept dying")

    def close_shards(self) -> None:
        """Have the workers close the shards, if they can still be told."""
        with suppress(StorageError):
            self._announce({})

    def _on_every_shard(
        self, job: ShardJob, on_progress: OnPartsDone | None = None
    ) -> list[JobResult]:
        return list(self.run(dict.fromkeys(range(len(self.shards)), job), on_progress).values())

    def _submit(self, jobs: Mapping[int, ShardJob]) -> list[_Task]:
        owners = self._owners()
        parts: dict[str, dict[int, tuple[Shard, ShardJob]]] = {}
        for number, job in jobs.items():
            parts.setdefault(owners[number], {})[number] = (self.shards[number], job)
        tasks = []
        for owner, part in parts.items():
            # Inside a partial, Dask does not search the users' values for keys of its own.
            work = partial(hosting.run_jobs, part)
            key = f"jlindex-{uuid.uuid4().hex}"
            future = self.client.submit(work, key=key, workers=[owner], allow_other_workers=False)
            tasks.append(_Task(future, owner, list(part)))
        return tasks

    def _gather(self, futures: list[Future], keep_waiting: Callable[[], bool]) -> list[Any] | None:
        """The results, or None if a task was lost. `Client.gather` blocks, so it gets a thread."""
        gathered: concurrent.futures.Future[list[Any]] = concurrent.futures.Future()

        def gather() -> None:
            try:
                gathered.set_result(self.client.gather(futures))
            except BaseException as error:
                gathered.set_exception(error)

        threading.Thread(target=gather, daemon=True).start()
        while not concurrent.futures.wait([gathered], _POLL_SECONDS).done:
            if not keep_waiting():
                return None
        try:
            return gathered.result()
        except (KilledWorker, concurrent.futures.CancelledError):
            return None

    def _owners(self) -> list[str]:
        workers = self._some_workers()
        with self._placing:
            placed = self._placed
            if placed is None or placed[0] != workers:
                owners = place(len(self.shards), workers)
                paths: dict[str, set[Path]] = {worker: set() for worker in workers}
                for shard, owner in zip(self.shards, owners, strict=True):
                    paths[owner].add(shard.path)
                self._announce({worker: frozenset(own) for worker, own in paths.items()})
                self._placed = placed = (workers, owners)
            return placed[1]

    def _announce(self, kept: Mapping[str, Any]) -> None:
        identity = self.shards[0].identity
        self._call(self.client.run, hosting.keep_only, identity, kept, on_error="ignore")

    def _workers(self) -> frozenset[str]:
        return frozenset(self._call(self.client.nthreads))

    def _some_workers(self) -> frozenset[str]:
        deadline = time.monotonic() + self.timeout
        while not (workers := self._workers()):
            if time.monotonic() >= deadline:
                raise StorageError(
                    f"cannot reach the shards: the cluster has had no worker for {self.timeout:g} s"
                )
            time.sleep(_POLL_SECONDS)
        return workers

    def _call(self, method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Ask the scheduler something."""
        if self.client.status != "running":
            raise StorageError(
                "cannot reach the shards: the Dask client is closed, or has lost its scheduler"
            )
        try:
            return method(*arguments, **options)
        except OSError as error:
            raise StorageError(f"cannot reach the shards: {error}") from error
