"""Search with a confidence.

Let r be the true distance of the k-th best row found so far, and Q the c-quantile of the ratio by
which the transform can stretch a squared distance. A true neighbour is within r, so with
probability at least c its projected squared distance is at most Q·r². Re-ranking every such row
therefore finds it with probability at least c.

The projections are kept as bfloat16, which halves the scan. The limit is widened by a bound on that
rounding, so the promise still holds.
"""

import threading

import faiss
import numpy as np

from jlindex.blocks import blocks
from jlindex.checks.vectors import Rows, squared_norms
from jlindex.engine.pointers import code_scanner, pointer
from jlindex.engine.projection import Projection
from jlindex.engine.ranking import Ranked, joined
from jlindex.engine.selection import Selection
from jlindex.engine.spaces import Space

_ROUNDING = 2.0**-8  # bfloat16 moves a vector by at most this share of its length


class ProjectedRows:
    """Every row's projection, made when a search first needs it."""

    def __init__(self, projection: Projection) -> None:
        self.projection, self.dim = projection, projection.transform.dim
        self._quantizer = faiss.ScalarQuantizer(self.dim, faiss.ScalarQuantizer.QT_bf16)
        self._codes = np.zeros((0, 2 * self.dim), np.uint8)
        self._count = 0
        self._lock = threading.Lock()

    def search(
        self, space: Space, queries: Rows, k: int, selection: Selection, stretch: float
    ) -> Ranked:
        """`stretch` is Q."""
        codes, rows, results = self._covering(space), selection.rows, []
        for part in blocks(queries.shape[0], space.size, 1 << 23):
            asked = self.projection.rows(queries[part])
            gaps = self._gaps(asked, codes)
            gaps = gaps if len(rows) == space.size else gaps[:, rows]
            results.append(self._ranked(space, queries[part], asked, gaps, rows, k, stretch))
        return joined(results)

    def _covering(self, space: Space) -> np.ndarray:
        with self._lock:
            if space.size > len(self._codes):
                grown = np.empty((space.size + space.size // 16, 2 * self.dim), np.uint8)
                grown[: self._count] = self._codes[: self._count]
                self._codes = grown
            for rows, projected in self.projection.blocks(
                space, np.arange(self._count, space.size)
            ):
                self._codes[rows] = self._quantizer.compute_codes(projected)
            self._count = max(self._count, space.size)
            return self._codes[: space.size]

    def _gaps(self, asked: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Lower bounds on the squared distances from projected queries to the rounded rows.

        For a lone query, `_ranked` allows for more rounding.
        """
        gaps = np.empty((len(asked), len(codes)), np.float32)
        shrink = np.float32(1 - (self.dim + 8) * 2.0**-23)  # float32's own rounding
        if len(asked) == 1:
            scanner = code_scanner(self._quantizer, faiss.METRIC_L2)
            scanner.set_query(pointer(asked))
            scanner.distances_to_codes(len(codes), pointer(codes, np.uint8), pointer(gaps))
            gaps *= shrink
            return gaps
        doubled, lengths = -2 * asked, shrink * np.einsum("ij,ij->i", asked, asked)[:, None]
        for part in blocks(len(codes), self.dim, 1 << 19):
            block = np.left_shift(codes[part].view(np.uint16), 16, dtype=np.uint32).view(np.float32)
            products = doubled @ block.T
            products += shrink * np.einsum("ij,ij->i", block, block)
            np.add(products, lengths, out=gaps[:, part])
        return gaps

    def _ranked(
        self,
        space: Space,
        queries: Rows,
        asked: np.ndarray,
        gaps: np.ndarray,
        rows: np.ndarray,
        k: int,
        stretch: float,
    ) -> Ranked:
        first = min(len(rows), 4 * k + 32)
        likely = rows[np.argpartition(gaps, first - 1, axis=1)[:, :first]]
        reach = space.rerank(queries, likely, k).scores[:, -1].astype(np.float64)
        if space.metric == "cosine":
            reach = 2 * reach + 1e-6  # between unit vectors, the squared distance is 2(1 - cos)
        radius = np.sqrt(stretch * reach)
        # A row within the radius is no longer than the query plus the radius.
        length = np.sqrt(squared_norms(asked))
        radius += _ROUNDING * (radius + length)
        if len(asked) == 1:
            # With bfloat16 instructions FAISS rounds the query too, and its sums can cancel.
            rounded = self._quantizer.decode(self._quantizer.compute_codes(asked))
            radius += np.sqrt(squared_norms(asked - rounded))
            radius = np.hypot(radius, ((self.dim + 8) * 2.0**-24) ** 0.5 * (2 * length + radius))
        center = self.projection.center  # projecting rounds too, by the length about the centre
        centered = queries if center is None else queries - center
        radius += 1e-5 * (radius + np.sqrt(squared_norms(centered)))
        limit = np.square(radius).astype(np.float32)[:, None]
        which, within = np.divmod(np.flatnonzero(gaps <= limit), len(rows))
        counts = np.bincount(which, minlength=len(asked))
        candidates = np.full((len(asked), max(first, int(counts.max()))), -1)
        starts = np.cumsum(counts) - counts
        candidates[which, np.arange(len(which)) - starts[which]] = rows[within]
        few = counts < first  # these rows are all among the likely ones, which number at least k
        candidates[few, :first] = likely[few]
        return space.rerank(queries, candidates, k)
