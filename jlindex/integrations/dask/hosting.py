"""A worker's side: the shards that it keeps open, and running a job on one."""

import socket
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from distributed import get_worker

import jlindex
from jlindex.errors import (
    JLIndexError,
    JLIndexWarning,
    NotFoundError,
    UnknownKeyWarning,
    collecting_warnings,
)
from jlindex.integrations.dask.lease import Lease

ShardJob: TypeAlias = Callable[[jlindex.Index], Any]


@dataclass(frozen=True)
class Shard:
    """A shard's folder, and how to open it."""

    identity: str
    path: Path
    readonly: bool
    threads: int | None
    timeout: float


@dataclass(frozen=True)
class JobResult:
    """Errors travel as values, so that the client hears from every shard and Dask logs nothing."""

    value: Any = None
    error: JLIndexError | None = None
    warnings: tuple[JLIndexWarning, ...] = ()


class _OpenShards:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open: dict[Shard, tuple[jlindex.Index, ExitStack]] = {}
        self._opening: dict[Shard, threading.Lock] = {}
        self._users: Counter[Shard] = Counter()
        self._leaving: set[Shard] = set()

    @contextmanager
    def using(self, shard: Shard) -> Iterator[jlindex.Index]:
        with self._lock:
            self._users[shard] += 1
            self._leaving.discard(shard)
            opening = self._opening.setdefault(shard, threading.Lock())
        try:
            with opening:
                if shard not in self._open:
                    self._open[shard] = _opened(shard)
            yield self._open[shard][0]
        finally:
            with self._lock:
                self._users[shard] -= 1
                self._close_idle()

    def keep_only(self, identity: str, kept: frozenset[Path]) -> None:
        """Close this index's other shards: now, or when their jobs end."""
        with self._lock:
            known = (shard for shard in self._opening if shard.identity == identity)
            self._leaving |= {shard for shard in known if shard.path not in kept}
            self._close_idle()

    def _close_idle(self) -> None:
        for shard in [shard for shard in self._leaving if not self._users[shard]]:
            self._leaving.remove(shard)
            del self._opening[shard], self._users[shard]
            if shard in self._open:
                self._open.pop(shard)[1].close()


_shards = _OpenShards()


def run_jobs(jobs: Mapping[int, tuple[Shard, ShardJob]]) -> dict[int, JobResult]:
    """One worker's part of a call. Its shards take turns, each with all of the worker's threads."""
    return {number: attempt(_run, shard, job) for number, (shard, job) in jobs.items()}


def keep_only(identity: str, kept: Mapping[str, frozenset[Path]], dask_worker: Any) -> None:
    _shards.keep_only(identity, kept.get(dask_worker.address, frozenset()))


def has_key(path: tuple[str, ...], index: jlindex.Index) -> bool:
    """Whether a row has a value under this key: comparing it brings no warning."""
    where: Any = None
    for key in reversed(path):
        where = {key: where}
    with collecting_warnings() as warned:
        index.count(where)
    return len(index) > 0 and not any(isinstance(each, UnknownKeyWarning) for each in warned)


def attempt(function: Callable[..., Any], *arguments: Any) -> JobResult:
    with collecting_warnings() as warned:
        try:
            return JobResult(function(*arguments), None, tuple(warned))
        except JLIndexError as error:
            return JobResult(None, error, tuple(warned))


def _run(shard: Shard, job: ShardJob) -> Any:
    with _shards.using(shard) as index:
        return job(index)


def _opened(shard: Shard) -> tuple[jlindex.Index, ExitStack]:
    if not shard.path.is_dir():
        raise NotFoundError(
            f"the worker on {socket.gethostname()} finds no {shard.path}: the shard is lost, or "
            "the workers do not see the index's folder at this path"
        )
    with ExitStack() as stack:
        stack.callback(Lease(shard.path, shard.timeout).release)
        threads = shard.threads or get_worker().state.nthreads
        index = jlindex.open(
            shard.path, readonly=shard.readonly, threads=threads, timeout=shard.timeout
        )
        return stack.enter_context(index), stack.pop_all()
