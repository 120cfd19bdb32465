"""How build time and query time grow from 100,000 to 1,000,000 rows, at the same recall.

    python -m benchmarks.scaling

The rows are real embeddings made more numerous. Each is a `minilm` row moved a random share (up to
half) of the way to one of its 10 nearest rows, plus Gaussian noise as long as a quarter of that
gap, scaled to unit length. The smaller set is the first tenth of the larger. The queries are made
in the same way.

Then the larger set is ten randomly rotated copies of the smaller, which is plain `minilm`
rows. Those are ten separate groups. The queries are all of the first.
"""

import argparse
import time

import numpy as np

import jlindex
from benchmarks.datasets import QUERIES, load
from benchmarks.figures import table
from benchmarks.stages import seconds_each


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--model", help="folder or hub name of all-MiniLM-L6-v2")
    options = parser.parse_args()
    real, sizes = load("minilm", options.model), (options.rows // 10, options.rows)
    made = _multiplied(real.rows, options.rows + QUERIES)
    lines = [_line("in families", made[:size], made[-QUERIES:]) for size in sizes]
    made = _rotated_copies(real.rows[: sizes[0]])
    lines.append(_line("in one group", made[: sizes[0]], real.queries))
    lines.append(_line("in ten groups", made, real.queries))
    header = ["Rows", "Back end", "Recall", "Build, s", "Query, µs", "Open, s", "Memory, MB"]
    print(table(header, lines))


def _line(kind: str, rows: np.ndarray, queries: np.ndarray) -> list[str]:
    with jlindex.create(None, metric="cosine") as index:
        start = time.perf_counter()
        index.add(rows)
        building = time.perf_counter() - start
        each = np.median([seconds_each(index.search, list(queries)) for _ in range(7)])
        info, recall, start = index.info(), index.evaluate(queries).recall, time.perf_counter()
        with jlindex.open(index.path):
            opening = time.perf_counter() - start
    times = [f"{building:.1f}", f"{1e6 * each:.0f}", f"{opening:.2f}"]
    memory = f"{info.index_bytes / 1e6:.0f}"
    return [f"{len(rows):,} {kind}", info.backend, f"{recall:.3f}", *times, memory]


def _rotated_copies(rows: np.ndarray) -> np.ndarray:
    width = rows.shape[1]
    rotations = (jlindex.make_transform("orthogonal", width, width, seed=n) for n in range(1, 10))
    return np.concatenate([rows, *(rotation.apply(rows) for rotation in rotations)])


def _multiplied(real: np.ndarray, count: int) -> np.ndarray:
    with jlindex.create(None, metric="cosine", transform="fitted", backend="ivf") as index:
        index.add(real)
        nearest = np.array([hits.ids[1:] for hits in index.search(real, 11)])
    rng, made = np.random.default_rng(0), np.empty((count, real.shape[1]), np.float32)
    for start in range(0, count, 20_000):
        block = made[start : start + 20_000]
        rows = rng.integers(0, len(real), len(block))
        gaps = real[nearest[rows, rng.integers(0, 10, len(block))]] - real[rows]
        noise = rng.standard_normal(block.shape, np.float32) / (4 * real.shape[1] ** 0.5)
        block[:] = real[rows] + gaps * rng.uniform(0, 0.5, (len(block), 1))
        block += noise * np.linalg.norm(gaps, axis=1, keepdims=True)
        block /= np.linalg.norm(block, axis=1, keepdims=True)
    return made


if __name__ == "__main__":
    main()
