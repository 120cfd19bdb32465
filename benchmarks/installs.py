"""The speed of several installs of jlindex, such as one by GCC and one by zig, on the same index.

    python -m benchmarks.installs "GCC=/a/bin/python" "the wheel=/b/bin/python" [--data fashion]

Each runs in a process of its own, outside the checkout. They take turns, and each is given as a
multiple of the first one's speed. With `--folder`, the indexes are kept there for the next run.
"""

import argparse
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import jlindex
from benchmarks.datasets import load
from benchmarks.figures import publish, table

ROUNDS = 21
# Prints its kernel, and then for each line of input the seconds that one query takes.
_SEARCHER = """
import sys, time, numpy, jlindex
index, queries = jlindex.open("index", readonly=True), list(numpy.load("queries.npy"))
print(index.info().kernel, flush=True)
for _ in sys.stdin:
    start = time.perf_counter()
    for query in queries:
        index.search(query)
    print((time.perf_counter() - start) / len(queries), flush=True)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("installs", nargs="*", metavar="NAME=PYTHON")
    parser.add_argument("--data", nargs="+", default=["fashion", "minilm"])
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    pythons = dict(each.split("=", 1) for each in options.installs)
    lines: list[list[str]] = []
    with tempfile.TemporaryDirectory() as temporary:
        for name in options.data:
            folder = _prepared(name, (options.folder or Path(temporary)) / name)
            lines += [[name, *line] for line in _compared(pythons, folder)]
    if lines:
        header = ["Data", "Install", "Kernel", "Queries a second", "Beside the first"]
        publish("installs", table(header, lines))


def _prepared(name: str, folder: Path) -> Path:
    if not (folder / "queries.npy").exists():
        data = load(name, None)
        with jlindex.create(folder / "index", metric=data.metric) as index:
            index.add(data.rows)
        np.save(folder / "queries.npy", data.queries)
    return folder


def _compared(pythons: dict[str, str], folder: Path) -> list[list[str]]:
    with ExitStack() as stack:
        searchers = [stack.enter_context(_searcher(python, folder)) for python in pythons.values()]
        kernels = [_answer(each) for each in searchers]
        seconds = np.array([[_timed(each) for each in searchers] for _ in range(ROUNDS)])
    speeds = np.median(1 / seconds, axis=0)
    ratios = np.median(seconds[:, :1] / seconds, axis=0)
    return [
        [name, f"`{kernel}`", f"{speed:,.0f}", f"{ratio:.2f}"]
        for name, kernel, speed, ratio in zip(pythons, kernels, speeds, ratios, strict=True)
    ]


def _searcher(python: str, folder: Path) -> "subprocess.Popen[str]":
    command = [python, "-I", "-c", _SEARCHER]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, text=True)


def _timed(searcher: "subprocess.Popen[str]") -> float:
    print(file=searcher.stdin, flush=True)
    return float(_answer(searcher))


def _answer(searcher: "subprocess.Popen[str]") -> str:
    assert searcher.stdout is not None
    return searcher.stdout.readline().strip()


if __name__ == "__main__":
    main()
