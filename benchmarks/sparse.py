"""Sparse TF-IDF rows: what jlindex chooses, and a fixed back end, beside scikit-learn.

python -m benchmarks.sparse
"""

import time
from typing import Any

from sklearn.neighbors import NearestNeighbors
from threadpoolctl import threadpool_limits

import jlindex
from benchmarks.datasets import Data, load
from benchmarks.figures import publish, table


def main() -> None:
    data = load("tfidf")
    peer = NearestNeighbors(n_neighbors=10, metric="cosine", algorithm="brute").fit(data.rows)
    header = ["Back end", "Chose", "Build, s", "Recall", "Queries a second", "Beside scikit-learn"]
    publish("sparse-rows", table(header, [_row(data, peer, each) for each in ("auto", "ivf")]))


def _row(data: Data, peer: Any, backend: str) -> list[str]:
    limits = peer.kneighbors(data.queries)[0][:, -1] + 1e-6
    with jlindex.create(None, metric="cosine", backend=backend) as index:
        start = time.perf_counter()
        index.add(data.rows)
        seconds, chosen = time.perf_counter() - start, index.info().backend
        answers = zip(index.search(data.queries), limits, strict=True)
        recall = sum((hits.distances <= limit).sum() for hits, limit in answers) / 10 / len(limits)
        with threadpool_limits(1):
            ours = _rate(index.search, data.queries, 1000)
            theirs = _rate(peer.kneighbors, data.queries, 40)
    figures = [f"{seconds:.1f}", f"{recall:.3f}", f"{ours:,.0f}", f"{ours / theirs:.0f}"]
    return [backend, chosen, *figures]


def _rate(search: Any, queries: Any, count: int) -> float:
    singles = [queries[n : n + 1] for n in range(count)]
    start = time.perf_counter()
    for query in singles:
        search(query)
    return count / (time.perf_counter() - start)


if __name__ == "__main__":
    main()
