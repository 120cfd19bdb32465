"""The steps of a search, taken on one commit."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jlindex.arranging import Arranger
from jlindex.checks.records import Id, as_id
from jlindex.checks.request import Request
from jlindex.checks.vectors import Rows
from jlindex.core.search.hits import as_hits, as_many_hits
from jlindex.core.search.retrieving import Answer, retrieve
from jlindex.core.views import View, Views
from jlindex.engine import Selection
from jlindex.errors import InputError
from jlindex.results import Hits
from jlindex.source import as_numbers, is_source
from jlindex.store import ReadTransaction, Snapshot


def search(views: Views, query: Any, request: Request) -> Hits | list[Hits]:
    """Any query: a vector or a text, a table of them, or a file."""
    layout = views.current().schema.layout
    if is_source(query):
        batches = query.with_layout(layout) if layout else query
        return [hits for batch in batches for hits in _search_table(views, batch.vectors, request)]
    array, single = as_numbers(query, layout, "queries")
    if single and not array.shape[0]:
        raise InputError("the query is empty")
    answers = _search_table(views, array, request)
    return answers[0] if single else answers


def search_one_vector(views: Views, view: View, query: np.ndarray, request: Request) -> Hits:
    """The usual request, for a vector that `view.kernel_takes`: one native call."""
    selection = view.live if request.where is None else view.selection_in_memory(request.where)
    if selection is not None and selection.count:
        k = min(request.k or 1, selection.count)
        answer = view.searcher.one(query, k, selection, request.target_recall)
        read = views.store.metadata_json if request.with_metadata else None
        if (hits := as_hits(view.snapshot, answer, read)) is not None:
            return hits
    return _search_table(views, query, request)[0]  # this one needs SQLite


def neighbors(views: Views, id: Any, request: Request) -> Hits:
    """A search from a stored row, for one hit more, of which that row is left out."""
    name = as_id(id)
    if not request.is_plain:
        with views.store.reading() as reading:
            query = views.of(reading.snapshot).space.vectors[reading.rows_of([name])]
            return _arranged(views, reading, query, request, left_out=name)
    one_more = request.with_one_more_hit()

    def find(view: View, selection: Selection, row: int) -> list[Answer]:
        query = view.space.vectors[row : row + 1]
        [(rows, distances)] = retrieve(view, query, selection, one_more, views.threads)
        if len(rows) and rows[0] == row:
            return [(rows[1:], distances[1:])]
        others = np.flatnonzero(rows != row)[: request.k]
        return [(rows[others], distances[others])]

    return _on_one_commit(views, request, find, name)[0]


def _search_table(views: Views, array: Any, request: Request) -> list[Hits]:
    if not request.is_plain:
        with views.store.reading() as reading:
            queries = views.of(reading.snapshot).schema.rows(array, "queries")
            singles = (queries[place : place + 1] for place in range(queries.shape[0]))
            return [_arranged(views, reading, query, request) for query in singles]

    def find(view: View, selection: Selection, _: int) -> list[Answer]:
        return retrieve(view, view.schema.rows(array, "queries"), selection, request, views.threads)

    return _on_one_commit(views, request, find, None)


def _arranged(
    views: Views,
    reading: ReadTransaction,
    query: Rows,
    request: Request,
    left_out: Id | None = None,
) -> Hits:
    """One query's hits in groups, diversified or paged, from several searches of one commit."""
    view = views.of(reading.snapshot)
    row_of: dict[Id, int] = {}

    def read(snapshot: Snapshot, rows: list[int]) -> Sequence[str | None]:
        return views.store.metadata_json(snapshot, rows) or reading.metadata_json(rows)

    def plain_search(plain: Request) -> Hits:
        [answer] = retrieve(view, query, view.select(reading, plain.where), plain, views.threads)
        hits = as_hits(view.snapshot, answer, read if plain.with_metadata else None)
        assert hits is not None
        row_of.update(zip(hits.ids, answer[0].tolist(), strict=True))
        return hits

    def vectors(ids: list[Id]) -> Rows:
        return view.space.vectors[[row_of[id] for id in ids]]

    return Arranger(request, plain_search, vectors, view.settings.metric, left_out).hits()


def _on_one_commit(
    views: Views,
    request: Request,
    find: Callable[[View, Selection, int], list[Answer]],
    id: Id | None,
) -> list[Hits]:
    """Hits whose rows, filter and metadata are all of one commit. `find` gets the row of the id.

    What is in memory usually does. If not, as when a write comes between the search and its
    metadata, the search runs inside a read transaction.
    """
    view = views.current()
    selection = view.live if request.where is None else view.selection_in_memory(request.where)
    row = 0 if id is None else views.store.row_of(view.snapshot, id)
    if selection is not None and row is not None:
        read = views.store.metadata_json if request.with_metadata else None
        hits = as_many_hits(view.snapshot, find(view, selection, row), read)
        if hits is not None:
            return hits
    with views.store.reading() as reading:
        view = views.of(reading.snapshot)
        row = 0 if id is None else int(reading.rows_of([id])[0])
        answers = find(view, view.select(reading, request.where), row)
        read_here = (lambda _, rows: reading.metadata_json(rows)) if request.with_metadata else None
        hits = as_many_hits(view.snapshot, answers, read_here)
    assert hits is not None
    return hits
