"""One machine at a time may have a shard open.

SQLite's WAL mode needs all users of a database to share memory, so they must be on one machine.
Each process that has a shard open holds the lock of a file named after its machine. The system
frees the lock when the process dies.
"""

import hashlib
import socket
import time
import uuid
from contextlib import suppress
from pathlib import Path

from jlindex.disk.locking import lock, lock_file, unlock
from jlindex.errors import BusyError
from jlindex.integrations.dask.manifest import LEASES, disk_errors

_POLL_SECONDS = 0.05


class Lease:
    """The right of this machine's processes to open a shard, until `release`."""

    def __init__(self, shard: Path, timeout: float) -> None:
        self._folder = shard.parent / LEASES / shard.name
        self._machine = hashlib.sha256(socket.gethostname().encode()).hexdigest()[:16]
        self._path = self._folder / f"{self._machine}-{uuid.uuid4().hex}.lease"
        deadline = time.monotonic() + timeout
        with disk_errors(shard):
            self._folder.mkdir(parents=True, exist_ok=True)
            while not self._take():
                if time.monotonic() >= deadline:
                    raise BusyError(
                        f"{shard} is open on another machine, and only one at a time may use "
                        "it: close it there, or connect to the same scheduler"
                    )
                time.sleep(_POLL_SECONDS)

    def release(self) -> None:
        with self._file:
            unlock(self._file)
        with suppress(OSError):  # the next taker clears it away
            self._path.unlink()

    def _take(self) -> bool:
        with lock_file(self._folder / "gate.lock") as gate:
            if not lock(gate, 1):
                return False
            held = [path for path in self._folder.glob("*.lease") if _is_held(path)]
            if ours := all(path.name.startswith(self._machine) for path in held):
                self._file = lock_file(self._path)
                lock(self._file, 0)  # nobody else looks at it while the gate is ours
            unlock(gate)
            return ours


def _is_held(path: Path) -> bool:
    """Whether its process lives. If not, the file is removed."""
    with lock_file(path) as file:
        if not lock(file, 0):
            return True
    path.unlink(missing_ok=True)
    return False
