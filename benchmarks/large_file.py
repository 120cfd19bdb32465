"""Peak heap memory of `index.add(jlindex.read(file))`, as the file grows.

    python -m benchmarks.large_file [--rows 100000 1000000] [--width 384] [--format npy]

Each size runs in a fresh process. Heap is the process's anonymous resident memory, sampled from
outside through /proc (so this script needs Linux): pages of mapped files, which the system can
drop at will, are not counted. The rows are clustered, with an id and a label each.
"""

import argparse
import multiprocessing
import re
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from os import getpid
from pathlib import Path

import numpy as np

import jlindex
from benchmarks.figures import publish, table
from jlindex import read
from jlindex.batches import Batch
from jlindex.writers import EXPORT_FORMATS, write


def clustered(rows: int, width: int) -> Iterator[Batch]:
    """Clusters in 32 dimensions, embedded in `width` with a little noise."""
    rng = np.random.default_rng(0)
    centres = rng.standard_normal((1000, 32), np.float32)
    embedding = rng.standard_normal((32, width), np.float32)
    for start in range(0, rows, 10_000):
        labels = rng.integers(0, len(centres), min(10_000, rows - start))
        points = centres[labels] + 0.5 * rng.standard_normal((len(labels), 32), np.float32)
        vectors = points @ embedding + 0.1 * rng.standard_normal((len(labels), width), np.float32)
        ids = [f"row-{start + row}" for row in range(len(labels))]
        yield Batch(vectors, ids, [{"label": label} for label in labels.tolist()])


def read_alone(path: Path) -> int:
    return sum(batch.vectors.shape[0] for batch in read(path))


def read_and_add(path: Path) -> int:
    with jlindex.create(path.with_name("index")) as index:
        index.add(read(path))
        return len(index)


TASKS = {"read": read_alone, "add": read_and_add}


def heap_megabytes(pid: int) -> float:
    found = re.search(r"RssAnon:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    if found is None:
        raise SystemExit("this system does not report anonymous memory")
    return int(found[1]) * 1024 / 1e6


def peak_heap(task: str, path: Path, rows: int) -> float:
    """In megabytes, the imports included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
        pid = child.submit(getpid).result()
        peak = heap_megabytes(pid)
        work = child.submit(TASKS[task], path)
        while wait([work], timeout=0.005).not_done:
            peak = max(peak, heap_megabytes(pid))
        if work.result() != rows:
            raise SystemExit(f"{task} lost rows")
    return peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--width", type=int, default=384)
    parser.add_argument("--format", choices=EXPORT_FORMATS, default="npy")
    parser.add_argument("--tasks", choices=TASKS, nargs="+", default=list(TASKS))
    args = parser.parse_args()
    lines = []
    for rows in args.rows:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"rows.{args.format}")
            write(path, clustered(rows, args.width))
            size = path.stat().st_size / 1e6
            for task in args.tasks:
                megabytes = (size, peak_heap(task, path, rows))
                lines.append([f"`{task}`", f"{rows:,}", *(f"{each:,.0f}" for each in megabytes)])
    header = ["Task", "Rows", "File, MB", "Peak heap, MB"]
    publish("large_file", table(header, lines))


if __name__ == "__main__":
    main()
