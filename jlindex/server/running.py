"""Listening on an address, and running until a signal."""

import signal
import socket
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn

import jlindex
from jlindex.errors import InputError, UnknownKeyWarning
from jlindex.fronts.wire import is_loopback
from jlindex.server.app import fastest
from jlindex.server.catalog import Catalog, FolderOfIndexes, OneIndex, holds_indexes


def listening(host: str, port: int, *, has_token: bool) -> socket.socket:
    if not has_token and not is_loopback(host):
        raise InputError(
            f"other machines could reach {host or 'every address'}, so it needs a token: "
            "set JLINDEX_TOKEN, or give --token-file"
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"cannot listen on port {port} of {host}: {cause}") from None
    # asyncio turns off Nagle's delay, 40 ms a request, only on a socket that states its protocol.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, listener.detach())


def url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@dataclass(frozen=True, kw_only=True)
class Server:
    """What a process needs to serve an index, or a folder of indexes."""

    path: Path
    token: str | None = field(repr=False)
    access_log: bool
    open_options: dict[str, Any]

    def run(self, listener: socket.socket, ready: Callable[[], object]) -> None:
        """Serve until SIGINT or SIGTERM, finish the requests under way, and return."""
        with closing(self.catalog()) as catalog:
            config = uvicorn.Config(
                fastest(catalog, self.token),
                log_level="info" if self.access_log else "warning",
                access_log=self.access_log,
                proxy_headers=self.access_log,  # only the log shows a client's address
                ws="none",
            )
            server = uvicorn.Server(config)
            # uvicorn raises the signal again when it has stopped. This handler keeps that from
            # ending the process before the index is closed.
            with on_stop(server.handle_exit):
                ready()
                # A client's misspelt key is not for the log, and Python would remember each one.
                with warnings.catch_warnings(action="ignore", category=UnknownKeyWarning):
                    server.run([listener])

    def catalog(self) -> Catalog:
        open_index: Any = partial(jlindex.open, background=True, **self.open_options)
        if holds_indexes(self.path):
            return FolderOfIndexes(self.path, open_index)
        return OneIndex(open_index(self.path))


@contextmanager
def on_stop(handler: Callable[..., None]) -> Iterator[None]:
    before = {stop: signal.signal(stop, handler) for stop in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for stop, earlier in before.items():
            signal.signal(stop, earlier)
