"""Keyword and hybrid retrieval: rows with a score, of which a larger one is better."""

from typing import NamedTuple

import numpy as np

from jlindex.core.search.fusion import Fusion, usual_rows
from jlindex.core.search.retrieving import retrieve
from jlindex.core.views import View
from jlindex.engine import Selection
from jlindex.search.query import Query
from jlindex.store import ReadTransaction, keywords

_LEAST_CANDIDATES = 20  # from each side of a hybrid search


class Scored(NamedTuple):
    """The best row first."""

    rows: np.ndarray
    distances: np.ndarray
    scores: np.ndarray


class Scorer:
    """Retrieves for one search, perhaps several times. With no vector, keywords alone count."""

    def __init__(
        self, reading: ReadTransaction, view: View, query: Query, threads: int | None
    ) -> None:
        self._connection = reading.connection
        self._view = view
        [text] = query.texts or ()
        self._words = keywords.query_words(text)
        self._vector = query.vectors
        self._threads = threads
        # Set by the first retrieval, so that the scores of later, narrower ones can be compared.
        self._fusion: Fusion | None = None

    def best(self, selection: Selection, query: Query) -> Scored:
        mask = selection.mask if selection.filtered else None
        if self._vector is not None:
            return self._fused(selection, mask, query)
        assert query.k is not None
        rows, scores = keywords.best(self._connection, self._words, query.k, mask)
        distances = np.full(len(rows), np.nan, np.float32)
        return Scored(np.array(rows, np.int64), distances, np.array(scores, np.float32))

    def _fused(self, selection: Selection, mask: np.ndarray | None, query: Query) -> Scored:
        """The best of each side are the candidates. Each gets both its distance and its BM25."""
        depth = query.k and max(query.k, _LEAST_CANDIDATES)
        deeper = query.changed(k=depth)
        [(near, _)] = retrieve(self._view, selection, deeper, self._threads)
        matched, bm25 = keywords.best(
            self._connection, self._words, depth or 0, mask, near.tolist()
        )
        score_of = dict.fromkeys(near.tolist(), 0.0) | dict(zip(matched, bm25, strict=True))
        if not score_of:
            return Scored(near, np.zeros(0, np.float32), np.zeros(0, np.float32))
        candidates = sorted(score_of)
        keyword_scores = np.array([score_of[row] for row in candidates])
        rows = np.array(candidates)
        with_sample = np.concatenate([rows, usual_rows(self._view.live.rows)])
        all_gaps = self._view.space.scores_to(self._vector, with_sample)
        gaps, usual_gaps = all_gaps[: len(rows)], all_gaps[len(rows) :]
        if self._fusion is None:
            self._fusion = Fusion.of(gaps, keyword_scores, usual_gaps, self._view.live.count)
        scores = self._fusion.scores(gaps, keyword_scores)
        distances = self._view.space.distances(gaps)
        order = np.argsort(-scores, kind="stable")
        if query.radius is not None:
            order = order[distances[order] <= query.radius]
        order = order[: query.k]
        return Scored(rows[order], distances[order], scores[order])
