"""The recall that an index claims, beside what new queries get, on every kind of ordinary data.

    python -m benchmarks.recall
    python -m benchmarks.recall passages videos --metric ip --calls 20
    JLINDEX_KERNEL=faiss python -m benchmarks.recall

The truth is computed in float64 without jlindex, and a tie with the k-th row counts. Speed is for
one query at a time on one thread, as a multiple of a numpy scan's.
"""

import argparse
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

import jlindex
from benchmarks import kinds
from benchmarks.datasets import QUERIES, Data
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
    print("| Kind | Back end | Claimed | `evaluate()` | k = 1 | k = 10 | k = 100 | Speed |")
    print("|---" * 8 + "|")
    for name in options.kinds:
        data = kinds.load(name)
        metric = options.metric or data.metric
        asked = Data(name, metric, data.rows, data.queries[:QUERIES])
        settings = {"backend": options.backend, "transform": options.transform}
        with jlindex.create(None, metric=metric, **settings) as index:
            for part in np.array_split(data.rows, options.calls):
                index.add(part)
            distances = _distances(asked)
            _print_line(name, index, asked, distances)
            if name in kinds.UNLIKE_QUERIES:
                index.tune(data.queries[QUERIES:])
                _print_line(f"{name}, after `tune`", index, asked, distances)


def _print_line(title: str, index: jlindex.Index, data: Data, distances: np.ndarray) -> None:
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
    with threadpool_limits(1):
        ratios = [
            seconds_each(scan, queries[:_SCANNED_QUERIES]) / seconds_each(index.search, queries)
            for _ in range(_ROUNDS)
        ]
    figures = " | ".join(f"{each:.3f}" for each in recalls)
    print(f"| {title} | {info.backend} | {figures} | {np.median(ratios):.0f}x |", flush=True)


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
