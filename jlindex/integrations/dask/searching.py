"""A search of every shard, and their hits merged as one index's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jlindex.checks.records import Id
from jlindex.checks.vectors import Rows, as_rows, is_sparse
from jlindex.errors import InputError
from jlindex.index import Index
from jlindex.integrations.dask.dispatching import Dispatcher
from jlindex.results import Hits, metadata_texts
from jlindex.source import Layout, as_numbers, is_source

_QUERY_VALUES = 1 << 21  # 8 MB: Dask warns of a larger task
_VALUES_A_SPARSE_ENTRY = 3  # a float32 and an int64 column take the room of three floats


@dataclass(frozen=True)
class ShardHits:
    """One shard's hits for a table of queries, end to end: thousands of `Hits` travel slowly."""

    lengths: list[int]
    ids: list[Id]
    distances: np.ndarray
    metadata_json: list[str | None]


def search(
    dispatcher: Dispatcher, layout: Layout | None, query: Any, options: dict[str, Any]
) -> Any:
    """`options` are those of `Index.search`, which the shards check."""
    if is_source(query):
        source = query.with_layout(layout) if layout else query
        return [
            hits for batch in source for hits in search(dispatcher, layout, batch.vectors, options)
        ]
    array, single = as_numbers(query, layout, "queries")
    if single and not array.shape[0]:
        raise InputError("the query is empty")
    queries = as_rows(array, width=layout.input_dim if layout else None, what="queries")
    count = queries.shape[0]
    size = _VALUES_A_SPARSE_ENTRY * queries.nnz if is_sparse(queries) else queries.size
    step = max(1, _QUERY_VALUES * count // max(1, size))
    answers = []
    for start in range(0, max(1, count), step):
        parts = dispatcher.ask(partial(_find, queries[start : start + step], options))
        answers += _nearest(parts, options["k"], with_metadata=options["with_metadata"])
    return answers[0] if single else answers


def _find(queries: Rows, options: dict[str, Any], index: Index) -> ShardHits:
    answers = index.search(queries, **options)
    return ShardHits(
        [len(hits) for hits in answers],
        [each for hits in answers for each in hits.ids],
        np.concatenate([np.zeros(0, np.float32), *(hits.distances for hits in answers)]),
        [text for hits in answers for text in metadata_texts(hits) or ()],
    )


def _nearest(parts: Sequence[ShardHits], k: int | None, *, with_metadata: bool) -> list[Hits]:
    """Each query's best k by true distance. Ties go in the order of the shards."""
    lengths = np.array([part.lengths for part in parts], np.int64)
    queries = np.concatenate([np.repeat(np.arange(len(counts)), counts) for counts in lengths])
    distances = np.concatenate([part.distances for part in parts])
    ids = [each for part in parts for each in part.ids]
    texts = [text for part in parts for text in part.metadata_json]
    order = np.lexsort((distances, queries))
    totals = lengths.sum(axis=0)
    answers = []
    for start, total in zip((np.cumsum(totals) - totals).tolist(), totals.tolist(), strict=True):
        best = order[start : start + total][:k]
        places = best.tolist()
        kept = [texts[at] for at in places] if with_metadata else None
        answers.append(Hits([ids[at] for at in places], distances[best], kept))
    return answers


def without(hits: Hits, id: Id) -> Hits:
    places = [at for at, each in enumerate(hits.ids) if each != id]
    texts = metadata_texts(hits)
    texts = texts and [texts[at] for at in places]
    return Hits([hits.ids[at] for at in places], hits.distances[places], texts)
