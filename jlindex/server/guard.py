"""Who may send a request: the holder of the token, or else only a program on this machine."""

import hashlib
import hmac
import re

from starlette.exceptions import HTTPException

from jlindex.errors import InputError
from jlindex.fronts.wire import is_loopback
from jlindex.server import limits
from jlindex.server.requests import Headers

_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")
_TOKEN = re.compile(rf"[!-~]{{{limits.MIN_TOKEN_LENGTH},}}")


class Guard:
    def __init__(self, token: str | None) -> None:
        if token is not None and not (isinstance(token, str) and _TOKEN.fullmatch(token)):
            least = limits.MIN_TOKEN_LENGTH
            raise InputError(f"the token must be at least {least} ASCII characters, with no spaces")
        self._digest = None if token is None else _digest(token)

    def check(self, path: str, headers: Headers) -> None:
        if self._digest is None:
            _check_local(headers)
        elif path != "/health":
            _check_bearer(headers, self._digest)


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
