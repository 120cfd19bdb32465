"""Dense originals, read in place by FAISS's vectorised distance code."""

from collections.abc import Callable

import faiss
import numpy as np

from jlindex.blocks import blocks
from jlindex.checks.vectors import squared_norms
from jlindex.engine import costs
from jlindex.engine.pointers import pointer
from jlindex.engine.ranking import Ranked, best, joined, merged, nothing
from jlindex.engine.spaces.base import Space

CLOSE_COSINE = 1e-4
"""Below this, float32 keeps too few digits of 1 - cos, and float64 takes over."""

UNIT_TOLERANCE = 2.0**-21  # what scaling to unit length in float32 leaves


class DenseSpace(Space):
    """Most embeddings have unit length. Their 1 - cos is half the squared distance, which needs no
    scales, so they are compared `by_differences`, like rows under `l2`.
    """

    sparse = False

    def __init__(
        self, vectors: np.ndarray, scales: np.ndarray, metric: str, earlier: Space | None = None
    ) -> None:
        super().__init__(vectors, scales, metric)
        self.by_differences: bool = metric == "l2"
        if metric == "cosine":
            known = earlier if isinstance(earlier, DenseSpace) else None
            unit = np.abs(scales[known.size if known else 0 :] - 1) <= UNIT_TOLERANCE
            self.by_differences = (known is None or known.by_differences) and bool(unit.all())

    @property
    def measure(self) -> Callable[..., None]:
        """FAISS's function from queries and their lines of rows to the figures for `finish`."""
        return faiss.fvec_L2sqr_by_idx if self.by_differences else faiss.fvec_inner_products_by_idx

    def scores(self, queries: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        rows = np.ascontiguousarray(np.maximum(candidates, 0))
        self._check(queries, rows)
        out: np.ndarray = np.empty(rows.shape, np.float32)
        vectors, places = pointer(self.vectors), pointer(rows, np.int64)
        measure = self.measure
        measure(
            pointer(out), pointer(queries), vectors, places, self.width, len(queries), out.shape[1]
        )
        self.finish(out, queries, np.arange(len(queries))[:, None], rows)
        out[candidates < 0] = np.inf
        return out

    def finish(
        self, out: np.ndarray, queries: np.ndarray, which: np.ndarray | int, rows: np.ndarray
    ) -> None:
        """Turn FAISS's figures for the pairs (queries[which], rows) into scores, in place."""
        if self.metric == "ip":
            np.subtract(0, out, out)
        elif self.metric == "cosine":
            if self.by_differences:
                out *= 0.5
                np.copyto(out, 1, where=(np.einsum("ij,ij->i", queries, queries) == 0)[which])
            else:
                out *= self.scales[rows]
                np.subtract(1, out, out)
            close = np.flatnonzero(out < CLOSE_COSINE)
            for part in blocks(len(close), self.width):
                places = np.unravel_index(close[part], out.shape)
                asked = np.broadcast_to(which, out.shape)[places]
                out[places] = _precise_cosine(queries[asked], self.vectors[rows[places]])

    def nearest(self, queries: np.ndarray, k: int, rows: np.ndarray) -> Ranked:
        if len(queries) < 4 or len(rows) <= 2 * k:  # a matrix product would not pay
            lines = [queries[part] for part in blocks(len(queries), len(rows))]
            return joined([self._rank_all(line, k, rows) for line in lines])
        parts = blocks(len(queries), max(2048, 2 * k))
        return joined([self._by_products(queries[part], k, rows) for part in parts])

    def rerank_cost(self, count: float) -> float:
        return costs.gather(count, 4 * self.width)

    def scan_cost(self, count: int) -> float:
        return costs.scan(count, 4 * self.width)

    def _rank_all(self, queries: np.ndarray, k: int, rows: np.ndarray) -> Ranked:
        candidates = np.broadcast_to(rows, (len(queries), len(rows)))
        return best(candidates, self.scores(queries, candidates), k)

    def _by_products(self, queries: np.ndarray, k: int, rows: np.ndarray) -> Ranked:
        """Matrix products bound the scores from below; pairs that may matter are scored truly."""
        ranked, center = nothing(len(queries), k), self._far_center(rows)
        shifted = queries if center is None else queries - center
        lengths = np.einsum("ij,ij->i", shifted, shifted)
        if self.metric == "ip":  # float32 squares can underflow where the products do not
            norms = np.sqrt(squared_norms(queries))
        rounding = np.float32((self.width + 8) * 2.0**-23)  # bounds a dot product's relative error
        factors = shifted * np.float32(-2 if self.metric == "l2" else -1)
        step = max(k, (1 << 22) // max(len(queries), self.width // 2))
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            in_a_run = some[-1] - some[0] == len(some) - 1
            block = self.vectors[some[0] : some[-1] + 1] if in_a_run else self.vectors[some]
            if center is not None:
                block = block - center
            low = factors @ block.T
            if self.metric == "cosine":
                low *= self.scales[some]
                base = np.full_like(lengths, 1 - 4 * rounding)  # `scores` rounds otherwise
            elif self.metric == "l2":
                low += np.einsum("ij,ij->i", block, block) * (1 - rounding)
                base = lengths * (1 - rounding)
            else:
                scales = self.scales[some]
                longest = 1 / float(scales.min(where=scales > 0, initial=1e37))
                base = (-rounding * norms * longest).astype(np.float32)
            if start:
                worst = ranked.scores[:, -1]
            else:
                likely = np.argpartition(low, k - 1, axis=1)[:, :k]
                worst = self.scores(queries, some[likely]).max(axis=1)
                np.put_along_axis(low, likely, -np.inf, 1)  # k hits, even if underflow spoils `low`
            which, places = np.divmod(np.flatnonzero(low <= (worst - base)[:, None]), len(some))
            found = some[places]
            ranked = merged(ranked, which, found, self._pair_scores(queries, which, found))
        return ranked

    def _far_center(self, rows: np.ndarray) -> np.ndarray | None:
        """The rows' middle, if it is so far from 0 that products would lose their digits."""
        if self.metric != "l2":
            return None
        sample = self.vectors[rows[:: len(rows) // 64 + 1]]
        center = np.median(sample, axis=0)
        spread = np.median(np.square(sample - center).sum(axis=1))
        return center if center @ center > 8 * spread else None

    def _pair_scores(self, queries: np.ndarray, which: np.ndarray, rows: np.ndarray) -> np.ndarray:
        self._check(queries, rows)
        out = np.empty(len(rows), np.float32)
        l2 = self.by_differences
        measure = faiss.pairwise_indexed_L2sqr if l2 else faiss.pairwise_indexed_inner_product
        asked, places = pointer(which, np.int64), pointer(rows, np.int64)
        # One thread: between numpy's products, OpenMP's idle workers would spin on their cores.
        threads = faiss.omp_get_max_threads()
        faiss.omp_set_num_threads(1)
        measure(
            self.width,
            len(rows),
            pointer(queries),
            asked,
            pointer(self.vectors),
            places,
            pointer(out),
        )
        faiss.omp_set_num_threads(threads)
        self.finish(out, queries, which, rows)
        return out

    def _check(self, queries: np.ndarray, rows: np.ndarray) -> None:
        """FAISS would read whatever lies outside the arrays."""
        uneven = rows.ndim == 2 and len(rows) != len(queries)
        if uneven or queries.shape[1] != self.width or rows.max(initial=-1) >= self.size:
            raise IndexError("the queries or candidates do not fit the stored rows")


def _precise_cosine(queries: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """1 - cos as half the squared distance between unit vectors, which does not cancel."""
    a, b = (each.astype(np.float64) for each in (queries, vectors))
    a /= np.sqrt(np.einsum("ij,ij->i", a, a))[:, None]
    a -= b / np.sqrt(np.einsum("ij,ij->i", b, b))[:, None]
    halves = np.einsum("ij,ij->i", a, a) / 2
    return np.where(halves < 2.0**-48, 0, halves)  # no more than the query's own rounding
