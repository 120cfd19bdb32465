"""Time searches whose filter has never been seen, one query at a time.

    python -m benchmarks.filters [--rows 70000] [--only jlindex qdrant] [--keep FOLDER]

Each cell is how many times as fast as a numpy scan the median search is, and its recall. jlindex
runs at its defaults. A peer gets the least `ef` that reaches the same target on these very queries.
"""

import argparse
import importlib.util
import itertools
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.figures import publish, table
from benchmarks.filters import workload
from benchmarks.filters.stores import STORES, JLIndex, Store
from benchmarks.filters.workload import Test, Workload

TARGET_RECALL = 0.95
_WRITTEN_ID = "written"


class Timing(NamedTuple):
    seconds: float
    answers: list[Any]

    def recall(self, truth: "Timing") -> float:
        pairs = zip(self.answers, truth.answers, strict=True)
        return statistics.mean(len(set(found) & set(true)) / len(true) for found, true in pairs)

    def cell(self, scan: "Timing") -> str:
        return f"{scan.seconds / self.seconds:.1f} ({self.recall(scan):.2f})"


def timed(
    search: Callable[[np.ndarray, Any], Any],
    work: Workload,
    filters: Sequence[Any],
    before: Callable[[], object] = lambda: None,
) -> Timing:
    times, answers = [], []
    for query, where in zip(work.queries, filters, strict=True):
        before()
        start = time.perf_counter()
        answers.append(search(query, where))
        times.append(time.perf_counter() - start)
    return Timing(statistics.median(times), answers)


def at_target(store: Store, work: Workload, tests: list[Test], scan: Timing) -> Timing:
    """At the first breadth that reaches the target, or else at the last."""
    for breadth in store.breadths:
        timing = timed(partial(store.search, breadth=breadth), work, tests)
        if timing.recall(scan) >= TARGET_RECALL:
            break
    return timing


def after_writes(store: Store, work: Workload, tests: list[Test]) -> Timing:
    """Each search comes straight after an add, an update or a delete of a row that passes none."""
    index = store.index
    writes = itertools.cycle(
        [
            partial(index.add, work.queries[0], _WRITTEN_ID, dict.fromkeys(work.columns, -1)),
            partial(index.update, _WRITTEN_ID, dict.fromkeys(work.columns, -2)),
            partial(index.delete, _WRITTEN_ID),
        ]
    )
    try:
        return timed(partial(store.search, breadth=0), work, tests, lambda: next(writes)())
    finally:
        index.delete(_WRITTEN_ID)


def report(work: Workload, stores: list[Store]) -> None:
    titles = ["Filter", "Scan, ms"]
    for store in stores:
        titles += [store.title, *["after a write"] * isinstance(store, JLIndex)]
    lines = []
    for name, tests in work.tests.items():
        # The scan is given its mask for nothing.
        scan = timed(work.scan, work, list(map(work.mask, tests)))
        cells = [name, f"{1000 * scan.seconds:.1f}"]
        for store in stores:
            store.warm(work)
            cells.append(at_target(store, work, tests, scan).cell(scan))
            if isinstance(store, JLIndex):
                cells.append(after_writes(store, work, tests).cell(scan))
        lines.append(cells)
    publish(f"filters {len(work.rows)}", table(titles, lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=70_000)
    parser.add_argument("--only", nargs="+", choices=STORES, default=list(STORES))
    parser.add_argument("--keep", type=Path, help="a folder that keeps the indexes between runs")
    parser.add_argument("--build-only", action="store_true")
    arguments = parser.parse_args()
    work = workload.load(arguments.rows)
    with ExitStack() as stack:
        root = arguments.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        root.mkdir(exist_ok=True)
        stores = []
        for key in arguments.only:
            store = STORES[key](root / f"{key}-{arguments.rows}")
            if importlib.util.find_spec(store.module) is None:
                print(f"{store.title} is not installed")
                continue
            if not store.folder.exists():
                store.build(work)
            store.open()
            stores.append(store)
        if not arguments.build_only:
            report(work, stores)


if __name__ == "__main__":
    main()
