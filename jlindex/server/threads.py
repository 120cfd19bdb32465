"""Calling the library from the event loop, which must never be blocked for long."""

import asyncio
import queue
import threading
import weakref
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")

_WAIT_SECONDS_PER_CALL = 0.001  # a call that takes longer gains little from being waited for
_LONGEST_WAIT_SECONDS = 0.02


class Threads:
    """Threads for one kind of work, so that a queue of slow calls takes none from the others."""

    def __init__(self, count: int) -> None:
        self._executor = ThreadPoolExecutor(count, thread_name_prefix="jlindex")

    async def run(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._executor, work)


class QuickThreads(Threads):
    """For calls that mostly take microseconds.

    A thread that runs beside the event loop trades Python's lock with it many times in a call, and
    that costs several times as much as a search. So the calls that arrive together go to one thread
    in turn, while the loop stands still. If they are not done within a moment, the loop goes on,
    and the rest run side by side like any other calls.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._arrived: deque[_Call] = deque()
        self._turns: queue.SimpleQueue[deque[_Call] | None] = queue.SimpleQueue()
        self._busy = threading.Lock()
        arguments = (self._turns, self._busy)
        threading.Thread(target=_run_turns, args=arguments, name="jlindex", daemon=True).start()
        weakref.finalize(self, self._turns.put, None)

    async def run(self, work: Callable[[], T]) -> T:
        call = _Call(work)
        self._arrived.append(call)
        await asyncio.sleep(0)  # lets the other requests that are ready add theirs
        if self._arrived:
            self._run_arrived()
        return call.result() if call.done else await super().run(call.result)

    def _run_arrived(self) -> None:
        calls, self._arrived = self._arrived, deque()
        if not self._busy.acquire(blocking=False):
            return  # a slow call has the thread
        seconds = min(_WAIT_SECONDS_PER_CALL * len(calls), _LONGEST_WAIT_SECONDS)
        self._turns.put(calls)
        if self._busy.acquire(timeout=seconds):
            self._busy.release()
        calls.clear()


class _Call:
    """Runs once, in whichever thread comes to it first."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self.done = False
        self._work = work
        self._lock = threading.Lock()
        self._outcome: Any = None

    def run(self) -> None:
        with self._lock:
            if not self.done:
                try:
                    self._outcome = self._work()
                except Exception as error:
                    self._outcome = error
                self.done = True

    def result(self) -> Any:
        self.run()
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome


def _run_turns(turns: "queue.SimpleQueue[deque[_Call] | None]", busy: threading.Lock) -> None:
    while (calls := turns.get()) is not None:
        with suppress(IndexError):  # all are done, or the loop has taken the rest back
            while True:
                calls.popleft().run()
        busy.release()
