"""What the kernel gives besides the usual search: each instruction set, threads and proofs.

    python -m benchmarks.kernel minilm

Every line is timed in turns with the plain `search`, and given as a multiple of its speed.
"""

import argparse
import os
import statistics
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import jlindex
from benchmarks.datasets import Data, load
from benchmarks.figures import publish, table
from benchmarks.stages import seconds_each
from jlindex.engine import kernel

ROUNDS = 5
_SLOW_QUERIES = 40
_THREADED_PASSES = 8  # over the queries, shared among the threads

Timer = Callable[[], float]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=["minilm"])
    parser.add_argument("--model", help="folder or hub name of all-MiniLM-L6-v2")
    options = parser.parse_args()
    for name in options.data:
        data = load(name, options.model)
        with ExitStack() as stack:
            timers = _timers(data, stack)
            with threadpool_limits(1):
                rounds = [[timer() for timer in timers.values()] for _ in range(ROUNDS)]
        times = [statistics.median(each) for each in zip(*rounds, strict=True)]
        lines = [
            [title, f"{1 / seconds:,.0f}", f"{times[0] / seconds:.3g}"]
            for title, seconds in zip(timers, times, strict=True)
        ]
        publish(f"kernel {name}", table([name, "Queries a second", "Beside `search`"], lines))


def _timers(data: Data, stack: ExitStack) -> dict[str, Timer]:
    """For each line, a function that gives the seconds that one query takes."""
    index = stack.enter_context(jlindex.create(None, metric=data.metric))
    index.add(data.rows, ids=[f"row {n}" for n in range(len(data.rows))])
    queries = list(data.queries)
    timers: dict[str, Timer] = {"`search`": partial(seconds_each, index.search, queries)}
    for name in kernel.available()[1:]:
        with mock.patch.dict(os.environ, {kernel.VARIABLE: name}):
            other = stack.enter_context(jlindex.open(index.path, readonly=True))
        timers[f"`{kernel.VARIABLE}={name}`"] = partial(seconds_each, other.search, queries)
    rows = np.random.default_rng(0).choice(len(data.rows), len(queries))
    timers["`neighbors`"] = partial(seconds_each, index.neighbors, [f"row {n}" for n in rows])
    for count in (1, 2, 8):
        timers[f"Python threads: {count}"] = partial(_in_threads, index.search, queries, count)
    searches: dict[str, dict[str, Any]] = {
        "`confidence=0.99`": {"confidence": 0.99},
        "`exact=True`": {"exact": True},
    }
    for title, options in searches.items():
        timers[title] = partial(
            seconds_each, partial(index.search, **options), queries[:_SLOW_QUERIES]
        )
    return timers


def _in_threads(search: Callable[[Any], object], queries: list[np.ndarray], count: int) -> float:
    # In a random order, so that no thread warms the cache for another.
    order = np.random.default_rng(0).permutation(len(queries) * _THREADED_PASSES)
    work = [queries[place % len(queries)] for place in order]
    share = len(work) // count

    def search_all(first: int) -> None:
        for query in work[first * share : (first + 1) * share]:
            search(query)

    threads = [threading.Thread(target=search_all, args=(first,)) for first in range(count)]
    start = time.perf_counter()
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return (time.perf_counter() - start) / (share * count)


if __name__ == "__main__":
    main()
