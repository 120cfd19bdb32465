"""Keyword and hybrid retrieval: rows with a score, of which a larger one is better."""

from typing import NamedTuple

import numpy as np

from jlindex.checks.request import Request
from jlindex.checks.vectors import Rows
from jlindex.core.search.fusion import Fusion
from jlindex.core.search.retrieving import retrieve
from jlindex.core.views import View
from jlindex.engine import Selection
from jlindex.store import ReadTransaction, keywords

_LEAST_CANDIDATES = 30  # from each side of a hybrid search


class Scored(NamedTuple):
    """The best row first."""

    rows: np.ndarray
    distances: np.ndarray
    scores: np.ndarray


class Scorer:
    """Answers plain requests for one query. Without a vector, the search is by keywords alone."""

    def __init__(
        self, reading: ReadTransaction, view: View, text: str, vector: Rows, threads: int | None
    ) -> None:
        self._connection = reading.connection
        self._view = view
        self._words = keywords.query_words(text)
        self._vector = vector
        self._threads = threads
        # Set by the first request, so that the scores of later, narrower ones can be compared.
        self._fusion: Fusion | None = None

    def best(self, selection: Selection, request: Request) -> Scored:
        mask = selection.mask if selection.filtered else None
        if self._vector is not None:
            return self._fused(selection, mask, request)
        assert request.k is not None
        rows, scores = keywords.best(self._connection, self._words, request.k, mask)
        return Scored(rows, np.full(len(rows), np.nan, np.float32), scores.astype(np.float32))

    def _fused(self, selection: Selection, mask: np.ndarray | None, request: Request) -> Scored:
        """The best of each side are the candidates. Each gets both its distance and its BM25."""
        depth = request.k and max(request.k, _LEAST_CANDIDATES)
        deeper = request.plain(depth, None, with_metadata=False)
        [(near, _)] = retrieve(self._view, self._vector, selection, deeper, self._threads)
        matched, bm25 = keywords.best(
            self._connection, self._words, depth or 0, mask, near.tolist()
        )
        rows = np.union1d(near, matched).astype(np.int64)
        if not len(rows):
            return Scored(rows, np.zeros(0, np.float32), np.zeros(0, np.float32))
        keyword_scores = np.zeros(len(rows))
        keyword_scores[np.searchsorted(rows, matched)] = bm25
        gaps = self._view.space.scores_to(self._vector, rows)
        if self._fusion is None:
            self._fusion = Fusion.of(self._view, self._vector, gaps, keyword_scores)
        scores = self._fusion.scores(gaps, keyword_scores)
        distances = self._view.space.distances(gaps)
        order = np.argsort(-scores, kind="stable")
        if request.radius is not None:
            order = order[distances[order] <= request.radius]
        order = order[: request.k]
        return Scored(rows[order], distances[order], scores[order])
