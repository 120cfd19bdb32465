"""Dense originals, read in place by the kernel or by FAISS's vectorised distance code."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import faiss
import numpy as np

from jlindex.checks.limits import MAX_MAGNITUDE
from jlindex.checks.vectors import squared_norms
from jlindex.engine import costs, fetching, kernel
from jlindex.engine.pointers import pointer
from jlindex.engine.ranking import Ranked, best_of_lists, joined, merged
from jlindex.engine.row_lists import RowLists
from jlindex.engine.spaces.base import UNIT_TOLERANCE, Space
from jlindex.engine.threads import limited
from jlindex.runtime.blocks import blocks

if TYPE_CHECKING:
    from jlindex.engine._native import Search

_CLOSE_COSINE = 1e-4  # below this, float32 keeps too few digits of 1 - cos, and float64 takes over
_QUERY_ROUNDING = 2.0**-48  # what scaling a query in float32 can leave of a cosine distance of 0
_LEAST_FOR_PRODUCTS = 4  # queries: for fewer, a matrix product does not pay
_LEAST_FOR_PRODUCTS_WITHIN = 8
_PRODUCTS_AT_ONCE = 1 << 23
_QUERIES_AT_ONCE = 512
_FAR_CENTER = 8  # times the rows' squared spread


class DenseSpace(Space):
    """Most embeddings have unit length. Their 1 - cos is half the squared distance, which needs no
    norms, so they are compared `by_differences`, like rows under `l2`.
    """

    sparse = False

    def __init__(
        self,
        vectors: np.ndarray,
        inverse_norms: np.ndarray,
        metric: str,
        earlier: Space | None = None,
    ) -> None:
        super().__init__(vectors, inverse_norms, metric, earlier)
        self.row_bytes: int = self.width * vectors.itemsize
        self.by_differences: bool = metric == "l2"
        if metric == "cosine":
            known = earlier if isinstance(earlier, DenseSpace) else None
            unit = np.abs(inverse_norms[known.size if known else 0 :] - 1) <= UNIT_TOLERANCE
            self.by_differences = (known is None or known.by_differences) and bool(unit.all())

    @cached_property
    def kernel_options(self) -> dict[str, Any]:
        """These rows, as the kernel takes them."""
        needs_norms = self.metric == "cosine" and not self.by_differences
        return {
            "instructions": self.kernel,
            "metric": self.metric,
            "vectors": self.vectors,
            "dtype": self.vectors.dtype.name,
            "width": self.width,
            "inverse_norms": self.inverse_norms if needs_norms else None,
            "max_magnitude": MAX_MAGNITUDE,
            **fetching.fetch_options(self.size, self.row_bytes),
        }

    @cached_property
    def _exact(self) -> "Search":
        return kernel.prepare(**self.kernel_options, method="exact", k=1)

    def rows(self, rows: np.ndarray) -> np.ndarray:
        if self.kernel == kernel.FAISS or len(rows) > fetching.MOST_GATHERED:
            return self.vectors[rows].astype(np.float32, copy=False)
        out = np.empty((len(rows), self.width), np.float32)
        self._exact.gather(np.ascontiguousarray(rows, np.int32), out)
        return out

    def scores(self, queries: np.ndarray, candidates: RowLists) -> np.ndarray:
        if self.kernel == kernel.FAISS:
            return self._scores_by_faiss(queries, candidates)
        out = np.empty(len(candidates.rows), np.float32)
        self._exact.score(queries, candidates.rows, candidates.starts, out)
        return out

    def scores_to(self, query: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if self.kernel == kernel.FAISS:
            return super().scores_to(query, rows)
        out = np.empty(len(rows), np.float32)  # the kernel scales the query itself
        self._exact.score(query, rows.astype(np.int32), np.array((0, len(rows))), out)
        return out

    def nearest(self, queries: np.ndarray, k: int, rows: np.ndarray) -> Ranked:
        if len(queries) >= _LEAST_FOR_PRODUCTS and len(rows) > 2 * k:
            parts = blocks(
                len(queries), max(_PRODUCTS_AT_ONCE // _QUERIES_AT_ONCE, 4 * k), _PRODUCTS_AT_ONCE
            )
            return joined([self._by_products(queries[part], k, rows) for part in parts])
        few = [queries[part] for part in blocks(len(queries), len(rows))]
        return joined([self.rerank(each, RowLists.repeated(rows, len(each)), k) for each in few])

    def within(
        self, queries: np.ndarray, limits: np.ndarray, mask: np.ndarray, start: int
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each query, the rows in the mask from `start` on that score at most its limit."""
        if self.kernel == kernel.FAISS or len(queries) >= _LEAST_FOR_PRODUCTS_WITHIN:
            return self._within_by_products(queries, limits, start + np.flatnonzero(mask[start:]))
        later = {"vectors": self.vectors[start:], "mask": mask[start:]}
        if self.kernel_options["inverse_norms"] is not None:
            later["inverse_norms"] = self.inverse_norms[start:]
        search = kernel.prepare(**self.kernel_options | later, method="exact", k=1)
        found = map(search.within, queries, limits.tolist())
        tables = [np.frombuffer(each, kernel.SCORED_ROW) for each in found]
        return [(start + each["row"], each["score"]) for each in tables]

    def rerank_cost(self, count: float) -> float:
        return costs.gather(count, self.row_bytes)

    def scan_cost(self, count: int) -> float:
        return costs.scan(count, self.row_bytes)

    def _by_products(self, queries: np.ndarray, k: int, rows: np.ndarray) -> Ranked:
        """Matrix products bound the scores from below; pairs that may matter are scored truly."""
        center = self._far_center(rows)
        step = max(k, _PRODUCTS_AT_ONCE // max(len(queries), self.width // 2))
        ranked = None
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            low, base = self._lower_bounds(queries, some, center)
            if ranked is None:
                likely = np.argpartition(low, k - 1, axis=1)[:, :k]
                ranked = self.rerank(queries, RowLists.of_table(some[likely]), k)
                np.put_along_axis(low, likely, np.nan, 1)  # these are done
            limits = (ranked.scores[:, -1] - base)[:, None]
            owners, places = np.divmod(np.flatnonzero(low <= limits), len(some))
            found = RowLists.with_lengths(some[places], np.bincount(owners, minlength=len(queries)))
            ranked = merged(ranked, best_of_lists(found, self.scores(queries, found), k), k)
        assert ranked is not None
        return ranked

    def _within_by_products(
        self, queries: np.ndarray, limits: np.ndarray, rows: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        center = self._far_center(rows) if len(rows) else None
        pairs = [np.zeros(0, np.int64)]  # a query's number times `size`, plus a row
        for part in blocks(len(rows), max(len(queries), self.width // 2), _PRODUCTS_AT_ONCE):
            low, base = self._lower_bounds(queries, rows[part], center)
            reach = np.nextafter((limits - base).astype(np.float32), np.float32(np.inf))
            owners, places = np.divmod(np.flatnonzero(low <= reach[:, None]), low.shape[1])
            pairs.append(owners * self.size + rows[part][places])
        owners, near = np.divmod(np.sort(np.concatenate(pairs)), self.size)
        lists = RowLists.with_lengths(near, np.bincount(owners, minlength=len(queries)))
        scores = np.split(self.scores(queries, lists), lists.starts[1:-1])
        return [
            (lists[place][each <= limit], each[each <= limit])
            for place, (each, limit) in enumerate(zip(scores, limits, strict=True))
        ]

    def _lower_bounds(
        self, queries: np.ndarray, rows: np.ndarray, center: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """A table, and a number for each query. Each of their sums is at most the pair's score."""
        in_a_run = rows[-1] - rows[0] == len(rows) - 1
        block = self.vectors[rows[0] : rows[-1] + 1] if in_a_run else self.vectors[rows]
        block = block.astype(np.float32, copy=False)
        if center is not None:
            queries = queries - center
            block = block - center
        rounding = np.float32((self.width + 8) * 2.0**-23)  # bounds a dot product's relative error
        low = (queries * np.float32(-2 if self.metric == "l2" else -1)) @ block.T
        if self.metric == "l2":
            low += np.einsum("ij,ij->i", block, block) * (1 - rounding)
            return low, np.einsum("ij,ij->i", queries, queries) * (1 - rounding)
        inverse_norms = self.inverse_norms[rows]
        if self.metric == "cosine":
            if not self.by_differences:
                low *= inverse_norms
            return low, np.full(len(queries), 1 - 4 * rounding)  # `scores` rounds otherwise
        longest = 1 / float(inverse_norms.min(where=inverse_norms > 0, initial=1e37))
        lengths = np.sqrt(squared_norms(queries))  # float32 squares could underflow
        return low, (-rounding * lengths * longest).astype(np.float32)

    def _far_center(self, rows: np.ndarray) -> np.ndarray | None:
        """The rows' middle, if it is so far from 0 that products would lose their digits."""
        if self.metric != "l2":
            return None
        sample = self.rows(rows[:: len(rows) // 64 + 1])
        center = np.median(sample, axis=0)
        spread = np.median(np.square(sample - center).sum(axis=1))
        return center if center @ center > _FAR_CENTER * spread else None

    def _scores_by_faiss(self, queries: np.ndarray, candidates: RowLists) -> np.ndarray:
        owners = candidates.owners()
        rows = candidates.rows.astype(np.int64)
        outside = rows.min(initial=0) < 0 or rows.max(initial=-1) >= self.size
        if outside or queries.shape != (len(candidates), self.width):  # FAISS would not notice
            raise IndexError("the queries or candidates do not fit the stored rows")
        out: np.ndarray = np.empty(len(rows), np.float32)
        l2 = self.by_differences
        measure = faiss.pairwise_indexed_L2sqr if l2 else faiss.pairwise_indexed_inner_product
        # One thread: between numpy's products, OpenMP's idle workers would spin on their cores.
        with limited(None, one_query=True):
            for part, vectors, places in self._in_float32(rows):
                asked = (pointer(queries), pointer(owners[part], np.int64))
                stored = (pointer(vectors), pointer(places, np.int64))
                measure(self.width, len(places), *asked, *stored, pointer(out[part]))
        if self.metric != "cosine":
            return out if self.metric == "l2" else 0 - out
        out = out / 2 if self.by_differences else 1 - out * self.inverse_norms[rows]
        out[squared_norms(queries)[owners] == 0] = 1
        close = np.flatnonzero(out < _CLOSE_COSINE)
        for part in blocks(len(close), self.width):
            pairs = close[part]
            out[pairs] = _precise_cosine(queries[owners[pairs]], self.vectors[rows[pairs]])
        return out

    def _in_float32(self, rows: np.ndarray) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Parts of these rows, each with a float32 table that has them, and their places in it."""
        if self.vectors.dtype == np.float32:
            yield slice(None), self.vectors, rows
            return
        for part in blocks(len(rows), self.width):
            yield part, self.rows(rows[part]), np.arange(part.stop - part.start, dtype=np.int64)


def _precise_cosine(queries: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """1 - cos as half the squared distance between unit vectors, which does not cancel."""
    a, b = (each.astype(np.float64) for each in (queries, vectors))
    a /= np.sqrt(np.einsum("ij,ij->i", a, a))[:, None]
    a -= b / np.sqrt(np.einsum("ij,ij->i", b, b))[:, None]
    halves = np.einsum("ij,ij->i", a, a) / 2
    return np.where(halves < _QUERY_ROUNDING, 0, halves)
