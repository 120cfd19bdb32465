"""The steps of a search, taken on one commit."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jlindex.batches import as_numbers, as_texts, is_source, unencoded
from jlindex.checks.records import Id, as_id
from jlindex.checks.request import Request
from jlindex.checks.vectors import Rows
from jlindex.core.search.hits import as_hits, as_many_hits
from jlindex.core.search.modes import aimed, require_keywords, split_query
from jlindex.core.search.retrieving import Answer, retrieve
from jlindex.core.search.scoring import Scorer
from jlindex.core.views import View, Views
from jlindex.engine import Selection
from jlindex.errors import InputError
from jlindex.results import Hits
from jlindex.search.arranging import Arranger
from jlindex.store import ReadTransaction, Snapshot


def search(views: Views, query: Any, request: Request, text: Any = None) -> Hits | list[Hits]:
    """Any query: a vector, a text or a picture, a table of them, or a file."""
    layout = views.current().schema.layout
    if is_source(query):
        if text is not None:
            raise InputError("a file of queries brings its own texts, so it takes no `text`")
        batches = unencoded(query.with_layout(layout) if layout else query)
        return [hits for batch in batches for hits in _answers(views, batch.vectors, request)[0]]
    answers, single = _answers(views, query, request, text)
    return answers[0] if single else answers


def _answers(
    views: Views, query: Any, request: Request, text: Any = None
) -> tuple[list[Hits], bool]:
    """The hits of each query, and whether a single one was given."""
    view = views.current()
    layout = view.schema.layout
    asked = split_query(view, query, text, request)
    array, single = None, asked.single
    if asked.encodable is not None:
        array, single = as_numbers(asked.encodable, layout, "queries")
        if single and not array.shape[0]:
            raise InputError("the query is empty")
    if asked.texts is None:
        answers = _search_table(views, array, aimed(view, asked.encodable, request))
    else:
        answers = _search_with_words(views, array, asked.texts, request)
    if layout is not None and layout.encoder is not None:
        for place, each in enumerate(as_texts(asked.encodable) or ()):
            if not each.strip():  # an empty search box: its vector is near to nothing
                answers[place] = answers[place][:0]
    return answers, single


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


def _search_with_words(
    views: Views, array: Any, texts: Sequence[str], request: Request
) -> list[Hits]:
    """Hybrid search; or, with no vectors, keyword search."""
    with views.store.reading() as reading:
        view = views.of(reading.snapshot)
        require_keywords(view)
        queries = None if array is None else view.schema.rows(array, "queries")
        if queries is not None and queries.shape[0] != len(texts):
            raise InputError(
                f"there are {queries.shape[0]:,} queries but {len(texts):,} texts: give one each"
            )
        answers = []
        for place, text in enumerate(texts):
            query = None if queries is None else queries[place : place + 1]
            scorer = Scorer(reading, view, text, query, views.threads)
            answers.append(_arranged(views, reading, query, request, scorer=scorer))
        return answers


def _arranged(
    views: Views,
    reading: ReadTransaction,
    query: Rows,
    request: Request,
    left_out: Id | None = None,
    scorer: Scorer | None = None,
) -> Hits:
    """One query's hits in groups, diversified or paged, from several searches of one commit."""
    view = views.of(reading.snapshot)
    row_of: dict[Id, int] = {}

    def read(snapshot: Snapshot, rows: list[int]) -> Sequence[str | None]:
        return views.store.metadata_json(snapshot, rows) or reading.metadata_json(rows)

    def plain_search(plain: Request) -> Hits:
        selection = view.select(reading, plain.where)
        if scorer is None:
            [(rows, distances)] = retrieve(view, query, selection, plain, views.threads)
            scores = None
        else:
            rows, distances, scores = scorer.best(selection, plain)
        hits = as_hits(view.snapshot, (rows, distances), read if plain.with_metadata else None)
        assert hits is not None
        hits.scores = scores
        row_of.update(zip(hits.ids, rows.tolist(), strict=True))
        return hits

    def vectors(ids: list[Id]) -> Rows:
        return view.space.vectors[[row_of[id] for id in ids]]

    if request.is_plain:
        return plain_search(request)
    metric = view.settings.metric
    return Arranger(request, plain_search, vectors, metric, left_out, scorer is not None).hits()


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
