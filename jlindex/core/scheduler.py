"""Who does an index's upkeep, and when: in a write, before the next, or in the background."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial

from jlindex import engine
from jlindex.core.background import Background
from jlindex.core.changes import Change
from jlindex.core.rebuilding import Rebuild
from jlindex.core.reencoding import Reencoding
from jlindex.core.resuming import resumable
from jlindex.core.upkeep import ModelUpdate, is_due
from jlindex.core.views import Views
from jlindex.encoders import Encoder
from jlindex.errors import BusyError, JLIndexError, JLIndexWarning, StorageError, warn_caller
from jlindex.progress import ProgressCallback, report
from jlindex.results import Note
from jlindex.store import NESTED_WRITE, Snapshot, StagingBusyError, ThreadQueue, Transaction

_SWAP_WAIT_SECONDS = 0.1  # at a time, in the background: `close` waits for this long
_POLL_SECONDS = 0.1
_SMALL_WRITE_SHARE = 1 / 8  # of the rows


class WriteScheduler:
    """Starts every change to one open index, and owns its upkeep."""

    def __init__(self, views: Views, *, background: bool) -> None:
        self.views = views
        self.store = views.store
        self._rebuilders = ThreadQueue()
        self._preparing: list[threading.Thread] = []  # those inside `encoding`
        self._warnings: deque[str] = deque()  # from the background, for the next call to give
        self._background: Background | None = None
        if background:
            self._background = Background(
                self.store, partial(_upkeep_in_background, views, self._warnings)
            )

    @property
    def in_background(self) -> bool:
        return self._background is not None

    def start(self) -> None:
        """Save a cache that opening had to make again, and take up any background work."""
        snapshot = self.views.current().snapshot
        if self.store.readonly:
            return
        if self.views.stand_in(snapshot):
            with suppress(BusyError, StorageError):  # then the next write saves it
                self._rebuild(_upkeep_in_staging, None, staging_timeout=0, swap_timeout=0)
        self._wake()

    @contextmanager
    def encoding(self, encoder: Encoder | None = None) -> Iterator[Encoder | None]:
        """A write's work before the lock, and its commit. `close` waits for the block.

        It gives this encoder, or else the index's own, such that a second try finds its vectors.
        """
        self._require_outside_a_call()
        encoder = encoder or self.views.encoder(self.store.current().state)
        self._preparing.append(threading.current_thread())
        try:
            with resumable(encoder, self.store.folder) if encoder else nullcontext() as given:
                yield given
        finally:
            self._preparing.remove(threading.current_thread())

    @contextmanager
    def changing(self, progress: ProgressCallback | None = None) -> Iterator[Change]:
        """One commit of rows or metadata."""
        self._require_outside_a_call()
        self._give_warnings()
        if self._background is None:
            self._catch_up(progress)
        with self.store.writing() as transaction, engine.limited(self.views.threads):
            base, change = transaction.snapshot, Change(self.views, transaction, progress)
            yield change
            if self._background is None:
                change.warnings += _upkeep_in_write(self.views, base, transaction, progress)
        self.views.prepare(transaction.snapshot)
        self._wake()
        _warn(change.warnings)

    def rebuild(
        self, step: Callable[[Rebuild], None], progress: ProgressCallback | None, *, anew: bool
    ) -> None:
        """Take this step until its result is in. With `anew`, it cancels background work."""
        self._require_outside_a_call()
        background = self._background
        try:
            with background.paused(progress, cancel=anew) if background else nullcontext():
                self._give_warnings()
                self._rebuild(step, progress)
                if background:
                    background.forget_failure()
        finally:
            self._wake()

    def reencode(self, encoder: Encoder, progress: ProgressCallback | None) -> None:
        """It holds the lock of rebuilds throughout, and that of writes only to swap."""
        background = self._background
        try:
            with (
                self.encoding(encoder) as resuming,
                background.paused(progress, cancel=True) if background else nullcontext(),
                self._rebuilders.turn(),
                self.store.staging() as staging,
            ):
                assert resuming is not None
                warnings = Reencoding(self.views, staging, resuming, progress).run()
                if background:
                    background.forget_failure()
        finally:
            self._wake()
        _warn(warnings)

    def await_indexing(self, progress: ProgressCallback | None) -> None:
        """Before a search from every row, each of which would otherwise scan the rows that wait."""
        rows = self.store.current().state.rows
        while self._background and self._background.is_working and not self.store.is_writing_here():
            model = self.views.current().model
            if model is not None and model.plan.covered_rows >= rows:
                return
            report(progress, "waiting for the indexing", 0, None)
            time.sleep(_POLL_SECONDS)

    def notes(self) -> tuple[Note, ...]:
        """What `info` says of the background."""
        background = self._background
        if background is None:
            return ()
        if failure := background.failure:
            return (Note(_failed(failure), "indexing_failed"),)
        if background.is_working:
            sentence = "Indexing goes on in the background. Meanwhile newer rows are scanned."
            return (Note(sentence, "indexing"),)
        return ()

    def close(self) -> None:
        """Wait for the calls under way. Background work is dropped."""
        is_inside = self._rebuilders.is_mine() or self.store.is_writing_here()
        if not is_inside and threading.current_thread() not in self._preparing:
            while any(thread.is_alive() for thread in self._preparing.copy()):
                time.sleep(_POLL_SECONDS)
        with nullcontext() if is_inside else self._rebuilders.turn():
            self.views.close()
        self._give_warnings()

    def _catch_up(self, progress: ProgressCallback | None) -> None:
        """Do what an earlier write left undone, unless someone else is rebuilding."""
        if self._rebuilders.is_empty() and is_due(self.views, self.store.current()):
            with suppress(StagingBusyError):
                self._rebuild(_upkeep_in_staging, progress, staging_timeout=0)

    def _rebuild(
        self,
        step: Callable[[Rebuild], None],
        progress: ProgressCallback | None,
        *,
        staging_timeout: float | None = None,
        swap_timeout: float | None = None,
    ) -> None:
        with self._rebuilders.turn(), engine.limited(self.views.threads):
            is_done = False
            while not is_done:
                with self.store.staging(staging_timeout) as staging:
                    rebuild = Rebuild(self.views, staging, progress)
                    step(rebuild)
                    is_done = rebuild.swap(swap_timeout)
        _warn(rebuild.update.warnings)

    def _wake(self) -> None:
        """The write is durable by now, so a failure here is left for the next call to report."""
        with suppress(JLIndexError):
            if self._background and is_due(self.views, self.store.current()):
                self._background.wake()

    def _require_outside_a_call(self) -> None:
        self.store.require_writable()
        if self._rebuilders.is_mine():
            raise BusyError(NESTED_WRITE)

    def _give_warnings(self) -> None:
        if self._background and (failure := self._background.take_new_failure()):
            self._warnings.append(_failed(failure))
        while self._warnings:
            with suppress(IndexError):  # another thread has given it
                _warn([self._warnings.popleft()])


def _upkeep_in_write(
    views: Views, base: Snapshot, transaction: Transaction, progress: ProgressCallback | None
) -> tuple[str, ...]:
    """Under the write lock, the only place to build on rows that are not committed. Its warnings.

    A small write leaves a rebuild to the next one, which does it before it takes the lock.
    """
    snapshot, update = transaction.refresh(), ModelUpdate(views, base, progress)
    changes = snapshot.state.rows - base.state.rows + snapshot.state.deleted - base.state.deleted
    is_large = changes > _SMALL_WRITE_SHARE * base.count
    update.run_if_due(snapshot, transaction.attach, may_rebuild=is_large)
    update.commit(transaction)
    return update.warnings


def _upkeep_in_staging(rebuild: Rebuild) -> None:
    rebuild.update.run_if_due(rebuild.snapshot, rebuild.staging.append)


def _upkeep_in_background(views: Views, warnings: deque[str], progress: ProgressCallback) -> bool:
    """Whether there was any to do."""
    if not is_due(views, views.store.current()):
        return False
    with views.store.staging(0) as staging, engine.limited(views.threads):
        rebuild = Rebuild(views, staging, progress)
        _upkeep_in_staging(rebuild)
        while True:
            with suppress(BusyError):
                if rebuild.swap(_SWAP_WAIT_SECONDS):
                    warnings.extend(rebuild.update.warnings)
                return True
            report(progress, "waiting for a writer", 0, None)


def _failed(failure: str) -> str:
    return (
        f"Indexing failed in the background, so newer rows are scanned ({failure}). "
        "No row is lost. A later write tries again, and so does build."
    )


def _warn(texts: Iterable[str]) -> None:
    for text in texts:
        warn_caller(JLIndexWarning(text))
