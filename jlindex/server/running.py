"""Listening on an address, and running until a signal."""

import signal
import socket
import warnings
from collections.abc import Callable

import uvicorn
from fastapi import FastAPI

from jlindex.errors import InputError, UnknownKeyWarning
from jlindex.server.guard import is_loopback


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


def run(
    app: FastAPI, listener: socket.socket, *, ready: Callable[[], None], access_log: bool
) -> None:
    """Serve until SIGINT or SIGTERM, finish the requests under way, and return."""
    level = "info" if access_log else "warning"
    server = uvicorn.Server(uvicorn.Config(app, log_level=level, access_log=access_log, ws="none"))
    # uvicorn raises the signal again when it has stopped. This handler keeps that from ending the
    # process before the index is closed, and covers the moment before uvicorn has its own.
    stops = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(stop, server.handle_exit) for stop in stops]
    try:
        ready()
        # A client's misspelt key is not for the server's log, and Python would remember each one.
        with warnings.catch_warnings(action="ignore", category=UnknownKeyWarning):
            server.run([listener])
    finally:
        for stop, handler in zip(stops, before, strict=True):
            signal.signal(stop, handler)
