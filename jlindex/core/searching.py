"""From a user's query to hits."""

import math
from collections.abc import Callable, Sequence
from functools import partial, wraps
from numbers import Real
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from jlindex import engine
from jlindex.blocks import blocks
from jlindex.checks.arguments import flag, fraction, whole_number
from jlindex.checks.limits import MAX_K
from jlindex.checks.records import as_id
from jlindex.checks.vectors import Rows
from jlindex.core.views import View, Views
from jlindex.engine import Ranked, Selection
from jlindex.errors import InputError, StateError
from jlindex.results import Hits
from jlindex.source import as_numbers, is_source
from jlindex.store import Filter, parse_filter

Texts = Callable[[list[int]], Sequence[str | None] | None]
Found = list[tuple[np.ndarray, np.ndarray]]
Method = TypeVar("Method", bound=Callable[..., Any])
_FLOAT32 = np.dtype(np.float32)


class Request(NamedTuple):
    """A search's checked options."""

    k: int | None
    tree: Filter | None
    radius: float | None
    exact: bool
    confidence: float | None
    with_metadata: bool

    @classmethod
    def of(
        cls, k: Any, where: Any, radius: Any, exact: Any, confidence: Any, with_metadata: Any
    ) -> "Request":
        if k is None and radius is None:
            raise InputError("k=None needs a radius")
        if k is not None:
            k = whole_number("k", k, 1, MAX_K)
        if radius is not None:
            if not isinstance(radius, Real) or isinstance(radius, bool) or math.isnan(radius):
                raise InputError(f"radius must be a number, not {radius!r}")
            radius = float(radius)
        exact = flag("exact", exact)
        if confidence is not None:
            confidence = fraction("confidence", confidence, allow_one=True)
            if exact:
                raise InputError("give exact=True or a confidence, not both")
        tree = None if where is None else parse_filter(where)
        return cls(k, tree, radius, exact, confidence, flag("with_metadata", with_metadata))


def short_way_first(general: Method) -> Method:
    """`Index.search`, with nothing but `plain_search` on the way of the usual query."""

    @wraps(general)
    def search(
        self: Any,
        query: Any,
        k: Any = 10,
        *,
        where: Any = None,
        radius: Any = None,
        exact: Any = False,
        confidence: Any = None,
        with_metadata: Any = True,
        **misspelt: Any,
    ) -> Any:
        usual = exact is False and radius is None and confidence is None and not misspelt
        if usual and type(query) is np.ndarray and type(k) is int and type(with_metadata) is bool:
            tree = None if where is None else parse_filter(where)
            hits = plain_search(self._views, query, k, tree, with_metadata)
            if hits is not None:
                return hits
        options = {"where": where, "radius": radius, "exact": exact, "confidence": confidence}
        return general(self, query, k, **options, with_metadata=with_metadata, **misspelt)

    return cast(Method, search)


def plain_search(
    views: Views, query: np.ndarray, k: int, tree: Filter | None, with_metadata: bool
) -> Hits | None:
    """The short way, for one dense query with no special option. None sends it the long way."""
    view = views.current()
    if query.shape != view.lane_shape or not 0 < k <= MAX_K:
        return None
    selection = view.live if tree is None else view.filters.get(tree)
    if selection is None or not selection.count:
        return None
    if query.dtype != _FLOAT32:
        if query.dtype.hasobject:  # each item may be a whole vector
            return None
        query = view.door.rows(query, "queries")[0]
    found = view.searcher.one(query, min(k, selection.count), selection)
    if found is None:
        return None
    rows, distances = found
    snapshot = view.snapshot
    ids = snapshot.ids.take(rows).tolist()
    if not with_metadata:
        return Hits(ids, distances, None)
    if not snapshot.state.has_metadata:
        return Hits(ids, distances, [None] * len(ids))
    texts = views.store.metadata_json(snapshot, rows.tolist())
    return None if texts is None else Hits(ids, distances, texts)


def search(views: Views, query: Any, request: Request) -> Hits | list[Hits]:
    view = views.current()
    if is_source(query):
        source = query.with_layout(view.door.layout) if view.door.layout else query
        return [hits for batch in source for hits in search(views, batch.vectors, request)]  # type: ignore[misc]
    array, single = as_numbers(query, view.door.layout, "queries")
    if single and not array.shape[0]:
        raise InputError("the query is empty")
    k, tree, radius, exact, confidence, with_metadata = request
    plain = k is not None and radius is None and not exact and confidence is None
    if plain and single and array is not query and isinstance(array, np.ndarray):  # as for a list
        assert k is not None
        if (hits := plain_search(views, array, k, tree, with_metadata)) is not None:
            return hits
    answers = None
    with engine.limited(views.threads, one_query=single):
        selection = view.live if request.tree is None else view.filters.get(request.tree)
        if selection is not None:
            found = _find(view, view.door.rows(array, "queries"), selection, request)
            answers = _hits(view, found, request, partial(views.store.metadata_json, view.snapshot))
    if answers is None:  # a new filter, or a write came between the search and its metadata
        with views.store.reading() as reading:
            view = views.of(reading.snapshot)
            queries, selection = (
                view.door.rows(array, "queries"),
                view.select(reading, request.tree),
            )
            with engine.limited(views.threads, one_query=single):
                found = _find(view, queries, selection, request)
            answers = _hits(view, found, request, reading.metadata_json)
    assert answers is not None
    return answers[0] if single else answers


def neighbors(views: Views, id: Any, request: Request) -> Hits:
    with views.store.reading() as reading:
        view = views.of(reading.snapshot)
        row = reading.rows_of([as_id(id)])
        one_more = request._replace(k=request.k and request.k + 1)
        with engine.limited(views.threads, one_query=True):
            selection = view.select(reading, request.tree)
            [(rows, distances)] = _find(view, view.space.vectors[row], selection, one_more)
        others = np.flatnonzero(rows != row[0])[: request.k]
        answers = _hits(view, [(rows[others], distances[others])], request, reading.metadata_json)
    assert answers is not None
    return answers[0]


def ranker(view: View, selection: Selection, request: Request) -> Callable[[Rows, int], Ranked]:
    """The function from points and k to their nearest rows, by the method that was asked for."""
    settings, searcher = view.settings, view.searcher
    if (request.exact or request.confidence) and not settings.keep_originals:
        raise StateError("exact and confidence need the originals, which this index does not keep")
    if request.confidence and settings.metric == "ip":
        raise InputError("a confidence is proven for the metrics l2 and cosine, not for ip")
    if request.confidence and view.model and searcher.projected:
        stretch = view.model.projection.transform.ratio_quantile(request.confidence)
        by_confidence = searcher.projected.search
        if view.model.projection.transform.dim < view.space.width and not view.space.sparse:
            return lambda points, k: by_confidence(view.space, points, k, selection, stretch)
    if request.exact or request.confidence or request.k is None:
        return lambda points, k: view.space.nearest(points, k, selection.rows)
    return lambda points, k: searcher.search(points, k, selection)


def _find(view: View, queries: Rows, selection: Selection, request: Request) -> Found:
    """Each query's rows and distances."""
    rank, count = ranker(view, selection, request), queries.shape[0]
    found: Found = [(np.zeros(0, np.int64), np.zeros(0, np.float32))] * count
    if not count or not selection.count:
        return found
    points, k = view.space.as_points(queries), min(request.k or 64, selection.count)
    if request.radius is None:
        rows, scores = rank(points, k)
        return list(zip(rows, view.space.distances(scores), strict=True))
    pending = np.arange(count)
    while len(pending):  # with no k, ask for ever more until the last hit is past the radius
        unfinished = []
        for part in blocks(len(pending), k):
            rows, scores = rank(points[pending[part]], k)
            distances = view.space.distances(scores)
            with np.errstate(over="ignore"):
                inside = (distances <= np.float32(request.radius)).sum(axis=1)
            for line, (place, n) in enumerate(zip(pending[part], inside, strict=True)):
                found[place] = (rows[line, :n].copy(), distances[line, :n].copy())
            unfinished.append(pending[part][inside == k])
        if request.k is not None or k == selection.count:
            break
        pending, k = np.concatenate(unfinished), min(32 * k, selection.count)
    return found


def _hits(view: View, found: Found, request: Request, texts_of: Texts) -> list[Hits] | None:
    """None if the metadata is no longer as it was in the view."""
    if not found:
        return []
    lines, distances = zip(*found, strict=True)
    rows, ends = np.concatenate(lines), np.cumsum(list(map(len, lines))).tolist()
    spans = list(map(slice, [0, *ends], ends))
    ids = map(view.snapshot.ids[rows].tolist().__getitem__, spans)
    if not request.with_metadata:
        return list(map(Hits, ids, distances, [None] * len(spans)))
    texts = texts_of(rows.tolist()) if view.snapshot.state.has_metadata else [None] * len(rows)
    return None if texts is None else list(map(Hits, ids, distances, map(texts.__getitem__, spans)))
