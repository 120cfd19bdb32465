"""Time each transform beside its scikit-learn counterpart, and Hadamard beside a dense product.

    python -m benchmarks.transforms [layers] [tfidf] [wide]

A speed is the peer's time over ours, so above 1 is faster. The two take turns, and each keeps its
best time. "make" includes the first vector, since some matrices are made on first use.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.decomposition import PCA
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection

from benchmarks.datasets import load
from benchmarks.figures import publish, table
from jlindex.transforms import make_transform

ROWS, FIT_ROWS, ROUNDS, SINGLES = 20_000, 10_000, 5, 20
DENSE = ("gaussian", "rademacher", "achlioptas", "orthogonal", "sparse", "fitted")
CASES = {
    "layers": [(name, 256) for name in DENSE],
    "tfidf": [("sparse", 1024), ("sparse", 4096)],
    "wide": [("srht", 1024), ("fjlt", 1024)],
}


def counterpart(name: str, dim: int) -> Any:
    if name == "fitted":
        return PCA(dim, svd_solver="randomized", iterated_power=2, random_state=0)
    if name in ("achlioptas", "sparse"):
        density = 1 / 3 if name == "achlioptas" else "auto"
        return SparseRandomProjection(dim, density=density, dense_output=True, random_state=0)
    return GaussianRandomProjection(dim, random_state=0)


def race(ours: Callable, theirs: Callable, *, calls: int = 1, rounds: int = ROUNDS) -> str:
    best = [np.inf, np.inf]
    for _ in range(rounds):
        for side, run in enumerate((ours, theirs)):
            start = time.perf_counter()
            for _ in range(calls):
                run()
            best[side] = min(best[side], (time.perf_counter() - start) / calls)
    return f"{best[0] * 1e3:.3g} ms, {best[1] / best[0]:,.1f}x"


def beside_scikit_learn(name: str, rows: Any, dim: int) -> list[str]:
    sample, one = rows[:FIT_ROWS], rows[:1]

    def make() -> Any:
        return make_transform(name, rows.shape[1], dim, data=sample)

    def fit() -> Any:
        return counterpart(name, dim).fit(sample if name == "fitted" else one)

    ours, theirs = make(), fit()
    return [
        race(lambda: make().apply(one), lambda: fit().transform(one), rounds=2),
        race(lambda: ours.apply(rows), lambda: theirs.transform(rows)),
        race(lambda: ours.apply(one), lambda: theirs.transform(one), calls=SINGLES),
    ]


def beside_dense_product(name: str, rows: np.ndarray, dim: int) -> list[str]:
    """Our side checks its input; the bare product does not."""
    rng, one = np.random.default_rng(0), rows[:1]

    def draw() -> np.ndarray:
        return rng.standard_normal((dim, rows.shape[1]), np.float32)

    ours, matrix = make_transform(name, rows.shape[1], dim), draw()
    return [
        race(lambda: make_transform(name, rows.shape[1], dim).apply(one), lambda: one @ draw().T),
        race(lambda: ours.apply(rows), lambda: rows @ matrix.T),
        race(lambda: ours.apply(one), lambda: one @ matrix.T, calls=SINGLES),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(CASES))
    lines = []
    for data in parser.parse_args().sets:
        measure: Callable = beside_scikit_learn
        if data == "wide":  # the time of neither side depends on the values
            rows = np.random.default_rng(0).standard_normal((2000, 16_384), np.float32)
            measure = beside_dense_product
        else:
            rows = load(data).rows[:ROWS].copy()
        for name, dim in CASES[data]:
            shape = f"{data}, {rows.shape[1]:,} → {dim:,}"
            lines.append([shape, f"`{name}`", *measure(name, rows, dim)])
    publish("transforms", table(["Data", "Transform", "Make", "Batch", "One vector"], lines))


if __name__ == "__main__":
    main()
