"""Searching codes through FAISS, where the kernel is not compiled.

FAISS cannot stop by distance. So a search is made ever wider, until what it has seen reaches past
the margins. The codes are decoded into a FAISS index of half-precision floats on first use.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import faiss
import numpy as np

from jlindex.blocks import blocks
from jlindex.checks.vectors import Rows, squared_norms
from jlindex.engine import costs
from jlindex.engine.backends import Backend, Graph, InvertedLists, linking
from jlindex.engine.backends.graph import faiss_metric
from jlindex.engine.margins import FIRST_LISTS, Route, spreads
from jlindex.engine.pointers import pointer
from jlindex.engine.projection import Projection
from jlindex.engine.retrieval.base import NEARBY_SHARE, Candidates, Retriever
from jlindex.engine.row_lists import RowLists
from jlindex.engine.spaces import Space

_HALF = faiss.ScalarQuantizer.QT_fp16
_LARGEST_HALF = 6e4
_LARGEST_QUERY_VALUE = 1e15  # whose squares still fit float32
_WIDER = 1.5  # each attempt's breadth over the last one's
_LONGER = 4  # likewise for the number of results
_FIRST_RESULTS = 4  # times k
_CODES_A_STEP = 14  # that FAISS scores for each place in a graph search's beam
_CUT_OFF_SHARE = 1 / 50  # of a graph's rows may be hidden at once without harming it


class _Request(NamedTuple):
    projected: np.ndarray
    route: Route
    mask: np.ndarray | None
    hidden: RowLists
    most: int


class _Level(NamedTuple):
    """Each query's estimate of some rank, which is infinite if it has too few rows."""

    estimate: np.ndarray
    spread: np.ndarray


class _Attempt(NamedTuple):
    """One FAISS search for some queries. The tables have a line for each, best first."""

    estimates: np.ndarray
    rows: np.ndarray  # -1 where a row is missing, hidden or not selected
    kth: _Level
    deepest: _Level  # at the route's depth
    selected_share: np.ndarray


class FaissRetriever(Retriever):
    """Scans every code. Its subclasses first try a search of limited breadth."""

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
        np.clip(projected, -_LARGEST_QUERY_VALUE, _LARGEST_QUERY_VALUE, out=projected)
        request = _Request(projected, route, mask, hidden, most)
        found: list[Any] = [None] * len(projected)
        breadths = np.zeros(len(projected))
        cost = self.costs.call * len(projected)
        for pending in self._groups(hidden):
            with self._without(hidden, pending):
                for breadth in (*self._breadths(route), None):
                    if len(pending):
                        cost += len(pending) * (self._cost(breadth) - self.costs.call)
                        breadths[pending] = breadth or breadths[pending]
                        pending = self._collect(request, pending, breadth, found)
        rows, margins = zip(*found, strict=True)
        lists = RowLists.of(rows)
        return Candidates(lists, np.concatenate(margins), breadths.mean(), cost / len(found))

    def _collect(
        self, request: _Request, pending: np.ndarray, breadth: int | None, found: list[Any]
    ) -> np.ndarray:
        """Fill in `found` where this breadth is enough, and return the other queries."""
        route = request.route
        count = _FIRST_RESULTS * route.depth / (route.share if breadth else 1)
        count = math.ceil(max(count, self._least_results(breadth)))
        count += int(request.hidden.lengths()[pending].max())
        unsettled = [pending[:0]]
        while len(pending):
            count = min(count, len(self.backend))
            too_few = []
            for part in blocks(len(pending), count):
                asked = pending[part]
                attempt = self._attempt(request, asked, breadth, count)
                settled = self._is_wide_enough(request, asked, attempt, breadth)
                limits = attempt.kth.estimate + route.rerank * attempt.kth.spread
                within = (attempt.rows >= 0) & (attempt.estimates <= limits[:, None])
                complete = (attempt.estimates[:, -1] > limits) | (count == len(self.backend))
                complete |= np.isinf(attempt.estimates[:, -1]) | (within.sum(1) >= request.most)
                with np.errstate(all="ignore"):
                    excess = attempt.estimates - attempt.kth.estimate[:, None]
                    margins = np.where(excess > 0, excess / attempt.kth.spread[:, None], 0)
                for line in np.flatnonzero(settled & complete):
                    kept = np.flatnonzero(within[line])[: request.most]
                    found[asked[line]] = (attempt.rows[line, kept], margins[line, kept])
                unsettled.append(asked[~settled])
                too_few.append(asked[settled & ~complete])
            pending = np.concatenate(too_few)
            count *= _LONGER
        return np.concatenate(unsettled)

    def _attempt(
        self, request: _Request, asked: np.ndarray, breadth: int | None, count: int
    ) -> _Attempt:
        backend, projected, mask = self.backend, request.projected[asked], request.mask
        index, parameters = self._searching(breadth)
        if breadth is None and mask is not None:
            bitmap = np.packbits(mask[backend.rows], bitorder="little")
            parameters.sel = faiss.IDSelectorBitmap(len(bitmap), pointer(bitmap, np.uint8))
        estimates, labels = index.search(projected, count, params=parameters)
        estimates = np.where(labels < 0, np.inf, -estimates if backend.inner_product else estimates)
        rows = backend.rows[labels]
        present = (labels >= 0) & ~request.hidden.holds(asked[:, None], rows)
        usable = present if mask is None else present & mask[rows]
        ranks = np.where(usable, np.cumsum(usable, axis=1), 0)
        squared_lengths = squared_norms(projected)
        row_length = math.sqrt(backend.dim) if backend.inner_product else None

        def level_at(rank: int) -> _Level:
            estimate = np.where(ranks == rank, estimates, np.inf).min(axis=1)
            finite = np.where(np.isinf(estimate), 0, estimate)
            noise = self.projection.code_noise
            return _Level(estimate, spreads(finite, squared_lengths, noise, row_length))

        return _Attempt(
            estimates=estimates,
            rows=np.where(usable, rows, -1),
            kth=level_at(request.route.k),
            deepest=level_at(request.route.depth),
            selected_share=usable.sum(axis=1) / np.maximum(1, present.sum(axis=1)),
        )

    def _as_halves(self, codes: np.ndarray) -> np.ndarray:
        factor = 1 / self.backend.value_size
        return self.backend.decode_as(codes, np.float16, factor, _LARGEST_HALF)

    @cached_property
    def _index(self) -> Any:
        index = faiss.IndexScalarQuantizer(self.backend.dim, _HALF, faiss_metric(self.backend))
        return linking.fill_storage(index, self._as_halves(self.backend.codes))

    def _searching(self, breadth: int | None) -> tuple[Any, Any]:
        """A FAISS index and its search parameters. A breadth of None scans."""
        return self._index, faiss.SearchParameters()

    def _breadths(self, route: Route) -> Iterator[int]:
        return iter(())

    def _cost(self, breadth: int | None) -> float:
        return self.scan_cost(1)

    def _least_results(self, breadth: int | None) -> int:
        return 0

    def _is_wide_enough(
        self, request: _Request, asked: np.ndarray, attempt: _Attempt, breadth: int | None
    ) -> np.ndarray:
        return np.ones(len(asked), bool)

    def _groups(self, hidden: RowLists) -> list[np.ndarray]:
        """The queries, in groups whose hidden rows can be left out together."""
        return [np.arange(len(hidden))]

    @contextmanager
    def _without(self, hidden: RowLists, queries: np.ndarray) -> Iterator[None]:
        yield


class _Widening(FaissRetriever):
    def _breadths(self, route: Route) -> Iterator[int]:
        breadth = max(self._least_breadth(route), math.floor(route.breadth))
        while route.stop is not None and self._cost(breadth) < self.scan_cost(route.share):
            yield breadth
            breadth = math.ceil(_WIDER * breadth)

    def _is_wide_enough(
        self, request: _Request, asked: np.ndarray, attempt: _Attempt, breadth: int | None
    ) -> np.ndarray:
        if breadth is None:
            return np.ones(len(asked), bool)
        assert request.route.stop is not None
        reach = self._reach(request.projected[asked], attempt, breadth)
        nearby = attempt.selected_share >= NEARBY_SHARE * request.route.share
        estimate, spread = attempt.deepest
        return nearby & np.isfinite(estimate) & (reach >= request.route.stop * spread)

    @abstractmethod
    def _least_breadth(self, route: Route) -> int: ...

    @abstractmethod
    def _reach(self, projected: np.ndarray, attempt: _Attempt, breadth: int) -> np.ndarray:
        """The stop margin that the search has covered, times the spread."""


class _Lists(_Widening):
    backend: InvertedLists

    @cached_property
    def _centers(self) -> Any:
        index = faiss.IndexFlat(self.backend.dim, faiss_metric(self.backend))
        index.add(self._as_halves(self.backend.centers).astype(np.float32))
        return index

    @cached_property
    def _index(self) -> Any:
        backend, centers = self.backend, self._centers
        shape = (backend.dim, centers.ntotal, _HALF, centers.metric_type)
        index = faiss.IndexIVFScalarQuantizer(centers, *shape, False)  # False: no residuals
        starts = backend.list_starts.tolist()
        for number, (start, stop) in enumerate(pairwise(starts)):
            labels = np.arange(start, stop, dtype=np.int64)
            halves = self._as_halves(backend.codes[start:stop]).view(np.uint8)
            entries = (pointer(labels, np.int64), pointer(halves, np.uint8))
            index.invlists.add_entries(number, len(labels), *entries)
        index.ntotal = len(backend)
        index.is_trained = True
        return index

    def _searching(self, breadth: int | None) -> tuple[Any, Any]:
        return self._index, faiss.SearchParametersIVF(nprobe=breadth or len(self.backend.centers))

    def _cost(self, breadth: int | None) -> float:
        list_count = len(self.backend.centers)
        probed = breadth or list_count
        scanned = list_count + len(self.backend) * probed / list_count
        return self.costs.of(self.backend.dim, steps=probed, scanned=scanned)

    def _least_breadth(self, route: Route) -> int:
        return FIRST_LISTS

    def _reach(self, projected: np.ndarray, attempt: _Attempt, breadth: int) -> np.ndarray:
        scores = self._centers.search(projected, breadth + 1)[0].astype(float)
        return np.abs(scores[:, -1] - scores[:, FIRST_LISTS - 1])


class _Walk(_Widening):
    backend: Graph

    @cached_property
    def _index(self) -> Any:
        backend = self.backend
        index = faiss.IndexHNSWSQ(backend.dim, _HALF, linking.DEGREE // 2, faiss_metric(backend))
        linking.fill_storage(index, self._as_halves(backend.codes))
        linking.set_graph(index, backend.links, backend.entries)
        return index

    def _searching(self, breadth: int | None) -> tuple[Any, Any]:
        if breadth is None:
            return self._index.storage, faiss.SearchParameters()
        return self._index, faiss.SearchParametersHNSW(efSearch=breadth)

    def _cost(self, breadth: int | None) -> float:
        if breadth is None:
            return self.scan_cost(1)
        gathered = len(self.backend.entries) / 2 + _CODES_A_STEP * breadth
        return self.costs.of(self.backend.dim, steps=breadth, gathered=gathered)

    def _least_breadth(self, route: Route) -> int:
        return math.ceil(_WIDER * route.depth / route.share)

    def _least_results(self, breadth: int | None) -> int:
        return breadth or 0

    def _reach(self, projected: np.ndarray, attempt: _Attempt, breadth: int) -> np.ndarray:
        last_in_beam = attempt.estimates[:, :breadth][:, -1]
        return last_in_beam - np.nan_to_num(attempt.deepest.estimate, posinf=0)

    def _groups(self, hidden: RowLists) -> list[np.ndarray]:
        group = hidden.starts[:-1] // math.ceil(_CUT_OFF_SHARE * len(self.backend))
        return np.split(np.arange(len(hidden)), np.flatnonzero(np.diff(group)) + 1)

    @contextmanager
    def _without(self, hidden: RowLists, queries: np.ndarray) -> Iterator[None]:
        """Hidden rows link straight to the answers, so they are dead ends meanwhile."""
        label_of_row = self.backend.label_of_row
        rows = hidden.slice(slice(queries[0], queries[-1] + 1)).rows
        if not len(rows):
            yield
            return
        labels = np.setdiff1d(label_of_row[rows[rows < len(label_of_row)]], self.backend.entries)
        links, starts = linking.bottom_links(self._index)
        places = starts[labels[labels >= 0]]
        first_links = links[places]
        links[places] = -1  # FAISS reads a row's links up to the first -1
        try:
            yield
        finally:
            links[places] = first_links


def faiss_retriever(projection: Projection, backend: Backend) -> FaissRetriever:
    kinds: dict[type, type[FaissRetriever]] = {InvertedLists: _Lists, Graph: _Walk}
    return kinds.get(type(backend), FaissRetriever)(projection, backend)
