"""What writes cost as an index grows.

    python -m benchmarks.writes [small] [batches] [--rows N]

The rows are synthetic, 64-dimensional and clustered, so that there can be any number of them.
Each has a label, a number and a tag.
"""

import argparse
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np

import jlindex

WIDTH, SMALL, BATCH = 64, 10_000, 1000
CALLS = 100  # fewer rows than bring on any work in FAISS


def make_rows(first: int, count: int) -> tuple[np.ndarray, None, list[dict[str, Any]]]:
    """The arguments of `add` for these row numbers."""
    centers = np.random.default_rng(0).standard_normal((1000, WIDTH), np.float32)
    rng = np.random.default_rng([1, first])
    noise = rng.standard_normal((count, WIDTH), np.float32) / np.arange(1, WIDTH + 1) ** 0.5
    rows = (centers[rng.integers(len(centers), size=count)] + noise).astype(np.float32)
    metadata = [
        {"label": f"class {label}", "score": int(score), "tags": [f"tag {score % 10}"]}
        for label, score in rng.integers([100, 1_000_000], size=(count, 2))
    ]
    return rows, None, metadata


def filled(count: int) -> jlindex.Index:
    index = jlindex.create(backend="ivf")
    index.add(*make_rows(0, count))
    return index


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def append_and_sync(file: IO[bytes], data: bytes) -> None:
    file.write(data)
    os.fsync(file.fileno())


def small_writes(large: jlindex.Index) -> None:
    """The two indexes take turns, and so does a bare append and sync to one file."""
    query = make_rows(0, 1)[0][0]
    calls: dict[str, Callable[[jlindex.Index, int], Callable[[], object]]] = {
        "`add` one row": lambda index, n: partial(index.add, *make_rows(10**9 + n, 1)),
        "the next search": lambda index, n: partial(index.search, query),
        "`update` of one row": lambda index, n: partial(index.update, n, {"a": n}),
        "`delete` one row": lambda index, n: partial(index.delete, n),
    }
    times: dict[str, tuple[list[float], list[float]]] = {name: ([], []) for name in calls}
    print(f"\n| median ms | {SMALL:,} rows | {len(large):,} rows | ratio |\n|---|---|---|---|")
    syncs = []
    with filled(SMALL) as small, tempfile.TemporaryFile(buffering=0) as file:
        for n in range(CALLS):
            for place, index in enumerate((small, large)):
                for name, prepare in calls.items():
                    times[name][place].append(seconds(prepare(index, n)))
            syncs.append(seconds(partial(append_and_sync, file, query.tobytes())))
    for name, both in times.items():
        first, second = (1000 * statistics.median(each) for each in both)
        print(f"| {name} | {first:.2f} | {second:.2f} | {second / first:.2f} |")
    print(f"\nOne append and sync on this disk: {1000 * statistics.median(syncs):.2f} ms")


def batches(count: int, in_one_call: float) -> None:
    """Each line covers a fourfold growth, so that each has its share of the rebuilds."""
    print(f"\n| rows, added {BATCH:,} at a time | µs a row | median call, ms | longest call, s |")
    print("|---|---|---|---|")
    ends = [count // 4**n // BATCH * BATCH for n in (2, 1, 0)]
    with jlindex.create(backend="ivf") as index:
        for start, end in zip([0, *ends], ends, strict=False):
            times = [
                seconds(partial(index.add, *make_rows(n, BATCH))) for n in range(start, end, BATCH)
            ]
            each, usual = 1e6 * sum(times) / (end - start), 1000 * statistics.median(times)
            print(f"| {start:,} to {end:,} | {each:.0f} | {usual:.0f} | {max(times):.1f} |")
    print(f"\nAll {count:,} in one call: {1e6 * in_one_call / count:.0f} µs a row")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["small", "batches"])
    parser.add_argument("--rows", type=int, default=200_000, help="at least 16,000")
    arguments = parser.parse_args()
    with jlindex.create(backend="ivf") as index:
        in_one_call = seconds(partial(index.add, *make_rows(0, arguments.rows)))
        if "small" in arguments.parts:
            small_writes(index)
    if "batches" in arguments.parts:
        batches(arguments.rows, in_one_call)


if __name__ == "__main__":
    main()
