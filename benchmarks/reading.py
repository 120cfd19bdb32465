"""Time `read` on numeric CSV files, as a ratio to pyarrow alone.

    python -m benchmarks.reading [--values 10000000] [--repeats 5]

pyarrow reads the whole file into a table with its default settings, on all cores. jlindex also
detects the dialect, checks every value and delivers row-major float32 batches.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.figures import publish, table
from jlindex import read

# A name, the width, whether the values are bytes, and whether there are ids and labels.
CASES = (
    ("128 floats", 128, False, False),
    ("128 floats, id and label", 128, False, True),
    ("1,536 floats", 1536, False, False),
    ("784 bytes, id and label", 784, True, True),
    ("8 floats", 8, False, False),
    ("8 floats, id and label", 8, False, True),
)


def make_file(path: Path, rows: int, width: int, whole: bool, labelled: bool) -> None:
    rng = np.random.default_rng(0)
    columns: dict[str, np.ndarray] = {}
    if labelled:
        columns = {"id": np.arange(rows), "label": rng.integers(0, 10, rows)}
    for column in range(width):
        values = rng.integers(0, 256, rows) if whole else rng.standard_normal(rows, np.float32)
        columns[f"x{column}"] = values
    pyarrow.csv.write_csv(pa.table(columns), path)


def with_pyarrow(path: Path) -> int:
    return int(pyarrow.csv.read_csv(path).num_rows)


def with_jlindex(path: Path) -> int:
    return sum(len(batch.vectors) for batch in read(path))


def seconds(reader: Callable[[Path], int], path: Path, rows: int) -> float:
    start = time.perf_counter()
    if reader(path) != rows:
        raise SystemExit(f"{reader.__name__} lost rows")
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--values", type=int, default=10_000_000, help="coordinates in each file")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        for name, width, whole, labelled in CASES:
            rows = args.values // width
            make_file(path, rows, width, whole, labelled)
            turns = [
                (seconds(with_pyarrow, path, rows), seconds(with_jlindex, path, rows))
                for _ in range(args.repeats)
            ]
            peer, ours = map(statistics.median, zip(*turns, strict=True))
            size = path.stat().st_size / 1e6
            times = (f"{figure:.2f}" for figure in (peer, ours, ours / peer))
            lines.append([name, f"{rows:,}", f"{size:.0f}", *times])
    publish("reading", table(["Columns", "Rows", "MB", "pyarrow, s", "jlindex, s", "Ratio"], lines))


if __name__ == "__main__":
    main()
