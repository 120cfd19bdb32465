"""Sparse originals, which are never made dense. Sums are in float64."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.checks.vectors import Rows, squared_norms
from jlindex.engine import costs
from jlindex.engine.ranking import Ranked, best, joined
from jlindex.engine.row_lists import RowLists
from jlindex.engine.spaces.base import Space
from jlindex.runtime.blocks import blocks


@dataclass(frozen=True)
class _Transposed:
    """A run of rows by column, so that a query reads only the columns that it has."""

    used: np.ndarray  # the columns that have entries: the width may be in the billions
    by_column: Any
    squares: np.ndarray

    @classmethod
    def of(cls, rows: Rows) -> "_Transposed":
        used, places = np.unique(rows.indices, return_inverse=True)
        small = np.int32 if rows.nnz < 1 << 31 else np.int64
        pieces = (rows.data.astype(np.float64), places.astype(small), rows.indptr.astype(small))
        packed = scipy.sparse.csr_array(pieces, shape=(rows.shape[0], len(used)))
        return cls(used, packed.T.tocsr(), squared_norms(rows))

    def dots(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self.used, columns)
        known = places < len(self.used)
        known[known] = self.used[places[known]] == columns[known]
        return self.by_column[places[known]].T @ values[known]


class SparseSpace(Space):
    sparse = True

    def __init__(
        self, vectors: Rows, inverse_norms: np.ndarray, metric: str, earlier: Space | None
    ) -> None:
        super().__init__(vectors, inverse_norms, metric, earlier)
        self._head: _Transposed | None = getattr(earlier, "_head", None)

    def scores(self, queries: Rows, candidates: RowLists) -> np.ndarray:
        out = np.empty(len(candidates.rows), np.float32)
        owners, query_squares = candidates.owners(), squared_norms(queries)
        for part in blocks(len(out), self.vectors.nnz // max(1, self.size) + 1):
            dots, squares = self._pair_dots(queries, owners[part], candidates.rows[part])
            out[part] = self._from_dots(dots, query_squares[owners[part]], squares)
        return out

    def nearest(self, queries: Rows, k: int, rows: np.ndarray) -> Ranked:
        if self.rerank_cost(len(rows)) < self._transposed_cost:
            return self.rerank(queries, RowLists.repeated(rows, queries.shape[0]), k)
        parts, squares = self._parts
        some = slice(None) if len(rows) == self.size else rows
        results = []
        # One query fills a whole dense line of scores, so taking several at once gains nothing.
        for start, stop in zip(queries.indptr[:-1], queries.indptr[1:], strict=True):
            columns, values = queries.indices[start:stop], queries.data[start:stop].astype(float)
            dots = np.concatenate([part.dots(columns, values) for part in parts])
            scores = self._from_dots(dots[some], values @ values, squares[some])
            near = np.flatnonzero(scores <= np.partition(scores, k - 1)[k - 1])
            results.append(best(rows[near][None], scores[near][None], k))
        return joined(results)

    def rerank_cost(self, count: float) -> float:
        return costs.sparse_gather(count * self.vectors.nnz / max(1, self.size))

    def scan_cost(self, count: int) -> float:
        return min(self.rerank_cost(count), self._transposed_cost)

    @cached_property
    def _transposed_cost(self) -> float:
        """From how many columns two rows share, which is what a query reads for each row."""
        sample = self.vectors[:: self.size // 500 + 1]
        users = np.unique(sample.indices, return_counts=True)[1].astype(float)
        shared = (users * (users - 1)).sum() / max(1, sample.shape[0] * (sample.shape[0] - 1))
        return costs.transposed_scan(self.size, shared * self.size)

    @cached_property
    def _parts(self) -> tuple[list[_Transposed], np.ndarray]:
        """The rows transposed: most of them long ago, and the latest on their own."""
        if self._head is None or not 0 <= self.size - len(self._head.squares) <= self.size // 32:
            self._head = _Transposed.of(self.vectors)
        parts, done = [self._head], len(self._head.squares)
        if done < self.size:
            parts.append(_Transposed.of(self.vectors[done:]))
        return parts, np.concatenate([part.squares for part in parts])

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
        scores[scores < 2.0**-49 * size] = 0  # what is left of 0 after rounding
        return scores.astype(np.float32)


def _row_of_each_entry(rows: Rows) -> np.ndarray:
    return np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
