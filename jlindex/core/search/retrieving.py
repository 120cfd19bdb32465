"""From checked queries to row numbers and distances, by the method that the query asks for."""

from typing import TypeAlias

import numpy as np

from jlindex import engine
from jlindex.checks.vectors import Rows
from jlindex.core.views import View
from jlindex.engine import Found, Selection
from jlindex.errors import InputError, StateError
from jlindex.search.query import Query

Answer: TypeAlias = tuple[np.ndarray, np.ndarray]
"""One query's rows and their distances, nearest first."""

_TEXT_SHARE_OF_MISSES = 1 / 5
_NOTHING: Answer = (np.zeros(0, np.int64), np.zeros(0, np.float32))


def retrieve(
    view: View, selection: Selection, query: Query, threads: int | None
) -> list[Answer] | Found:
    """Each query's answer. Several of k rows each stay in one table."""
    queries = query.vectors
    count = queries.shape[0]
    check_method(view, query)
    if not count or not selection.count:
        return [_NOTHING] * count
    k = min(query.k or 1, selection.count)
    if count == 1 and query.is_top_k and view.searcher.in_kernel:
        rows, distances = view.searcher.one(queries, k, selection, query.target_recall)
        return [(np.array(rows), distances)]
    with engine.limited(threads, one_query=count == 1):
        if query.k is None:
            assert query.radius is not None
            return engine.within_radius(view.searcher, queries, query.radius, selection)
        found = nearest(view, selection, query, queries, k)
    if count > 1 and query.radius is None:
        return found
    answers = list(zip(*found, strict=True))
    return answers if query.radius is None else [_within(each, query.radius) for each in answers]


def nearest(view: View, selection: Selection, query: Query, queries: Rows, k: int) -> Found:
    if query.confidence and view.model:
        stretch = view.model.projection.transform.ratio_quantile(query.confidence)
        return engine.with_confidence(view.searcher, queries, k, selection, stretch)
    target = engine.EXACT if query.exact else query.target_recall
    return view.searcher.search(queries, k, selection, target)


def with_text_target(view: View, query: Query) -> Query:
    """A query of texts, with a higher target unless `tune` has given the index real examples.

    What people type is seldom like the stored passages, on which the build measured the recall.
    So it may miss a fifth as many rows: a target of 0.95 becomes 0.99.
    """
    layout, state = view.schema.layout, view.snapshot.state
    if view.model is None or layout is None or layout.encoder is None or "queries" in state.files:
        return query
    if query.target_recall or query.exact or query.confidence:
        return query
    own = view.settings.target_recall
    higher = min(round(1 - _TEXT_SHARE_OF_MISSES * (1 - own), 6), engine.TUNED_TARGETS[-1])
    is_tuned_for = view.model.plan.effort(query.k or engine.MAIN_K, higher) is not None
    return query.changed(target_recall=higher) if higher > own and is_tuned_for else query


def check_method(view: View, query: Query) -> None:
    """Refuse a way to search that this index cannot give."""
    if (query.exact or query.confidence) and not view.settings.keep_originals:
        raise StateError("exact and confidence need the originals, which this index does not keep")
    if query.confidence and view.settings.metric == "ip":
        raise InputError("a confidence is proven for the metrics l2 and cosine, not for ip")
    if query.confidence and view.model:
        view.model.projection.transform.ratio_quantile(query.confidence)


def _within(answer: Answer, radius: float) -> Answer:
    rows, distances = answer
    with np.errstate(over="ignore"):
        inside = distances <= np.float32(radius)
    return rows[inside], distances[inside]
