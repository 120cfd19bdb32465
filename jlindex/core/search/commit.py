"""Retrieval from one commit of an index."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from jlindex.checks.records import Id
from jlindex.checks.vectors import Rows
from jlindex.core.keyword_searcher import KeywordSearcher
from jlindex.core.search.hits import as_many_hits
from jlindex.core.search.retrieving import Answer, retrieve, with_text_target
from jlindex.core.search.scoring import Scorer
from jlindex.core.views import View, Views
from jlindex.engine import Found, Selection
from jlindex.results import Hits
from jlindex.search.query import Query, require_keywords
from jlindex.store import Filter, ReadTransaction, Snapshot


class NotInMemory(Exception):
    """The answer needs SQLite, so the search must start again inside a read transaction."""


class CommitRetriever:
    """A `Retriever`. Without a `reading` it uses only what is in memory."""

    def __init__(self, views: Views, view: View, reading: ReadTransaction | None) -> None:
        self._views = views
        self._view = view
        self._reading = reading
        self._scorer: Scorer | None = None
        self.metric = view.settings.metric

    def prepared(self, query: Query) -> Query:
        """The query with checked rows in their stored form, and the target that suits them."""
        view = self._view
        if query.left_out is not None:
            row = self._row_of(query.left_out)
            return query.changed(vectors=view.space.rows(np.array([row])))
        if query.vectors is None:
            return query
        checked = query.changed(vectors=view.schema.rows(query.vectors, "queries"))
        return with_text_target(view, checked) if query.subject_is_text else checked

    def for_one_query(self) -> Self:
        self._scorer = None
        return self

    def retrieve(self, query: Query) -> list[Hits]:
        selection = self._select(query.where)
        if not query.uses_keywords:
            return self._hits(retrieve(self._view, selection, query, self._views.threads), query)
        if len(query.texts or ()) == 1:
            return [self._scored(selection, query)]
        return [self.for_one_query()._scored(selection, each) for each in query.each()]

    def vectors(self, ids: list[Id]) -> Rows:
        return self._view.space.rows(self._transaction().rows_of(ids))

    def keywords(self) -> KeywordSearcher:
        view = self._view
        if view.keywords is None or not view.keywords.is_intact():
            require_keywords(bool(view.snapshot.state.keywords))
            view.keywords = KeywordSearcher(view.snapshot, self._transaction().keyword_index())
        return view.keywords

    def _scored(self, selection: Selection, query: Query) -> Hits:
        if self._scorer is None:
            [text] = query.texts or ()
            given = query.statistics[0] if query.statistics else None
            self._scorer = Scorer(self._view, self.keywords(), text, given)
        if query.vectors is None:
            assert query.k is not None
            rows, distances, scores = self._scorer.by_keywords(selection, query.k)
        else:
            found = self._scorer.candidates(selection, query, self._views.threads)
            rows, distances, scores = found if query.unfused else self._scorer.fused(found, query)
        [hits] = self._hits([(rows, distances)], query)
        hits.scores = scores
        return hits

    def _select(self, where: Filter | None) -> Selection:
        if where is None:
            return self._view.live
        selection = self._view.selection_in_memory(where)
        return self._view.select(self._transaction(), where) if selection is None else selection

    def _row_of(self, id: Id) -> int:
        row = self._views.store.row_of(self._view.snapshot, id)
        return int(self._transaction().rows_of([id])[0]) if row is None else row

    def _hits(self, answers: list[Answer] | Found, query: Query) -> list[Hits]:
        read = self._metadata_json if query.with_metadata else None
        return as_many_hits(self._view.snapshot, answers, read)

    def _metadata_json(self, snapshot: Snapshot, rows: list[int]) -> Sequence[str | None]:
        cached = self._views.store.metadata_json(snapshot, rows)
        return self._transaction().metadata_json(rows) if cached is None else cached

    def _transaction(self) -> ReadTransaction:
        if self._reading is None:
            raise NotInMemory
        return self._reading
