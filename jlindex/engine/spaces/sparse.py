"""Sparse originals, which are never made dense. Sums are in float64."""

import itertools
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from jlindex.checks.vectors import Rows, squared_norms
from jlindex.engine import costs, kernel
from jlindex.engine.postings import Postings, Segment, TermQuery
from jlindex.engine.ranking import Ranked
from jlindex.engine.row_lists import RowLists
from jlindex.engine.spaces.base import Space
from jlindex.runtime.blocks import blocks

# A column that this share of the rows have is filled up with zeros: a plain array is read that
# much faster than a list of rows.
_FILLED_SHARE = 1 / 6
_LATEST_SHARE = 1 / 32  # of the rows may be listed apart, before all are listed again
_ROUNDING = 2.0**-49  # of the squared lengths: a smaller score is what is left of 0


class _ByColumn(NamedTuple):
    """A run of rows by column, so that a query reads only the columns that it has."""

    segment: Segment
    squares: np.ndarray

    @classmethod
    def of(cls, rows: Rows, first_row: int, metric: str) -> "_ByColumn":
        used, places = np.unique(rows.indices, return_inverse=True)  # of perhaps billions
        shape = (rows.shape[0], len(used))
        listed = scipy.sparse.csr_array((rows.data, places, rows.indptr), shape=shape).tocsc()
        squares = squared_norms(rows)
        sizes = np.abs(listed.data)
        if metric == "cosine":
            sizes = sizes * _inverse_roots(squares)[listed.indices]
        peaks = np.maximum.reduceat(sizes, listed.indptr[:-1]).astype(np.float32)
        starts, row_of, values = _with_common_columns_filled(listed)
        row_of += first_row
        segment = Segment(
            terms=used.astype(np.uint64),
            starts=starts,
            peaks=peaks.view(np.uint32),
            rows=row_of,
            values=values.view(np.uint32),
            hidden=np.zeros(0, np.int32),
            first_row=first_row,
            end_row=first_row + rows.shape[0],
        )
        return cls(segment, squares)


class SparseSpace(Space):
    sparse = True

    def __init__(
        self, vectors: Rows, inverse_norms: np.ndarray, metric: str, earlier: Space | None
    ) -> None:
        super().__init__(vectors, inverse_norms, metric, earlier)
        self._head: _ByColumn | None = getattr(earlier, "_head", None)

    def scores(self, queries: Rows, candidates: RowLists) -> np.ndarray:
        out = np.empty(len(candidates.rows), np.float32)
        owners, query_squares = candidates.owners(), squared_norms(queries)
        for part in blocks(len(out), self.vectors.nnz // max(1, self.size) + 1):
            dots, squares = self._pair_dots(queries, owners[part], candidates.rows[part])
            out[part] = self._from_dots(dots, query_squares[owners[part]], squares)
        return out

    def nearest(self, queries: Rows, k: int, rows: np.ndarray) -> Ranked:
        if not self.prefers_postings(len(rows)):
            return self.rerank(queries, RowLists.repeated(rows, queries.shape[0]), k)
        mask = None
        if len(rows) < self.size:
            mask = np.zeros(self.size, bool)
            mask[rows] = True
        return self.by_postings(queries, k, mask)

    def prefers_postings(self, count: int) -> bool:
        """Whether they are quicker than reading this many rows."""
        return self._postings_cost <= self.rerank_cost(count)

    def by_postings(self, queries: Rows, k: int, mask: np.ndarray | None) -> Ranked:
        """The exact k nearest among the rows in the mask. The queries need not be points."""
        count = queries.shape[0]
        ranked = Ranked(np.empty((count, k), np.int64), np.empty((count, k), np.float32))
        for place, (start, stop) in enumerate(itertools.pairwise(queries.indptr.tolist())):
            columns, values = queries.indices[start:stop], queries.data[start:stop]
            ranked.rows[place], ranked.scores[place] = self.nearest_to(columns, values, k, mask)
        return ranked

    def nearest_to(
        self, columns: np.ndarray, values: np.ndarray, k: int, mask: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for one query: its rows and their scores."""
        weights = values.astype(np.float64)
        square = float(weights.dot(weights))
        if self.metric == "ip":
            origin, least = 0.0, -math.inf
        elif self.metric == "l2":
            weights *= 2
            origin, least = square, 2 * _ROUNDING * square
        else:
            weights /= math.sqrt(square) or 1
            origin, least = 1.0, _ROUNDING
        terms = columns.astype(np.uint64)
        query = TermQuery(terms, weights, None, len(terms), origin=origin, least_score=least)
        return self._postings.best(query, k, mask)

    def rerank_cost(self, count: float) -> float:
        return costs.sparse_gather(count * self.vectors.nnz / max(1, self.size))

    def scan_cost(self, count: int) -> float:
        return min(self.rerank_cost(count), self._postings_cost)

    @cached_property
    def _postings_cost(self) -> float:
        """From how many columns two rows share, which is what a query reads for each row."""
        sample = self.vectors[:: self.size // 500 + 1]
        users = np.unique(sample.indices, return_counts=True)[1].astype(float)
        shared = (users * (users - 1)).sum() / max(1, sample.shape[0] * (sample.shape[0] - 1))
        return costs.postings(self.size, shared * self.size, in_kernel=self.kernel != kernel.FAISS)

    @cached_property
    def _postings(self) -> Postings:
        """The rows by column: most of them since long ago, and the latest on their own."""
        head = self._head
        if head is None or not 0 <= self.size - len(head.squares) <= _LATEST_SHARE * self.size:
            head = self._head = _ByColumn.of(self.vectors, 0, self.metric)
        parts, done = [head], len(head.squares)
        if done < self.size:
            parts.append(_ByColumn.of(self.vectors[done:], done, self.metric))
        squares = np.concatenate([part.squares for part in parts])
        return Postings(
            [part.segment for part in parts],
            self.size,
            bm25=False,
            scales=_inverse_roots(squares) if self.metric == "cosine" else None,
            offsets=-squares if self.metric == "l2" else None,
        )

    def _pair_dots(
        self, queries: Rows, owners: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The dot product of each pair (queries[owners], rows), and the rows' squared lengths."""
        stored = self.vectors[rows]
        values = stored.data.astype(float)
        pair = _row_of_each_entry(stored)
        # Query number and column in one sorted key, so one search matches all entries.
        asked = np.append(_row_of_each_entry(queries) * self.width + queries.indices, 1 << 62)
        wanted = owners[pair] * self.width + stored.indices
        places = np.searchsorted(asked, wanted)
        products = np.append(queries.data, 0)[places] * (asked[places] == wanted) * values
        return np.bincount(pair, products, len(rows)), np.bincount(pair, values**2, len(rows))

    def _from_dots(self, dots: np.ndarray, asked: Any, squares: np.ndarray) -> np.ndarray:
        """Scores from dot products and both squared lengths."""
        if self.metric == "ip":
            return (0.0 - dots).astype(np.float32)
        if self.metric == "l2":
            size = squares + asked
            scores = size - 2 * dots
        else:
            size = 1.0
            scores = 1 - dots / np.sqrt(squares * asked + 1e-300)
        scores[scores < _ROUNDING * size] = 0
        return scores.astype(np.float32)


def _row_of_each_entry(rows: Rows) -> np.ndarray:
    return np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))


def _inverse_roots(squares: np.ndarray) -> np.ndarray:
    return np.divide(1, np.sqrt(squares), out=np.zeros(len(squares)), where=squares > 0)


def _with_common_columns_filled(listed: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each column of a `csc_array` starts, and each entry's row and value."""
    count = listed.shape[0]
    lengths = np.diff(listed.indptr)
    is_common = lengths >= _FILLED_SHARE * count
    new_lengths = np.where(is_common, count, lengths)
    starts = np.append(0, np.cumsum(new_lengths, dtype=np.int64))
    places = np.arange(listed.nnz) - np.repeat(listed.indptr[:-1], lengths)  # within the column
    np.copyto(places, listed.indices, where=np.repeat(is_common, lengths))
    places += np.repeat(starts[:-1], lengths)
    rows = (np.arange(starts[-1]) - np.repeat(starts[:-1], new_lengths)).astype(np.int32)
    values = np.zeros(starts[-1], np.float32)
    rows[places], values[places] = listed.indices, listed.data
    return starts, rows, values
