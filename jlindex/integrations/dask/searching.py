"""A search of every shard, and their hits merged as one index's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.batches import Layout, as_numbers, is_source
from jlindex.checks.limits import KEPT_TUNING_QUERIES
from jlindex.checks.records import Id
from jlindex.checks.request import Request
from jlindex.checks.vectors import Rows, as_rows, is_sparse
from jlindex.errors import InputError
from jlindex.index import Index, answer
from jlindex.integrations.dask.dispatching import Dispatcher
from jlindex.results import Hits, Record, metadata_json_of
from jlindex.search.arranging import Arranger

_QUERY_VALUES = 1 << 21  # 8 MB: Dask warns of a larger task
_VALUES_A_SPARSE_ENTRY = 3  # a float32 and an int64 column take the room of three floats


@dataclass(frozen=True)
class ShardHits:
    """One shard's hits for a table of queries, end to end: thousands of `Hits` travel slowly."""

    lengths: list[int]
    ids: list[Id]
    distances: np.ndarray
    metadata_json: list[str | None]


@dataclass(frozen=True)
class ShardSearch:
    """The client checks a request once, and the shards answer only plain ones."""

    dispatcher: Dispatcher
    layout: Layout | None
    get: Callable[[list[Id]], list[Record]]
    metric: Callable[[], str]

    def search(self, query: Any, request: Request) -> Any:
        if is_source(query):
            batches = query.with_layout(self.layout) if self.layout else query
            return [hits for batch in batches for hits in self.search(batch.vectors, request)]
        queries, single = checked_queries(query, self.layout)
        if request.is_plain:
            answers = self._plain(queries, request)
        else:
            places = range(queries.shape[0])
            answers = [self.arranged(queries[at : at + 1], request) for at in places]
        return answers[0] if single else answers

    def arranged(self, query: Rows, request: Request, left_out: Id | None = None) -> Hits:
        """Groups, diversity and pages concern all shards at once, so the client works them out."""

        def plain_search(plain: Request) -> Hits:
            return self._plain(query, plain)[0]

        def vectors(ids: list[Id]) -> Rows:
            return _stacked([record.vector for record in self.get(ids)])

        return Arranger(request, plain_search, vectors, self.metric(), left_out).hits()

    def _plain(self, queries: Rows, request: Request) -> list[Hits]:
        count = queries.shape[0]
        size = _VALUES_A_SPARSE_ENTRY * queries.nnz if is_sparse(queries) else queries.size
        step = max(1, _QUERY_VALUES * count // max(1, size))
        answers = []
        for start in range(0, max(1, count), step):
            parts = self.dispatcher.ask(partial(_find, queries[start : start + step], request))
            answers += _nearest(parts, request.k, with_metadata=request.with_metadata)
        return answers


def checked_queries(query: Any, layout: Layout | None) -> tuple[Rows, bool]:
    """A table of rows, and whether the query was a single one."""
    array, single = as_numbers(query, layout, "queries")
    if single and not array.shape[0]:
        raise InputError("the query is empty")
    return as_rows(array, width=layout.input_dim if layout else None, what="queries"), single


def tuning_sample(queries: Any, layout: Layout) -> Rows:
    """As many of the queries as a shard keeps, so that no more than those are sent to each."""
    if is_source(queries):
        parts = [batch.vectors for batch in queries.with_layout(layout)]
        queries = parts and _stacked(parts)
    rows, _ = checked_queries(queries, layout)
    chosen = np.random.default_rng(0).permutation(rows.shape[0])[:KEPT_TUNING_QUERIES]
    return rows[np.sort(chosen)]


def _stacked(parts: list[Any]) -> Any:
    return scipy.sparse.vstack(parts, format="csr") if is_sparse(parts[0]) else np.vstack(parts)


def _find(queries: Rows, request: Request, index: Index) -> ShardHits:
    answers = answer(index, queries, request)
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
