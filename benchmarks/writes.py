"""What writes cost as an index grows.

    python -m benchmarks.writes [growth] [background] [small] [--backends hnsw,ivf] [--keep FOLDER]

The rows are text embeddings of 256 values: GCIDE and WordNet in distinct pieces of five words, in
random order. Each row that is added has a label, a number and a tag.
"""

import argparse
import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

import jlindex
from benchmarks import datasets
from benchmarks.figures import publish, table

SMALL, LARGE, BATCH = 100_000, 1_000_000, 500
GROWTH = 1 / 8  # of each index, so that each has the same number of extensions
BACKGROUND_ROWS = 200_000
PAUSES = (0, 0.25)  # seconds between adds. The second lets large builds end while adds go on
QUERIES, SEARCHES_BETWEEN = 500, 10
SMALL_CALLS = 100  # fewer rows than bring on any work in FAISS
WORDS_IN_A_ROW = 5


@cache
def all_rows() -> np.ndarray:
    path = datasets.CACHE / "short-cuts.npy"
    if not path.exists():
        texts = [*datasets.gcide_entries(), *map(str.split, datasets.wordnet_lines())]
        words = [word for text in texts for word in datasets.plain_words(text)]
        starts = range(0, len(words), WORDS_IN_A_ROW)
        cuts = dict.fromkeys(" ".join(words[start : start + WORDS_IN_A_ROW]) for start in starts)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, datasets.embed(list(cuts))[np.random.default_rng(0).permutation(len(cuts))])
    return np.load(path, mmap_mode="r")


def queries() -> np.ndarray:
    return np.array(all_rows()[-QUERIES:])


def batch(first: int, count: int) -> tuple[np.ndarray, None, list[dict[str, Any]]]:
    """The arguments of `add` for these row numbers."""
    numbers = np.random.default_rng(first).integers([100, 1_000_000], size=(count, 2))
    metadata = [
        {"label": f"class {label}", "score": int(score), "tags": [f"tag {score % 10}"]}
        for label, score in numbers
    ]
    return np.array(all_rows()[first : first + count]), None, metadata


@contextmanager
def filled(count: int, backend: str, keep: Path) -> Iterator[jlindex.Index]:
    """A copy of an index of the first rows, which is built only if it is not kept yet."""
    master = keep / f"{backend}{count}"
    if not master.exists():
        with jlindex.create(metric="cosine", backend=backend) as index:
            index.add(all_rows()[:count])
            index.backup(master)
    with tempfile.TemporaryDirectory() as folder:
        with jlindex.open(master, readonly=True) as index:
            index.backup(folder)
        with jlindex.open(folder) as index:
            yield index


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def append_and_sync(file: IO[bytes], data: bytes) -> None:
    file.write(data)
    os.fsync(file.fileno())


def add_and_search(index: jlindex.Index, adds: list[float], searches: list[float]) -> None:
    adds.append(seconds(partial(index.add, *batch(len(index), BATCH))))
    asked = queries().take(len(searches) + np.arange(SEARCHES_BETWEEN), axis=0, mode="wrap")
    searches += [seconds(partial(index.search, query)) for query in asked]


def recall(index: jlindex.Index) -> float:
    pairs = zip(index.search(queries()), index.search(queries(), exact=True), strict=True)
    return statistics.mean(np.mean(found.distances <= true.distances[-1]) for found, true in pairs)


def growth(small: jlindex.Index, large: jlindex.Index) -> None:
    """The two indexes take turns, each at its own pace, so that a busy machine slows both alike."""
    adds: tuple[list[float], list[float]] = ([], [])
    searches: tuple[list[float], list[float]] = ([], [])
    for call in range(round(GROWTH * LARGE / BATCH)):
        if call % (LARGE // SMALL) == 0:
            add_and_search(small, adds[0], searches[0])
        add_and_search(large, adds[1], searches[1])
    figures = {
        f"`add` of {BATCH} rows, median ms": [1e3 * statistics.median(each) for each in adds],
        "the same, mean ms": [1e3 * statistics.mean(each) for each in adds],
        "the same, longest ms": [1e3 * max(each) for each in adds],
        "a search between adds, median µs": [1e6 * statistics.median(each) for each in searches],
    }
    lines = [
        [name, f"{first:,.0f}", f"{second:,.0f}", f"{second / first:.2f}"]
        for name, (first, second) in figures.items()
    ]
    first, second = recall(small), recall(large)
    lines.append(["recall at the end", f"{first:.3f}", f"{second:.3f}", f"{second / first:.2f}"])
    backend = large.info().backend
    header = [f"`{backend}`", f"{SMALL:,} rows", f"{LARGE:,} rows", "Ratio"]
    publish(f"writes {backend}", table(header, lines))


def background(pauses: list[float]) -> None:
    print(f"\n| To {BACKGROUND_ROWS:,} rows, pausing | median ms | longest ms | ratio ", end="")
    print("| indexed by then | `build()`, s | recall |\n|---|---|---|---|---|---|---|")
    for pause in pauses:
        adds: list[float] = []
        with jlindex.create(metric="cosine", background=True) as index:
            while len(index) < BACKGROUND_ROWS:
                add_and_search(index, adds, [])
                time.sleep(pause)
            indexed = index.info().indexed
            waited = seconds(index.build)
            usual, longest = 1e3 * statistics.median(adds), 1e3 * max(adds)
            print(f"| {pause:g} s | {usual:.0f} | {longest:.0f} | {longest / usual:.1f} ", end="")
            print(f"| {indexed:,} | {waited:.0f} | {recall(index):.3f} |", flush=True)


def small_writes(small: jlindex.Index, large: jlindex.Index) -> None:
    """The two indexes take turns, and so does a bare append and sync to one file."""
    query = queries()[0]
    calls: dict[str, Callable[[jlindex.Index, int], Callable[[], object]]] = {
        "`add` one row": lambda index, n: partial(index.add, *batch(LARGE + n, 1)),
        "the next search": lambda index, n: partial(index.search, query),
        "`update` of one row": lambda index, n: partial(index.update, n, {"a": n}),
        "`delete` one row": lambda index, n: partial(index.delete, n),
    }
    times: dict[str, tuple[list[float], list[float]]] = {name: ([], []) for name in calls}
    print(f"\n| median ms | {SMALL:,} rows | {LARGE:,} rows | ratio |\n|---|---|---|---|")
    syncs = []
    with tempfile.TemporaryFile(buffering=0) as file:
        for n in range(SMALL_CALLS):
            for place, index in enumerate((small, large)):
                for name, prepare in calls.items():
                    times[name][place].append(seconds(prepare(index, n)))
            syncs.append(seconds(partial(append_and_sync, file, query.tobytes())))
    for name, both in times.items():
        first, second = (1000 * statistics.median(each) for each in both)
        print(f"| {name} | {first:.2f} | {second:.2f} | {second / first:.2f} |")
    print(f"\nOne append and sync on this disk: {1000 * statistics.median(syncs):.2f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["growth", "background", "small"])
    parser.add_argument("--backends", default="hnsw,ivf", help="`small` uses the last")
    parser.add_argument("--pauses", type=float, nargs="+", default=PAUSES, metavar="SECONDS")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the built indexes")
    arguments = parser.parse_args()
    backends = arguments.backends.split(",")
    with tempfile.TemporaryDirectory() as scratch:

        def compare(measure: Callable[[jlindex.Index, jlindex.Index], None], backend: str) -> None:
            keep = arguments.keep or Path(scratch)
            with filled(SMALL, backend, keep) as small, filled(LARGE, backend, keep) as large:
                measure(small, large)

        for backend in backends if "growth" in arguments.parts else ():
            compare(growth, backend)
        if "small" in arguments.parts:
            compare(small_writes, backends[-1])
    if "background" in arguments.parts:
        background(arguments.pauses)


if __name__ == "__main__":
    main()
