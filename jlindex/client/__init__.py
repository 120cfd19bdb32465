"""An index on a server, with the calls of `Index`. It needs the extra `client`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jlindex.checks.arguments import threads_and_timeout
from jlindex.errors import import_extra, public_call

if TYPE_CHECKING:
    from jlindex.client.remote import RemoteIndex


@public_call
def connect(url: str, token: str | None = None, *, timeout: float = 60) -> RemoteIndex:
    """The index that `jlindex serve` has at this address, as in "http://host:8000/indexes/notes".

    It has the calls, results and error classes of `Index`, except those that take a path or a
    model. A call fails with `StorageError` when the server is silent for `timeout` seconds. A long
    call may take longer, since the server reports its progress. No write is ever sent twice.
    """
    import_extra("httpx", "client")
    from jlindex.client.remote import RemoteIndex
    from jlindex.client.transport import Transport

    return RemoteIndex(Transport(url, token, threads_and_timeout(None, timeout)[1]))
