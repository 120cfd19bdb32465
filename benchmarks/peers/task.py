"""One data set as the contenders get it, with its true answers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.datasets import Data

K, MANY_HITS = 10, 100
RECALLS = (0.8, 0.9, 0.95, 0.99, 0.995)
TABLED_RECALLS = (0.95, 0.99)
HEADLINE = 0.95
GROUPS, WANTED_GROUP = 100, 0
_SHORTLIST, _QUERIES_AT_ONCE = 150, 100


@dataclass(frozen=True)
class Task:
    """Rows and queries. Under cosine both are at unit length, so that a peer can use `ip`."""

    name: str
    metric: str
    rows: np.ndarray
    queries: np.ndarray
    groups: np.ndarray | None
    """With a filter, each row's group: searches want only `WANTED_GROUP`."""
    nearest: np.ndarray
    """For each query, more of its nearest rows than any search asks for, in order."""
    distances: np.ndarray
    k: int = K

    @classmethod
    def of(cls, data: Data, *, filtered: bool = False) -> "Task":
        rows, queries = (_prepared(each, data.metric) for each in (data.rows, data.queries))
        if not filtered:
            return cls(
                data.name, data.metric, rows, queries, None, *_nearest(rows, queries, data.metric)
            )
        groups = np.random.default_rng(0).permutation(len(rows)) % GROUPS
        passing = np.flatnonzero(groups == WANTED_GROUP)
        nearest, distances = _nearest(rows[passing], queries, data.metric)
        name = f"{data.name}, 1% filter"
        return cls(name, data.metric, rows, queries, groups, passing[nearest], distances)

    def recall(self, answers: Any) -> float:
        """Recall at k of one list of row numbers a query. A tie with the k-th counts as right."""
        found = np.full((len(self.queries), self.k), -1)
        for line, answer in zip(found, answers, strict=True):
            line[: len(answer)] = np.asarray(answer).astype(np.int64)
        limits = self.distances[:, self.k - 1 : self.k]
        right = np.where(self.distances <= limits + 1e-6 * np.abs(limits), self.nearest, -2)
        hits = (right[:, :, None] == found[:, None, :]).any(axis=2).sum(axis=1)
        return float(hits.sum() / found.size)


def _prepared(vectors: np.ndarray, metric: str) -> np.ndarray:
    vectors = np.ascontiguousarray(vectors, np.float32)
    if metric != "cosine":
        return vectors
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]
    if np.allclose(lengths, 1, rtol=0, atol=1e-5):
        return vectors
    return vectors / np.where(lengths > 0, lengths, 1)


def _nearest(rows: np.ndarray, queries: np.ndarray, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """A float32 scan makes a long shortlist, and float64 puts it in order."""
    if len(rows) < K:
        raise SystemExit(f"there are {len(rows)} rows to search, and at least {K} are needed")
    length = min(_SHORTLIST, len(rows))
    center = rows.mean(axis=0) if metric == "l2" else 0
    shifted = rows - center if metric == "l2" else rows
    offsets = np.einsum("ij,ij->i", shifted, shifted) / 2 if metric == "l2" else 0
    nearest, distances = [], []
    for start in range(0, len(queries), _QUERIES_AT_ONCE):
        part = queries[start : start + _QUERIES_AT_ONCE]
        scores = offsets - (part - center) @ shifted.T
        for query, near in zip(part, np.argpartition(scores, length - 1)[:, :length], strict=True):
            points = rows[near].astype(np.float64)
            exact = np.linalg.norm(points - query, axis=1) if metric == "l2" else -points @ query
            nearest.append(near[exact.argsort()])
            distances.append(np.sort(exact))
    return np.array(nearest), np.array(distances)
