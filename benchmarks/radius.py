"""Searches for all rows within a radius, beside `exact=True`, as their codes are made.

    python -m benchmarks.radius fashion minilm cuts

The radius is the median distance of the tenth hit. Times are processor time on one thread.
"""

import argparse
import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import jlindex
from benchmarks.datasets import Data, load
from benchmarks.figures import publish, table
from benchmarks.stages import seconds_each

STRETCHES = ((0, 20), (20, 60), (60, 120), (120, 240), (240, 340))
BATCH = 200
_EXACT_QUERIES = 15

_seconds = partial(seconds_each, clock=time.process_time)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=["fashion", "minilm", "cuts"])
    parser.add_argument("--model", help="folder or hub name of all-MiniLM-L6-v2")
    options = parser.parse_args()
    header = [f"{start + 1} to {stop}" for start, stop in STRETCHES]
    lines = [[name, *_ratios(load(name, options.model))] for name in options.data]
    publish("radius", table(["Searches", *header, "A first batch", "A later batch"], lines))


def _ratios(data: Data) -> list[str]:
    queries, batch = list(data.queries), [data.queries[-BATCH:]]
    with jlindex.create(metric=data.metric, backend="ivf") as index:  # no graph is used here
        index.add(data.rows)
        radius = float(np.median([hits.distances[-1] for hits in index.search(data.queries)]))
        exact = partial(index.search, exact=True)
        within = partial(index.search, k=None, radius=radius)
        with threadpool_limits(1), jlindex.open(index.path, readonly=True) as fresh:
            exact(queries[0])
            ratios = [
                _seconds(exact, queries[:_EXACT_QUERIES]) / _seconds(within, queries[start:stop])
                for start, stop in STRETCHES
            ]
            fresh.search(queries[0], exact=True)
            for search in (partial(fresh.search, k=None, radius=radius), within):
                ratios.append(_seconds(exact, batch) / _seconds(search, batch))
    return [f"{ratio:.1f}" for ratio in ratios]


if __name__ == "__main__":
    main()
