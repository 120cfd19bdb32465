"""What a request must pass before any route sees it: who sent it, its type and its size."""

import hashlib
import hmac
import ipaddress
import re
from collections.abc import Awaitable, Callable

import anyio
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from jlindex.errors import InputError
from jlindex.server import limits

_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")
_TOKEN = re.compile(rf"[!-~]{{{limits.MIN_TOKEN_LENGTH},}}")


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine. No name server is trusted for that."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def check_token(token: str | None) -> None:
    if token is not None and not (isinstance(token, str) and _TOKEN.fullmatch(token)):
        raise InputError(
            f"the token must be at least {limits.MIN_TOKEN_LENGTH} ASCII characters, with no spaces"
        )


class Guard:
    """ASGI middleware. It reads the whole body, so a route never waits for a slow client."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._digest = None if token is None else _digest(token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        incoming = _IncomingBody(headers, receive)
        try:
            if self._digest is None:
                _check_local(headers)
            elif scope["path"].removeprefix(scope.get("root_path", "")) != "/health":
                _check_bearer(headers, self._digest)
            body = await incoming.read()
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            may_be_sending = refusal.status_code != 408 and _closes_after_one(scope, headers)
            await _refuse(answer, send, linger=incoming.discard if may_be_sending else None)
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, replay, send)


def _digest(token: str) -> bytes:
    """Digests are compared, so that the time taken does not show even the token's length."""
    return hashlib.sha256(token.encode()).digest()


def _check_bearer(headers: Headers, digest: bytes) -> None:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    if not hmac.compare_digest(_digest(token.strip()), digest) or scheme.lower() != "bearer":
        raise HTTPException(
            401,
            "send the server's token in the header Authorization: Bearer TOKEN",
            {"WWW-Authenticate": "Bearer"},
        )


def _check_local(headers: Headers) -> None:
    """A web page can send requests to 127.0.0.1, or point a name of its own at it."""
    host = _HOST.fullmatch(headers.get("host", ""))
    if not host or not is_loopback(host[1] or host[2]):
        raise HTTPException(403, "without a token, the Host must be localhost or 127.0.0.1")
    if "origin" in headers or headers.get("sec-fetch-site", "none") != "none":
        raise HTTPException(403, "without a token, requests from web pages are refused")


class _IncomingBody:
    def __init__(self, headers: Headers, receive: Receive) -> None:
        self._headers = headers
        self._receive = receive
        # Such a client sends nothing until we begin to read.
        self._is_coming = headers.get("expect", "").lower() != "100-continue"

    async def read(self) -> bytes:
        stated = self._headers.get("content-length", "")
        if stated.isdecimal() and int(stated[:30]) > limits.MAX_BODY_BYTES:
            raise _too_large()
        media_type = self._headers.get("content-type", "").partition(";")[0]
        is_json = media_type.strip().lower() == "application/json"
        body = bytearray()
        with anyio.move_on_after(limits.BODY_SECONDS):
            while True:
                message = await self._next()
                if message["type"] == "http.disconnect":
                    raise HTTPException(400, "the body was cut short")
                body += message.get("body", b"")
                if body and not is_json:
                    raise HTTPException(415, "send JSON, with Content-Type: application/json")
                if len(body) > limits.MAX_BODY_BYTES:
                    raise _too_large()
                if not self._is_coming:
                    return bytes(body)
        raise HTTPException(408, f"the body took more than {limits.BODY_SECONDS:g} s to arrive")

    async def discard(self) -> None:
        """Read the rest and keep none of it, for no longer than a body may take."""
        with anyio.move_on_after(limits.BODY_SECONDS):
            while self._is_coming:
                await self._next()

    async def _next(self) -> Message:
        message = await self._receive()
        self._is_coming = bool(message.get("more_body"))
        return message


def _too_large() -> HTTPException:
    most = limits.MAX_BODY_BYTES
    return HTTPException(413, f"the body is larger than {most:,} bytes: send it in parts")


def _closes_after_one(scope: Scope, headers: Headers) -> bool:
    return scope.get("http_version") == "1.0" or "close" in headers.get("connection", "").lower()


async def _refuse(
    answer: Response, send: Send, linger: Callable[[], Awaitable[None]] | None
) -> None:
    """Send the whole answer at once, but finish it only after `linger`.

    Closing a connection with a body unread resets it, and a client that is still sending, as
    urllib is, then never sees the answer. Where the connection stays open, the HTTP server itself
    reads the rest.
    """
    start = {"status": answer.status_code, "headers": answer.raw_headers}
    await send({"type": "http.response.start", **start})
    await send({"type": "http.response.body", "body": answer.body, "more_body": True})
    if linger:
        await linger()
    await send({"type": "http.response.body"})
