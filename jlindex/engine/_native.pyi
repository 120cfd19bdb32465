"""The kernel, compiled from native/. Arrays are contiguous, and every call releases the GIL."""

from typing import Any

import numpy as np

def instruction_sets() -> str:
    """The names of those that this processor can run, the fastest first, with spaces between."""

class Search:
    """One way to search, which threads may share. native/search.h lists the options.

    `queries` are float32 rows of the originals' width. `projections` are needed too where the
    search has no matrix with which to make them.
    """

    def __init__(self, **options: Any) -> None: ...
    def nearest(
        self,
        queries: np.ndarray,
        projections: np.ndarray | None,
        rows: np.ndarray,
        distances: np.ndarray,
        /,
    ) -> int:
        """Fill k int64 rows and k float32 distances for each query, and return how many were done.

        It stops at a query that has a value which is not allowed, or fewer than k hits.
        """

    def nearest_one(
        self,
        query: np.ndarray,
        projection: np.ndarray | None,
        names: np.ndarray | None,
        distances: np.ndarray,
        /,
    ) -> list[int] | None:
        """As `nearest`, but it returns the rows, or their int64 `names`. None where that stops."""

    def candidates(
        self,
        queries: np.ndarray | None,
        projections: np.ndarray | None,
        hidden_rows: np.ndarray,
        hidden_starts: np.ndarray,
        most: int,
        counts: np.ndarray,
        /,
    ) -> bytes:
        """At most `most` candidates a query, each a float32 margin and an int32 row.

        `counts` gets four int64 for each query: its candidates, and the steps, gathered codes and
        scanned codes that they took.
        """

    def below(
        self, projections: np.ndarray, limits: np.ndarray, most: int, counts: np.ndarray, /
    ) -> bytes:
        """For each query, the codes with estimates up to its float32 limit, or the `most` best.

        Each is a float32 estimate and an int32 row. `counts` gets an int64 for each query.
        """

    def within(self, query: np.ndarray, limit: float, /) -> bytes:
        """A float32 score and an int32 row for each row whose exact score is at most `limit`."""

    def link(
        self,
        labels: np.ndarray,
        offered: np.ndarray,
        starts: np.ndarray,
        walks: bool,
        links: np.ndarray,
        /,
    ) -> None:
        """Fill a line of links for each label, from its list of offered labels.

        If it `walks`, the labels that a walk finds around each one are candidates too.
        """

    def score(
        self, queries: np.ndarray, rows: np.ndarray, starts: np.ndarray, scores: np.ndarray, /
    ) -> None:
        """Fill in the exact score of each query with each row in its list."""

    def gather(self, rows: np.ndarray, values: np.ndarray, /) -> None:
        """Fill in the float32 values of these int32 rows."""

class Postings:
    """Rows listed by term, which threads may share. native/postings.h explains the fields.

    A segment and a query are tuples of their fields, in the order that they have there.
    """

    def __init__(
        self,
        segments: list[tuple[Any, ...]],
        row_count: int,
        bm25: bool,
        scales: np.ndarray | None,
        offsets: np.ndarray | None,
        greatest_offset: float,
        /,
    ) -> None: ...
    def best(
        self,
        query: tuple[Any, ...],
        mask: np.ndarray | None,
        rows: np.ndarray,
        scores: np.ndarray,
        /,
    ) -> int:
        """Fill in the best int64 rows and their float32 scores, and return how many there are.

        Under BM25 a score is the row's gain, so a larger one is better.
        """

    def sums(self, query: tuple[Any, ...], rows: np.ndarray, sums: np.ndarray, /) -> None:
        """Fill in the float64 sum over the terms for each int64 row."""

    def counts(self, terms: Any, counts: Any, /) -> None:
        """Fill in an int64 for each term: how many rows have it. This one keeps the GIL."""
