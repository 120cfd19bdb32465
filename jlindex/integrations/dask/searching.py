"""A search of every shard, and their hits merged as one index's."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from typing import Any, Self

import numpy as np

from jlindex.batches import Layout, stacked
from jlindex.checks.limits import KEPT_TUNING_QUERIES
from jlindex.checks.records import Id
from jlindex.checks.vectors import Rows, as_rows, is_sparse
from jlindex.errors import StateError
from jlindex.index import Index, answer_query, statistics_of
from jlindex.inputs.kinds import all_queries
from jlindex.integrations.dask.dispatching import Dispatcher
from jlindex.results import Hits, Record, metadata_json_of, picked
from jlindex.search.fusion import Fusion
from jlindex.search.query import Query
from jlindex.text.bm25 import Statistics, weighted
from jlindex.text.languages import language_named
from jlindex.text.query_terms import query_terms

_QUERY_VALUES = 1 << 21  # 8 MB: Dask warns of a larger task
_QUERIES_AT_ONCE = 10_000
_VALUES_PER_ENTRY = 3  # of a sparse row: a float32 and an int64 column take three floats


@dataclass(frozen=True)
class ShardHits:
    """One shard's hits for a table of queries, end to end: thousands of `Hits` travel slowly."""

    lengths: list[int]
    ids: list[Id]
    distances: np.ndarray
    scores: np.ndarray
    metadata_json: list[str | None]


class ShardRetriever:
    """A `Retriever` that asks every shard. Fusion, groups and pages stay with the client."""

    def __init__(
        self, dispatcher: Dispatcher, get: Callable[[list[Id]], list[Record]], metric: str
    ) -> None:
        self._dispatcher = dispatcher
        self._get = get
        self.metric = metric
        self._statistics: dict[str, Statistics] = {}
        self._fusions: dict[int, Fusion] = {}
        self._language = ""

    def retrieve(self, query: Query) -> list[Hits]:
        if not query.uses_keywords:
            found = self._candidates(query.changed(texts=None, left_out=None))
            return [picked(hits, _ranked(hits.distances, query.k)) for hits in found]
        statistics = self._statistics_of(query.texts or ())
        found = self._candidates(query.changed(statistics=statistics, unfused=True))
        return [self._best(place, _by_id(hits), query) for place, hits in enumerate(found)]

    def for_one_query(self) -> Self:
        self._fusions = {}
        return self

    def vectors(self, ids: list[Id]) -> Rows:
        return stacked([record.vector for record in self._get(ids)])

    def _candidates(self, query: Query) -> list[Hits]:
        """For each search, the hits of all shards, one shard after another."""
        rows, count = query.vectors, query.count
        size = 0 if rows is None else rows.nnz * _VALUES_PER_ENTRY if is_sparse(rows) else rows.size
        step = max(1, min(_QUERIES_AT_ONCE, _QUERY_VALUES * count // max(1, size)))
        found: list[Hits] = []
        for start in range(0, max(1, count), step):
            parts = self._dispatcher.ask(partial(_find, query.some(slice(start, start + step))))
            found += _joined(parts, query)
        return found

    def _statistics_of(self, texts: Sequence[str]) -> list[Statistics]:
        """Those of all shards together, so that each gives the scores of one index."""
        if new := [text for text in texts if text not in self._statistics]:
            languages, shares = zip(*self._dispatcher.ask(partial(statistics_of, new)), strict=True)
            if len(set(languages)) > 1:
                raise StateError("the shards' languages differ, as a build did not finish")
            self._language = languages[0]
            for text, *parts in zip(new, *shares, strict=True):
                self._statistics[text] = reduce(Statistics.plus, parts)
        return [self._statistics[text] for text in texts]

    def _best(self, place: int, hits: Hits, query: Query) -> Hits:
        assert hits.scores is not None and query.texts is not None
        if query.vectors is None:
            return picked(hits, _ranked(-hits.scores, query.k))
        if place not in self._fusions:
            text = query.texts[place]
            terms = query_terms(text, language_named(self._language))
            self._fusions[place] = Fusion(weighted(terms, self._statistics[text]), self.metric)
        order, scores = self._fusions[place].ranked(
            hits.distances, hits.scores, query.k, query.radius
        )
        fused = picked(hits, order.tolist())
        fused.scores = scores
        return fused


def checked_queries(numbers: Any, layout: Layout | None) -> Rows:
    return as_rows(numbers, width=layout.input_dim if layout else None, what="queries")


def tuning_sample(queries: Any, layout: Layout) -> Rows:
    """As many of the queries as a shard keeps, so that no more than those are sent to each."""
    rows = checked_queries(all_queries(queries, layout), layout)
    chosen = np.random.default_rng(0).permutation(rows.shape[0])[:KEPT_TUNING_QUERIES]
    return rows[np.sort(chosen)]


def _find(query: Query, index: Index) -> ShardHits:
    answers = answer_query(query, index)
    nothing = np.zeros(0, np.float32)
    return ShardHits(
        [len(hits) for hits in answers],
        [each for hits in answers for each in hits.ids],
        np.concatenate([nothing, *(hits.distances for hits in answers)]),
        np.concatenate([nothing, *(hits.scores for hits in answers if hits.scores is not None)]),
        [text for hits in answers for text in metadata_json_of(hits) or ()],
    )


def _joined(parts: Sequence[ShardHits], query: Query) -> Iterator[Hits]:
    lengths = np.array([part.lengths for part in parts], np.int64)
    searches = np.concatenate([np.repeat(np.arange(len(counts)), counts) for counts in lengths])
    metadata_json = [text for part in parts for text in part.metadata_json]
    every = Hits(
        [each for part in parts for each in part.ids],
        np.concatenate([part.distances for part in parts]),
        metadata_json if query.with_metadata else None,
        np.concatenate([part.scores for part in parts]) if query.uses_keywords else None,
    )
    every = picked(every, np.argsort(searches, kind="stable").tolist())
    ends = np.cumsum(lengths.sum(axis=0)).tolist()
    return (every[start:end] for start, end in pairwise([0, *ends]))


def _ranked(costs: np.ndarray, k: int | None) -> list[int]:
    return list(np.argsort(costs, kind="stable")[:k].tolist())


def _by_id(hits: Hits) -> Hits:
    """Equal scores are common. One index gives them in stored order, as ids often are."""
    keys = [(isinstance(id, str), id) for id in hits.ids]
    return picked(hits, sorted(range(len(keys)), key=keys.__getitem__))
