"""Scoring rows that are listed by term: texts by their words, and sparse rows by their columns.

The kernel skips rows that cannot be hits. Without it, numpy adds up every posting of the query's
terms, for the same answers.
"""

import math
from array import array
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jlindex.engine import kernel

_ROW, _SCORE = np.dtype(np.int64), np.dtype(np.float32)


class Segment(NamedTuple):
    """Some rows, listed by term. native/postings.h explains the fields."""

    terms: np.ndarray  # uint64
    starts: np.ndarray  # int64
    peaks: np.ndarray  # uint32
    rows: np.ndarray  # int32
    values: np.ndarray  # uint32
    hidden: np.ndarray  # int32
    first_row: int
    end_row: int


class TermQuery(NamedTuple):
    """Distinct terms with their weights. native/postings.h explains the fields."""

    terms: Any  # uint64, in any buffer
    weights: Any  # float64
    bonuses: Any  # float64, or None
    required: int
    damping: float = 0.0
    length_damping: float = 0.0
    origin: float = 0.0
    least_score: float = -math.inf


class Postings:
    """One commit's segments, which threads may share.

    With `bm25`, a hit's score is its sum over the terms, and a larger one is better. Otherwise it
    is the query's origin less (the sum × the row's scale + its offset), and a smaller one is.
    """

    def __init__(
        self,
        segments: Sequence[Segment],
        row_count: int,
        *,
        bm25: bool,
        scales: np.ndarray | None = None,
        offsets: np.ndarray | None = None,
    ) -> None:
        self._scorer: Any
        if kernel.chosen() == kernel.FAISS:
            self._scorer = _NumpyScorer(segments, row_count, bm25, scales, offsets)
            return
        from jlindex.engine import _native

        greatest = 0.0 if offsets is None else float(offsets.max())
        self._scorer = _native.Postings(list(segments), row_count, bm25, scales, offsets, greatest)

    def best(
        self, query: TermQuery, k: int, mask: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """At most k rows of the mask and their scores, the best first. Ties go by row."""
        rows, scores = np.empty(k, _ROW), np.empty(k, _SCORE)
        count = self._scorer.best(query, mask, rows, scores)
        return (rows, scores) if count == k else (rows[:count].copy(), scores[:count].copy())

    def sums(self, query: TermQuery, rows: np.ndarray) -> np.ndarray:
        """Each of these int64 rows' sum over the terms."""
        sums = np.empty(len(rows))
        self._scorer.sums(query, rows, sums)
        return sums

    def counts(self, terms: "array[int]") -> list[int]:
        """How many rows have each of these uint64 terms."""
        counts = array("q", bytes(8 * len(terms)))
        self._scorer.counts(terms, counts)
        return counts.tolist()


class _NumpyScorer:
    """Has the methods of the kernel's `Postings`."""

    def __init__(
        self,
        segments: Sequence[Segment],
        row_count: int,
        bm25: bool,
        scales: np.ndarray | None,
        offsets: np.ndarray | None,
    ) -> None:
        self._segments = segments
        self._row_count = row_count
        self._bm25 = bm25
        self._scales = 1.0 if scales is None else scales
        self._offsets = 0.0 if offsets is None else offsets

    def best(
        self, query: TermQuery, mask: np.ndarray | None, rows: np.ndarray, scores: np.ndarray
    ) -> int:
        sums = self._all_sums(query)
        if self._bm25:
            found = np.flatnonzero(sums > 0 if mask is None else (sums > 0) & mask)
            costs = -sums[found].astype(np.float32)
        else:
            found = np.arange(len(sums)) if mask is None else np.flatnonzero(mask)
            exact = (query.origin - (sums * self._scales + self._offsets))[found]
            exact[exact < query.least_score] = 0
            costs = exact.astype(np.float32)
        count = min(len(rows), len(found))
        if count:
            near = np.flatnonzero(costs <= np.partition(costs, count - 1)[count - 1])
            near = near[np.argsort(costs[near], kind="stable")[:count]]
            rows[:count] = found[near]
            scores[:count] = -costs[near] if self._bm25 else costs[near]
        return count

    def sums(self, query: TermQuery, rows: np.ndarray, sums: np.ndarray) -> None:
        sums[:] = self._all_sums(query)[rows]

    def counts(self, terms: Any, counts: Any) -> None:
        for segment in self._segments:
            for place, span in _spans(segment, terms):
                rows = segment.rows[span]
                hidden = np.isin(rows, segment.hidden).sum() if len(segment.hidden) else 0
                counts[place] += len(rows) - int(hidden)

    def _all_sums(self, query: TermQuery) -> np.ndarray:
        sums = np.zeros(self._row_count)
        for segment in self._segments:
            earlier = sums[segment.hidden]
            for place, span in _spans(segment, query.terms):
                rows = segment.rows[span]
                worth = self._worth(query, place, segment.values[span])
                if place >= query.required:
                    worth *= sums[rows] > 0
                if len(rows) == segment.end_row - segment.first_row:
                    sums[segment.first_row : segment.end_row] += worth
                else:
                    np.add.at(sums, rows, worth)
            sums[segment.hidden] = earlier
        return sums

    def _worth(self, query: TermQuery, place: int, values: np.ndarray) -> np.ndarray:
        weight = query.weights[place]
        if not self._bm25:
            return np.multiply(values.view(np.float32), weight, dtype=np.float64)
        counts, lengths = values & 0xFFFF, values >> 16
        damped = counts + query.damping + query.length_damping * lengths
        return (query.bonuses[place] if query.bonuses else 0) + weight * counts / damped


def _spans(segment: Segment, terms: Any) -> Iterator[tuple[int, slice]]:
    """For each term that the segment has: its place in `terms`, and its postings."""
    wanted = np.frombuffer(terms, np.uint64)
    found = np.searchsorted(segment.terms, wanted)
    for place in np.flatnonzero(found < len(segment.terms)).tolist():
        if segment.terms[at := found[place]] == wanted[place]:
            yield place, slice(segment.starts[at], segment.starts[at + 1])
