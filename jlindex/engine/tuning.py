"""Measuring recall, and finding the least effort that reaches a target."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jlindex.blocks import blocks
from jlindex.checks.vectors import Rows
from jlindex.engine.backends import Backend
from jlindex.engine.plan import Effort
from jlindex.engine.projection import Projection
from jlindex.engine.ranking import Ranked, as_near_as, joined
from jlindex.engine.spaces import Space
from jlindex.progress import ProgressCallback, report

MARGIN = 2.5
"""Standard errors by which measured recall must clear the target."""

_FAIR_QUERIES, _RECENT_QUERIES = 1000, 150
_MAX_CANDIDATES = 4096  # for k = 10; a target that needs more is out of reach


@dataclass(frozen=True)
class Trial:
    """Queries that FAISS has not seen, and their true neighbours among the rows that it has.

    Recall is that of the `fair` queries, a uniform sample. The `recent` ones, from the rows added
    last, must reach the target too, or a new kind of row could be lost in the average.
    """

    queries: Rows
    projected: np.ndarray
    truth: Ranked  # one more than the largest k, to show ties
    fair: np.ndarray
    recent: np.ndarray

    @classmethod
    def of(
        cls,
        space: Space,
        projection: Projection,
        held_out: "HeldOut",
        k: int,
        progress: ProgressCallback | None = None,
    ) -> "Trial":
        queries, parts = space.points(held_out.rows), []
        for part in blocks(len(held_out.rows), 1, 600):
            report(progress, "finding true neighbours", part.start, len(held_out.rows))
            parts.append(space.nearest(queries[part], k + 1, held_out.others))
        projected = projection.queries(queries)
        return cls(queries, projected, joined(parts), held_out.fair, held_out.recent)


class HeldOut(NamedTuple):
    """Rows to use as queries, in random order, and the sorted others."""

    rows: np.ndarray
    others: np.ndarray
    fair: np.ndarray
    recent: np.ndarray

    @classmethod
    def among(
        cls, space: Space, rows: np.ndarray, new_from: int, rng: np.random.Generator
    ) -> "HeldOut":
        fair = rng.choice(rows, min(_FAIR_QUERIES, len(rows) // 5), replace=False)
        new = rows[rows >= new_from] if new_from > rows[0] else rows[:0]
        extra = rng.choice(new, min(_RECENT_QUERIES, len(new) // 5), replace=False)
        held = rng.permutation(np.union1d(fair, extra))
        if space.metric == "ip":
            # A few long rows can answer most queries. Tuning without them would tune for others.
            answers = space.nearest(space.points(held[:200]), 20, rows).rows
            found, times = np.unique(answers, return_counts=True)
            held = held[~np.isin(held, found[times > 3 + 4 * answers.size / len(rows)])]
        return cls(
            held,
            np.setdiff1d(rows, held, assume_unique=True),
            np.isin(held, fair),
            np.isin(held, new),
        )


class _Curve(NamedTuple):
    """Figures for each number of candidates."""

    recall: np.ndarray
    error: np.ndarray
    assured: np.ndarray  # what must reach the target


@dataclass(frozen=True)
class Outcome:
    effort: Effort
    recall: float
    error: float  # the standard error of `recall`
    cost: float
    reached: bool


class Tuner:
    """Tries efforts on one back end."""

    def __init__(self, space: Space, backend: Backend, trial: Trial, target: float) -> None:
        self.space, self.backend, self.trial, self.target = space, backend, trial, target
        self.encoded = trial.projected.copy()
        backend.encode(self.encoded)

    def measure(self, effort: Effort) -> Outcome:
        k, breadth, candidates = effort
        return self._outcome(int(k), breadth, self._curve(int(k), breadth, candidates), candidates)

    def tune(self, k: int, guess: Effort, budget: float = math.inf) -> Outcome:
        """The cheapest effort that reaches the target or, failing that, the best recall found."""
        most = min(self.backend.index.ntotal, max(_MAX_CANDIDATES, 80 * k))
        steps = np.ceil(1.12 ** np.arange(200)).astype(int).tolist()
        widest = min(self.backend.max_breadth, most)
        ladder = sorted({min(step, widest) for step in steps})
        ladder = [each for each in ladder if self.backend.max_candidates(each) >= k]
        ladder = [ladder[0], *(b for b in ladder[1:] if self.backend.cost(b, k) < budget)]
        while most > 2 * k and self.space.rerank_cost(most) > budget:
            most = most * 3 // 4
        tried: dict[int, Outcome] = {}

        def attempt(place: int) -> Outcome:
            if place not in tried:
                last = place == len(ladder) - 1
                tried[place] = self._at_breadth(k, ladder[place], 3 * guess.candidates, most, last)
            return tried[place]

        # Leap until the target is reached, then halve the gap to the last failure.
        failed, place = -1, min(int(np.searchsorted(ladder, guess.breadth)), len(ladder) - 1)
        while not attempt(place).reached:
            if place == len(ladder) - 1:
                return max(tried.values(), key=lambda outcome: outcome.recall)
            failed, place = place, min(place + 6, len(ladder) - 1)
        while place - failed > 1:
            middle = max((failed + place) // 2, place - 4)
            failed, place = (failed, middle) if attempt(middle).reached else (middle, place)
        # A wider search can need so many fewer candidates that it is cheaper.
        cheapest = attempt(place)
        for wider in range(place + 1, len(ladder)):
            if attempt(wider).reached and attempt(wider).cost < cheapest.cost:
                cheapest, place = attempt(wider), wider
            elif wider > place + 1:
                break
        return cheapest

    def _at_breadth(self, k: int, breadth: int, count: int, most: int, last: bool) -> Outcome:
        """The fewest candidates that reach the target, or as many as still help."""
        most = min(most, self.backend.max_candidates(breadth))
        count = min(max(count, 2 * k), most)
        while True:
            curve = self._curve(k, breadth, count)
            assured = curve.assured
            if len(enough := np.flatnonzero(assured >= self.target)):
                return self._outcome(k, breadth, curve, max(k, int(enough[0]) + 1))
            # A flat curve usually calls for breadth. With none left, it may be only a plateau.
            flat = assured[-1] - assured[count // 2] < 0.25 * (self.target - assured[-1])
            if count == most or (flat and not last):
                helping = int(np.argmax(assured >= assured[-1] - 0.001)) + 1
                return self._outcome(k, breadth, curve, max(k, helping))
            count = min(3 * count, most)

    def _curve(self, k: int, breadth: int, count: int) -> _Curve:
        # Each query brings k neighbours, so a larger k needs fewer queries; so does a long list.
        asked = slice(max(250, min(40_000 // k, 500_000 // count)))
        found = self.backend.search(self.encoded[asked], breadth, count)
        hits = np.cumsum(self._true_ones(found, k), axis=1, dtype=np.float32)
        shares = np.minimum(hits, k) / k
        fair, recent = shares[self.trial.fair[asked]], shares[self.trial.recent[asked]]
        recall, error = fair.mean(axis=0, dtype=float), fair.std(axis=0) / math.sqrt(len(fair))
        assured = recall - MARGIN * error
        if len(recent) >= 20:
            assured = np.minimum(assured, recent.mean(axis=0, dtype=float))
        return _Curve(recall, error, assured)

    def _true_ones(self, found: np.ndarray, k: int) -> np.ndarray:
        """Which candidates are as near as their query's true k-th neighbour."""
        rows, scores = (each[: len(found)] for each in self.trial.truth)
        good, is_true = np.empty(found.shape, bool), np.zeros(self.space.size + 1, bool)
        for true, candidates, line in zip(rows[:, :k], found, good, strict=True):
            is_true[true] = True
            is_true.take(candidates, out=line, mode="wrap")
            is_true[true] = False
        limit = as_near_as(scores[:, k - 1 : k])
        if len(tied := np.flatnonzero(scores[:, k] <= limit[:, 0])):
            good[tied] = self.space.scores(self.trial.queries[tied], found[tied]) <= limit[tied]
        good[found[:, 0] < 0] = True  # as for a zero query under `ip`: the searcher then scans
        return good

    def _outcome(self, k: int, breadth: int, curve: _Curve, candidates: int) -> Outcome:
        recall, error, assured = (float(each[candidates - 1]) for each in curve)
        cost = self.backend.cost(breadth, candidates) + self.space.rerank_cost(candidates)
        return Outcome(Effort(k, breadth, candidates), recall, error, cost, assured >= self.target)
