"""A result or an error as the bytes of an answer, in JSON or in the binary form."""

import logging
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pydantic_core
from starlette.exceptions import HTTPException
from starlette.types import Send

from jlindex import errors
from jlindex.fronts import forms, wire
from jlindex.results import DoubtfulHits, Hits, metadata_json_of

_STATUSES = {
    errors.UnknownIdError: 404,
    errors.NotFoundError: 404,
    errors.StateError: 409,
    errors.InputError: 422,
    errors.EncoderError: 502,
    errors.BusyError: 503,
}
_MAX_DETAIL = 1000


class Answer(NamedTuple):
    body: bytes
    status: int = 200
    media_type: str = "application/json"
    headers: Mapping[str, str] | None = None

    async def send(self, send: Send, *, more: bool = False, streamed: bool = False) -> None:
        """With `more` the answer is not ended yet, and if it is `streamed` it has no length."""
        headers = [(b"content-type", self.media_type.encode())]
        for name, value in (self.headers or {}).items():
            headers.append((name.lower().encode(), value.encode()))
        if not streamed:
            headers.append((b"content-length", b"%d" % len(self.body)))
        await send({"type": "http.response.start", "status": self.status, "headers": headers})
        await send({"type": "http.response.body", "body": self.body, "more_body": more})


def as_json(value: Any, status: int = 200) -> Answer:
    return Answer(pydantic_core.to_json(value, fallback=_json_form), status)


def as_message(**parts: Any) -> Answer:
    """One message of a binary answer: `progress`, `refusal`, or `result` with `warnings`."""
    return Answer(wire.dump(parts, _binary_form), media_type=wire.MEDIA_TYPE)


def refusal(error: Exception) -> Answer:
    headers = error.headers if isinstance(error, HTTPException) else None
    return as_json(refusal_form(error), status_of(error))._replace(headers=headers)


def status_of(error: Exception) -> int:
    if isinstance(error, HTTPException):
        return error.status_code
    return next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 500)


def refusal_form(error: Exception) -> dict[str, str]:
    """The cause and, for an error of the library, the name of its public class."""
    if isinstance(error, HTTPException):
        return {"detail": error.detail}
    kinds = (kind for kind in type(error).__mro__ if kind.__module__ == errors.__name__)
    if (kind := next(kinds, None)) is None:
        logging.getLogger("uvicorn.error").error("A request failed", exc_info=error)
    cause = str(error) if kind else f"unexpected {type(error).__name__}: {error}"
    detail = cause[:_MAX_DETAIL].encode(errors="replace").decode()
    return {"detail": detail, "error": (kind or errors.JLIndexError).__name__}


def _json_form(value: Any) -> Any:
    return value.to_dict() if isinstance(value, Hits) else forms.array_form(value)


def _binary_form(value: Any) -> Any:
    """Hits go by columns, and their metadata as the JSON text that is stored."""
    if isinstance(value, Hits):
        columns = {"ids": value.ids, "distances": value.distances, "scores": value.scores}
        if isinstance(value, DoubtfulHits):
            columns["suggestions"] = value.suggestions
        return columns | {"metadata": metadata_json_of(value)}
    return wire.Array(value) if isinstance(value, np.ndarray) else forms.array_form(value)
