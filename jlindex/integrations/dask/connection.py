"""Getting a Dask client."""

import logging
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.comm import get_address_host_port

from jlindex.checks.arguments import whole_number
from jlindex.errors import InputError, StorageError, public_call

_MAX_WORKERS = 1024


@public_call
@contextmanager
def connect(scheduler: str | None = None, *, workers: int | None = None) -> Iterator[Client]:
    """A client of the scheduler at this address or, with none, of a new local cluster.

    The local cluster has `workers` processes of one thread (by default, one a core). It listens
    only on 127.0.0.1, has no dashboard, and stops at the end of the block.
    """
    with ExitStack() as stack:
        if scheduler is None:
            count = CPU_COUNT if workers is None else workers
            folder = tempfile.TemporaryDirectory(prefix="jlindex-", ignore_cleanup_errors=True)
            with _ignoring_ctrl_c():
                cluster = LocalCluster(
                    n_workers=whole_number("workers", count, 1, _MAX_WORKERS),
                    local_directory=stack.enter_context(folder),
                    threads_per_worker=1,
                    processes=True,
                    host="127.0.0.1",
                    dashboard_address=None,
                    # The scheduler serves HTTP even so, and would claim the usual port for it.
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    # Dask counts mapped files as memory, and would kill a worker for them.
                    memory_limit=0,
                    silence_logs=logging.ERROR,
                )
            yield stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        elif workers is not None:
            raise InputError("workers sizes a local cluster: leave it out, or give no scheduler")
        else:
            yield stack.enter_context(_client_of(scheduler))


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """A terminal sends Ctrl-C to the workers too, unless they were started ignoring it."""
    before = signal.getsignal(signal.SIGINT)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _client_of(scheduler: str) -> Client:
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address, as tcp://host:8786, not {scheduler!r}")
    try:
        get_address_host_port(scheduler)  # a Client that fails on this hangs when it is collected
    except ValueError as error:
        raise InputError(f"{scheduler!r} is not a scheduler's address: {error}") from error
    try:
        return Client(scheduler, set_as_default=False)
    except OSError as error:
        raise StorageError(f"no Dask scheduler answers at {scheduler}: {error}") from error
