"""Finding the cheapest margins that reach each recall."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jlindex.engine import kernel
from jlindex.engine.margins import LEAST_DEPTH, Route
from jlindex.engine.plan import Effort
from jlindex.engine.retrieval import Retriever
from jlindex.engine.spaces import Space
from jlindex.engine.tuning.trial import GIVEN, STORED, Trial

# Standard errors by which a group's recall must clear the target. Where rows have no families, the
# other groups are much the same queries again, and need not add all their caution to these.
_CAUTION = {STORED: 2.5, GIVEN: 2.5}
_OTHER_CAUTION, _CAUTION_WITH_FAMILIES = 1.0, 2.0
_NEIGHBORS_MEASURED = 30_000  # each query brings k, so a large k needs fewer queries
_USUAL_QUERIES = 1000
# A recall that needs more candidates than the larger of these is out of reach.
_MOST_CANDIDATES, _MOST_CANDIDATES_SHARE = 4096, 1 / 3
_CROWDED, _CROWDED_TIMES_USUAL, _MOST_CROWDED = 2000, 10, 20
_FIRST_STOP = {"lists": 0.05, "graph": 0.02}
_LARGEST_STOP = 1000
_AMPLE_STOP = 0.1  # of a walk for few hits
_LEAST_STOP_GROWTH, _MOST_STOP_GROWTH = 1.12, 2.0
_LEAST_STOP_GROWTH_WHEN_FLAT = 1.4  # where a wider search has found nothing more
_BETWEEN = np.arange(1, 8) / 8  # where figures are interpolated, from one stop margin to the next
_RERANK_MARGINS = np.append(0, 0.002 * 1.05 ** np.arange(235))
_FIRST_REACH, _REACH_GROWTH = 78, 8  # places in `_RERANK_MARGINS`
_WORTHWHILE_GAIN = 0.03  # of the misses: if the last re-rank margins gain less, wider ones are idle
_NEARLY = 0.9


class _Resolution(NamedTuple):
    """How finely to tune. A coarser tuning is as safe, but leaves searches a little slower."""

    query_share: float
    cost_growth: float  # the cost at each stop margin over that at the last, at most
    refinements: int  # further stop margins, where the main target seems cheapest to reach


_IN_KERNEL = _Resolution(query_share=1, cost_growth=1.5, refinements=2)
_THROUGH_FAISS = _Resolution(query_share=0.5, cost_growth=2.5, refinements=1)


class _Curve(NamedTuple):
    """Figures at one stop margin, for each of the first re-rank margins."""

    stop: float | None
    breadth: float
    finding_cost: float  # without the re-ranking
    recall: np.ndarray  # of the worst group
    error: np.ndarray  # that group's standard error
    lower_bound: np.ndarray  # what must reach the target
    candidates: np.ndarray
    cost: np.ndarray


class Tuner:
    """Tries margins for one k on one back end.

    One search with a wide re-rank margin shows the recall at every narrower one, so only the stop
    margin needs a search for each value. Those values are close enough to interpolate between. A
    straight line errs on the safe side there, since recall rises ever more slowly.
    """

    def __init__(
        self, space: Space, retriever: Retriever, trial: Trial, k: int, mask: np.ndarray | None
    ) -> None:
        self.space = space
        self.retriever = retriever
        self._resolution = _THROUGH_FAISS if space.kernel == kernel.FAISS else _IN_KERNEL
        share = min(1, _NEIGHBORS_MEASURED / k / _USUAL_QUERIES)
        self.trial = trial.thinned(self._resolution.query_share * share)
        self.k = k
        self.mask = mask
        self._reach = _FIRST_REACH
        self._curves: list[_Curve] = []

    def effort(self, target: float, budget: float, *, refine: bool = False) -> Effort | None:
        """The cheapest that reaches the target at a cost within the budget, if any does."""
        while not self._has_passed_the_best(target, budget):
            self._try(self._next_stop(), target, budget)
        for _ in range(self._resolution.refinements * refine):
            best = self._cheapest(self._all_curves(), target)
            if best is not None and all(best.stop != each.stop for each in self._curves):
                self._try(best.stop, target, budget)
        best = self._cheapest(self._curves if refine else self._all_curves(), target)
        return best if best and best.cost <= budget else None

    def measure(self, effort: Effort) -> tuple[float, float]:
        """The worst group's recall at this effort, and its standard error."""
        curve = self._curve(effort.stop, np.array([effort.rerank]))
        return float(curve.recall[0]), float(curve.error[0])

    def _next_stop(self) -> float | None:
        """Ever wider stop margins, and then a scan."""
        if not self._curves:
            return _FIRST_STOP.get(self.retriever.backend.method)
        widest = self._widest()
        assert widest.stop is not None
        is_cheaper_than_a_scan = widest.finding_cost < self.retriever.scan_cost(1)
        stop = widest.stop * self._stop_growth()
        return stop if is_cheaper_than_a_scan and stop < _LARGEST_STOP else None

    def _stop_growth(self) -> float:
        """The cost rises as a power of the stop margin, which the last two curves show."""
        if len(self._curves) < 2:
            return _MOST_STOP_GROWTH
        low, high = self._stopping_curves()[-2:]
        assert low.stop and high.stop
        power = math.log(high.finding_cost / low.finding_cost) / math.log(high.stop / low.stop)
        wanted = math.log(self._resolution.cost_growth) / max(power, 0.1)
        last = min(len(low.recall), len(high.recall)) - 1
        is_flat = high.recall[last] <= low.recall[last]
        least = _LEAST_STOP_GROWTH_WHEN_FLAT if is_flat else _LEAST_STOP_GROWTH
        return min(max(math.exp(wanted), least), _MOST_STOP_GROWTH)

    def _stopping_curves(self) -> list[_Curve]:
        """Those that are not of a scan, by rising stop margin."""
        return sorted((each for each in self._curves if each.stop), key=lambda each: each.stop or 0)

    def _all_curves(self) -> list[_Curve]:
        """The measured ones, and those between them."""
        pairs = pairwise(self._stopping_curves())
        return self._curves + [each for pair in pairs for each in _curves_between(*pair)]

    def _widest(self) -> _Curve:
        return max(self._curves, key=lambda curve: math.inf if curve.stop is None else curve.stop)

    def _has_passed_the_best(self, target: float, budget: float) -> bool:
        """Whether a wider search can no longer be cheaper by needing fewer candidates."""
        if not self._curves:
            return False
        widest, best = self._widest(), self._cheapest(self._curves, target)
        if widest.stop is None:
            return True
        if best is None:
            return bool(widest.cost[0] > budget)
        more_finding = widest.finding_cost * (self._resolution.cost_growth**0.5 - 1)
        return best.stop != widest.stop or bool(widest.cost[0] + more_finding >= best.cost)

    def _try(self, stop: float | None, target: float, budget: float) -> None:
        """Measure one stop margin, with re-rank margins that are wide enough to matter."""
        curve = self._curve(stop, _RERANK_MARGINS[: self._reach])
        while self._needs_more_reach(curve, target, budget):
            self._reach += _REACH_GROWTH
            curve = self._curve(stop, _RERANK_MARGINS[: self._reach])
        self._curves.append(curve)

    def _needs_more_reach(self, curve: _Curve, target: float, budget: float) -> bool:
        is_full = curve.candidates[-1] > _NEARLY * self._most()
        if is_full or curve.cost[-1] > budget or self._reach + _REACH_GROWTH > len(_RERANK_MARGINS):
            return False
        shortfall = target - curve.lower_bound[-1]
        if curve.stop is None:  # a scan has nothing else to widen, even if its curve is flat
            return bool(shortfall > 0)
        late_gain = curve.recall[-1] - curve.recall[-1 - _REACH_GROWTH // 2]
        return bool(late_gain > _WORTHWHILE_GAIN * max(shortfall, 1 - target))

    def _cheapest(self, curves: list[_Curve], target: float) -> Effort | None:
        places = [(curve, (curve.lower_bound >= target).argmax()) for curve in curves]
        enough = [(curve, place) for curve, place in places if curve.lower_bound[place] >= target]
        if self.retriever.backend.method == "graph" and self.k <= LEAST_DEPTH:
            enough = [
                (curve, place) for curve, place in enough if _expands_candidates(curve, place)
            ]
        if not enough:
            return None
        curve, place = min(enough, key=lambda pair: pair[0].cost[pair[1]])
        return Effort(
            k=self.k,
            target=target,
            stop=None if curve.stop is None else float(curve.stop),
            rerank=float(_RERANK_MARGINS[place]),
            recall=float(curve.recall[place]),
            breadth=float(curve.breadth),
            candidates=float(curve.candidates[place]),
            cost=float(curve.cost[place]),
        )

    def _most(self) -> int:
        count = len(self.retriever.backend)
        return min(count, max(_MOST_CANDIDATES, int(_MOST_CANDIDATES_SHARE * count)))

    def _drop_most_crowded(self, counts: np.ndarray) -> None:
        """A few queries among thousands of near copies would take most of the tuning's time."""
        crowded = np.flatnonzero(counts > max(_CROWDED, _CROWDED_TIMES_USUAL * np.median(counts)))
        if len(crowded) > _MOST_CROWDED:
            self.trial = self.trial.with_fewer(crowded, _MOST_CROWDED)

    def _curve(self, stop: float | None, margins: np.ndarray) -> _Curve:
        trial, k = self.trial, self.k
        route = Route(k, stop, float(margins[-1]))
        found = self.retriever.candidates(
            self.space, trial.points, route, self.mask, trial.hidden, self._most()
        )
        columns = np.searchsorted(margins, found.margins).clip(max=len(margins) - 1)
        true = trial.are_true(self.space, found.lists, k)
        owners = found.lists.owners()
        cells = owners[true] * len(margins) + columns[true]
        hits = np.bincount(cells, minlength=len(trial) * len(margins)).reshape(len(trial), -1)
        by_group = trial.recalls(np.minimum(hits.cumsum(axis=1), k) / k)
        recalls, errors = np.stack(list(by_group.values()), axis=1)
        other = _CAUTION_WITH_FAMILIES if trial.has_families else _OTHER_CAUTION
        cautions = np.array([_CAUTION.get(name, other) for name in by_group])
        worst = (recalls.argmin(axis=0), np.arange(len(margins)))
        shares = trial.multiplicities / trial.multiplicities.sum()
        candidates = np.bincount(columns, shares[owners], len(margins)).cumsum()
        self._drop_most_crowded(found.lists.lengths())
        return _Curve(
            stop=stop,
            breadth=found.steps,
            finding_cost=found.cost,
            recall=recalls[worst],
            error=errors[worst],
            lower_bound=(recalls - cautions[:, None] * errors).min(axis=0),
            candidates=candidates,
            cost=found.cost
            + np.array([self.space.rerank_cost(each) for each in candidates.tolist()]),
        )

    def efforts(self, main_target: float, targets: Sequence[float], budget: float) -> list[Effort]:
        """An effort for each of the targets that can be reached within the budget."""
        main = self.effort(main_target, budget, refine=True)
        self.effort(max(targets), budget)
        curves = self._all_curves()
        found = [
            main if target == main_target else self._cheapest(curves, target) for target in targets
        ]
        return [effort for effort in found if effort and effort.cost <= budget]


def _curves_between(low: _Curve, high: _Curve) -> list[_Curve]:
    length = min(len(low.recall), len(high.recall))
    columns = []
    for ends in zip(low, high, strict=True):
        first, last = (each[:length] if each.ndim else each for each in map(np.asarray, ends))
        columns.append(first + np.multiply.outer(_BETWEEN, last - first))
    return list(map(_Curve._make, zip(*columns, strict=True)))


def _expands_candidates(curve: _Curve, place: np.intp) -> bool:
    """Whether a walk follows the links of the rows that it will re-rank, or goes far enough anyway.

    Stored rows can do with less, but a query of another kind then ends in the wrong place.
    """
    return curve.stop is None or curve.stop >= min(_RERANK_MARGINS[place], _AMPLE_STOP)
