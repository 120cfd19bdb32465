"""Keyword and hybrid retrieval: rows with a score, of which a larger one is better."""

from typing import NamedTuple

import numpy as np

from jlindex.core.keyword_searcher import KeywordSearcher, term_query
from jlindex.core.search.retrieving import retrieve
from jlindex.core.views import View
from jlindex.engine import Selection
from jlindex.search.fusion import Fusion, candidate_counts
from jlindex.search.query import Query
from jlindex.text import bm25
from jlindex.text.query_terms import query_terms

_FLOAT32 = np.dtype(np.float32)


class Scored(NamedTuple):
    """The best row first."""

    rows: np.ndarray
    distances: np.ndarray
    scores: np.ndarray


class Scorer:
    """Retrieves for one search, perhaps several times. With no vector, keywords alone count."""

    def __init__(
        self, view: View, keywords: KeywordSearcher, text: str, given: bm25.Statistics | None
    ) -> None:
        """`given` are the statistics to use in place of the index's own."""
        self._view = view
        self._postings = keywords.postings
        terms = query_terms(text, keywords.language)
        self._weights = bm25.weighted(terms, given or keywords.statistics(terms))
        self._terms = term_query(terms, self._weights)
        self._fusion: Fusion | None = None

    def by_keywords(self, selection: Selection, k: int) -> Scored:
        rows, scores = self._best_matches(selection, k)
        distances = np.empty(len(rows), _FLOAT32)
        distances.fill(np.nan)
        return Scored(rows, distances, scores)

    def candidates(self, selection: Selection, query: Query, threads: int | None) -> Scored:
        """The best of each side in the order of their rows, each with its distance and its BM25."""
        by_distance, by_bm25 = candidate_counts(query.k)
        deeper = query if by_distance == query.k else query.changed(k=by_distance)
        near, _ = retrieve(self._view, selection, deeper, threads)[0]
        matched, _ = self._best_matches(selection, by_bm25)
        rows = np.array(sorted({*near.tolist(), *matched.tolist()}), np.int64)
        space = self._view.space
        if not len(rows):
            return Scored(rows, np.zeros(0, _FLOAT32), np.zeros(0, _FLOAT32))
        distances = space.distances(space.scores_to(query.vectors, rows))
        return Scored(rows, distances, self._postings.sums(self._terms, rows).astype(_FLOAT32))

    def fused(self, candidates: Scored, query: Query) -> Scored:
        if self._fusion is None:
            self._fusion = Fusion(self._weights, self._view.settings.metric)
        rows, distances, bm25 = candidates
        order, scores = self._fusion.ranked(distances, bm25, query.k, query.radius)
        return Scored(rows[order], distances[order], scores)

    def _best_matches(self, selection: Selection, k: int) -> tuple[np.ndarray, np.ndarray]:
        mask = selection.mask if selection.filtered else None  # the postings hide deleted rows
        return self._postings.best(self._terms, min(k, selection.count), mask)
