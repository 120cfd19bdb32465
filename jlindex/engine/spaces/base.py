"""What dense and sparse originals have in common."""

from abc import ABC, abstractmethod

import numpy as np

from jlindex.checks.vectors import Rows, scale_rows, unit_rows
from jlindex.engine.ranking import Ranked, best


class Space(ABC):
    """Rows and a metric.

    A score is a float32 that is smaller for nearer rows: the distance, but squared under `l2`.
    Queries and rows are handled as points: under `cosine`, scaled to unit length.
    """

    sparse: bool

    def __init__(self, vectors: Rows, scales: np.ndarray, metric: str) -> None:
        self.vectors, self.scales, self.metric = vectors, scales, metric
        self.size, self.width = (int(each) for each in vectors.shape)

    @property
    def by_inner_product(self) -> bool:
        """Whether FAISS should compare projections by their products.

        Sparse rows' neighbours are nearly at right angles, where an error in a projection's length
        would outweigh the difference between a neighbour and any other row.
        """
        return self.metric == "ip" or (self.sparse and self.metric == "cosine")

    def as_points(self, queries: Rows) -> Rows:
        return unit_rows(queries) if self.metric == "cosine" else queries

    def points(self, rows: np.ndarray) -> Rows:
        """A copy of these rows as points."""
        vectors = self.vectors[rows]
        if self.metric != "cosine":
            return vectors
        if self.sparse:
            return scale_rows(vectors, self.scales[rows])
        vectors *= self.scales[rows, None]
        return vectors

    def distances(self, scores: np.ndarray) -> np.ndarray:
        return np.sqrt(scores) if self.metric == "l2" else scores

    def rerank(self, queries: Rows, candidates: np.ndarray, k: int) -> Ranked:
        """The k truly nearest of each query's line of candidates."""
        return best(candidates, self.scores(queries, candidates), k)

    @abstractmethod
    def scores(self, queries: Rows, candidates: np.ndarray) -> np.ndarray:
        """The score of each query with each row in its line of candidates; infinity for row -1."""

    @abstractmethod
    def nearest(self, queries: Rows, k: int, rows: np.ndarray) -> Ranked:
        """The exact k nearest among these rows, which are sorted and number at least k."""

    @abstractmethod
    def rerank_cost(self, count: float) -> float:
        """About how many microseconds `scores` takes for one query."""

    @abstractmethod
    def scan_cost(self, count: int) -> float:
        """About how many microseconds `nearest` takes for one query among this many rows."""
