"""How well keyword, vector and hybrid search rank, beside bm25s and reciprocal rank fusion."""

import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jlindex
from benchmarks.figures import table
from benchmarks.text import tasks
from benchmarks.text.tasks import HELD_OUT_TASKS, TASKS

K = 10
FUSED_RANKS = 100
RANK_OFFSET = 60  # as in Cormack, Clarke and Buettcher (2009)
SLOW_MODEL_PASSAGES = 3000


def indexed(texts: list[str], encoder: str, path: Path) -> jlindex.Index:
    """A passage's id is its place in the corpus. An index that is there already is used."""
    if not path.exists():
        jlindex.create(path, encoder=encoder, metric="cosine").close()
    index = jlindex.open(path)
    if not len(index):
        index.add(texts)
    index.build()
    return index


def prepared(name: str, encoder: str, folder: Path) -> tuple[tasks.Task, list[str], jlindex.Index]:
    task = TASKS[name]()
    if encoder == "static":
        texts, path = tasks.corpus(task.corpus), folder / task.corpus
    else:
        task, texts = tasks.shrunk(task, SLOW_MODEL_PASSAGES)
        path = folder / re.sub(r"\W", "-", f"{name}-{encoder}")
    return task, texts, indexed(texts, encoder, path)


def rankings(encoder: str, names: Sequence[str], folder: Path) -> str:
    header = ["Task", "Held out", "Passages", "Queries", "bm25s", "Keyword", "Vector"]
    return table([*header, "Rank fusion", "Hybrid"], _ranking_rows(encoder, names, folder))


def whole_names(folder: Path) -> str:
    rows = []
    for manual in ("postgresql", "python"):
        task, texts = tasks.names(manual), tasks.corpus(manual)
        with indexed(texts, "static", folder / manual) as index:
            found = [_by_bm25s(texts, task.queries)]
            found += [_found(index, task.queries, K, mode) for mode in ("keyword", "hybrid")]
        lacking = (
            statistics.mean(
                not ids or name not in texts[ids[0]].lower()
                for name, ids in zip(task.queries, each, strict=True)
            )
            for each in found
        )
        rows.append([manual, len(task.queries), *(f"{share:.1%}" for share in lacking)])
    return table(["Manual", "Names", "bm25s", "Keyword", "Hybrid"], rows)


def reciprocal_rank_fusion(*lists: list[Any]) -> list[Any]:
    scores: Counter[Any] = Counter()
    for ids in lists:
        scores.update({id: 1 / (RANK_OFFSET + rank) for rank, id in enumerate(ids, 1)})
    return [id for id, _ in scores.most_common(K)]


def _ranking_rows(encoder: str, names: Sequence[str], folder: Path) -> Iterator[list[object]]:
    for name in names:
        task, texts, index = prepared(name, encoder, folder)
        with index:
            sides = [_found(index, task.queries, FUSED_RANKS, by) for by in ("keyword", "vector")]
            hybrid = _found(index, task.queries, K, "hybrid")
        fused = list(map(reciprocal_rank_fusion, *sides))
        found = [_by_bm25s(texts, task.queries), *sides, fused, hybrid]
        gains = (statistics.mean(map(tasks.ndcg, each, task.answers)) for each in found)
        about = ["yes" if name in HELD_OUT_TASKS else "no", f"{len(texts):,}", len(task.queries)]
        yield [name, *about, *(f"{gain:.3f}" for gain in gains)]


def _found(index: jlindex.Index, queries: list[str], k: int, mode: str) -> list[list[Any]]:
    return [hits.ids for hits in index.search(queries, k, mode=mode, with_metadata=False)]


def _by_bm25s(texts: list[str], queries: list[str]) -> list[list[Any]]:
    import bm25s
    import Stemmer

    def tokens(some: list[str]) -> Any:
        stemmer = Stemmer.Stemmer("english")
        return bm25s.tokenize(some, stopwords="en", stemmer=stemmer, show_progress=False)

    peer = bm25s.BM25()
    peer.index(tokens(texts), show_progress=False)
    rows, scores = peer.retrieve(tokens(queries), k=K, show_progress=False)
    return [found[each > 0].tolist() for found, each in zip(rows, scores, strict=True)]
