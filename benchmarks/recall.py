"""The recall that an index claims, beside what new queries get, on every kind of ordinary data.

    python -m benchmarks.recall
    python -m benchmarks.recall passages videos --metric ip --calls 20
    JLINDEX_KERNEL=faiss python -m benchmarks.recall

The truth is computed in float64 without jlindex, and a tie with the k-th row counts. Speed is for
one query at a time on one thread, in processor time, over a numpy scan's.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import jlindex
from benchmarks import kinds
from benchmarks.datasets import QUERIES, Data
from benchmarks.figures import publish, table
from benchmarks.stages import seconds_each

KS = (1, 10, 100)
_TIE = 1e-6
_ROUNDS, _SCANNED_QUERIES = 3, 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(kinds.KINDS), help=", ".join(kinds.KINDS))
    parser.add_argument("--metric", help="in place of each kind's own")
    parser.add_argument("--calls", type=int, default=1, help="add the rows in this many calls")
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--transform", default="auto")
    options = parser.parse_args()
    lines = []
    for name in options.kinds:
        data = kinds.load(name)
        metric = options.metric or data.metric
        asked = Data(name, metric, data.rows, data.queries[:QUERIES])
        settings = {"backend": options.backend, "transform": options.transform}
        with jlindex.create(None, metric=metric, **settings) as index:
            for part in np.array_split(data.rows, options.calls):
                index.add(part)
            distances = _distances(asked)
            lines.append(_line(kinds.TITLES[name], index, asked, distances))
            if name in kinds.UNLIKE_QUERIES:
                index.tune(data.queries[QUERIES:])
                lines.append(_line("the same, after `tune` on 300 others", index, asked, distances))
    header = ["Rows and queries", "Back end", "Claimed", "`evaluate()`", *(f"k = {k}" for k in KS)]
    publish("recall", table([*header, "Speed"], lines))


def _line(title: str, index: jlindex.Index, data: Data, distances: np.ndarray) -> list[str]:
    info = index.info()
    recalls = [info.recall, index.evaluate().recall]
    nearest = np.sort(np.partition(distances, max(KS), axis=1)[:, : max(KS)], axis=1)
    for k in KS:
        found = np.array([hits.ids for hits in index.search(data.queries, k)])
        limits = nearest[:, k - 1 : k]
        recalls.append(
            np.mean(np.take_along_axis(distances, found, 1) <= limits + _TIE * abs(limits))
        )
    queries, scan = list(data.queries), _numpy_scan(data)
    seconds = partial(seconds_each, clock=time.thread_time)
    with threadpool_limits(1):
        ratios = [
            seconds(scan, queries[:_SCANNED_QUERIES]) / seconds(index.search, queries)
            for _ in range(_ROUNDS)
        ]
    return [title, info.backend, *(f"{each:.3f}" for each in recalls), f"{np.median(ratios):.0f}x"]


def _points(vectors: np.ndarray, metric: str) -> np.ndarray:
    if metric != "cosine":
        return vectors
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _distances(data: Data) -> np.ndarray:
    rows, queries = (_points(each.astype(float), data.metric) for each in (data.rows, data.queries))
    products = queries @ rows.T
    if data.metric != "l2":
        return (data.metric == "cosine") - products
    squares = np.square(queries).sum(axis=1)[:, None] + np.square(rows).sum(axis=1) - 2 * products
    return np.sqrt(np.maximum(squares, 0))


def _numpy_scan(data: Data) -> Callable[[np.ndarray], np.ndarray]:
    rows = _points(data.rows, data.metric)
    offsets = np.square(rows).sum(axis=1) / 2 if data.metric == "l2" else np.float32(0)
    return lambda query: np.argpartition(offsets - rows @ query, 10)[:10]


if __name__ == "__main__":
    main()
