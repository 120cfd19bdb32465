"""Answering queries: by a scan, or by FAISS's candidates put in their true order."""

import math

import numpy as np

from jlindex.blocks import blocks
from jlindex.checks.vectors import Rows
from jlindex.engine import costs
from jlindex.engine.building import Model
from jlindex.engine.confidence import ProjectedRows
from jlindex.engine.lanes import Lane, faiss_lane, scan_lane
from jlindex.engine.plan import Effort
from jlindex.engine.ranking import Ranked, joined, nothing
from jlindex.engine.selection import Selection
from jlindex.engine.spaces import DenseSpace, Space
from jlindex.settings import Settings

_LANES_KEPT = 16
_ENOUGH_NEARBY = 0.7  # of k: passing rows among the nearest, for the usual search to be trusted


class Searcher:
    """Searches one commit's rows. Its methods take points, and a k from 1 to the rows selected."""

    def __init__(
        self, space: Space, model: Model | None, settings: Settings, earlier: "Searcher | None"
    ) -> None:
        """`earlier`, a searcher of the first of these same rows, lends what it has worked out."""
        self.space, self.model, self.settings = space, model, settings
        self.projected: ProjectedRows | None = None
        if model:
            lent = earlier.projected if earlier else None
            same = lent is not None and lent.projection is model.projection
            self.projected = lent if same else ProjectedRows(model.projection)

    def one(
        self, query: np.ndarray, k: int, selection: Selection
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Rows and distances for one unchecked float32 vector, if a lane can take it."""
        try:
            idle = selection.lanes[k]
            lane = idle.pop()
        except (KeyError, IndexError):
            if len(selection.lanes) > _LANES_KEPT:
                selection.lanes.clear()
            idle, lane = selection.lanes.setdefault(k, []), self._lane(k, selection)
        found = lane and lane(query)
        idle.append(lane)
        return found

    def _lane(self, k: int, selection: Selection) -> Lane | None:
        assert isinstance(self.space, DenseSpace)
        effort = self._effort(k, selection)
        if effort is not None and self.model is not None:
            keep, enough = self._kept(k, selection), math.ceil(_ENOUGH_NEARBY * k)
            return faiss_lane(self.space, self.model, selection, k, effort, keep, enough)
        if self._code_scan_pays(k, selection):
            return None
        return scan_lane(self.space, selection.rows, k)

    def search(self, queries: Rows, k: int, selection: Selection) -> Ranked:
        effort = self._effort(k, selection)
        if effort is None and not self._code_scan_pays(k, selection):
            return self.space.nearest(queries, k, selection.rows)
        longest = len(selection.waiting) + (4 * effort.candidates if effort else 64 * k)
        parts = blocks(queries.shape[0], max(longest, 1024))
        return joined([self._through_faiss(queries[part], k, selection) for part in parts])

    def _effort(self, k: int, selection: Selection, widen: int = 1) -> Effort | None:
        """How hard to search around the query, or None where looking at every row is cheaper.

        The k nearest of a share s of the rows are among about the k/s nearest of them all.
        """
        model, share = self.model, selection.share
        if model is None or model.backend is None or not share:
            return None
        backend = model.backend
        depth = widen * k / share * (1.5 - 0.5 * share)
        _, breadth, candidates = model.plan.effort(depth, backend.breadth_exponent)
        if candidates > backend.index.ntotal:
            return None
        breadth = min(breadth, backend.max_breadth)
        kept = min(candidates, self._kept(k, selection))
        cost = backend.cost(breadth, candidates) + self.space.rerank_cost(kept)
        cost += costs.projection(self.space.width, backend.index.d, self.space.sparse)
        insisted = self.settings.backend != "auto" and not selection.filtered and depth <= 100
        rival = min(self.space.scan_cost(selection.count), self._code_scan_cost(k, selection))
        return Effort(depth, breadth, candidates) if insisted or cost < rival else None

    def _kept(self, k: int, selection: Selection) -> int:
        """How many candidates that pass are re-ranked."""
        assert self.model is not None
        usual = self.model.plan.effort(k).candidates
        return math.ceil(usual * (2 - selection.share**2))

    def _code_scan_cost(self, k: int, selection: Selection) -> float:
        if self.model is None or self.model.backend is None or not 0 < selection.share < 1:
            return math.inf
        count = 4 * self._kept(k, selection)
        scanning = self.model.backend.scan_cost(selection.count) + costs.heap(count)
        return 20 * costs.CALL + 1.5 * (scanning + self.space.rerank_cost(count))

    def _code_scan_pays(self, k: int, selection: Selection) -> bool:
        return self._code_scan_cost(k, selection) < self.space.scan_cost(selection.count)

    def _through_faiss(self, queries: Rows, k: int, selection: Selection) -> Ranked:
        assert self.model is not None and self.model.backend is not None
        encoded = self.model.projection.queries(queries)
        self.model.backend.encode(encoded)
        ranked, pending = nothing(len(encoded), k), np.arange(len(encoded))
        for widen in (1, 3):
            effort = self._effort(k, selection, widen)
            if effort is not None and len(pending):
                found, trusted = self._nearby(encoded[pending], k, effort, selection)
                done = pending[trusted]
                if len(done):
                    asked = queries if len(done) == len(encoded) else queries[done]
                    ranked.rows[done], ranked.scores[done] = self._rerank(
                        asked, found[trusted], k, selection
                    )
                pending = pending[~trusted]
        if len(pending) and self._code_scan_pays(k, selection):
            pending = self._by_code_scan(queries, encoded, pending, ranked, selection)
        if self.space.metric == "cosine":  # zero rows are at 1, and FAISS does not have them
            pending = np.union1d(pending, np.flatnonzero(ranked.scores[:, -1] >= 1))
        if len(pending):
            ranked.rows[pending], ranked.scores[pending] = self.space.nearest(
                queries[pending], k, selection.rows
            )
        return ranked

    def _nearby(
        self, encoded: np.ndarray, k: int, effort: Effort, selection: Selection
    ) -> tuple[np.ndarray, np.ndarray]:
        """The selected candidates around each query, and whether they can be trusted.

        Recall was measured for a query's nearest rows. Where few of those pass, the answer lies
        farther out than that measure reaches. A selector would hide this, so none is used here.
        """
        assert self.model is not None and self.model.backend is not None
        found = self.model.backend.search(encoded, effort.breadth, effort.candidates)
        if selection.share == 1:
            return found, found[:, k - 1] >= 0
        passing = selection.mask[found] & (found >= 0)
        nearest = passing[:, : math.ceil(effort.k)].sum(axis=1)
        trusted = (nearest >= math.ceil(_ENOUGH_NEARBY * k)) & (passing.sum(axis=1) >= k)
        first = np.argsort(~passing, axis=1, kind="stable")[:, : self._kept(k, selection)]
        return np.take_along_axis(np.where(passing, found, -1), first, axis=1), trusted

    def _by_code_scan(
        self,
        queries: Rows,
        encoded: np.ndarray,
        pending: np.ndarray,
        ranked: Ranked,
        selection: Selection,
    ) -> np.ndarray:
        """Rank every selected code, and re-rank ever more of them until the later ones add nothing.

        Far from a query the distances crowd together, so it needs more candidates than were tuned.
        Fills `ranked`, and returns the queries for which an exact scan is the cheaper way on.
        """
        assert self.model is not None and self.model.backend is not None
        k, count = ranked.rows.shape[1], 4 * self._kept(ranked.rows.shape[1], selection)
        while len(pending) and count < selection.count / 3:
            unsettled = []
            for part in blocks(len(pending), count):
                some = pending[part]
                found = self.model.backend.scan(encoded[some], count, selection.bitmap)
                result = self._rerank(queries[some], found, k, selection)
                ranked.rows[some], ranked.scores[some] = result
                late = _count_common(result.rows, found[:, count // 3 :], self.space.size)
                allowed = (1 - self.settings.target_recall) * k
                unsettled.append(some[(late > allowed) | (result.rows[:, -1] < 0)])
            pending, count = np.concatenate(unsettled), 4 * count
        return pending

    def _rerank(self, queries: Rows, found: np.ndarray, k: int, selection: Selection) -> Ranked:
        waiting = selection.waiting
        if len(waiting) > max(k, 64):  # matrix products are quicker than one row at a time
            nearest = self.space.nearest(queries, k, waiting).rows
            found = np.hstack([found, nearest])
        elif len(waiting):
            found = np.hstack([found, np.broadcast_to(waiting, (len(found), len(waiting)))])
        return self.space.rerank(queries, found, k)


def _count_common(a: np.ndarray, b: np.ndarray, size: int) -> np.ndarray:
    """For each line, how many of its rows in `a` are in `b` too."""
    lines = np.arange(len(a))[:, None] * (size + 1)
    return np.isin(a + lines, b + lines, kind="sort").sum(axis=1)
