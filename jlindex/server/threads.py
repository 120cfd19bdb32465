"""Calling the library from the event loop, which must never be blocked for long."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import anyio
import anyio.lowlevel
from fastapi import Response

from jlindex.server.answers import answer

_WAIT_SECONDS_A_CALL = 0.001  # a call that takes longer gains little from being waited for
_LONGEST_WAIT_SECONDS = 0.02


class Threads:
    """Threads for one kind of work, so that a queue of slow calls takes none from the others."""

    def __init__(self, count: int) -> None:
        self._limiter = anyio.CapacityLimiter(count)

    async def answer(self, work: Callable[[], Any]) -> Response:
        """What `work` returns, as JSON."""
        return await anyio.to_thread.run_sync(_Call(work).result, limiter=self._limiter)


class QuickThreads(Threads):
    """For calls that mostly take microseconds.

    A thread that runs beside the event loop trades Python's lock with it many times in a call, and
    that costs several times as much as a search. So the calls that arrive together go to one thread
    in turn, while the loop stands still. If they are not done within a moment, the loop goes on,
    and the rest run side by side like any other calls.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._executor = ThreadPoolExecutor(1, thread_name_prefix="jlindex-quick")
        self._arrived: deque[_Call] = deque()
        self._running: Future[None] | None = None

    async def answer(self, work: Callable[[], Any]) -> Response:
        call = _Call(work)
        self._arrived.append(call)
        await anyio.lowlevel.checkpoint()  # lets the other requests that are ready add theirs
        if self._arrived:
            self._run_arrived()
        if call.done:
            return call.result()
        return await anyio.to_thread.run_sync(call.result, limiter=self._limiter)

    def _run_arrived(self) -> None:
        calls, self._arrived = self._arrived, deque()
        if self._running is not None and not self._running.done():
            return  # a slow call has the thread
        seconds = min(_WAIT_SECONDS_A_CALL * len(calls), _LONGEST_WAIT_SECONDS)
        self._running = self._executor.submit(_run_in_turn, calls)
        with suppress(TimeoutError):
            self._running.result(seconds)
        calls.clear()


class _Call:
    """Runs once, in whichever thread comes to it first."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self.done = False
        self._work = work
        self._lock = threading.Lock()
        self._outcome: Response | Exception

    def run(self) -> None:
        with self._lock:
            if not self.done:
                try:
                    self._outcome = answer(self._work())
                except Exception as error:
                    self._outcome = error
                self.done = True

    def result(self) -> Response:
        self.run()
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome


def _run_in_turn(calls: deque[_Call]) -> None:
    with suppress(IndexError):  # all are done, or the loop has taken the rest back
        while True:
            calls.popleft().run()
