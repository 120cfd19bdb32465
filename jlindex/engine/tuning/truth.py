"""True neighbours by way of the codes, where comparing every row would take seconds.

Every code is scanned, and many times more rows are re-ranked than are wanted. A neighbour that the
codes hide would flatter the recall, so there are two checks. The method must first find what an
exact search found for a sample of queries. And a query whose neighbours reach near the end of its
candidates is searched exactly.
"""

from typing import TYPE_CHECKING

import numpy as np

from jlindex.checks.vectors import squared_norms
from jlindex.engine import kernel, margins
from jlindex.engine.backends import Backend
from jlindex.engine.code_scan import rows_below
from jlindex.engine.plan import TUNED_KS
from jlindex.engine.projection import Projection
from jlindex.engine.ranking import Ranked, as_near_as, best, joined, without
from jlindex.engine.row_lists import RowLists
from jlindex.engine.spaces import Space
from jlindex.engine.threads import in_parallel
from jlindex.runtime.blocks import blocks

if TYPE_CHECKING:
    from jlindex.engine.tuning.trial import Trial

_LEAST_VALUES = 1 << 24  # in all the rows: for fewer, exact searches are quick
_CANDIDATES_PER_NEIGHBOR = 8
_TRUSTED_SHARE = 3 / 4  # of the candidates, in the order of their estimates
_TRUSTED_QUANTILE = 0.99  # of the margins that true neighbours need, which the candidates must span
_MOST_CANDIDATES_SHARE = 1 / 16  # of the rows: with more, matrix products are as quick
_MOST_MISSED = 1 / 1000
_CANDIDATES_AT_ONCE = 1 << 18
_SCORED_AT_ONCE = 16  # queries, by one thread


def may_pay(space: Space, count: int) -> bool:
    return not space.sparse and space.kernel != kernel.FAISS and count * space.width > _LEAST_VALUES


class TruthByCodes:
    """Finds neighbours `among` some rows, which all have a code in the back end."""

    def __init__(
        self, space: Space, among: np.ndarray, projection: Projection, backend: Backend
    ) -> None:
        self._space = space
        self._among = among
        self._projection = projection
        mask = None
        if len(among) < len(backend):
            mask = np.zeros(space.size, bool)
            mask[among] = True
        self._search = kernel.prepare(
            **backend.kernel_options(),
            instructions=space.kernel,
            metric=space.metric,
            method="scan",
            k=1,
            mask=mask,
            share=len(among) / len(backend),
        )

    def agrees_with(self, exact: "Trial") -> bool:
        """Whether it finds the neighbours of this trial, whose own came from an exact search."""
        depth = exact.truth.rows.shape[1]
        found = without(self.nearest(exact.points, depth + 1), exact.hidden, depth)
        plain = exact.hidden.lengths() <= 1  # the others would need a deeper search
        for k in TUNED_KS:
            limits = as_near_as(exact.truth.scores[plain, k - 1 : k])
            if not np.mean(found.scores[plain, :k] > limits) < _MOST_MISSED:
                return False
        return True

    def nearest(self, points: np.ndarray, k: int) -> Ranked:
        count = _CANDIDATES_PER_NEIGHBOR * k
        if count > _MOST_CANDIDATES_SHARE * len(self._among):
            return self._space.nearest(points, k, self._among)
        parts = blocks(len(points), count, _CANDIDATES_AT_ONCE)
        found, is_trusted = zip(
            *(self._reranked(points[part], k, count) for part in parts), strict=True
        )
        ranked, doubtful = joined(list(found)), np.flatnonzero(~np.concatenate(is_trusted))
        if len(doubtful):
            exact = self._space.nearest(points[doubtful], k, self._among)
            ranked.rows[doubtful], ranked.scores[doubtful] = exact
        return ranked

    def _reranked(self, points: np.ndarray, k: int, count: int) -> tuple[Ranked, np.ndarray]:
        """The best k of each point's `count` candidates, and whether to trust them."""
        projected, shape = self._projection.queries(points), (len(points), count)
        lists, estimates = rows_below(self._search, projected, np.full(len(points), np.inf), count)
        if (lists.lengths() < count).any():  # some estimates are not numbers
            return self._space.nearest(points, k, self._among), np.ones(len(points), bool)
        rows, estimates = best(
            lists.rows.reshape(shape).astype(np.int64), estimates.reshape(shape), count
        )
        scores = np.empty(shape, np.float32)

        def score(part: slice) -> None:
            some = RowLists.of_table(rows[part])
            scores[part] = self._space.scores(points[part], some).reshape(-1, count)

        in_parallel(score, len(points), _SCORED_AT_ONCE)
        ranked = best(rows, scores, k)
        is_true = scores <= ranked.scores[:, -1:]
        needed = self._margins(projected, estimates, k)
        # A crowd of near copies can fill the candidates, and then they span hardly any margin.
        is_wide = needed[:, -1] > np.quantile(needed[is_true], _TRUSTED_QUANTILE)
        return ranked, is_wide & ~is_true[:, int(_TRUSTED_SHARE * count) :].any(axis=1)

    def _margins(self, projected: np.ndarray, estimates: np.ndarray, k: int) -> np.ndarray:
        """The re-rank margin that each of these sorted estimates needs."""
        kth, squares = estimates[:, k - 1 : k].astype(float), squared_norms(projected)[:, None]
        row_length = 1 if self._space.by_inner_product else None
        spread = np.vectorize(margins.spread, [float], excluded={2, 3})
        return (estimates - kth) / (
            spread(kth, squares, self._projection.code_noise, row_length) + 1e-300
        )
