"""The best k of each query's scores. Equal scores go in row order."""

from typing import NamedTuple

import numpy as np

from jlindex.engine.row_lists import RowLists
from jlindex.runtime.blocks import blocks


class Ranked(NamedTuple):
    """For each query, row numbers and their scores, best first. Row -1 scores infinity."""

    rows: np.ndarray
    scores: np.ndarray

    def of_queries(self, places: np.ndarray) -> "Ranked":
        return Ranked(self.rows[places], self.scores[places])


def nothing(queries: int, k: int) -> Ranked:
    return Ranked(np.full((queries, k), -1), np.full((queries, k), np.inf, np.float32))


def best(rows: np.ndarray, scores: np.ndarray, k: int) -> Ranked:
    """The k best of each line of float32 scores, which has at least k."""
    # A score's bits above a row number make one integer that sorts by both.
    bits = _ordered((scores + np.float32(0)).view(np.int32))  # the sum turns -0 into 0
    keys = (bits.astype(np.int64) << 32) | (rows & 0xFFFFFFFF)
    if keys.shape[1] > 8 * k:
        keys = np.partition(keys, k - 1, axis=1)[:, :k]
    keys = np.sort(keys, axis=1)[:, :k]
    kept = _ordered((keys >> 32).astype(np.int32)).view(np.float32)
    return Ranked(keys.astype(np.int32).astype(np.int64), kept)


def best_of_lists(lists: RowLists, scores: np.ndarray, k: int) -> Ranked:
    """The k best of each list. `scores` has one for each of `lists.rows`."""
    if len(lists) == 1 and len(scores) >= k:
        return best(lists.rows[None].astype(np.int64), scores[None], k)
    parts = []
    for part in blocks(len(lists), max(k, int(lists.lengths().max(initial=0)))):
        some = lists.slice(part)
        table = nothing(len(some), max(k, int(some.lengths().max())))
        filled = np.arange(table.rows.shape[1]) < some.lengths()[:, None]
        table.rows[filled] = some.rows
        table.scores[filled] = scores[lists.starts[part.start] : lists.starts[part.stop]]
        parts.append(best(*table, k))
    return joined(parts) if parts else nothing(0, k)


def merged(first: Ranked, second: Ranked, k: int) -> Ranked:
    """The k best of two rankings that have no row in common."""
    return best(np.hstack([first.rows, second.rows]), np.hstack([first.scores, second.scores]), k)


def without(ranked: Ranked, hidden: RowLists, k: int) -> Ranked:
    """The first k of each line that are not hidden, and then row -1 if there are too few."""
    is_hidden = hidden.holds(np.arange(len(hidden))[:, None], ranked.rows)
    spare = ((0, 0), (0, max(0, k - ranked.rows.shape[1])))
    rows = np.pad(np.where(is_hidden, -1, ranked.rows), spare, constant_values=-1)
    scores = np.pad(np.where(is_hidden, np.inf, ranked.scores), spare, constant_values=np.inf)
    order = np.argsort(rows < 0, axis=1, kind="stable")[:, :k]
    return Ranked(np.take_along_axis(rows, order, 1), np.take_along_axis(scores, order, 1))


def as_near_as(scores: np.ndarray) -> np.ndarray:
    """The limit for counting towards recall: a tie with the k-th, to rounding, is as good as it."""
    return scores + 1e-6 * np.abs(scores)


def joined(parts: list[Ranked]) -> Ranked:
    if len(parts) == 1:
        return parts[0]
    return Ranked(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _ordered(bits: np.ndarray) -> np.ndarray:
    """Float bits to integers of the same order, and back."""
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)
