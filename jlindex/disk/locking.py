"""Locks on files, which the system frees when their process dies.

Releases must exclude one another, so the kind of lock is a part of the format (docs/format.md), and
is not left to a library. A lock belongs to a file object: however Ctrl-C falls, closing frees it.
"""

import contextlib
import io
import os
import sys
import time
import traceback
import weakref
from contextlib import suppress
from pathlib import Path

_POLL_SECONDS = 0.002

if sys.platform == "win32":
    import msvcrt

    def _set(file: io.FileIO, *, locked: bool) -> None:
        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set(file: io.FileIO, *, locked: bool) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)


def lock_file(path: Path) -> io.FileIO:
    """The file, made if need be and not locked yet. Use it in a `with`."""
    file = io.FileIO(path, "a")
    _open_files.add(file)
    return file


def lock(file: io.FileIO, timeout: float) -> bool:
    """Whether the lock was won within this many seconds."""
    deadline = time.monotonic() + timeout
    while True:
        with suppress(BlockingIOError, PermissionError):  # the second is how Windows says it
            _set(file, locked=True)
            return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_SECONDS)


def unlock(file: io.FileIO) -> None:
    """Closing unlocks too, but late on Windows, or while a child that is starting has the file."""
    with suppress(OSError, ValueError):  # it was not locked, or a fork has closed it
        _set(file, locked=False)


def finish_interrupted(interrupt: KeyboardInterrupt) -> None:
    """Finish the generator of a `with` that Ctrl-C struck on its way in or out.

    It would keep its locks for as long as the traceback lives, which at a prompt is long.
    """
    for frame, _ in traceback.walk_tb(interrupt.__traceback__):
        if frame.f_globals is vars(contextlib):
            with suppress(RuntimeError):  # it is still running
                frame.clear()


_open_files: "weakref.WeakSet[io.FileIO]" = weakref.WeakSet()


def _close_all() -> None:
    """A child's copy of a file would keep its lock after the parent's death."""
    for file in list(_open_files):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_all)
