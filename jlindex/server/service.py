"""The way of a request: who sent it, its route, its body, its call and its answer.

This is plain ASGI: a framework's routing and injection cost several times as much as a search.
"""

import asyncio
import os
import time
from collections import defaultdict
from contextlib import suppress
from functools import partial

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

from jlindex import Progress, Searchable
from jlindex.errors import collecting_warnings
from jlindex.server import answers
from jlindex.server.answers import Answer
from jlindex.server.catalog import Catalog
from jlindex.server.guard import Guard
from jlindex.server.metrics import Metrics
from jlindex.server.requests import Request
from jlindex.server.routes import ROUTES, Route
from jlindex.server.threads import QuickThreads, Threads

_FEWEST_QUICK_THREADS = 4
_PROGRESS_SECONDS = 0.25


class Service:
    """ASGI middleware. It answers jlindex's routes, and guards those of the `app` within it."""

    def __init__(self, app: ASGIApp, catalog: Catalog, guard: Guard) -> None:
        self._app = app
        self._catalog = catalog
        self._guard = guard
        self._metrics = Metrics(catalog)
        self._threads = {
            "quick": QuickThreads(max(_FEWEST_QUICK_THREADS, os.cpu_count() or 1)),
            "read": Threads(2),
            "long": Threads(1),
        }
        self._writers = defaultdict[str, Threads](partial(Threads, 1))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, started = Request(scope, receive), time.perf_counter()
        name, path = self._catalog.split(request.path)
        route, index = ROUTES.get(path), None
        try:
            self._guard.check(request.path, request.headers)
            if route is not None:
                _check_method(request, route.method)
                index = self._catalog.if_open(name)
                if index is None:
                    index = await self._threads["read"].run(partial(self._catalog.opened, name))
                answer = await self._answer(request, route, name, index, send)
            elif request.path in ("/health", "/indexes", "/metrics"):
                answer = await self._about_the_server(request)
            else:
                return await self._app(scope, receive, send)
            if answer.body:
                await answer.send(send)
        except Exception as error:
            answer = answers.refusal(error)
            await answer.send(send, more=True)
            await request.discard()
            await send({"type": "http.response.body"})
        finally:
            request.body.close()
        if route is not None:
            known = "" if index is None else name  # a client must not make up labels
            self._metrics.observe(known, path, answer.status, time.perf_counter() - started)
        return None

    async def _about_the_server(self, request: Request) -> Answer:
        _check_method(request, "GET")
        if request.path == "/health":
            return answers.as_json({"status": "ok"})
        if request.path == "/indexes":
            names = await self._threads["read"].run(self._catalog.names)
            return answers.as_json({"indexes": names})
        return await self._threads["read"].run(self._metrics.exposed)

    async def _answer(
        self, request: Request, route: Route, name: str, index: Searchable, send: Send
    ) -> Answer:
        """An answer with no body has been sent already."""
        if route.kind == "write" and index.readonly:
            raise HTTPException(403, "this server is read-only")
        await request.read(in_parts=route.takes_parts)
        threads = self._writers[name] if route.kind == "write" else self._threads[route.kind]
        call = _Call(request, route, index)
        if route.kind == "quick":
            return await threads.run(call.answer)
        running = asyncio.ensure_future(threads.run(call.answer))
        hung_up = asyncio.ensure_future(request.receive())
        # A write goes on without its client, who could not tell what became of it either way.
        hung_up.add_done_callback(lambda _: call.give_up() if route.kind != "write" else None)
        try:
            await asyncio.wait([running], timeout=_PROGRESS_SECONDS)
            if running.done() or not request.wants_binary:
                return await running
            return await _with_progress(call, running, send)
        finally:
            hung_up.cancel()
            with suppress(Exception):
                await asyncio.shield(running)  # it may still be reading the body


class _Call:
    def __init__(self, request: Request, route: Route, index: Searchable) -> None:
        self._request = request
        self._route = route
        self._index = index
        self._is_wanted = True
        self.progress = Progress("waiting for the server", 0, None)

    def answer(self) -> Answer:
        route, arguments = self._route, list[object]()
        if route.body is not None:
            parts = self._request.parts(route.body)
            arguments.append(parts if route.takes_parts else next(parts))
        if route.takes_progress:
            arguments.append(self._on_progress)
        if not self._request.wants_binary:
            return answers.as_json(route.function(self._index, *arguments))
        with collecting_warnings() as warned:
            result = route.function(self._index, *arguments)
        warnings = [{"class": type(each).__name__, "text": str(each)} for each in warned]
        return answers.as_message(result=result, warnings=warnings)

    def give_up(self) -> None:
        self._is_wanted = False

    def _on_progress(self, progress: Progress) -> bool:
        self.progress = progress
        return self._is_wanted


async def _with_progress(call: _Call, running: "asyncio.Future[Answer]", send: Send) -> Answer:
    """Send reports until the call ends. They also tell the client that the server is alive."""
    await answers.as_message(progress=vars(call.progress)).send(send, more=True, streamed=True)
    while not (await asyncio.wait([running], timeout=_PROGRESS_SECONDS))[0]:
        report = answers.as_message(progress=vars(call.progress))
        await send({"type": "http.response.body", "body": report.body, "more_body": True})
    try:
        last, status = running.result(), 200
    except Exception as error:
        status = answers.status_of(error)
        last = answers.as_message(refusal=answers.refusal_form(error), status=status)
    await send({"type": "http.response.body", "body": last.body})
    return Answer(b"", status)


def _check_method(request: Request, method: str) -> None:
    if request.method != method:
        cause = f"this route takes {method}, not {request.method}"
        raise HTTPException(405, cause, {"Allow": method})
