"""Keyword, vector and hybrid search beside bm25s, and hybrid search beside its two parts run bare.

python -m benchmarks.text [quality] [speed] [--encoder static] [--keep FOLDER]
"""

import argparse
import sqlite3
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

import bm25s
import Stemmer

import jlindex
from benchmarks.text import tasks
from benchmarks.text.tasks import TASKS, Task
from jlindex.store.keywords import query_words

K = 10
TIMED_QUERIES = 150
MODES = ("keyword", "vector", "hybrid")


def indexed(corpus: str, encoder: str, folder: Path) -> jlindex.Index:
    """A passage's id is its place in the corpus."""
    if not (folder / corpus).exists():
        texts = tasks.corpus(corpus)
        start = time.perf_counter()
        with jlindex.create(folder / corpus, encoder=encoder, metric="cosine") as index:
            index.add(texts)
        print(
            f"Indexed {len(texts):,} passages of {corpus} in {time.perf_counter() - start:.0f} s."
        )
    return jlindex.open(folder / corpus, readonly=True)


def peer_tokens(texts: list[str]) -> Any:
    stemmer = Stemmer.Stemmer("english")
    return bm25s.tokenize(texts, stopwords="en", stemmer=stemmer, show_progress=False)


@cache
def peer(corpus: str) -> Any:
    index = bm25s.BM25()
    index.index(peer_tokens(tasks.corpus(corpus)), show_progress=False)
    return index


def quality(task: Task, index: jlindex.Index) -> list[str]:
    rows, scores = peer(task.corpus).retrieve(peer_tokens(task.queries), k=K, show_progress=False)
    rankings = [[found[each > 0].tolist() for found, each in zip(rows, scores, strict=True)]]
    for mode in MODES:
        answers = index.search(task.queries, K, mode=mode, with_metadata=False)
        rankings.append([hits.ids for hits in answers])
    return [f"{statistics.mean(map(tasks.ndcg, each, task.answers)):.3f}" for each in rankings]


def speed(task: Task, index: jlindex.Index) -> list[str]:
    """The parts are one statement on a plain connection, and the encoder with a plain search."""
    assert index.layout is not None and index.layout.encoder is not None
    encode = index.layout.encoder.encode
    address = f"{(index.path / 'index.sqlite').as_uri()}?mode=ro"
    statement = "SELECT rowid FROM keywords WHERE keywords MATCH ? ORDER BY bm25(keywords) LIMIT ?"
    with closing(sqlite3.connect(address, uri=True)) as database:
        database.execute("PRAGMA cache_size = -32768")

        def bare_keywords(query: str) -> object:
            words = " OR ".join(f'"{word}"' for word in query_words(query)) or '""'
            return database.execute(statement, (words, K)).fetchall()

        ways: list[Callable[[str], object]] = [
            bare_keywords,
            lambda query: index.search(encode([query])[0], K, with_metadata=False),
            lambda query: index.search(query, K, with_metadata=False),
        ]
        seconds = [0.0] * len(ways)
        for query in task.queries[:TIMED_QUERIES]:
            for way in ways:  # so that none pays for reading what the others then find cached
                way(query)
            for place, way in enumerate(ways):
                start = time.perf_counter()
                way(query)
                seconds[place] += time.perf_counter() - start
    ratio = seconds[2] / (seconds[0] + seconds[1])
    return [*(f"{1000 * each / TIMED_QUERIES:.2f}" for each in seconds), f"{ratio:.2f}"]


TABLES = {
    "quality": (quality, ["bm25s", *MODES]),
    "speed": (speed, ["FTS5, ms", "Vector, ms", "Hybrid, ms", "Over the sum"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES), help=" or ".join(TABLES))
    parser.add_argument("--encoder", default="static")
    parser.add_argument("--tasks", nargs="+", default=list(TASKS), choices=list(TASKS))
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the indexes")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        for measure, heads in map(TABLES.__getitem__, arguments.tables):
            print(f"| Task | {' | '.join(heads)} |\n|{'---|' * (1 + len(heads))}")
            for name in arguments.tasks:
                task = TASKS[name]()
                with indexed(task.corpus, arguments.encoder, folder) as index:
                    print(f"| {name} | {' | '.join(measure(task, index))} |", flush=True)


if __name__ == "__main__":
    main()
