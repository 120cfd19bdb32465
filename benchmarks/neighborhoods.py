"""The neighbour graph beside pynndescent, and what is built on it, on Fashion-MNIST.

python -m benchmarks.neighborhoods [graph] [duplicates] [labels] [map]
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.spatial

import jlindex
from benchmarks import datasets, figures
from benchmarks.figures import publish, table

K = 10
CHECKED_ROWS = 1000
HIGHEST_TARGET = 0.997  # that 1,000 trial queries can show


def timed(
    work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter
) -> tuple[Any, float]:
    start = clock()
    return work(), clock() - start


def graph(rows: np.ndarray) -> None:
    """Beside pynndescent, on images and on text embeddings."""
    lines = _graph_lines("fashion", rows, "l2")
    lines += _graph_lines("minilm", datasets.load("minilm").rows, "cosine")
    header = ["Data", "`n_neighbors`", "pynndescent, s", "Its recall", "Build, s", "`knn_graph`, s"]
    header += ["Our recall", "Speed of `knn_graph`", "with the build"]
    publish("knn graph", table(header, lines))


def _graph_lines(name: str, rows: np.ndarray, metric: str) -> list[list[object]]:
    """Processor time on one thread, from an array. pynndescent's compilation is not counted.

    Our index gets the recall that pynndescent reached as its target. Embeddings have unit length.
    """
    from pynndescent import NNDescent

    checked = np.random.default_rng(0).choice(len(rows), CHECKED_ROWS, replace=False)
    precise = rows.astype(np.float64)
    squared = np.vecdot(precise, precise) - 2 * precise[checked] @ precise.T
    squared[np.arange(CHECKED_ROWS), checked] = np.inf
    limits = np.partition(squared, K - 1)[:, K - 1 : K]

    def recall(neighbors: np.ndarray) -> float:
        return float(np.mean(np.take_along_axis(squared, neighbors[checked], 1) <= limits))

    NNDescent(rows[:5000], n_neighbors=K + 1, n_jobs=1)
    lines: list[list[object]] = []
    for asked in (K + 1, 15, 30):  # it counts a row as its own neighbour, and 30 is its default
        make = partial(NNDescent, rows, n_neighbors=asked, n_jobs=1, random_state=0)
        peer, seconds = timed(make, time.process_time)
        reached = recall(peer.neighbor_graph[0][:, 1 : K + 1])
        target = min(round(reached, 3), HIGHEST_TARGET)
        with jlindex.create(metric=metric, target_recall=target, threads=1) as index:
            _, building = timed(partial(index.add, rows), time.process_time)
            ours, searching = timed(partial(index.knn_graph, K), time.process_time)
        theirs = [f"{seconds:.1f}", f"{reached:.3f}"]
        own = [f"{building:.1f}", f"{searching:.1f}", f"{recall(ours.neighbors):.3f}"]
        ratios = [f"{seconds / each:.2f}" for each in (searching, building + searching)]
        lines.append([name, asked, *theirs, *own, *ratios])
    return lines


def duplicates(rows: np.ndarray) -> None:
    """Five exact copies, five noisy ones and five pictures of noise are planted."""
    rng = np.random.default_rng(0)
    copies = np.concatenate([rows[:5], rows[5:10] + rng.normal(0, 4, (5, 784))])
    with jlindex.create() as index:
        index.add(np.concatenate([rows, copies, rng.uniform(0, 255, (5, 784))]))
        groups, seconds = timed(index.duplicates)
        found = sum({n, len(rows) + n} <= set(group) for n in range(10) for group in groups)
        print(
            f"duplicates: {seconds:.2f} s, {found} of 10 planted, "
            f"{len(groups)} groups within {groups.radius:g}"
        )
        hits, seconds = timed(index.outliers)
        ranks = [rank for rank, id in enumerate(hits.ids, 1) if id >= len(rows) + 10]
        print(f"outliers: {seconds:.2f} s, the 5 planted at ranks {ranks}")
        index.add(np.repeat(rows[20:21], 10_000, axis=0))
        groups, seconds = timed(index.duplicates)
        print(f"with 10,000 copies of a row: {seconds:.2f} s, a group of {len(groups[0]):,}")


def wrong_labels(_: np.ndarray) -> None:
    """Labels of the 10,000 test images are changed, beside a plain vote of the true 50 nearest."""
    rows = datasets.fashion_images("t10k")
    true = datasets.fashion_labels("t10k").astype(int)
    with jlindex.create(backend="flat", target_recall=1) as exact:
        exact.add(rows)
        neighbors = exact.knn_graph(50).neighbors
    confusions = np.zeros((10, 10))
    np.add.at(confusions, (true[:, None], true[neighbors]), 1)
    np.fill_diagonal(confusions, 0)
    cases = (("any other class", 100), ("any other class", 1000), ("the most similar class", 100))
    lines = []
    with jlindex.create() as index:
        ids = index.add(rows)
        for kind, count in cases:
            results = []
            for seed in range(5):
                rng = np.random.default_rng(seed)
                planted = rng.choice(len(rows), count, replace=False)
                given = true.copy()
                given[planted] = (true[planted] + rng.integers(1, 10, count)) % 10
                if kind == "the most similar class":
                    given[planted] = confusions.argmax(axis=1)[true[planted]]
                index.update(ids, [{"label": label} for label in given.tolist()])
                hits = index.mislabeled("label", 2 * count)
                agreeing = (given[neighbors] == given[:, None]).sum(axis=1)
                plain = np.argsort(agreeing, kind="stable")[: 2 * count]
                is_planted = np.isin(hits.ids, planted)
                is_right = true[np.array(hits.ids)] == hits.suggestions
                found = (is_planted.sum() / count, np.isin(plain, planted).sum() / count)
                results.append((*found, is_right[is_planted].mean()))
            shares = (f"{share:.0%}" for share in np.mean(results, axis=0))
            lines.append((f"{count:,}", kind, *shares))
    header = ("Planted", "Changed to", "`mislabeled`", "Plain vote", "Suggestion is right")
    figures.publish("wrong labels", figures.table(header, lines))


def the_map(rows: np.ndarray) -> None:
    from jlindex_gui.models import indexes
    from jlindex_gui.models.explore import map_layouts
    from jlindex_gui.models.explore.map_rows import PrincipalPlane

    labels = datasets.fashion_labels("train")

    def accuracy(points: np.ndarray) -> float:
        nearest = scipy.spatial.KDTree(points).query(points, K + 1)[1][:, 1:]
        votes = np.eye(10)[labels[nearest]].sum(axis=1)
        return float(np.mean(votes.argmax(axis=1) == labels))

    with tempfile.TemporaryDirectory() as name:
        with jlindex.create(name) as index:
            index.add(rows)
        opened = indexes.open_folder(Path(name))
        with opened.index:
            mapped, reading = timed(lambda: PrincipalPlane(opened).all_rows(None))
            points, laying_out = timed(lambda: map_layouts.lay_out(mapped, None))
    print("map: the time, and how often a point's ten nearest vote for its class")
    print(f"  principal components: {reading:.1f} s, {accuracy(mapped.components):.1%}")
    print(f"  t-SNE: {reading + laying_out:.1f} s, {accuracy(points):.1%}")


def main() -> None:
    parts = {"graph": graph, "duplicates": duplicates, "labels": wrong_labels, "map": the_map}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    rows = datasets.fashion_images("train")
    for name in parser.parse_args().parts:
        parts[name](rows)


if __name__ == "__main__":
    main()
