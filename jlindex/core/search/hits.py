"""From row numbers to hits, with their ids and metadata."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from jlindex.core.search.retrieving import Answer
from jlindex.results import Hits, metadata_json_of
from jlindex.store import Snapshot

ReadMetadata: TypeAlias = Callable[[Snapshot, list[int]], Sequence[str | None] | None]
"""Gives some rows' JSON as of a snapshot, or None if a later write may have changed it."""


def as_hits(snapshot: Snapshot, answer: Answer, read: ReadMetadata | None) -> Hits | None:
    """None if the metadata is no longer as it was. With no `read`, the hits have none."""
    rows, distances = answer
    ids = snapshot.ids[rows].tolist()
    if read is None:
        return Hits(ids, distances, None)
    if not snapshot.state.has_metadata:
        return Hits(ids, distances, [None] * len(ids))
    metadata = read(snapshot, rows.tolist())
    return None if metadata is None else Hits(ids, distances, metadata)


def as_many_hits(
    snapshot: Snapshot, answers: list[Answer], read: ReadMetadata | None
) -> list[Hits]:
    """Like `as_hits`, with one look-up for all the answers, and a `read` that always answers."""
    if not answers:
        return []
    all_rows, distances = zip(*answers, strict=True)
    rows = all_rows[0] if len(answers) == 1 else np.concatenate(all_rows)
    joined = as_hits(snapshot, (rows, distances[0]), read)
    assert joined is not None
    if len(answers) == 1:
        return [joined]
    ends = np.cumsum(list(map(len, all_rows))).tolist()
    spans = list(map(slice, [0, *ends], ends))
    ids, metadata = joined.ids, metadata_json_of(joined)
    if metadata is None:
        return [Hits(ids[span], each, None) for span, each in zip(spans, distances, strict=True)]
    return [
        Hits(ids[span], each, metadata[span]) for span, each in zip(spans, distances, strict=True)
    ]
