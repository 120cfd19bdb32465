"""A search of every shard, and their hits merged as one index's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from jlindex.batches import Layout, all_queries, stacked
from jlindex.checks.limits import KEPT_TUNING_QUERIES
from jlindex.checks.records import Id
from jlindex.checks.vectors import Rows, as_rows, is_sparse
from jlindex.index import Index, answer_query
from jlindex.integrations.dask.dispatching import Dispatcher
from jlindex.results import Hits, Record, metadata_json_of
from jlindex.search.query import Query

_QUERY_VALUES = 1 << 21  # 8 MB: Dask warns of a larger task
_VALUES_PER_SPARSE_ENTRY = 3  # a float32 and an int64 column take the room of three floats


@dataclass(frozen=True)
class ShardHits:
    """One shard's hits for a table of queries, end to end: thousands of `Hits` travel slowly."""

    lengths: list[int]
    ids: list[Id]
    distances: np.ndarray
    metadata_json: list[str | None]


@dataclass(frozen=True)
class ShardRetriever:
    """A `Retriever` that asks every shard. Groups, diversity and pages stay with the client."""

    dispatcher: Dispatcher
    get: Callable[[list[Id]], list[Record]]
    metric: str

    def retrieve(self, query: Query) -> list[Hits]:
        rows = query.vectors
        count = rows.shape[0]
        size = _VALUES_PER_SPARSE_ENTRY * rows.nnz if is_sparse(rows) else rows.size
        step = max(1, _QUERY_VALUES * count // max(1, size))
        answers = []
        for start in range(0, max(1, count), step):
            some = query.changed(vectors=rows[start : start + step], left_out=None)
            parts = self.dispatcher.ask(partial(_find, some))
            answers += _nearest(parts, query.k, with_metadata=query.with_metadata)
        return answers

    def for_one_query(self) -> Self:
        return self

    def vectors(self, ids: list[Id]) -> Rows:
        return stacked([record.vector for record in self.get(ids)])


def checked_queries(numbers: Any, layout: Layout | None) -> Rows:
    return as_rows(numbers, width=layout.input_dim if layout else None, what="queries")


def tuning_sample(queries: Any, layout: Layout) -> Rows:
    """As many of the queries as a shard keeps, so that no more than those are sent to each."""
    rows = checked_queries(all_queries(queries, layout), layout)
    chosen = np.random.default_rng(0).permutation(rows.shape[0])[:KEPT_TUNING_QUERIES]
    return rows[np.sort(chosen)]


def _find(query: Query, index: Index) -> ShardHits:
    answers = answer_query(query, index)
    return ShardHits(
        [len(hits) for hits in answers],
        [each for hits in answers for each in hits.ids],
        np.concatenate([np.zeros(0, np.float32), *(hits.distances for hits in answers)]),
        [text for hits in answers for text in metadata_json_of(hits) or ()],
    )


def _nearest(parts: Sequence[ShardHits], k: int | None, *, with_metadata: bool) -> list[Hits]:
    """Each query's best k by true distance. Ties go in the order of the shards."""
    lengths = np.array([part.lengths for part in parts], np.int64)
    queries = np.concatenate([np.repeat(np.arange(len(counts)), counts) for counts in lengths])
    distances = np.concatenate([part.distances for part in parts])
    ids = [each for part in parts for each in part.ids]
    metadata_json = [text for part in parts for text in part.metadata_json]
    order = np.lexsort((distances, queries))
    totals = lengths.sum(axis=0)
    answers = []
    for start, total in zip((np.cumsum(totals) - totals).tolist(), totals.tolist(), strict=True):
        best = order[start : start + total][:k]
        places = best.tolist()
        kept = [metadata_json[at] for at in places] if with_metadata else None
        answers.append(Hits([ids[at] for at in places], distances[best], kept))
    return answers
