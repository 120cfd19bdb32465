"""How threads and processes take turns."""

import os
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jlindex.disk.locking import lock, lock_file, unlock
from jlindex.errors import BusyError
from jlindex.store.failures import translated_errors

WRITE_LOCK = "write.lock"
QUEUE_LOCK = "queue.lock"
_RECHECK_SECONDS = 0.1  # in case Ctrl-C came between a thread's leaving and its telling the others


class Mutex:
    """A re-entrant `lock` that is free in a forked child, where its holder does not exist."""

    def __init__(self) -> None:
        self.renew()
        _mutexes.add(self)

    def renew(self) -> None:
        self.lock = threading.RLock()


class ThreadQueue(Mutex):
    """Threads take turns in the order in which they came, which a plain lock does not promise."""

    def renew(self) -> None:
        super().renew()
        self._threads: list[int] = []
        self._moved = threading.Condition(self.lock)

    def is_mine(self) -> bool:
        return threading.get_ident() in self._threads

    def is_empty(self) -> bool:
        return not self._threads

    @contextmanager
    def turn(self) -> Iterator[None]:
        me = threading.get_ident()
        try:
            with self.lock:
                self._threads.append(me)
                while self._threads[0] != me:
                    self._moved.wait(_RECHECK_SECONDS)
            yield
        finally:
            with self.lock:  # no Python function may start before the removal: Ctrl-C strikes there
                if me in self._threads:
                    self._threads.remove(me)
                self._moved.notify_all()


@contextmanager
def write_lock(folder: Path, timeout: float) -> Iterator[None]:
    """Be the folder's only writer. The system frees the lock when its process dies."""
    deadline = time.monotonic() + timeout
    with translated_errors(folder):
        mine = lock_file(folder / WRITE_LOCK)
    with mine:
        try:
            # Whoever is next holds the queue, so a busy writer cannot keep its place.
            with translated_errors(folder), lock_file(folder / QUEUE_LOCK) as queue:
                won = lock(queue, timeout) and lock(mine, deadline - time.monotonic())
                unlock(queue)
            if not won:
                raise BusyError(
                    f"{folder} is busy: another writer has held it for {timeout:g} s. "
                    "Try again, or open it with a longer timeout."
                )
            yield
        finally:
            unlock(mine)


_mutexes: "weakref.WeakSet[Mutex]" = weakref.WeakSet()


def _renew_all() -> None:
    for mutex in list(_mutexes):
        mutex.renew()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_all)
