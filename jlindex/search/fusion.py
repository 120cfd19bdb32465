"""One score from a row's distance and its BM25. docs/text.md gives the formula.

Each side counts by how far a row stands out from that side's best few. So a side that cannot tell
its best rows apart says little, whatever the model and the units of its distances.

It needs only the candidates and the query's weights, so shards' merged candidates rank as those of
one index do. The constants were chosen on the tuning tasks of `benchmarks.text`.
"""

from typing import NamedTuple

import numpy as np

from jlindex.text.bm25 import Weights

# Each side gives at least this many candidates, and these best ones set its scale.
_NEAREST = 10
_BEST_MATCHES = 20
_KEYWORD_WEIGHT = 1.5
_RARE_WORD_SCORE = 6.5  # the BM25 of a word that about one row in a thousand has
_LEAST_MATCH_UNIT = 0.15  # of a rare word's score, so that common words cannot stand out
_NAME_LIFT = _NEAREST + 1  # more than nearness can give


def candidate_counts(k: int | None) -> tuple[int | None, int]:
    """How many come by distance, and by BM25. With no k, a radius bounds the first."""
    return (None, 0) if k is None else (max(k, _NEAREST), max(k, _BEST_MATCHES))


class _Scales(NamedTuple):
    """For each side, the last of its best few, and their mean lead over that one."""

    last_distance: float
    distance_unit: float
    last_match: float
    match_unit: float


class Fusion:
    """Ranks one query's candidates, perhaps several times.

    The first ones set the scales, so that the scores of later, narrower searches can be compared.
    """

    def __init__(self, weights: Weights, metric: str) -> None:
        self._weights = weights
        self._is_squared = metric == "l2"  # so that at unit length all metrics give one order
        self._scales: _Scales | None = None

    def ranked(
        self, distances: np.ndarray, bm25: np.ndarray, k: int | None, radius: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The places of the hits among the candidates, the best first, and their scores.

        Candidates that neither side of one index would have given are left out.
        """
        if not len(distances):
            return np.zeros(0, np.int64), np.zeros(0, np.float32)
        sides = np.array((distances, -bm25), np.float64)  # on both, smaller is better
        if self._is_squared:
            sides[0] *= sides[0]
        orders = sides.argsort(kind="stable")
        if self._scales is None:
            nearest, best = sides[0][orders[0, :_NEAREST]], bm25[orders[1, :_BEST_MATCHES]]
            self._scales = self._scales_of(nearest.tolist(), best.tolist())
        scores = self._scores(sides, bm25)

        by_distance, by_bm25 = candidate_counts(k)
        is_hit = np.zeros(len(scores), bool)
        is_hit[orders[1, : min(by_bm25, int(np.count_nonzero(bm25)))]] = True
        is_hit[orders[0, :by_distance]] = True
        if radius is not None:
            is_hit &= distances <= radius
        order = (-scores).argsort(kind="stable")
        order = order[is_hit[order]][:k]
        return order, scores[order].astype(np.float32)

    def _scales_of(self, nearest: list[float], best: list[float]) -> _Scales:
        last_distance = nearest[-1]
        last_match = best[-1] if len(best) == _BEST_MATCHES else 0.0
        # Among few rows no word is that rare, so there a word that one row has counts as rare.
        least_unit = _LEAST_MATCH_UNIT * min(_RARE_WORD_SCORE, self._weights.rarest)
        return _Scales(
            last_distance,
            sum([last_distance - each for each in nearest]) / len(nearest) or 1.0,
            last_match,
            sum(best) / _BEST_MATCHES - last_match + least_unit,
        )

    def _scores(self, sides: np.ndarray, bm25: np.ndarray) -> np.ndarray:
        assert self._scales is not None
        last_distance, distance_unit, last_match, match_unit = self._scales
        # Half of each lead, in its side's unit.
        lasts, units = np.array(
            [[[last_distance], [-last_match]], [[2 * distance_unit], [2 * match_unit]]]
        )
        halves = (lasts - sides) / units
        # This is about the lead where that is large, and falls like a reciprocal rank below 0.
        nearness, match = np.exp(np.arcsinh(halves))
        scores: np.ndarray = nearness + _KEYWORD_WEIGHT * match
        if self._weights.name_score:
            scores += _NAME_LIFT * (bm25 >= np.float32(self._weights.name_score))
        return scores
