"""A search of one index. Its rows, its filter and its metadata are all of one commit."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from jlindex.checks.vectors import as_sparse_row
from jlindex.core.search.commit import CommitRetriever, NotInMemory
from jlindex.core.views import View, Views
from jlindex.encoders.rerankers import Reranker
from jlindex.results import Hits
from jlindex.search import steps
from jlindex.search.query import Query
from jlindex.store import ReadTransaction
from jlindex.text.bm25 import Statistics
from jlindex.text.query_terms import query_terms


class _Reencoded(Exception):
    """The index got another encoder after the query was encoded."""


def search(
    views: Views, options: Query, given: Any, text: Any, reranker: Reranker | None
) -> Hits | list[Hits]:
    """Any query: a vector, a text or a picture, a table of them, or a file."""
    while True:
        view = views.current()
        if view.space.sparse and text is None:
            hits = _search_one_sparse_row(views, view, given, options)
            if hits is not None:
                return hits if given.ndim == 1 else [hits]
        try:
            return steps.search(
                options,
                given,
                text,
                layout=view.schema.layout,
                has_keywords=bool(view.snapshot.state.keywords),
                answer=partial(answer, views, reranker=reranker, encoded_for=view),
            )
        except _Reencoded:
            continue


def search_one_vector(views: Views, view: View, vector: np.ndarray, query: Query) -> Hits:
    """A top-k search for a vector that `view.kernel_takes`: one native call."""
    selection = view.live if query.where is None else view.selection_in_memory(query.where)
    if selection is not None and selection.count:
        k = min(query.k or 1, selection.count)
        snapshot = view.snapshot
        reads_metadata = query.with_metadata and snapshot.state.has_metadata
        names = None if reads_metadata else view.integer_ids
        rows, distances = view.searcher.one(vector, k, selection, query.target_recall, names)
        ids: list[Any] = list(map(snapshot.ids.item, rows)) if names is None else rows
        if not reads_metadata:
            return Hits(ids, distances, [None] * k if query.with_metadata else None)
        if (metadata := views.store.metadata_json(snapshot, rows)) is not None:
            return Hits(ids, distances, metadata)
    return answer(views, query.changed(vectors=vector))[0]  # this one needs SQLite


def _search_one_sparse_row(views: Views, view: View, given: Any, query: Query) -> Hits | None:
    """A top-k search by postings, with few steps around the native call. None for any other."""
    row = as_sparse_row(given, view.space.width)
    if row is None or not query.is_top_k or query.uses_keywords:
        return None
    selection = view.live if query.where is None else view.selection_in_memory(query.where)
    if selection is None or not selection.count:
        return None
    k = min(query.k or 1, selection.count)
    if (space := view.searcher.postings_for(k, selection, query.target_recall)) is None:
        return None
    rows, scores = space.nearest_to(*row, k, selection.partial_mask)
    ids, distances = view.snapshot.ids[rows].tolist(), space.distances(scores)
    if not query.with_metadata or not view.snapshot.state.has_metadata:
        return Hits(ids, distances, [None] * k if query.with_metadata else None)
    metadata = views.store.metadata_json(view.snapshot, rows.tolist())
    return None if metadata is None else Hits(ids, distances, metadata)


def answer(
    views: Views, query: Query, reranker: Reranker | None = None, encoded_for: View | None = None
) -> list[Hits]:
    """The hits of an encoded query.

    What is in memory usually does. If not, as when a write comes between the search and its
    metadata, the search runs inside a read transaction.
    """

    def hits(view: View, reading: ReadTransaction | None) -> list[Hits]:
        state = view.snapshot.state
        if encoded_for is not None and encoded_for.snapshot.state.encoder != state.encoder:
            raise _Reencoded
        retriever = CommitRetriever(views, view, reading)
        return steps.hits_from(retriever, retriever.prepared(query), reranker, state.keywords)

    if not query.needs_arranging:
        with suppress(NotInMemory):
            return hits(views.current(), None)
    with views.store.reading() as reading:
        return hits(views.of(reading.snapshot), reading)


def keyword_statistics(views: Views, texts: Sequence[str]) -> list[Statistics]:
    """For each text, this index's share of the `statistics` of a `Query`."""
    try:
        keywords = CommitRetriever(views, views.current(), None).keywords()
    except NotInMemory:
        with views.store.reading() as reading:
            keywords = CommitRetriever(views, views.of(reading.snapshot), reading).keywords()
    return [keywords.statistics(query_terms(text, keywords.language)) for text in texts]
