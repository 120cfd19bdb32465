"""A thread for upkeep, which exists only while there is some to do."""

import atexit
import os
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jlindex.errors import BusyError, CancelledError
from jlindex.progress import Progress, ProgressCallback, report
from jlindex.store import Store

_POLL_SECONDS = 0.1
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 5.0, 600.0  # after a failure; each doubles the last
_WAITING = Progress("waiting for a build", 0, None)


class Background:
    """Calls `work` after each `wake`, and again for as long as it says that it did something.

    `work` must report progress often. Each report is where it can be cancelled or held still.
    """

    def __init__(self, store: Store, work: Callable[[ProgressCallback], bool]) -> None:
        self.failure: str | None = None
        """Why the last attempt failed. A later `wake` tries again."""
        self._new_failure: str | None = None
        self._thread: threading.Thread | None = None
        self._store = store
        self._work = work
        self._retry_seconds = _FIRST_RETRY_SECONDS
        self._retry_time = 0.0
        self._stopped = False
        self._renew()
        with _forking:
            _backgrounds.add(self)

    @property
    def is_working(self) -> bool:
        thread = self._thread
        return thread is not None and thread.is_alive()

    def wake(self) -> None:
        with self._lock:
            self._wanted = time.monotonic() >= self._retry_time
            if not self._wanted or self.is_working or self._pauses or self._stopped:
                return
            self._cancelled = False
            self._progress = _WAITING
            self._thread = threading.Thread(target=self._run, name="jlindex-upkeep", daemon=True)
            try:
                self._thread.start()
            except RuntimeError as error:  # the system has no more threads, or Python is exiting
                self._fail(error)

    @contextmanager
    def paused(self, progress: ProgressCallback | None, *, cancel: bool) -> Iterator[None]:
        """Wait for the work under way, or cancel it, and start no more during the block."""
        pause = object()
        try:
            with self._lock:
                self._pauses.add(pause)
                self._cancelled |= cancel
                thread = self._thread
            while thread is not None and thread.is_alive():
                step = _WAITING if cancel else self._progress
                report(progress, step.stage, step.done, step.total)
                thread.join(_POLL_SECONDS)
            yield
        finally:
            with self._lock:
                self._pauses.discard(pause)
                self._cancelled = False
                self._wanted = True  # for a thread that was cancelled, and has not left yet

    def take_new_failure(self) -> str | None:
        """The last failure, once. It is given even if a later attempt has succeeded."""
        with self._lock:
            failure, self._new_failure = self._new_failure, None
        return failure

    def forget_failure(self) -> None:
        self.failure = None
        self._retry_seconds = _FIRST_RETRY_SECONDS
        self._retry_time = 0.0

    def _renew(self) -> None:
        self._lock = threading.Lock()
        self._running = threading.Lock()  # held by the thread, except at its reports
        self._thread = None
        self._pauses: set[object] = set()
        self._wanted = self._cancelled = False
        self._progress = _WAITING

    def _run(self) -> None:
        while self._takes_more():
            self._resume()
            try:
                again = self._attempt()
            finally:
                self._running.release()
            if again:
                self._wanted = True

    def _takes_more(self) -> bool:
        with self._lock:
            is_wanted = self._wanted and time.monotonic() >= self._retry_time
            self._wanted = False
            if is_wanted and not self._pauses and not self._is_over():
                return True
            self._thread = None
            return False

    def _attempt(self) -> bool:
        """Whether another attempt should follow at once."""
        try:
            did_something = self._work(self._report)
        except BusyError:  # another process is at it, and may be killed before it is done
            time.sleep(_POLL_SECONDS)
            return True
        except CancelledError:
            return False
        except Exception as error:
            if not self._is_over():
                self._fail(error)
            return False
        self.forget_failure()
        return did_something

    def _fail(self, error: Exception) -> None:
        self.failure = self._new_failure = f"{type(error).__name__}: {error}"
        self._retry_time = time.monotonic() + self._retry_seconds
        self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)

    def _report(self, step: Progress) -> bool:
        self._progress = step
        self._running.release()
        self._resume()
        return not (self._cancelled or self._is_over())

    def _resume(self) -> None:
        with _forking:
            self._running.acquire()

    def _is_over(self) -> bool:
        return self._stopped or self._store.closed


_backgrounds: "weakref.WeakSet[Background]" = weakref.WeakSet()
_forking = threading.RLock()
_held_over_fork: list[Background] = []


@atexit.register
def _stop_all() -> None:
    """A thread that is still inside FAISS when Python is torn down would crash the process."""
    backgrounds = list(_backgrounds)
    for background in backgrounds:
        background._stopped = True
    for background in backgrounds:
        if (thread := background._thread) is not None and thread.is_alive():
            thread.join()


def _before_fork() -> None:
    """Hold each thread at a report, where it is inside neither SQLite nor BLAS."""
    _forking.acquire()
    for background in list(_backgrounds):
        if not background._store.is_writing_here():  # or its thread may be waiting for this one
            background._running.acquire()
            _held_over_fork.append(background)


def _after_fork_in_parent() -> None:
    while _held_over_fork:
        _held_over_fork.pop()._running.release()
    _forking.release()


def _after_fork_in_child() -> None:
    global _forking
    _forking = threading.RLock()
    _held_over_fork.clear()
    for background in list(_backgrounds):
        background._renew()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=_after_fork_in_parent,
        after_in_child=_after_fork_in_child,
    )
