"""Time the analyses on Fashion-MNIST, beside the unprojected answers.

python -m benchmarks.applications
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.cluster import KMeans

from benchmarks.datasets import fashion_images, fashion_labels
from benchmarks.figures import publish, table
from jlindex.analysis import certify, distortion, kmeans, least_squares
from jlindex.transforms import make_transform


def timed(run: Callable[[], Any], rounds: int = 2) -> tuple[Any, float]:
    seconds = []
    for _ in range(rounds):
        start = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def checks(images: np.ndarray) -> None:
    _, sampled = timed(lambda: distortion(images, make_transform("orthogonal", 784, 128)))
    found, whole = timed(lambda: certify(images[:10_000], 0.3), 1)
    rows = [
        ["`distortion`", "100,000", f"{sampled:.2f}"],
        ["`certify`, on 10,000 rows", f"{found.pairs:,}", f"{whole:.2f}"],
    ]
    publish("checks", table(["Call", "Pairs", "Seconds"], rows))


def clustering(images: np.ndarray) -> None:
    transform, rows = make_transform("orthogonal", 784, 128), []
    for k in (10, 100):
        ours, seconds = timed(lambda k=k: kmeans(transform.apply(images), k, originals=images))  # type: ignore[misc]
        theirs, peer = timed(partial(KMeans(k, random_state=0).fit, images), 1)
        cost = ours.cost / theirs.inertia_
        rows.append([k, f"{seconds:.2f}", f"{peer / seconds:.1f}x", f"{cost:.3f}"])
    publish("k-means", table(["k", "Seconds", "Speed beside `KMeans`", "Cost beside it"], rows))


def regression(images: np.ndarray) -> None:
    labels = fashion_labels("train").astype(np.float64)
    squares = images.reshape(-1, 28, 28).astype(np.float64)
    # Each pixel from the 7 x 7 patch round it: a system with many rows and few columns.
    patches = np.lib.stride_tricks.sliding_window_view(squares[:2000], (7, 7), (1, 2))
    patches = patches.reshape(-1, 49)
    systems = {
        "label from pixels": (squares.reshape(-1, 784), labels),
        "pixel from its patch": (np.delete(patches, 24, axis=1), patches[:, 24].copy()),
    }
    rows = []
    for name, (a, b) in systems.items():
        a = np.ascontiguousarray(a)
        ours, seconds = timed(partial(least_squares, a, b, eps=0.1))
        (best, *_), peer = timed(partial(np.linalg.lstsq, a, b))
        shape = [name, "{:,} x {:,}".format(*a.shape), f"{ours.sketch_rows:,}"]
        residual = ours.residual / np.sum((a @ best - b) ** 2)
        rows.append([*shape, f"{seconds:.2f}", f"{peer / seconds:.1f}x", f"{residual:.3f}"])
    header = ["System", "Rows x columns", "Sketch rows", "Seconds", "Speed beside `lstsq`"]
    publish("least-squares", table([*header, "Residual beside it"], rows))


if __name__ == "__main__":
    fashion = fashion_images("train")
    for part in (checks, clustering, regression):
        part(fashion)
