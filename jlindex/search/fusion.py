"""One score from a row's distance and its BM25. docs/text.md gives the formula.

It needs only the candidates and the query's weights, so shards' merged candidates rank as those of
one index do.
"""

import numpy as np

from jlindex.text.bm25 import Weights

_LEAST_CANDIDATES = 20


def candidate_count(k: int | None) -> int | None:
    """How many candidates each side gives."""
    return k and max(k, _LEAST_CANDIDATES)


class Fusion:
    """Ranks one query's candidates, perhaps several times.

    The first ones set the scales, so that the scores of later, narrower searches can be compared.
    """

    def __init__(self, weights: Weights, metric: str) -> None:
        self._weights = weights
        self._is_squared = metric == "l2"
        self._scales: tuple[float, float, float, float] | None = None

    def ranked(
        self, distances: np.ndarray, bm25: np.ndarray, k: int | None, radius: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The places of the hits among the candidates, the best first, and their scores."""
        if not len(distances):
            return np.zeros(0, np.int64), np.zeros(0, np.float32)
        gaps = distances.astype(np.float64) ** (2 if self._is_squared else 1)
        if self._scales is None:
            best = float(bm25.max())
            nearest = np.sort(gaps)[:_LEAST_CANDIDATES]
            rare = min(6.5, self._weights.rarest)
            self._scales = nearest[-1], np.ptp(nearest) or 1, best or 1, min(3.0, best / rare)
        usual, lead, best, weight = self._scales
        scores = ((usual - gaps) / lead + weight * (bm25 / best) ** 2).astype(np.float32)
        order = np.argsort(-scores, kind="stable")
        if radius is not None:
            order = order[distances[order] <= radius]
        return order[:k], scores[order[:k]]
