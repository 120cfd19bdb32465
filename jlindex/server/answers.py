"""JSON in and out, and the status and sentence with which each error is answered."""

import codecs
from collections.abc import Callable
from typing import Any, get_type_hints

import pydantic_core
from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException

from jlindex.errors import BusyError, InputError, StateError, UnknownIdError

_STATUSES = {UnknownIdError: 404, StateError: 409, InputError: 422, BusyError: 503}
_MAX_DETAIL = 1000


class JsonRoute(APIRoute):
    """Hands the endpoint its body, if it has one, without FastAPI's injection of arguments.

    That injection costs more than a search does. The parser is also faster than Python's, and
    refuses NaN, deep nesting and broken Unicode.
    """

    def get_route_handler(self) -> Callable[[Request], Any]:
        endpoint = self.endpoint
        model = get_type_hints(endpoint).get("body")
        if model is None:
            return super().get_route_handler()

        async def handle(request: Request) -> Any:
            return await endpoint(_checked(model, await request.body()))

        return handle


def _checked(model: type[BaseModel], body: bytes) -> BaseModel:
    text = body.removeprefix(codecs.BOM_UTF8)
    try:
        given = pydantic_core.from_json(text, allow_inf_nan=False) if body else None
    except ValueError as error:
        raise HTTPException(400, f"the body is not valid JSON: {error}") from None
    if given is None:
        raise HTTPException(422, "the body must be a JSON object")
    try:
        return model.model_validate(given)
    except ValidationError as error:
        faults = [fault | {"loc": ("body", *fault["loc"])} for fault in error.errors()[:1]]
        raise RequestValidationError(faults) from None


def answer(value: Any, status: int = 200) -> Response:
    return Response(pydantic_core.to_json(value), status, media_type="application/json")


async def refuse_body(_: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    fault = error.errors()[0]
    steps = [step for step in fault["loc"][1:] if step not in ("dense", "sparse")]
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    cause = fault["msg"].removeprefix("Value error, ").replace(" after validation", "")
    if fault["type"] == "missing":
        cause = "this key is needed"
    detail = f"{place[1:]}: {cause}" if place else cause
    return answer({"detail": detail[:_MAX_DETAIL]}, 422)


async def refuse_route(request: Request, error: Exception) -> Response:
    """The router's 404 and 405, which would otherwise say no more than their status does."""
    assert isinstance(error, HTTPException)
    allowed = (error.headers or {}).get("Allow")
    if allowed is None:
        return answer({"detail": "there is no such route: GET /openapi.json lists them"}, 404)
    response = answer({"detail": f"this route takes {allowed}, not {request.method}"}, 405)
    response.headers["Allow"] = allowed
    return response


async def refuse_call(_: Request, error: Exception) -> Response:
    """An error of the library. Only a fault of the disk is the server's own, and a 500."""
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 500)
    return answer({"detail": str(error)[:_MAX_DETAIL]}, status)
