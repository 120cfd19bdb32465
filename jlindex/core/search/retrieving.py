"""From checked queries to row numbers and distances, by the method that the request asks for."""

from typing import TypeAlias

import numpy as np

from jlindex import engine
from jlindex.checks.request import Request
from jlindex.checks.vectors import Rows
from jlindex.core.views import View
from jlindex.engine import Found, Selection
from jlindex.errors import InputError, StateError

Answer: TypeAlias = tuple[np.ndarray, np.ndarray]
"""One query's rows and their distances, nearest first."""

_NOTHING: Answer = (np.zeros(0, np.int64), np.zeros(0, np.float32))


def retrieve(
    view: View, queries: Rows, selection: Selection, request: Request, threads: int | None
) -> list[Answer]:
    count = queries.shape[0]
    check_method(view, request)
    if not count or not selection.count:
        return [_NOTHING] * count
    k = min(request.k or 1, selection.count)
    if count == 1 and request.is_usual and view.searcher.in_kernel:
        return [view.searcher.one(queries, k, selection, request.target_recall)]
    with engine.limited(threads, one_query=count == 1):
        if request.k is None:
            assert request.radius is not None
            return engine.within_radius(view.searcher, queries, request.radius, selection)
        answers = list(zip(*nearest(view, selection, request, queries, k), strict=True))
    return (
        answers if request.radius is None else [_within(each, request.radius) for each in answers]
    )


def nearest(view: View, selection: Selection, request: Request, queries: Rows, k: int) -> Found:
    if request.confidence and view.model:
        stretch = view.model.projection.transform.ratio_quantile(request.confidence)
        return engine.with_confidence(view.searcher, queries, k, selection, stretch)
    target = engine.EXACT if request.exact else request.target_recall
    return view.searcher.search(queries, k, selection, target)


def check_method(view: View, request: Request) -> None:
    """Refuse a way to search that this index cannot give."""
    if (request.exact or request.confidence) and not view.settings.keep_originals:
        raise StateError("exact and confidence need the originals, which this index does not keep")
    if request.confidence and view.settings.metric == "ip":
        raise InputError("a confidence is proven for the metrics l2 and cosine, not for ip")
    if request.confidence and view.model:
        view.model.projection.transform.ratio_quantile(request.confidence)


def _within(answer: Answer, radius: float) -> Answer:
    rows, distances = answer
    with np.errstate(over="ignore"):
        inside = distances <= np.float32(radius)
    return rows[inside], distances[inside]
