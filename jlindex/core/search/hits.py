"""From row numbers to hits, with their ids and metadata."""

from collections.abc import Callable, Sequence
from itertools import accumulate, repeat
from typing import TypeAlias

import numpy as np

from jlindex.core.search.retrieving import Answer
from jlindex.engine import Found
from jlindex.results import Hits
from jlindex.store import Snapshot

ReadMetadata: TypeAlias = Callable[[Snapshot, list[int]], Sequence[str | None]]
"""Gives some rows' JSON as of a snapshot."""


def as_many_hits(
    snapshot: Snapshot, answers: list[Answer] | Found, read: ReadMetadata | None
) -> list[Hits]:
    """With one look-up for all the answers. With no `read`, the hits have no metadata."""
    if isinstance(answers, Found):
        rows, k = answers.rows.ravel(), answers.rows.shape[1]
        spans = [slice(start, start + k) for start in range(0, len(rows), k)]
        ids, distances = snapshot.ids[answers.rows].tolist(), list(answers.distances)
    elif len(answers) == 1:
        [(rows, only)], spans = answers, [slice(None)]
        ids, distances = [snapshot.ids[rows].tolist()], [only]
    elif answers:
        rows = np.concatenate([each for each, _ in answers])
        ends = list(accumulate(len(each) for each, _ in answers))
        spans, joined = list(map(slice, [0, *ends], ends)), snapshot.ids[rows].tolist()
        ids, distances = [joined[span] for span in spans], [each for _, each in answers]
    else:
        return []
    if read is None:
        return list(map(Hits, ids, distances, repeat(None)))
    texts = read(snapshot, rows.tolist()) if snapshot.state.has_metadata else [None] * len(rows)
    return list(map(Hits, ids, distances, map(texts.__getitem__, spans)))
