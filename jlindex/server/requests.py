"""Reading a request's body: within its limits of size and time, and then into checked parts."""

import asyncio
import codecs
import io
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, TypeAlias
from urllib.parse import parse_qsl

import pydantic_core
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope

from jlindex.errors import InputError
from jlindex.fronts import wire
from jlindex.server import limits
from jlindex.server.bodies import Body

Headers: TypeAlias = dict[str, str]


class Request:
    """The whole body is read before a call begins, so that no call waits for a slow client."""

    def __init__(self, scope: Scope, receive: Receive) -> None:
        self.method: str = scope["method"]
        self.path: str = scope["path"].removeprefix(scope.get("root_path", ""))
        self.headers = {name.decode(): value.decode("latin-1") for name, value in scope["headers"]}
        self.wants_binary = self.headers.get("accept") == wire.MEDIA_TYPE
        self.receive = receive
        self.body: IO[bytes] = io.BytesIO()
        self._scope = scope
        self._media_type = self.headers.get("content-type", "").partition(";")[0].strip().lower()
        # Such a client sends nothing until we begin to read.
        self._is_coming = self.headers.get("expect", "").lower() != "100-continue"

    async def read(self, *, in_parts: bool) -> None:
        """A binary write may have many parts. Each has the size and time of any other body."""
        most = limits.MAX_BODY_BYTES
        if in_parts and self._media_type == wire.MEDIA_TYPE:
            most = limits.MAX_PARTS_BYTES
            self.body = tempfile.SpooledTemporaryFile(limits.MAX_BODY_BYTES)  # noqa: SIM115
        stated = self.headers.get("content-length", "")
        if stated.isdecimal() and int(stated[:30]) > most:
            raise _too_large(most)
        while True:
            try:
                async with asyncio.timeout(limits.BODY_SECONDS):
                    await self._read_up_to(self.body.tell() + limits.MAX_BODY_BYTES)
            except TimeoutError:
                self._is_coming = False
                cause = f"the body took more than {limits.BODY_SECONDS:g} s to arrive"
                raise HTTPException(408, cause) from None
            if self.body.tell() > most:
                raise _too_large(most)
            if not self._is_coming:
                self.body.seek(0)
                return

    async def discard(self) -> None:
        """Read the rest of a refused body, if the connection is to be closed after the answer.

        Closing with a body unread resets the connection, and a client that is still sending, as
        urllib is, then never sees the answer. Otherwise the HTTP server itself reads the rest.
        """
        closes = "close" in self.headers.get("connection", "").lower()
        if closes or self._scope.get("http_version") == "1.0":
            with suppress(TimeoutError):
                async with asyncio.timeout(limits.BODY_SECONDS):
                    while self._is_coming:
                        self._is_coming = bool((await self.receive()).get("more_body"))

    def parts(self, model: type[Body]) -> Iterator[Body]:
        """At least one. The keys of a GET are in its address."""
        if self.method == "GET":
            given = dict(parse_qsl(self._scope["query_string"].decode("latin-1")))
            known = {key: value for key, value in given.items() if key in model.model_fields}
            yield _checked(model, known, strict=False)
        elif self._media_type != wire.MEDIA_TYPE:
            yield _checked(model, _parsed(self.body.read().removeprefix(codecs.BOM_UTF8)))
        else:
            for message in wire.messages(self.body.read, limits.MAX_BODY_BYTES):
                yield _checked(model, _parsed(message.json, infinite=True), context=message.arrays)
            if not self.body.tell():
                raise InputError("the body must be a message")

    async def _read_up_to(self, size: int) -> None:
        while True:
            message = await self.receive()
            self._is_coming = bool(message.get("more_body"))
            if message["type"] == "http.disconnect":
                raise HTTPException(400, "the body was cut short")
            self.body.write(message.get("body", b""))
            if self.body.tell() and self._media_type not in ("application/json", wire.MEDIA_TYPE):
                raise HTTPException(415, "send JSON, with Content-Type: application/json")
            if not self._is_coming or self.body.tell() > size:
                return


def _too_large(most: int) -> HTTPException:
    return HTTPException(413, f"the body is larger than {most:,} bytes: send it in parts")


def _parsed(text: bytes, *, infinite: bool = False) -> Any:
    """This parser is faster than Python's, and refuses deep nesting and broken Unicode."""
    try:
        return pydantic_core.from_json(text, allow_inf_nan=infinite) if text else None
    except ValueError as error:
        raise HTTPException(400, f"the body is not valid JSON: {error}") from None


def _checked(model: type[Body], given: Any, **options: Any) -> Body:
    try:
        return model.model_validate(given, **options)
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
    steps = [step for step in fault["loc"] if step not in ("dense", "sparse")]
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    cause = fault["msg"].removeprefix("Value error, ").replace(" after validation", "")
    if fault["type"] == "missing":
        cause = "this key is needed"
    raise InputError(f"{place[1:]}: {cause}" if place else cause)
