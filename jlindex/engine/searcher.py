"""Answering queries: by a scan, or by a back end's candidates put in their true order."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jlindex.checks.vectors import Rows, as_rows
from jlindex.engine import kernel
from jlindex.engine.lower_bounds import LowerBounds
from jlindex.engine.margins import Route
from jlindex.engine.model import Model
from jlindex.engine.plan import TUNED_KS
from jlindex.engine.radius import RadiusCodes
from jlindex.engine.ranking import Ranked, joined, merged, without
from jlindex.engine.retrieval import KernelRetriever, Retriever, make_retriever
from jlindex.engine.routing import Router
from jlindex.engine.row_lists import RowLists
from jlindex.engine.selection import Selection
from jlindex.engine.spaces import DenseSpace, Space, SparseSpace
from jlindex.engine.threads import in_parallel, slice_length
from jlindex.errors import DamagedError
from jlindex.runtime.blocks import blocks
from jlindex.settings import Settings

if TYPE_CHECKING:
    from jlindex.engine._native import Search

_SEARCHES_KEPT = 16
_LEAST_FOR_PRODUCTS = 8  # queries: from here an exact search is quicker by matrix products
_CANDIDATES_PER_HIT = 100  # for bounding the memory of a batch that the kernel does not re-rank
_ROW, _DISTANCE = np.dtype(np.int64), np.dtype(np.float32)

EXACT = 1.0
"""The target recall of an exact search."""


class Found(NamedTuple):
    """For each query, a line of rows and a line of distances, nearest first."""

    rows: np.ndarray
    distances: np.ndarray


class _Prepared(NamedTuple):
    search: "Search"
    needs_projections: bool
    is_exact: bool
    cost: float


class Searcher:
    """Searches one commit's rows.

    k runs from 1 to the number of rows selected. A target recall of None is the index's own.
    """

    def __init__(
        self, space: Space, model: Model | None, settings: Settings, earlier: "Searcher | None"
    ) -> None:
        """`earlier`, a searcher of the first of these same rows, lends what it has worked out."""
        self.space = space
        self.model = model
        self.settings = settings
        self.in_kernel = isinstance(space, DenseSpace) and space.kernel != kernel.FAISS
        self.retriever: Retriever | None = None
        self.lower_bounds: LowerBounds | None = None
        self.radius_codes: RadiusCodes | None = None
        self._router: Router | None = None
        if model is None or model.backend is None:
            return
        lent = earlier.retriever if earlier and earlier.space.kernel == space.kernel else None
        same = lent is not None and lent.backend is model.backend
        self.retriever = lent if same else make_retriever(space, model.projection, model.backend)
        assert self.retriever is not None
        router = earlier._router if earlier and same else None
        same = router is not None and router.plan == model.plan
        self._router = router if same else Router(model.plan, self.retriever)
        if self.in_kernel and space.metric != "ip":
            bounds = earlier.lower_bounds if earlier else None
            same = bounds is not None and bounds.projection is model.projection
            self.lower_bounds = bounds if same else LowerBounds(model.projection)
            lent_codes = earlier.radius_codes if earlier and same else None
            self.radius_codes = lent_codes or RadiusCodes(model.backend.dim)

    def one(
        self,
        query: np.ndarray,
        k: int,
        selection: Selection,
        target: float | None,
        names: np.ndarray | None = None,
    ) -> tuple[list[int], np.ndarray]:
        """Rows and distances from one native call, which also checks the query's values.

        It needs `in_kernel`, and a contiguous float32 vector of the right width. Given an int64
        name for each row, it returns those in place of the rows, which numpy would be slower at.
        """
        prepared = selection.prepared.get((k, target)) or self._prepare(k, selection, target)
        projections = self._projections(query) if prepared.needs_projections else None
        distances = np.empty(k, _DISTANCE)
        found = prepared.search.nearest_one(query, projections, names, distances)
        if found is None:
            raise _unanswered(query)
        return found, distances

    def search(
        self, queries: Rows, k: int, selection: Selection, target: float | None = None
    ) -> Found:
        """The k nearest rows to each of these checked queries, at the target recall."""
        if self.in_kernel:
            prepared = selection.prepared.get((k, target)) or self._prepare(k, selection, target)
            if not prepared.is_exact or len(queries) < _LEAST_FOR_PRODUCTS:
                return self._in_kernel(prepared, queries, k)
        if (sparse := self.postings_for(k, selection, target)) is not None:
            rows, scores = sparse.by_postings(queries, k, selection.partial_mask)
        else:
            rows, scores = self.rank(self.space.as_points(queries), k, selection, target)
        return Found(rows, self.space.distances(scores))

    def postings_for(
        self, k: int, selection: Selection, target: float | None
    ) -> SparseSpace | None:
        """The space, if its rows are sparse and their postings are the cheapest way to search."""
        space = self.space
        if not isinstance(space, SparseSpace) or not space.prefers_postings(selection.count):
            return None
        return space if self.route(k, selection, target)[0] is None else None

    def rank(
        self,
        points: Rows,
        k: int,
        selection: Selection,
        target: float | None,
        hidden: RowLists | None = None,
    ) -> Ranked:
        """A search in separate steps: for sparse rows, without the kernel, or with hidden rows."""
        count = points.shape[0]
        route, _ = self.route(k, selection, target)
        if route is None:
            return self._exactly(points, k, selection.rows, hidden)
        assert self.retriever is not None
        parts = []
        for part in blocks(count, _CANDIDATES_PER_HIT * k):
            some = points[part]
            left_out = RowLists.empty(some.shape[0]) if hidden is None else hidden.slice(part)
            found = self.retriever.candidates(
                self.space, some, route, selection.partial_mask, left_out, self.space.size
            )
            ranked = self.space.rerank(some, found.lists, k)
            if len(unindexed := self._unindexed(k, selection)):
                ranked = merged(ranked, self._exactly(some, k, unindexed, left_out), k)
            parts.append(ranked)
        return joined(parts)

    def route(
        self, k: int, selection: Selection, target: float | None = None
    ) -> tuple[Route | None, float]:
        """The cheapest way to the target, which is None for an exact search, and its cost."""
        exact_cost = self.space.scan_cost(selection.count)
        target = target or self.settings.target_recall
        costed = self._router.cheapest(self.space, k, target, selection) if self._router else None
        if costed is None:
            return None, exact_cost
        is_forced = self.settings.backend != "auto" and not selection.filtered and k <= TUNED_KS[-1]
        return costed if is_forced or costed.cost < exact_cost else (None, exact_cost)

    def locality_order(self, rows: np.ndarray) -> np.ndarray:
        """An order of these rows in which, as queries, each finds the cache warmed by the last."""
        if self.retriever is None:
            return np.arange(len(rows))
        return np.argsort(self.retriever.backend.label_of_row.take(rows, mode="clip"))

    def _prepare(self, k: int, selection: Selection, target: float | None) -> _Prepared:
        assert isinstance(self.space, DenseSpace)
        route, cost = self.route(k, selection, target)
        mask = selection.partial_mask
        if route is None:
            search = kernel.prepare(**self.space.kernel_options, method="exact", k=k, mask=mask)
            prepared = _Prepared(search, needs_projections=False, is_exact=True, cost=cost)
        else:
            assert isinstance(self.retriever, KernelRetriever)
            search = self.retriever.prepare(self.space, route, mask, self._unindexed(k, selection))
            needs_projections = self.retriever.projection.kernel_options(self.space) is None
            prepared = _Prepared(search, needs_projections, is_exact=False, cost=cost)
        if len(selection.prepared) >= _SEARCHES_KEPT:
            selection.prepared.clear()
        selection.prepared[k, target] = prepared
        return prepared

    def _in_kernel(self, prepared: _Prepared, queries: np.ndarray, k: int) -> Found:
        projections = self._projections(queries) if prepared.needs_projections else None
        found = Found(np.empty((len(queries), k), _ROW), np.empty((len(queries), k), _DISTANCE))

        def search(part: slice) -> None:
            given = (queries[part], None if projections is None else projections[part])
            done = prepared.search.nearest(*given, found.rows[part], found.distances[part])
            if part.start + done < part.stop:
                raise _unanswered(queries)

        in_parallel(search, len(queries), slice_length(prepared.cost))
        return found

    def _projections(self, queries: np.ndarray) -> np.ndarray:
        """For a transform that has no matrix to give to the kernel."""
        assert self.model is not None
        return self.model.projection.queries(self.space.as_points(as_rows(queries, what="queries")))

    def _unindexed(self, k: int, selection: Selection) -> np.ndarray:
        """The selected rows that have no code. Zero rows all tie, so the first k are enough."""
        directionless = self.space.directionless
        if not len(directionless):
            return selection.waiting
        return np.union1d(selection.waiting, directionless[selection.mask[directionless]][:k])

    def _exactly(self, points: Rows, k: int, rows: np.ndarray, hidden: RowLists | None) -> Ranked:
        most_hidden = 0 if hidden is None else int(hidden.lengths().max())
        ranked = self.space.nearest(points, min(k + most_hidden, len(rows)), rows)
        return ranked if hidden is None else without(ranked, hidden, k)


def _unanswered(queries: np.ndarray) -> Exception:
    """Why the kernel gave up: the error for a bad query, or else the stored rows are at fault."""
    as_rows(queries, what="queries")
    return DamagedError("some stored vectors are not numbers: `check` says which file is damaged")
