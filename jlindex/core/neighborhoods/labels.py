"""The rows whose nearest rows vote for another label than their own."""

from typing import Any

import numpy as np

from jlindex.checks.arguments import whole_number
from jlindex.checks.filters import kind_of
from jlindex.checks.limits import MAX_K
from jlindex.core.neighborhoods.rows import StoredRows, stored_rows
from jlindex.core.views import Views
from jlindex.errors import InputError, unknown_name
from jlindex.progress import ProgressCallback
from jlindex.results import DoubtfulHits, metadata_json_of
from jlindex.runtime.blocks import blocks

VOTERS = 50
_UNLABELED = -1
_KEYS_IN_AN_ERROR = 20


def find_mislabeled(
    views: Views, key: str, count: int, where: Any, progress: ProgressCallback | None
) -> DoubtfulHits:
    if not isinstance(key, str):
        raise InputError(f"key must be the metadata key of the labels, not {key!r:.60}")
    count = whole_number("count", count, 1, MAX_K)
    with stored_rows(views, None, progress) as rows:
        labels, values = _labels(rows, key)
        voters = np.flatnonzero(labels != _UNLABELED)
        judged = np.intersect1d(voters, rows.passing(where))
        if len(values) < 2 or not len(judged):
            nothing = np.zeros(0, np.float32)
            return DoubtfulHits([], nothing, [], nothing, [])
        k = min(VOTERS, len(voters) - 1)
        neighbors, distances = rows.nearest_others(judged, k, voters, "finding neighbours")
        own = labels[judged]
        others_of_own = np.bincount(labels[voters])[own] - 1
        support, winners, winning = _vote(own, labels[neighbors], others_of_own)
        doubted = np.flatnonzero(support < winning)
        # Among rows with no support at all, those whose neighbours agree most come first.
        chosen = doubted[np.lexsort((-winning[doubted], support[doubted]))][:count]
        hits = rows.hits(judged[chosen], distances[chosen, 0])
        doubts = (1 - support[chosen]).astype(np.float32)
        suggestions = [values[label] for label in winners[chosen]]
        return DoubtfulHits(hits.ids, hits.distances, metadata_json_of(hits), doubts, suggestions)


def _labels(rows: StoredRows, key: str) -> tuple[np.ndarray, list[Any]]:
    """A number for each row's label, and the label that each number stands for."""
    numbers: dict[tuple[int | None, Any], int] = {}  # with its kind, so that True is not 1
    labels = np.full(len(rows), _UNLABELED, np.int32)
    keys: dict[str, Any] = {}
    for position, metadata in enumerate(rows.metadata("reading labels")):
        if len(keys) < _KEYS_IN_AN_ERROR:
            keys |= metadata
        if isinstance(value := metadata.get(key), str | int | float):
            labels[position] = numbers.setdefault((kind_of(value), value), len(numbers))
    if len(rows) and not numbers:
        if keys and key not in keys:
            raise unknown_name("metadata key", key, list(keys)[:_KEYS_IN_AN_ERROR])
        raise InputError(f"no row has a label under the key {key!r}: a text, a number or a bool")
    return labels, [value for _, value in numbers]


def _vote(
    own: np.ndarray, votes: np.ndarray, others_of_own: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row: its own label's support, and the strongest other label with its share.

    `votes` are the neighbours' labels, nearest first. The i-th counts for 1 / sqrt(i). Support is
    a share of the most that the label could get, or every row of a small class would be doubted.
    """
    k = votes.shape[1]
    weights = np.arange(1, k + 1) ** -0.5
    weights /= weights.sum()
    is_own = votes == own[:, None]
    attainable = np.cumsum(weights)[np.clip(others_of_own, 1, k) - 1]
    support = is_own @ weights / attainable
    winners = own.copy()
    winning = np.zeros(len(own))
    contested = np.flatnonzero(is_own @ weights < 0.5)
    for part in blocks(len(contested), k * k):
        places = contested[part]
        some = votes[places]
        shares = np.einsum("rij,j->ri", some[:, :, None] == some[:, None, :], weights)
        shares[is_own[places]] = 0
        winners[places] = some[np.arange(len(places)), shares.argmax(axis=1)]
        winning[places] = shares.max(axis=1)
    return support, winners, winning
