"""What dense and sparse originals have in common."""

from abc import ABC, abstractmethod

import numpy as np

from jlindex.checks.vectors import Rows, scale_rows
from jlindex.checks.vectors import inverse_norms as inverse_norms_of
from jlindex.engine import kernel
from jlindex.engine.ranking import Ranked, best_of_lists
from jlindex.engine.row_lists import RowLists

UNIT_TOLERANCE = 2.0**-21  # what scaling to unit length in float32 leaves


class Space(ABC):
    """Rows and a metric.

    A score is a float32 that is smaller for nearer rows: the distance, but squared under `l2`.
    Queries and rows are handled as points: under `cosine`, scaled to unit length.
    """

    sparse: bool

    def __init__(
        self, vectors: Rows, inverse_norms: np.ndarray, metric: str, earlier: "Space | None"
    ) -> None:
        self.vectors = vectors
        self.inverse_norms = inverse_norms
        self.metric = metric
        self.kernel = kernel.chosen()
        self.size, self.width = (int(each) for each in vectors.shape)
        self.directionless: np.ndarray = earlier.directionless if earlier else np.zeros(0, np.int64)
        """The zero rows under `cosine`. They are at 1 from everything, so no code can stand in."""
        if metric == "cosine":
            known = earlier.size if earlier else 0
            new = known + np.flatnonzero(inverse_norms[known:] == 0)
            self.directionless = np.append(self.directionless, new)

    @property
    def by_inner_product(self) -> bool:
        """Whether projections should be compared by their inner products.

        Sparse rows' neighbours are nearly at right angles, where an error in a projection's length
        would outweigh the difference between a neighbour and any other row.
        """
        return self.metric == "ip" or (self.sparse and self.metric == "cosine")

    def as_points(self, queries: Rows) -> Rows:
        if self.metric != "cosine":
            return queries
        factors = inverse_norms_of(queries)
        factors[np.abs(factors - 1) < UNIT_TOLERANCE] = 1  # as in the kernel
        return scale_rows(queries, factors)

    def rows(self, rows: np.ndarray) -> Rows:
        """A float32 copy of these rows. `vectors` has them in the type in which they are stored."""
        return self.vectors[rows]

    def points(self, rows: np.ndarray) -> Rows:
        """A copy of these rows as points."""
        vectors = self.rows(rows)
        if self.metric != "cosine":
            return vectors
        if self.sparse:
            return scale_rows(vectors, self.inverse_norms[rows])
        vectors *= self.inverse_norms[rows, None]
        return vectors

    def distances(self, scores: np.ndarray) -> np.ndarray:
        return np.sqrt(scores) if self.metric == "l2" else scores

    def scores_to(self, query: Rows, rows: np.ndarray) -> np.ndarray:
        """The score of one query, as it was given, with each of these rows."""
        return self.scores(self.as_points(query), RowLists.of([rows]))

    def rerank(self, queries: Rows, candidates: RowLists, k: int) -> Ranked:
        """The k truly nearest of each query's candidates, and row -1 where there are too few."""
        return best_of_lists(candidates, self.scores(queries, candidates), k)

    @abstractmethod
    def scores(self, queries: Rows, candidates: RowLists) -> np.ndarray:
        """The score of each query with each of its candidates, in the order of their `rows`."""

    @abstractmethod
    def nearest(self, queries: Rows, k: int, rows: np.ndarray) -> Ranked:
        """The exact k nearest among these rows, which are sorted and number at least k."""

    @abstractmethod
    def rerank_cost(self, count: float) -> float:
        """About how many microseconds `scores` takes for one query."""

    @abstractmethod
    def scan_cost(self, count: int) -> float:
        """About how many microseconds `nearest` takes for one query among this many rows."""
