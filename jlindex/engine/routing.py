"""Choosing how to search a back end's codes, from what tuning measured."""

import math
from typing import NamedTuple

from jlindex.engine import costs, sketches
from jlindex.engine.margins import Route
from jlindex.engine.plan import TUNED_TARGETS, Plan
from jlindex.engine.retrieval import Retriever
from jlindex.engine.selection import Selection
from jlindex.engine.spaces import Space

_ROUTES_KEPT = 512
_SHARES_PER_OCTAVE = 4  # a filter's share is rounded, so that new filters find their route made
# A filtered search may re-rank as for a target with this share of the misses.
_FILTERED_MISSES = 1 / 10
# Among fewer selected rows than this, sketches rule out too few to pay for themselves.
_LEAST_SWEPT, _LEAST_SWEPT_PER_HIT = 5000, 100


class CostedRoute(NamedTuple):
    route: Route
    cost: float


class Router:
    """It serves every commit that has this plan and this retriever."""

    def __init__(self, plan: Plan, retriever: Retriever) -> None:
        self.plan = plan
        self.retriever = retriever
        self._routes: dict[tuple[int, float, float, bool], CostedRoute | None] = {}

    def cheapest(
        self, space: Space, k: int, target: float, selection: Selection
    ) -> CostedRoute | None:
        """None if only an exact search is known to reach the target."""
        share = selection.share
        if share * len(self.retriever.backend) < k:
            return None
        if selection.filtered:
            share = 2 ** (round(_SHARES_PER_OCTAVE * math.log2(share)) / _SHARES_PER_OCTAVE)
        key = (k, target, share, selection.filtered)
        try:
            return self._routes[key]
        except KeyError:
            if len(self._routes) >= _ROUTES_KEPT:
                self._routes.clear()
            costed = self._routes[key] = self._choose(space, *key)
            return costed

    def _choose(
        self, space: Space, k: int, target: float, share: float, filtered: bool
    ) -> CostedRoute | None:
        retriever = self.retriever
        usual = self.plan.effort(k, target)
        if usual is None:
            return None
        route = Route(k, None, usual.rerank, share=share)
        candidates = usual.candidates
        if filtered:
            # The rows that pass may be far from the query, where distances crowd together.
            higher = min(1 - _FILTERED_MISSES * (1 - target), TUNED_TARGETS[-1])
            cautious = self.plan.effort(k, round(higher, 6))
            if cautious and cautious.rerank > usual.rerank:
                route = route._replace(rerank=cautious.rerank, inner_rerank=usual.rerank)
                candidates = cautious.candidates
            many = share * len(retriever.backend) >= _LEAST_SWEPT + _LEAST_SWEPT_PER_HIT * k
            if many and sketches.suit(retriever.projection.transform):
                route = route._replace(sketch_slack=sketches.slack_for(target))
        cost = retriever.scan_cost(share)
        # The k nearest of a share s of the rows are among about the k/s nearest of them all.
        deeper = self.plan.effort(k / share, target)
        if deeper is not None and deeper.stop is not None:
            deeper_cost = deeper.cost - space.rerank_cost(deeper.candidates)
            if share == 1 or deeper_cost < cost:
                # Around some queries every row is selected, and then the usual margin is needed.
                stop = max(deeper.stop, usual.stop or 0)
                route = route._replace(
                    stop=stop, stop_discount=stop - deeper.stop, breadth=deeper.breadth
                )
                cost = deeper_cost
        cost += costs.projection(space.width, retriever.backend.dim, space.sparse)
        return CostedRoute(route, cost + space.rerank_cost(candidates))
