"""Time one sharded index on one worker and on two, beside a plain index on one thread.

    python -m benchmarks.shards [DATA] [--rows 60000] [--width 768] [--shards 2] [--rounds 1]

Every worker has one thread. The rows come from an npy file, and the build time runs from that file
to an index that is ready. The three take turns, and each keeps its best time.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jlindex
from benchmarks.datasets import CACHE, load
from benchmarks.figures import publish, table
from benchmarks.peers.task import K, Task
from jlindex.integrations.dask import ShardedIndex, connect

SINGLES, BATCH_RUNS = 50, 3


@dataclass(frozen=True)
class Run:
    build_seconds: float
    batch_seconds: float
    single_seconds: float
    recall: float
    info: jlindex.Info


def measure(create: Callable[[], Any], file: Path, task: Task) -> Run:
    with create() as index:
        start = time.perf_counter()
        index.add(jlindex.read(file))
        info = index.build()
        build_seconds = time.perf_counter() - start
        recall = task.recall([hits.ids for hits in index.search(task.queries, K)])
        batches = [_seconds(index.search, task.queries) for _ in range(BATCH_RUNS)]
        singles = [_seconds(index.search, query) for query in task.queries[:SINGLES]]
    return Run(build_seconds, min(batches), float(np.median(singles)), recall, info)


def _seconds(search: Callable[..., Any], queries: np.ndarray) -> float:
    start = time.perf_counter()
    search(queries, K)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", default="layers")
    parser.add_argument("--rows", type=int, default=60_000, help="keep this many, chosen at random")
    parser.add_argument("--width", type=int, default=768, help="keep this many of the last columns")
    parser.add_argument("--shards", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--model", help="folder or hub name of all-MiniLM-L6-v2")
    options = parser.parse_args()
    data = load(options.data, options.model)
    kept = np.random.default_rng(0).permutation(len(data.rows))[: options.rows]
    last = np.s_[:, -options.width :]
    task = Task.of(replace(data, rows=data.rows[last][kept], queries=data.queries[last]))
    CACHE.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=CACHE)))
        np.save(file := folder / "rows.npy", task.rows)
        makers: dict[str, Any] = {"`Index`, one thread": partial(jlindex.create, threads=1)}
        for workers, words in ((1, "one worker"), (2, "two workers")):
            client = stack.enter_context(connect(None, workers=workers))
            make = partial(ShardedIndex.create, client=client, shards=options.shards)
            with make(folder / f"warm-up-{workers}") as index:  # the workers import their code
                index.add(task.rows[:100])
            makers[f"{options.shards} shards, {words}"] = make
        runs: dict[str, list[Run]] = {name: [] for name in makers}
        for turn in range(options.rounds):
            for number, (name, make) in enumerate(makers.items()):
                create = partial(make, folder / f"{turn}-{number}", metric=task.metric)
                runs[name].append(measure(create, file, task))
    count, rows = len(task.rows), []
    for name, each in runs.items():
        build = min(run.build_seconds for run in each)
        speed = len(task.queries) / min(run.batch_seconds for run in each)
        single = 1e3 * min(run.single_seconds for run in each)
        sizes = (each[0].info.index_bytes / count, each[0].info.disk_bytes / count)
        times = [f"{build:.1f}", f"{speed:,.0f}", f"{single:.2f}"]
        rows.append([name, *times, f"{each[0].recall:.3f}", *map("{:,.0f}".format, sizes)])
    header = ["", "Build, s", "Batch, queries a second", "One query, ms", "Recall"]
    publish("shards", table([*header, "Memory, bytes a row", "Disk, bytes a row"], rows))


if __name__ == "__main__":
    main()
