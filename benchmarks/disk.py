"""Build and search indexes of millions of rows, and measure memory and reads. It needs Linux.

    python -m benchmarks.disk [--rows 1000000 3000000 10000000] [--folder SCRATCH]
    python -m benchmarks.disk --rows 3000000 --upkeep

The rows are copies of `cuts`, each with its columns in another random order, which makes each a
group of its own. The queries are held-out rows of all the copies. An index takes 1.4 kB a row on
the disk, and is removed before the next is built.

Each step runs in a fresh process. Private memory is its `RssAnon`, sampled from outside. A file's
cache is dropped with `posix_fadvise`.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import jlindex
from benchmarks.datasets import CACHE, load
from benchmarks.figures import publish, table
from benchmarks.large_file import heap_megabytes

HELD_OUT, QUERIES, COLD_QUERIES, OPENINGS = 1000, 1000, 140, 5
_BATCH_ROWS = 20_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 3_000_000, 10_000_000])
    parser.add_argument("--folder", type=Path, help="where the indexes are built")
    parser.add_argument("--upkeep", action="store_true", help="also measure the other long calls")
    options = parser.parse_args()
    if not (CACHE / "cuts.npy").exists():
        load("cuts")
    columns: dict[int, dict[str, str]] = {}
    for count in options.rows:
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            path = Path(folder, "index")
            columns[count] = building(path, count) | searching(path, count)
            sizes = sorted(columns)
            lines = [[name, *(columns[each][name] for each in sizes)] for name in columns[count]]
            publish("disk", table(["Rows", *(f"{each:,}" for each in sizes)], lines))
            if options.upkeep:
                print(upkeep(path, count), flush=True)


def building(path: Path, count: int) -> dict[str, str]:
    (info, stages), peak, seconds = apart(build, path, count)
    print(f"{count:,} rows:", *(f"{stage} {each:.0f} s," for stage, each in stages.items()))
    return {
        "what the build chose": f"`{info.backend}` at dim {info.dim}",
        "originals; index, MB": f"{info.vector_bytes / 1e6:,.0f}; {info.index_bytes / 1e6:,.0f}",
        "build, s": f"{seconds:,.0f}",
        "build, µs a row": f"{1e6 * seconds / count:.0f}",
        "the build's peak of private memory, MB": f"{peak:,.0f}",
        "that peak, bytes a row": f"{1e6 * peak / count:,.0f}",
    }


def searching(path: Path, count: int) -> dict[str, str]:
    queries = queries_for(count)
    openings = [apart(open_uncached, path, query) for query in queries[:OPENINGS]]
    opening = np.median([seconds for seconds, _, _ in openings])
    cold, read, bare, rows = apart(search_uncached, path, queries)[0]
    warm, recall = apart(search_cached, path, queries)[0]
    return {
        "`open` and a first query with nothing cached, s": f"{opening:.2f}",
        "private memory by then, MB": f"{max(peak for _, peak, _ in openings):,.0f}",
        "a query whose originals are not cached reads, kB": f"{read / 1e3:,.0f}",
        "and takes, ms": f"{1e3 * cold:.2f}",
        "rows that it re-ranks": f"{rows}",
        "as many bare reads in turn, ms": f"{1e3 * bare:.2f}",
        "the query over the bare reads": f"{cold / bare:.2f}",
        "a cached query, ms": f"{1e3 * warm:.3f}",
        "recall at k = 10, for a target of 0.95": f"{recall:.3f}",
    }


def upkeep(path: Path, count: int) -> str:
    lines = []
    for call in ("check", "backup", "export", "add", "compact"):
        _, peak, seconds = apart(keep_up, path, call, count)
        lines.append([f"`{call}`", f"{peak:,.0f}", f"{1e6 * peak / count:.0f}", f"{seconds:.0f}"])
    return table([f"On {count:,} rows", "Private memory, MB", "Bytes a row", "Seconds"], lines)


def apart(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    """The result of the work in a new process, its peak of private megabytes, and its seconds."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
        pid = child.submit(started).result()
        peak, start, future = 0.0, time.perf_counter(), child.submit(work, *arguments)
        while wait([future], timeout=0.02).not_done:
            peak = max(peak, heap_megabytes(pid))
        return future.result(), max(peak, heap_megabytes(pid)), time.perf_counter() - start


def started() -> int:
    import jlindex.index  # noqa: F401

    return os.getpid()


def cuts() -> tuple[np.ndarray, np.ndarray]:
    """The rows of one copy, and those that are held out."""
    rows = np.load(CACHE / "cuts.npy", mmap_mode="r")
    is_held = np.zeros(len(rows), bool)
    is_held[np.random.default_rng(0).choice(len(rows), HELD_OUT, replace=False)] = True
    return np.flatnonzero(~is_held), np.flatnonzero(is_held)


def copy_of(rows: np.ndarray, number: int) -> np.ndarray:
    vectors = np.load(CACHE / "cuts.npy", mmap_mode="r")[rows]
    return vectors.take(np.random.default_rng(number).permutation(vectors.shape[1]), axis=1)


def batches(start: int, stop: int) -> Iterator[jlindex.Batch]:
    rows, _ = cuts()
    while start < stop:
        number, first = divmod(start, len(rows))
        some = rows[first : first + min(_BATCH_ROWS, stop - start)]
        yield jlindex.Batch(copy_of(some, number))
        start += len(some)


def queries_for(count: int) -> np.ndarray:
    rows, held = cuts()
    rng = np.random.default_rng(0)
    numbers = rng.integers(count, size=QUERIES) // len(rows)
    return np.vstack([copy_of(held[[place]], number) for place, number in enumerate(numbers)])


def build(path: Path, count: int) -> tuple[jlindex.Info, dict[str, float]]:
    stages: dict[str, float] = defaultdict(float)
    stage, since = "reading", time.perf_counter()

    def note(progress: jlindex.Progress) -> None:
        nonlocal stage, since
        stages[stage] += time.perf_counter() - since
        stage, since = progress.stage, time.perf_counter()

    with jlindex.create(path, metric="cosine") as index:
        index.add(batches(0, count), progress=note)
        note(jlindex.Progress("done", 0, None))
        return index.info(), stages


def drop_cache(*files: Path) -> None:
    for file in files:
        with file.open("rb") as opened:
            os.fsync(opened.fileno())
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def open_uncached(path: Path, query: np.ndarray) -> float:
    drop_cache(*(file for file in path.iterdir() if file.is_file()))
    start = time.perf_counter()
    with jlindex.open(path) as index:
        index.search(query)
        return time.perf_counter() - start


def search_uncached(path: Path, queries: np.ndarray) -> tuple[float, float, float, int]:
    """For one query: its seconds, the bytes read, the seconds of bare reads, and their number."""
    [originals] = path.glob("vectors-*")
    with jlindex.open(path) as index:
        index.search(queries)  # which brings in the part of the index that they use
    drop_cache(originals)
    with jlindex.open(path) as index:
        info = index.info()
        assert info.candidates is not None
        index.search(queries[-1])
        before, start = psutil.Process().io_counters().read_bytes, time.perf_counter()
        for query in queries[:COLD_QUERIES]:
            index.search(query)
        seconds = time.perf_counter() - start
        read = psutil.Process().io_counters().read_bytes - before
    drop_cache(originals)
    row_bytes = info.vector_bytes // info.count
    rows = np.random.default_rng(0).integers(info.count, size=COLD_QUERIES * info.candidates)
    with originals.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        start = time.perf_counter()
        for row in rows.tolist():
            os.pread(file.fileno(), row_bytes, row * row_bytes)
        bare = time.perf_counter() - start
    return seconds / COLD_QUERIES, read / COLD_QUERIES, bare / COLD_QUERIES, info.candidates


def search_cached(path: Path, queries: np.ndarray) -> tuple[float, float]:
    """The seconds of one query, and the recall against a scan in numpy."""
    with jlindex.open(path) as index:
        rounds = []
        for _ in range(5):
            start = time.perf_counter()
            found = [index.search(query) for query in queries]
            rounds.append((time.perf_counter() - start) / len(queries))
        count = len(index)
    points = queries / np.linalg.norm(queries, axis=1, keepdims=True)
    best = np.full((len(queries), 10), -np.inf, np.float32)
    for batch in batches(0, count):  # whose rows have unit length
        cosines = points @ batch.vectors.T
        for place in np.flatnonzero(cosines.max(axis=1) > best[:, 0]):
            better = cosines[place][cosines[place] > best[place, 0]]
            best[place] = np.sort(np.append(best[place], better))[-10:]
    distances = np.array([hits.distances for hits in found])
    return float(np.median(rounds)), float(np.mean(distances <= 1 - best[:, :1] + 1e-5))


def keep_up(path: Path, call: str, count: int) -> None:
    """`add` and `compact` change a hundredth of the rows, and then index all."""
    with jlindex.open(path) as index, tempfile.TemporaryDirectory(dir=path.parent) as folder:
        if call == "check":
            index.check()
        elif call == "backup":
            index.backup(Path(folder, "copy"))
        elif call == "export":
            jlindex.write(Path(folder, "rows.npy"), index.batches())
        elif call == "add":
            index.add(batches(count, count + count // 100))
            index.build()
        else:
            index.delete(range(0, count, 100))
            index.compact()


if __name__ == "__main__":
    main()
