"""Several processes that serve one address."""

import multiprocessing
import os
import signal
import socket
import tempfile
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from jlindex.errors import StateError
from jlindex.server.guard import Guard
from jlindex.server.metrics import FOLDER_VARIABLE
from jlindex.server.running import Server, on_stop

_SPAWN = multiprocessing.get_context("spawn")  # FAISS's threads do not survive a fork


def run_workers(
    server: Server, listener: socket.socket, count: int, ready: Callable[[], object]
) -> None:
    """Serve until SIGINT or SIGTERM. A worker that dies is replaced."""
    Guard(server.token)  # this and the next line refuse here what each worker would refuse
    server.catalog().close()
    workers: list[BaseProcess] = []
    stopping = threading.Event()

    def stop(*_: object) -> None:
        stopping.set()
        for worker in workers:
            worker.terminate()

    def start(count: int) -> None:
        pipes = [_SPAWN.Pipe(duplex=False) for _ in range(count)]
        for _, sender in pipes:
            with sender:
                worker = _SPAWN.Process(target=_work, args=(server, listener, sender))
                worker.start()
                workers.append(worker)
        try:
            for receiver, _ in pipes:
                receiver.recv()
        except EOFError:
            if not stopping.is_set():
                raise StateError("a worker could not start") from None

    with tempfile.TemporaryDirectory(prefix="jlindex-") as counts, on_stop(stop):
        os.environ[FOLDER_VARIABLE] = counts
        try:
            start(count)
            ready()
            while not stopping.is_set() and wait([worker.sentinel for worker in workers]):
                workers[:] = [worker for worker in workers if worker.is_alive()]
                if not stopping.is_set():
                    start(count - len(workers))
        finally:
            stop()
            for worker in workers:
                worker.join()
            del os.environ[FOLDER_VARIABLE]


def _work(server: Server, listener: socket.socket, started: Connection) -> None:
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    server.run(listener, lambda: started.send(None))


def _stop_with_parent() -> None:
    """A parent that is killed cannot stop its workers."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    signal.raise_signal(signal.SIGTERM)
