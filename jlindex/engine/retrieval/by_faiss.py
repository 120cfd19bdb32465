"""Searching codes through FAISS, where the kernel is not compiled.

FAISS cannot stop by distance. So each query's search is widened until what it has seen reaches past
the margins. The codes are decoded into a FAISS index of half-precision floats on first use.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import faiss
import numpy as np

from jlindex.checks.vectors import Rows, squared_norms
from jlindex.engine import costs
from jlindex.engine.backends import Backend, Graph, InvertedLists, linking
from jlindex.engine.backends.graph import faiss_metric
from jlindex.engine.backends.links import DEGREE
from jlindex.engine.margins import FIRST_LISTS, Route, spread
from jlindex.engine.pointers import pointer
from jlindex.engine.projection import Projection
from jlindex.engine.retrieval.base import NEARBY_SHARE, Candidates, Retriever
from jlindex.engine.row_lists import RowLists
from jlindex.engine.spaces import Space
from jlindex.engine.threads import limited

_HALF = faiss.ScalarQuantizer.QT_fp16
_LARGEST_HALF = 6e4
_LARGEST_QUERY_VALUE = 1e15  # whose squares still fit float32
_FIRST_RESULTS, _MORE_RESULTS = 6, 4  # times the depth, and then times the last number
_WIDER = 2  # each beam's width over the last one's
_CODES_PER_STEP = 14  # that FAISS scores for each place in a graph search's beam


class _Query(NamedTuple):
    projected: np.ndarray
    squared_length: float
    route: Route
    mask: np.ndarray | None
    hidden: np.ndarray


class _Results(NamedTuple):
    """What FAISS found, best first, without the rows that are hidden or not selected."""

    estimates: np.ndarray
    rows: np.ndarray
    horizon: float  # a code that was scored and is not here has no better estimate than this
    steps: int = 0
    cost: float = 0


class FaissRetriever(Retriever):
    """Scans every code. Its subclasses first try to search only near the query."""

    costs = costs.IN_FAISS

    def candidates(
        self,
        space: Space,
        points: Rows,
        route: Route,
        mask: np.ndarray | None,
        hidden: RowLists,
        most: int,
    ) -> Candidates:
        projected = self.projection.queries(points) / np.float32(self.backend.value_size)
        projected = projected.clip(-_LARGEST_QUERY_VALUE, _LARGEST_QUERY_VALUE)
        all_rows, all_margins, steps, cost = [], [], 0, 0.0
        with limited(None, one_query=True):
            for place, squared_length in enumerate(squared_norms(projected).tolist()):
                query = _Query(projected[place], squared_length, route, mask, hidden[place])
                results, margins = self._within_the_margin(query, most)
                all_rows.append(results.rows[: len(margins)])
                all_margins.append(margins)
                steps += results.steps
                cost += results.cost
        count = len(projected)
        return Candidates(
            RowLists.of(all_rows), np.concatenate(all_margins), steps / count, cost / count
        )

    def _within_the_margin(self, query: _Query, most: int) -> tuple[_Results, np.ndarray]:
        """Results, and the re-rank margin that each of their first rows needs."""
        route = query.route
        count = math.ceil(_FIRST_RESULTS * route.depth / route.share) + len(query.hidden)
        must_scan = route.stop is None
        while True:
            count = min(count, len(self.backend))
            results = None if must_scan else self._search_nearby(query, count)
            if results is None:
                must_scan, results = True, self._scan(query, count)
            kth, unit = self._level(query, results, route.k)
            limit = kth + route.rerank * unit
            if results.horizon > limit or count == len(self.backend) or len(results.rows) >= most:
                break
            count *= _MORE_RESULTS
        within = results.estimates[: min(most, results.estimates.searchsorted(limit, "right"))]
        return results, np.maximum(within - kth, 0) / (unit or 1)

    def _level(self, query: _Query, results: _Results, rank: int) -> tuple[float, float]:
        """The estimate of this rank and its spread. Where there are too few, every row is near."""
        if len(results.estimates) < rank:
            return _LARGEST_QUERY_VALUE**2, 0
        estimate = results.estimates.item(rank - 1)
        row_length = math.sqrt(self.backend.dim) if self.backend.inner_product else None
        return estimate, spread(
            estimate, query.squared_length, self.projection.code_noise, row_length
        )

    def _search_nearby(self, query: _Query, count: int) -> _Results | None:
        """None where a scan is cheaper, or where the selected rows seem to lie elsewhere."""
        return None

    def _scan(self, query: _Query, count: int) -> _Results:
        index, parameters = self._scanning()
        if query.mask is not None:
            bitmap = np.packbits(query.mask[self.backend.rows], bitorder="little")
            parameters.sel = faiss.IDSelectorBitmap(len(bitmap), pointer(bitmap, np.uint8))
        results = self._usable(query, *self._search(index, query, count, parameters))
        return results._replace(cost=self.scan_cost(query.route.share))

    def _search(
        self, index: Any, query: _Query, count: int, parameters: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        scores, labels = np.empty(count, np.float32), np.empty(count, np.int64)
        out = (pointer(scores), pointer(labels, np.int64))
        index.search_c(1, pointer(query.projected), count, *out, parameters)
        return -scores if self.backend.inner_product else scores, labels

    def _usable(self, query: _Query, estimates: np.ndarray, labels: np.ndarray) -> _Results:
        """From FAISS's results, which end in labels of -1 if it ran out of codes."""
        horizon = estimates.item(-1)
        if labels.item(-1) < 0:
            horizon, estimates, labels = math.inf, estimates[labels >= 0], labels[labels >= 0]
        rows = self.backend.rows[labels]
        if len(query.hidden):
            kept = (
                rows != query.hidden[0] if len(query.hidden) == 1 else ~np.isin(rows, query.hidden)
            )
            estimates, rows = estimates[kept], rows[kept]
        if query.mask is not None:
            kept = query.mask[rows]
            estimates, rows = estimates[kept], rows[kept]
        return _Results(estimates, rows, horizon)

    def _are_elsewhere(self, query: _Query, results: _Results, count: int) -> bool:
        nearby = count - len(query.hidden)
        is_sparse_here = len(results.rows) < NEARBY_SHARE * query.route.share * nearby
        return len(results.rows) < query.route.depth or (is_sparse_here and query.mask is not None)

    def _as_halves(self, codes: np.ndarray) -> np.ndarray:
        factor = 1 / self.backend.value_size
        return self.backend.decode_as(codes, np.float16, factor, _LARGEST_HALF)

    @cached_property
    def _index(self) -> Any:
        index = faiss.IndexScalarQuantizer(self.backend.dim, _HALF, faiss_metric(self.backend))
        return linking.fill_storage(index, self._as_halves(self.backend.codes))

    def _scanning(self) -> tuple[Any, Any]:
        """A FAISS index and the parameters with which it scores every code."""
        return self._index, faiss.SearchParameters()


class _Lists(FaissRetriever):
    backend: InvertedLists

    def _search_nearby(self, query: _Query, count: int) -> _Results | None:
        """Probes the first lists, whose spread then says how many more are needed."""
        route = query.route
        assert route.stop is not None
        centers, squared_lengths = self._centers
        scores = squared_lengths - centers @ query.projected * (2 - self.backend.inner_product)
        lists = scores.argsort()
        sizes = self._list_sizes[lists].cumsum()
        first = min(len(lists), max(FIRST_LISTS, int(sizes.searchsorted(count / 2)) + 1))
        estimates, labels = self._probe(query, lists[:first], count)
        _, unit = self._level(query, self._usable(query, estimates, labels), route.depth)
        if not unit:
            return None
        limit = scores.item(lists[first - 1]) + route.stop * unit
        probed = int(np.count_nonzero(scores <= limit))
        if probed > first:
            more_estimates, more_labels = self._probe(query, lists[first:probed], count)
            estimates = np.concatenate([estimates, more_estimates])
            best = estimates.argsort()[:count]
            estimates, labels = estimates[best], np.concatenate([labels, more_labels])[best]
        results, scanned = (
            self._usable(query, estimates, labels),
            sizes.item(max(first, probed) - 1),
        )
        if self._are_elsewhere(query, results, min(count, scanned)):
            return None
        cost = self.costs.of(self.backend.dim, probes=probed, scanned=len(lists) + scanned)
        return results._replace(steps=probed, cost=cost)

    def _probe(self, query: _Query, lists: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        scores, labels = np.empty(count, np.float32), np.empty(count, np.int64)
        unused = np.zeros(len(lists), np.float32)  # the centers' scores matter only to residuals
        parameters = faiss.SearchParametersIVF()
        parameters.nprobe = len(lists)
        given = (pointer(query.projected), count, pointer(lists, np.int64), pointer(unused))
        out = (pointer(scores), pointer(labels, np.int64))
        self._index.search_preassigned_c(1, *given, *out, False, parameters)
        return -scores if self.backend.inner_product else scores, labels

    @cached_property
    def _centers(self) -> tuple[np.ndarray, np.ndarray | float]:
        centers = self._as_halves(self.backend.centers).astype(np.float32)
        return centers, 0.0 if self.backend.inner_product else np.square(centers).sum(axis=1)

    @cached_property
    def _list_sizes(self) -> np.ndarray:
        return np.diff(self.backend.list_starts)

    @cached_property
    def _index(self) -> Any:
        backend, metric = self.backend, faiss_metric(self.backend)
        centers = faiss.IndexFlat(backend.dim, metric)
        centers.add(self._centers[0])
        by_residual = False
        shape = (backend.dim, centers.ntotal, _HALF, metric)
        index = faiss.IndexIVFScalarQuantizer(centers, *shape, by_residual)
        for number, (start, stop) in enumerate(pairwise(backend.list_starts.tolist())):
            labels = np.arange(start, stop, dtype=np.int64)
            halves = self._as_halves(backend.codes[start:stop]).view(np.uint8)
            entries = (pointer(labels, np.int64), pointer(halves, np.uint8))
            index.invlists.add_entries(number, len(labels), *entries)
        index.ntotal = len(backend)
        index.is_trained = True
        return index

    def _scanning(self) -> tuple[Any, Any]:
        return self._index, faiss.SearchParametersIVF(nprobe=len(self.backend.centers))


class _Walk(FaissRetriever):
    backend: Graph

    def _search_nearby(self, query: _Query, count: int) -> _Results | None:
        if not len(query.hidden):
            return self._walk(query, count)
        # Hidden rows link straight to the answers, so they are dead ends meanwhile.
        links, starts, is_entry = self._links
        label_of_row = self.backend.label_of_row
        labels = label_of_row[query.hidden[query.hidden < len(label_of_row)]]
        places = starts[labels[(labels >= 0) & ~is_entry[labels]]]
        first_links = links[places]
        links[places] = -1  # FAISS reads a row's links up to the first -1
        try:
            return self._walk(query, count)
        finally:
            links[places] = first_links

    def _walk(self, query: _Query, count: int) -> _Results | None:
        """Widens the beam until the last row in it is past the stop margin."""
        route, cost = query.route, self.costs.call
        assert route.stop is not None
        beam = math.ceil(_WIDER * route.depth / route.share)
        while _WIDER * beam <= route.breadth:  # which spares most queries a narrow attempt
            beam *= _WIDER
        parameters = faiss.SearchParametersHNSW()
        while True:
            gathered = len(self.backend.entries) / 2 + _CODES_PER_STEP * beam
            cost += self.costs.of(self.backend.dim, steps=beam, gathered=gathered) - self.costs.call
            if cost > self.scan_cost(route.share):
                return None
            parameters.efSearch = width = beam + len(query.hidden)
            found = self._search(self._index, query, max(count, width), parameters)
            results = self._usable(query, *found)
            estimate, unit = self._level(query, results, route.depth)
            if found[0].item(width - 1) >= estimate + route.stop * unit:
                is_lost = self._are_elsewhere(query, results, width)
                return None if is_lost else results._replace(steps=beam, cost=cost)
            beam *= _WIDER

    @cached_property
    def _index(self) -> Any:
        backend = self.backend
        index = faiss.IndexHNSWSQ(backend.dim, _HALF, DEGREE // 2, faiss_metric(backend))
        linking.fill_storage(index, self._as_halves(backend.codes))
        linking.set_graph(index, backend.links, backend.entries)
        return index

    @cached_property
    def _links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        is_entry = np.isin(np.arange(len(self.backend)), self.backend.entries)
        return *linking.bottom_links(self._index), is_entry

    def _scanning(self) -> tuple[Any, Any]:
        index = self._index
        storage = faiss.downcast_index(index.storage)
        storage.referenced_objects = [index]  # two first searches may each have made an index
        return storage, faiss.SearchParameters()


def faiss_retriever(projection: Projection, backend: Backend) -> FaissRetriever:
    kinds: dict[type, type[FaissRetriever]] = {InvertedLists: _Lists, Graph: _Walk}
    return kinds.get(type(backend), FaissRetriever)(projection, backend)
