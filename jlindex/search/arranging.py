"""From the nearest rows to the hits that are shown: group, diversify, page.

These steps need only a `Retriever`, so one index and a set of shards share them.
"""

import json
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from jlindex.checks.filters import NULL, Combination, Condition, Filter, kind_of
from jlindex.checks.limits import MAX_K
from jlindex.checks.records import Id
from jlindex.checks.vectors import Rows, is_sparse
from jlindex.errors import InputError
from jlindex.results import Hits, metadata_json_of
from jlindex.search.query import Query
from jlindex.search.retriever import Retriever, best_rows

# Diversity chooses among this many times as many rows as it returns, as LangChain does by default.
_CANDIDATES_PER_HIT = 5
_ROWS_PER_GROUP = 4  # a first guess at how many rows to fetch for each group; more searches follow


class _Row(NamedTuple):
    id: Id
    distance: float
    metadata_json: str | None
    score: float | None

    @property
    def cost(self) -> float:
        """Smaller for a better hit."""
        return self.distance if self.score is None else -self.score


Value = tuple[int, Any]
"""The kind and value that a group's rows share, as a filter has them."""


class _Group(NamedTuple):
    """Without `group_by`, or without its key, a row is a group by itself and has no `value`."""

    value: Value | None
    rows: list[_Row]

    @property
    def identity(self) -> Hashable:
        return self.value or self.rows[0].id


@dataclass(frozen=True)
class Arranger:
    """Arranges the hits of one query."""

    query: Query
    retriever: Retriever
    is_scored: bool
    """Whether hits rank by their scores, and not by their distances."""

    def hits(self) -> Hits:
        groups = self._page()
        if self.query.per_group > 1 and self.query.k is not None:
            self._fill(groups)
        rows = [row for group in groups for row in group.rows[: self.query.per_group]]
        distances = np.array([row.distance for row in rows], np.float32)
        metadata = [row.metadata_json for row in rows] if self.query.with_metadata else None
        scores = np.array([row.score for row in rows], np.float32) if self.is_scored else None
        return Hits([row.id for row in rows], distances, metadata, scores)

    def _page(self) -> list[_Group]:
        """A slice of a list that is the same for every offset.

        A deeper search may find a row that a shallower one missed, and a slice of it would then
        repeat one hit and skip that row. So the list grows in fixed steps: the first page is the
        search for k, and each search for twice as many adds the best that are not listed yet.
        """
        k, offset = self.query.k, self.query.offset
        if k is None:
            return self._grouped(self._nearest(None))[offset:]
        is_one_order = self.query.exact and not (self.query.diversity or self.is_scored)
        count = offset + k if is_one_order else k
        listed: dict[Hashable, _Group] = {}
        while True:
            for group in self._best(count):
                if len(listed) < count:
                    listed.setdefault(group.identity, group)
            if len(listed) < count or count >= offset + k:
                return list(listed.values())[offset : offset + k]
            count = min(2 * count, MAX_K)

    def _best(self, count: int) -> list[_Group]:
        diversity = self.query.diversity
        if not diversity:
            return self._nearest_groups(count)
        groups = self._nearest_groups(_CANDIDATES_PER_HIT * count)
        if not groups:
            return groups
        vectors = self.retriever.vectors([group.rows[0].id for group in groups])
        costs = np.array([group.rows[0].cost for group in groups])
        if self.is_scored:
            costs = _as_distances(costs, vectors, self.retriever.metric)
        chosen = most_diverse(vectors, costs, count, diversity, self.retriever.metric)
        return [groups[place] for place in chosen]

    def _nearest_groups(self, count: int) -> list[_Group]:
        """Each further search leaves out the groups that are known, however large they are."""
        if self.query.group_by is None:
            return self._grouped(self._nearest(count))
        depth = min(_ROWS_PER_GROUP * count, MAX_K)
        known: dict[Hashable, _Group] = {}
        others = None
        while True:
            rows = self._nearest(depth, others)
            for group in self._grouped(rows):
                known.setdefault(group.identity, group)
            values = [group.value for group in known.values() if group.value]
            if not values:
                self._nearest(1, self._among([]))  # which warns if no row at all has the key
            if len(known) >= count or len(rows) < depth:
                return sorted(known.values(), key=lambda group: group.rows[0].cost)[:count]
            others = Combination("$not", (self._among(values),))

    def _fill(self, groups: list[_Group]) -> None:
        """Give each group `per_group` rows, if it has as many, by searching only the short ones."""
        wanted = self.query.per_group
        short = {each.value: each for each in groups if each.value and len(each.rows) < wanted}
        while short:
            depth = min(_ROWS_PER_GROUP * wanted * len(short), MAX_K)
            rows = self._nearest(depth, self._among(list(short)))
            for value, found in self._grouped(rows):
                if value in short:
                    known = short[value].rows
                    merged = {row.id: row for row in (*known, *found)}
                    known[:] = sorted(merged.values(), key=lambda row: row.cost)
                    if len(known) >= wanted:
                        del short[value]
            if len(rows) < depth:
                return

    def _nearest(self, k: int | None, also: Filter | None = None) -> list[_Row]:
        """One retrieval, which may have one more condition than the query."""
        query = self.query
        where = query.where
        if also is not None:
            where = also if where is None else Combination("$and", (where, also))
        with_metadata = query.with_metadata or query.group_by is not None
        narrower = query.for_retrieval(k=k, where=where, with_metadata=with_metadata)
        [hits] = best_rows(self.retriever, narrower)
        metadata = metadata_json_of(hits) or [None] * len(hits)
        scores = [None] * len(hits) if hits.scores is None else hits.scores.tolist()
        return list(map(_Row, hits.ids, hits.distances.tolist(), metadata, scores))

    def _among(self, values: list[Value]) -> Filter:
        assert self.query.group_by is not None
        return Condition((self.query.group_by,), "$in", tuple(values))

    def _grouped(self, rows: list[_Row]) -> list[_Group]:
        groups: dict[Hashable, _Group] = {}
        for row in rows:
            value = self._value_of(row)
            groups.setdefault(value or row.id, _Group(value, [])).rows.append(row)
        return list(groups.values())

    def _value_of(self, row: _Row) -> Value | None:
        key = self.query.group_by
        if key is None or not row.metadata_json:
            return None
        value = json.loads(row.metadata_json).get(key)
        kind = kind_of(value)
        if kind is None:
            raise InputError(
                f"group_by needs one value for each row, but the row {row.id!r} has a "
                f"{type(value).__name__} under {key!r}"
            )
        return None if kind == NULL else (kind, value)


def most_diverse(
    vectors: Rows, distances: np.ndarray, count: int, diversity: float, metric: str
) -> list[int]:
    """Maximal marginal relevance (Carbonell and Goldstein, 1998): places in `vectors`, in order.

    The first is the nearest to the query. Each later one has the largest
    diversity * (its distance to the nearest one chosen) - (1 - diversity) * (that to the query).
    """
    distances_from = _distances_among(vectors, metric)
    chosen = [int(np.argmin(distances))]
    to_chosen = np.full(len(distances), np.inf)
    while len(chosen) < min(count, len(distances)):
        to_chosen = np.minimum(to_chosen, distances_from(chosen[-1]))
        gains = diversity * to_chosen - (1 - diversity) * distances
        gains[chosen] = -np.inf
        chosen.append(int(np.argmax(gains)))
    return chosen[:count]


def _as_distances(costs: np.ndarray, vectors: Rows, metric: str) -> np.ndarray:
    """Negated scores in the units of the metric: a score of 0 is as far as the farthest row."""
    spread = np.ptp(_distances_among(vectors, metric)(0)) or 1
    return spread * costs / (np.abs(costs).max() or 1)


def _distances_among(vectors: Any, metric: str) -> Callable[[int], np.ndarray]:
    """A function from one row's place to its distances from all the rows."""
    rows = vectors.astype(np.float64)
    if is_sparse(rows):  # only the columns in use, since there may be billions
        used, columns = np.unique(rows.indices, return_inverse=True)
        shape = (rows.shape[0], max(1, len(used)))
        rows = scipy.sparse.csr_array((rows.data, columns, rows.indptr), shape=shape)
    squares = (rows * rows).sum(axis=1)

    def distances_from(place: int) -> np.ndarray:
        row = rows[[place]].toarray()[0] if is_sparse(rows) else rows[place]
        products = rows @ row
        if metric == "l2":
            return np.sqrt(np.maximum(squares + squares[place] - 2 * products, 0))
        if metric == "cosine":
            lengths = np.sqrt(squares * squares[place])
            return 1 - np.divide(products, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
        return -products

    return distances_from
