"""The FastAPI application around the service, and its description of the routes."""

import inspect
from typing import Any

from fastapi import FastAPI, Request, Response
from pydantic.json_schema import models_json_schema

import jlindex
from jlindex.server import answers, shapes
from jlindex.server.catalog import PREFIX, Catalog, OneIndex
from jlindex.server.guard import Guard
from jlindex.server.routes import ROUTES, Route
from jlindex.server.service import Service

_SCHEMAS = "#/components/schemas/"
_NAME = {"name": "name", "in": "path", "required": True, "schema": {"type": "string"}}


class Application(FastAPI):
    """It describes the routes of the `Service`, and refuses others."""

    def __init__(self, catalog: Catalog, token: str | None) -> None:
        # The interactive pages are left out because they load scripts from another site.
        version = jlindex.__version__
        super().__init__(title="jlindex", version=version, docs_url=None, redoc_url=None)
        self.add_exception_handler(404, _no_such_route)
        self._has_token = token is not None
        self._has_names = not isinstance(catalog, OneIndex)

    def openapi(self) -> dict[str, Any]:
        schema = super().openapi()
        models = {each for route in ROUTES.values() for each in (route.body, route.answer) if each}
        used: list[Any] = sorted(
            models | {shapes.Names, shapes.Refusal}, key=lambda model: model.__name__
        )
        _, found = models_json_schema(
            [(model, "validation") for model in used], ref_template=_SCHEMAS + "{model}"
        )
        components = schema.setdefault("components", {})
        components.setdefault("schemas", {}).update(found["$defs"])
        for route in ROUTES.values():
            operation = _operation(route, found["$defs"])
            if self._has_names:
                operation["parameters"] = [_NAME, *operation.get("parameters", ())]
            path = f"{PREFIX}{{name}}{route.path}" if self._has_names else route.path
            schema["paths"][path] = {route.method.lower(): operation}
        metrics = {"200": {"description": "OK", "content": {"text/plain": {"schema": {}}}}}
        for name, description, responses in (
            ("health", "Whether the server is up. It needs no token.", _responses(shapes.Health)),
            ("indexes", "The names of the indexes.", _responses(shapes.Names)),
            ("metrics", "Counts and times, in Prometheus's form.", metrics),
        ):
            operation = {"operationId": name, "description": description, "responses": responses}
            schema["paths"][f"/{name}"] = {"get": operation}
        if self._has_token:
            components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
            schema["security"] = [{"token": []}]
            schema["paths"]["/health"]["get"]["security"] = []
        return schema


def extensible(catalog: Catalog, token: str | None) -> FastAPI:
    """The service inside FastAPI, so that routes and middleware can be added as to any other."""
    app = Application(catalog, token)
    app.add_middleware(Service, catalog=catalog, guard=Guard(token))
    return app


def fastest(catalog: Catalog, token: str | None) -> Service:
    """The service before FastAPI, whose own layers take half as long as a search."""
    return Service(Application(catalog, token), catalog, Guard(token))


async def _no_such_route(_: Request, __: Exception) -> Response:
    answer = answers.as_json({"detail": "there is no such route: GET /openapi.json lists them"})
    return Response(answer.body, 404, media_type=answer.media_type)


def _operation(route: Route, schemas: dict[str, Any]) -> dict[str, Any]:
    operation: dict[str, Any] = {
        "operationId": route.function.__name__,
        "description": inspect.getdoc(route.function),
        "responses": _responses(route.answer),
    }
    if route.body is not None and route.method == "GET":
        keys = schemas[route.body.__name__]["properties"]
        operation["parameters"] = [
            {"name": key, "in": "query", "schema": schema} for key, schema in keys.items()
        ]
    elif route.body is not None:
        operation["requestBody"] = {"required": True, "content": _content(route.body)}
    return operation


def _responses(answer: type | None) -> dict[str, Any]:
    refusal = {"content": _content(shapes.Refusal)}
    return {
        "200": {"description": "OK", "content": _content(answer)},
        "4XX": {"description": "Refused, and nothing changed.", **refusal},
        "5XX": {"description": "The index is busy, or a disk or a model failed.", **refusal},
    }


def _content(model: type | None) -> dict[str, Any]:
    schema = {"$ref": _SCHEMAS + model.__name__} if model else {"type": "object"}
    return {"application/json": {"schema": schema}}
