"""One call over HTTP: its messages, its progress, its warnings and its errors."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import httpx
import numpy as np

from jlindex import errors
from jlindex.errors import InputError, JLIndexError, StateError, StorageError
from jlindex.fronts import wire
from jlindex.progress import Progress, ProgressCallback, report

_IDLE_SECONDS = 2  # the server closes a connection after 5, and a write must not race with that
_NOT_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_ERRORS_BY_STATUS = {
    **dict.fromkeys((400, 401, 413, 415, 422), InputError),
    **dict.fromkeys((403, 409), StateError),
    **dict.fromkeys((404, 405), errors.NotFoundError),
}


class Reply(NamedTuple):
    result: Any
    array: Callable[[Any], np.ndarray]
    """Gives the array that a form within the result stands for."""


class Transport:
    def __init__(self, url: Any, token: Any, timeout: float) -> None:
        address = _address(url)
        if token is not None and not (isinstance(token, str) and re.fullmatch("[!-~]+", token)):
            raise InputError("the token must be ASCII characters, with no spaces")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self.arguments = (url, token, timeout)
        headers = {"Accept": wire.MEDIA_TYPE, "Content-Type": wire.MEDIA_TYPE}
        self._http = httpx.Client(
            base_url=address,
            headers=headers | ({"Authorization": f"Bearer {token}"} if token else {}),
            timeout=timeout if timeout < float("inf") else None,
            limits=httpx.Limits(keepalive_expiry=_IDLE_SECONDS),
            trust_env=not wire.is_loopback(address.host),  # a proxy cannot reach this machine
        )

    def ask(self, route: str, body: Any = None, progress: ProgressCallback | None = None) -> Reply:
        """A call that changes nothing. It is sent again if the connection breaks."""
        content = body if body is None or isinstance(body, bytes) else wire.dump(body)
        send = partial(self._call, route, content, lambda now: report(progress, **vars(now)))
        report(progress, "waiting for the server", 0, None)
        try:
            with suppress(httpx.RemoteProtocolError, httpx.ReadError, httpx.WriteError):
                return send()
            return send()
        except httpx.HTTPError as error:
            raise StorageError(f"cannot reach {self.url}: {_cause(error)}") from error

    def write(self, route: str, parts: Iterable[bytes], progress: ProgressCallback | None) -> Reply:
        """All parts in one request, which the server takes whole or not at all.

        `progress` can cancel it until it is sent.
        """
        is_sent = False

        def sending() -> Iterator[bytes]:
            nonlocal is_sent
            for done, part in enumerate(parts):
                report(progress, "sending", done, None)
                yield part
            is_sent = True

        try:
            return self._call(route, sending(), progress or (lambda _: None))
        except httpx.HTTPError as error:
            may_have = is_sent and not isinstance(error, _NOT_SENT)
            outcome = "it may or may not have been written" if may_have else "nothing was written"
            raise StorageError(f"cannot reach {self.url}: {_cause(error)}; {outcome}") from error

    def close(self) -> None:
        self._http.close()

    def require_open(self) -> None:
        if self._http.is_closed:
            raise StateError("the index is closed")

    def _call(self, route: str, content: Any, on_progress: Callable[[Progress], object]) -> Reply:
        self.require_open()
        with self._http.stream("GET" if content is None else "POST", route, content=content) as got:
            if got.headers.get("content-type") != wire.MEDIA_TYPE:
                raise self._refusal(got.status_code, _json_or_none(got.read()))
            reply = None
            for message in wire.messages(_Reader(got.iter_bytes()).read):
                parts = json.loads(message.json)
                if "progress" in parts:
                    on_progress(Progress(**parts["progress"]))
                elif "refusal" in parts:
                    raise self._refusal(parts["status"], parts["refusal"])
                else:
                    reply = Reply(parts["result"], partial(wire.array_in, message.arrays))
                    for each in parts["warnings"]:
                        kind = _class_named(each["class"], errors.JLIndexWarning)
                        errors.warn_caller((kind or errors.JLIndexWarning)(each["text"]))
        if reply is None:
            raise httpx.RemoteProtocolError("the answer was cut short")
        return reply

    def _refusal(self, status: int, form: Any) -> Exception:
        if not isinstance(form, dict) or not isinstance(form.get("detail"), str):
            return httpx.DecodingError(f"what answered with the status {status} is not jlindex")
        if kind := _class_named(form.get("error"), JLIndexError):
            return kind(form["detail"])
        detail = form["detail"]
        if status == 404:
            detail = "no index is there. A server of several has each under /indexes/NAME"
        return _ERRORS_BY_STATUS.get(status, StorageError)(f"{self.url}: {detail}")


class _Reader:
    """Gives a stream's next so many bytes as soon as they have come."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._unread = bytearray()

    def read(self, count: int) -> bytes:
        while len(self._unread) < count and (chunk := next(self._chunks, None)) is not None:
            self._unread += chunk
        data = bytes(self._unread[:count])
        del self._unread[:count]
        return data


def _address(url: Any) -> httpx.URL:
    with suppress(httpx.InvalidURL, TypeError):
        if (address := httpx.URL(url)).scheme in ("http", "https") and address.host:
            return address
    raise InputError(f"the url must be as in http://localhost:8000, not {url!r:.80}")


def _json_or_none(body: bytes) -> Any:
    with suppress(ValueError):
        return json.loads(body)


def _class_named(name: Any, base: type) -> Any:
    kind = getattr(errors, str(name), None)
    return kind if isinstance(kind, type) and issubclass(kind, base) else None


def _cause(error: httpx.HTTPError) -> str:
    return "it timed out" if isinstance(error, httpx.TimeoutException) else str(error)
