"""t-SNE, which lays rows out in a plane so that each stays near its nearest neighbours.

It runs in a process of its own: openTSNE holds the GIL for long spells, which would make the window
stutter, and only a process can be stopped at any moment. The two share a temporary folder.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from jlindex.errors import JLIndexError, import_extra
from jlindex.fronts.internals import report

_PERPLEXITY = 10
NEIGHBORS = 3 * _PERPLEXITY
# On Fashion-MNIST, more steps than these only spread the points, and cost ever more time.
_EARLY_STEPS = 125
_EARLY_EXAGGERATION = 12
_LATE_STEPS = 250
_LATE_EXAGGERATION = 1.5
"""Above 1, it keeps gaps between groups. Without it, a large map fills a disc."""
_STEPS_PER_REPORT = 5
_MOMENTUM = 0.8
_GRID_STEP = 2
"""Repulsion is interpolated on a grid. Twice the usual step halves the time of a large map."""
_FIRST_SPREAD = 1e-4
"""The standard deviation of the starting points, as openTSNE advises."""
_POLL_SECONDS = 0.1
_INPUT = "graph.npz"
_OUTPUT = "points.npy"
_PROGRESS = "steps"
"""A file that grows by a byte with each step."""


def lay_out(
    neighbors: np.ndarray, distances: np.ndarray, start: np.ndarray, progress: Any
) -> np.ndarray:
    """A point for each row, from its neighbours, their Euclidean distances and a first guess."""
    if importlib.util.find_spec("openTSNE") is None:
        import_extra("openTSNE", "gui")
    with tempfile.TemporaryDirectory(prefix="jlindex-map-") as name:
        folder = Path(name)
        np.savez(folder / _INPUT, neighbors=neighbors, distances=distances, start=start)
        (folder / _PROGRESS).touch()
        # -P keeps the working folder, which may hold anyone's files, off the import path.
        command = [sys.executable, "-P", "-m", __name__, name]
        with (
            (folder / "errors").open("w+", errors="replace") as errors,
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=errors) as process,
        ):
            _watch(process, folder, progress)
            if process.returncode:
                errors.seek(0)
                last_line = errors.read().strip().rpartition("\n")[2]
                raise JLIndexError(f"t-SNE ended with status {process.returncode}. {last_line}")
        return np.load(folder / _OUTPUT)


def _watch(process: subprocess.Popen, folder: Path, progress: Any) -> None:
    try:
        while process.poll() is None:
            done = (folder / _PROGRESS).stat().st_size
            report(progress, "placing the rows", done, _EARLY_STEPS + _LATE_STEPS)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_SECONDS)
    finally:
        process.kill()


def _end_with_the_app() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the app's end of the pipe is closed
    os._exit(1)


def _work(folder: Path) -> None:
    threading.Thread(target=_end_with_the_app, daemon=True).start()
    from openTSNE import TSNEEmbedding
    from openTSNE.affinity import PerplexityBasedNN
    from openTSNE.nearest_neighbors import PrecomputedNeighbors

    with np.load(folder / _INPUT) as given:
        neighbors = given["neighbors"]
        distances = given["distances"].astype(np.float64)
        start = given["start"]
    distances /= distances.mean() or 1
    start = start / (start[:, 0].std() or 1)
    start += np.random.default_rng(0).normal(0, 0.01, start.shape)  # or copies would never part
    threads = max(1, (os.cpu_count() or 1) - 1)  # one core is left for the window
    affinities = PerplexityBasedNN(
        perplexity=min(_PERPLEXITY, neighbors.shape[1] / 3),
        knn_index=PrecomputedNeighbors(neighbors, distances),
        n_jobs=threads,
    )
    points = TSNEEmbedding(
        start * _FIRST_SPREAD,
        affinities,
        ints_in_interval=_GRID_STEP,
        n_jobs=threads,
        random_state=0,
    )
    with (folder / _PROGRESS).open("ab", buffering=0) as steps:

        def count_steps(*_: Any) -> None:
            steps.write(b"." * _STEPS_PER_REPORT)

        for count, exaggeration in (
            (_EARLY_STEPS, _EARLY_EXAGGERATION),
            (_LATE_STEPS, _LATE_EXAGGERATION),
        ):
            points.optimize(
                count,
                exaggeration=exaggeration,
                momentum=_MOMENTUM,
                inplace=True,
                callbacks=count_steps,
                callbacks_every_iters=_STEPS_PER_REPORT,
            )
    np.save(folder / _OUTPUT, np.array(points))


if __name__ == "__main__":
    _work(Path(sys.argv[1]))
