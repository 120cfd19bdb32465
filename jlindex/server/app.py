"""The routes. Each is one call of the library, made off the event loop."""

import array
import os
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, FastAPI, HTTPException, Query, Response
from fastapi.exceptions import RequestValidationError

import jlindex
from jlindex.batches import takes_text
from jlindex.errors import InputError, JLIndexError
from jlindex.fronts import forms
from jlindex.server import answers, bodies, limits
from jlindex.server.guard import Guard, check_token
from jlindex.server.threads import QuickThreads, Threads

_FEWEST_READ_THREADS = 4
_REFUSALS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": bodies.Refusal, "description": "Refused, and nothing changed."},
    "5XX": {"model": bodies.Refusal, "description": "The index is busy, or the disk failed."},
}


def application(index: jlindex.Index, token: str | None) -> FastAPI:
    check_token(token)
    # The interactive pages are left out because they load scripts from another site.
    app = FastAPI(title="jlindex", version=jlindex.__version__, docs_url=None, redoc_url=None)
    app.add_middleware(Guard, token=token)
    app.add_exception_handler(RequestValidationError, answers.refuse_body)
    app.add_exception_handler(JLIndexError, answers.refuse_call)
    for status in (404, 405):
        app.add_exception_handler(status, answers.refuse_route)
    router = APIRouter(
        route_class=answers.JsonRoute,
        responses=_REFUSALS,
        generate_unique_id_function=lambda route: route.name,
    )
    reads = QuickThreads(max(_FEWEST_READ_THREADS, os.cpu_count() or 1))
    _add_searches(router, index, reads)
    _add_writes(router, index, Threads(1))
    _add_reports(router, index, reads, Threads(1))
    app.include_router(router)
    if token is not None:
        _describe_token(app.openapi())
    return app


def _add_searches(router: APIRouter, index: jlindex.Index, threads: Threads) -> None:
    batches = Threads(2)

    @router.post("/search", response_model=bodies.Hits)
    async def search(body: bodies.Search) -> Response:
        """The nearest rows to one query, nearest first."""

        def hits() -> jlindex.Hits:
            if body.id is not None:
                return index.neighbors(body.id, **body.options())
            options: dict[str, Any] = {**body.options(), "text": body.text}
            if isinstance(body.vector, list):  # one float32 array takes the library's fast path
                vector = np.frombuffer(array.array("f", body.vector), np.float32)
                return index.search(vector, **options)
            if body.vector is not None:
                return index.search(_table(index, [body.vector]), **options)[0]
            if body.picture is not None:
                return index.search(body.picture, **options)
            hits: jlindex.Hits = index.search(**options)  # by the text alone
            return hits

        return await threads.answer(lambda: hits().to_dict())

    @router.post("/search/batch", response_model=bodies.Results)
    async def search_batch(body: bodies.BatchSearch) -> Response:
        """The answer of /search for each query."""

        def results() -> list[jlindex.Hits]:
            if not body.vectors and not body.texts:
                return []
            vectors = None if body.vectors is None else _table(index, body.vectors)
            return index.search(vectors, text=body.texts, **body.options())

        return await batches.answer(lambda: {"results": [hits.to_dict() for hits in results()]})

    @router.post("/get", response_model=bodies.Records)
    async def get(body: bodies.Get) -> Response:
        """The rows with these ids, in this order."""

        def records() -> list[jlindex.Record]:
            _check_size(index, len(body.ids))
            return index.get(body.ids, skip_missing=body.skip_missing)

        return await batches.answer(lambda: {"records": list(map(forms.record_form, records()))})

    @router.post("/count", response_model=bodies.Counted)
    async def count(body: bodies.Count) -> Response:
        """How many rows pass the filter."""
        return await threads.answer(lambda: {"count": index.count(body.where)})


def _add_writes(router: APIRouter, index: jlindex.Index, threads: Threads) -> None:
    async def write(work: Callable[[], Any]) -> Response:
        if index.readonly:
            raise HTTPException(403, "this server is read-only")
        return await threads.answer(work)

    def store(call: Callable[..., list[Any]], body: bodies.Rows) -> dict[str, Any]:
        rows = body.pictures or _texts(index, body.texts) or _table(index, body.vectors)
        return {"ids": call(rows, body.ids, body.metadata)}

    @router.post("/add", response_model=bodies.Stored)
    async def add(body: bodies.Rows) -> Response:
        """Store new rows, all or none. They are on disk, and searchable, when this answers."""
        return await write(lambda: store(index.add, body))

    @router.post("/upsert", response_model=bodies.Stored)
    async def upsert(body: bodies.Rows) -> Response:
        """Like /add, but a row replaces the one with its id."""
        return await write(lambda: store(index.upsert, body))

    @router.post("/update", response_model=bodies.Updated)
    async def update(body: bodies.Update) -> Response:
        """Replace the metadata of rows, and keep their vectors."""

        def work() -> dict[str, int]:
            index.update(body.ids, body.metadata, merge=body.merge)
            return {"updated": len(body.ids)}

        return await write(work)

    @router.post("/delete", response_model=bodies.Deleted)
    async def delete(body: bodies.Delete) -> Response:
        """Delete rows. Unknown ids are ignored."""
        return await write(lambda: {"deleted": index.delete(body.ids, where=body.where)})

    @router.post("/tune", response_model=dict[str, Any])
    async def tune(body: bodies.Tune) -> Response:
        """Make queries like these reach the target recall. The answer is that of /info."""

        def work() -> dict[str, Any]:
            queries = _texts(index, body.texts) or _table(index, body.vectors)
            return _info_form(index.tune(None if body.forget else queries))

        return await write(work)


def _add_reports(router: APIRouter, index: jlindex.Index, quick: Threads, slow: Threads) -> None:
    @router.get("/health", response_model=bodies.Health)
    async def health() -> Response:
        """Whether the server is up. It needs no token."""
        return answers.answer({"status": "ok"})

    @router.get("/info", response_model=dict[str, Any])
    async def info() -> Response:
        """What the index holds, what it chose, and the recall that it measured."""
        return await quick.answer(lambda: _info_form(index.info()))

    @router.get("/distortion", response_model=dict[str, Any])
    async def distortion(
        pairs: Annotated[int, Query(ge=1, le=limits.MAX_PAIRS)] = 100_000,
        eps: Annotated[float | None, Query(gt=0, le=1)] = None,
        bins: Annotated[int, Query(ge=1, le=limits.MAX_BINS)] = 20,
        seed: Annotated[int, Query(ge=0)] = 0,
    ) -> Response:
        """What the index's transform does to the squared distances of a sample of pairs."""
        return await slow.answer(
            lambda: forms.distortion_form(index.distortion(pairs=pairs, eps=eps, seed=seed), bins)
        )


def _info_form(info: jlindex.Info) -> dict[str, Any]:
    """The server's own paths are not for its clients."""
    return {key: value for key, value in forms.info_form(info).items() if key != "path"}


def _texts(index: jlindex.Index, texts: list[str] | None) -> list[str] | None:
    """An encoder for pictures would take a text for a path, and a client must name no file here."""
    layout = index.layout
    if texts and layout and layout.encoder and not takes_text(layout):
        raise InputError(f"the encoder {layout.encoder.name} takes pictures, not texts")
    return texts


def _table(index: jlindex.Index, vectors: list[Any] | None) -> Any:
    """A request's vectors in a form that the library takes."""
    sparse = [vars(each) for each in vectors or () if isinstance(each, bodies.SparseVector)]
    if not sparse or not vectors:
        return vectors or []
    if len(sparse) < len(vectors):
        raise InputError("the vectors of one request must be all dense or all sparse")
    _check_size(index, len(sparse))
    return forms.sparse_rows(sparse, index.layout.input_dim if index.layout else None)


def _check_size(index: jlindex.Index, rows: int) -> None:
    width = index.layout.input_dim if index.layout else 0
    if rows * width > limits.MAX_VALUES and not index.info().sparse:
        most = limits.MAX_VALUES // width
        raise InputError(f"a request takes at most {most:,} rows of this width, not {rows:,}")


def _describe_token(schema: dict[str, Any]) -> None:
    schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    schema["security"] = [{"token": []}]
    schema["paths"]["/health"]["get"]["security"] = []
