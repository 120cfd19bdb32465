"""jlindex at its defaults on all of Fashion-MNIST, beside a numpy scan on one thread.

    python -m benchmarks.fashion

Also: search with a confidence beside exact search, recall under filters, and the distortion report.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import jlindex
from benchmarks.datasets import fashion_labels, load
from benchmarks.figures import publish, table

K = 10


def main() -> None:
    data, labels = load("fashion"), fashion_labels("train")
    rows, queries = data.rows, data.queries
    wide, asked = rows.astype(np.float64), queries.astype(np.float64)
    true = np.sqrt(
        (asked**2).sum(1)[:, None] + (wide**2).sum(1) - 2 * asked @ wide.T
    )  # whole pixels
    draws = np.random.default_rng(0).random(len(rows))
    with jlindex.create(None) as index:
        metadata = [
            {"label": label, "draw": draw} for label, draw in zip(labels, draws, strict=True)
        ]
        index.add(rows, metadata=metadata)
        info, answers = index.info(), [index.search(query) for query in queries]
        error = max(
            np.abs(h.distances / d[h.ids] - 1).max() for h, d in zip(answers, true, strict=True)
        )
        print(f"reported recall {info.recall:.3f}; distances within {error:.1e} of float64")

        halves = np.einsum("ij,ij->i", rows, rows) / 2
        searches: dict[str, tuple[Callable, int]] = {
            "numpy scan": (lambda query: np.argpartition(halves - rows @ query, K)[:K], 30),
            "the default": (index.search, len(queries)),
            "`exact=True`": (lambda query: index.search(query, exact=True), 30),
            "`confidence=0.99`": (lambda query: index.search(query, confidence=0.99), 150),
        }
        with threadpool_limits(1):
            rounds = [[_rate(f, queries[:n]) for f, n in searches.values()] for _ in range(5)]
        rates = np.median(rounds, axis=0)
        lines = []
        for (name, (search, count)), rate in zip(searches.items(), rates, strict=True):
            found = [search(query) for query in queries[:count]]
            recall = _recall(found, true[:count])
            lines.append([name, f"{rate:,.0f}", f"{rate / rates[0]:.1f}", f"{recall:.3f}"])
        publish(
            "fashion", table(["Search", "Queries a second", "Beside the scan", "Recall"], lines)
        )

        start = time.perf_counter()
        index.distortion()
        print(f"distortion of 100,000 pairs: {time.perf_counter() - start:.2f} s")

        asked_labels = fashion_labels("t10k")[: len(queries)]
        lines = []
        for share in (0.001, 0.01, 0.1, 0.5):
            figures = _filtered(index, {"draw": {"$lt": share}}, draws < share, queries, true)
            lines.append([f"a random {100 * share:g}%", *figures])
        for classes in ([8], [1, 5, 7, 8, 9]):  # only queries of other classes, which lie far away
            far, where = ~np.isin(asked_labels, classes), {"label": {"$in": classes}}
            figures = _filtered(index, where, np.isin(labels, classes), queries[far], true[far])
            lines.append([f"{10 * len(classes)}%, all of other classes than the query", *figures])
        header = ["Rows that pass a filter", "Queries a second", "Recall"]
        publish("fashion filters", table(header, lines))


def _filtered(
    index: jlindex.Index, where: Any, passing: np.ndarray, queries: np.ndarray, true: np.ndarray
) -> list[str]:
    answers = [index.search(query, where=where) for query in queries]
    rate = _rate(lambda query: index.search(query, where=where), queries)
    return [f"{rate:,.0f}", f"{_recall(answers, np.where(passing, true, np.inf)):.3f}"]


def _recall(answers: list[Any], true: np.ndarray) -> float:
    found = np.array([getattr(each, "ids", each) for each in answers])
    limits = np.partition(true, K - 1, axis=1)[:, K - 1 : K]
    return float(np.mean(np.take_along_axis(true, found, 1) <= limits))


def _rate(search: Callable, queries: np.ndarray) -> float:
    start = time.perf_counter()
    for query in queries:
        search(query)
    return len(queries) / (time.perf_counter() - start)


if __name__ == "__main__":
    main()
