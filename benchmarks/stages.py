"""Where one query's time goes, at the defaults.

    python -m benchmarks.stages fashion minilm layers

The kernel is timed three ways: finding candidates from a ready projection, finding them from the
query, and re-ranking them too. The stages are the differences. The rest is what `Index.search`
takes beyond the kernel.
"""

import argparse
import gc
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import jlindex
from benchmarks.datasets import Data, load
from benchmarks.figures import publish, table
from jlindex.engine.retrieval import KernelRetriever
from jlindex.engine.row_lists import RowLists

ROUNDS = 9
K = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=["fashion", "minilm", "layers"])
    parser.add_argument("--model", help="folder or hub name of all-MiniLM-L6-v2")
    options = parser.parse_args()
    header = ["Data", "Back end", "dim", "Breadth", "Candidates", "Project", "Find", "Re-rank"]
    header += ["The rest", "In all", "Metadata, at first", "and later"]
    lines = [[name, *_measure(load(name, options.model))] for name in options.data]
    publish("stages", table(header, lines))


def seconds_each(
    call: Callable[[Any], object],
    arguments: Sequence[Any],
    clock: Callable[[], float] = time.perf_counter,
) -> float:
    gc.disable()  # as timeit does
    try:
        start = clock()
        for argument in arguments:
            call(argument)
        return (clock() - start) / len(arguments)
    finally:
        gc.enable()


def _measure(data: Data) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        with jlindex.create(folder, metric=data.metric) as index:
            index.add(data.rows, metadata=[{"n": n} for n in range(len(data.rows))])
        with jlindex.open(folder) as index:  # the writer would have all metadata in memory
            return _times(index, list(data.queries))


def _times(index: jlindex.Index, queries: list[np.ndarray]) -> list[str]:
    bare, rounds = partial(index.search, with_metadata=False), []
    for _ in range(ROUNDS):
        stages, whole = _stages(index, queries), seconds_each(bare, queries)
        rounds.append([*stages, whole - sum(stages), whole])
    extra = [
        seconds_each(index.search, queries) - seconds_each(bare, queries) for _ in range(ROUNDS)
    ]
    times = [*np.median(rounds, axis=0), extra[0], np.median(extra[1:])]
    info = index.info()
    chosen = (info.backend, info.dim, info.breadth, info.candidates)
    return [*map(str, chosen), *(f"{1e6 * each:.0f}" for each in times)]


def _stages(index: jlindex.Index, queries: list[np.ndarray]) -> list[float]:
    view = index._views.current()
    retriever, route = view.searcher.retriever, view.searcher.route(K, view.live)[0]
    if route is None or not isinstance(retriever, KernelRetriever):
        raise SystemExit("this index is scanned or has no kernel, so a query has no stages")
    search = retriever.prepare(view.space, route, None)
    projections = list(retriever.projection.queries(view.space.as_points(np.array(queries))))
    hidden, counts = RowLists.empty(1), np.empty(4, np.int64)
    rows, distances = np.empty(K, np.int64), np.empty(K, np.float32)

    def find(query: np.ndarray | None, projection: np.ndarray | None = None) -> None:
        search.candidates(query, projection, hidden.rows, hidden.starts, len(index), counts)

    finding = seconds_each(partial(find, None), projections)
    with_projecting = seconds_each(find, queries)
    whole = seconds_each(lambda query: search.nearest(query, None, rows, distances), queries)
    return [with_projecting - finding, finding, whole - with_projecting]


if __name__ == "__main__":
    main()
