"""A key's entries in memory, sorted by value, so that a lookup is a binary search and a slice.

A column never changes. A commit gives a new one, which shares the old one's segments and adds a
small segment of its own. Segments of like size are merged, as in a log-structured merge tree, so a
column has only a few, and a write costs in proportion to its own rows.
"""

import bisect
import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jlindex.checks.records import Metadata
from jlindex.store.filtering.entries import (
    EVERY_ENTRY,
    PREFIX,
    Between,
    Containing,
    Field,
    Lookup,
    OneOf,
    Test,
    entries_of,
)

_SIZE_RATIO = 16  # a segment is kept apart from the one before it while it is this much smaller
_SMALL_SEGMENT = 256  # entries: below this, merging is quicker than searching one more segment
_FIRST_ENTRIES = 32  # one of these is nearly always of a live row
_NO_ROWS = np.zeros(0, np.int64)


class Run(NamedTuple):
    """Entries of one kind and place, by rising value. Python objects compare exactly."""

    values: np.ndarray
    rows: np.ndarray

    def find(self, test: Test) -> Iterator[np.ndarray]:
        """The rows whose value passes."""
        values: Any = self.values
        if isinstance(test, Between):
            start, stop = 0, len(values)
            if low := test.low:
                side = bisect.bisect_left if low.inclusive else bisect.bisect_right
                start = side(values, low.value)
            if high := test.high:
                side = bisect.bisect_right if high.inclusive else bisect.bisect_left
                stop = side(values, high.value, start)
            yield self.rows[start:stop]
        elif isinstance(test, OneOf):
            for value in test.values:
                start = bisect.bisect_left(values, value)
                if start < len(values) and values[start] == value:
                    yield self.rows[start : bisect.bisect_right(values, value, start)]
        elif isinstance(test, Containing):
            part = test.part
            yield self.rows[np.array([part in text for text in values], bool)]
        else:
            yield self.rows[np.fromiter(map(len, values), np.int64, len(values)) >= PREFIX]

    def without(self, rows: np.ndarray) -> "Run":
        if not len(rows):
            return self
        kept = ~np.isin(self.rows, rows)
        return Run(self.values[kept], self.rows[kept])

    def merged(self, later: "Run") -> "Run":
        places = np.searchsorted(self.values, later.values, side="right")
        values = np.insert(self.values, places, later.values)
        return Run(values, np.insert(self.rows, places, later.rows))


class Segment(NamedTuple):
    runs: dict[tuple[int, int], Run]  # by kind and place
    replaced: np.ndarray = _NO_ROWS  # rows whose entries in earlier segments no longer hold

    @classmethod
    def of(cls, field: Field, rows: Iterable[tuple[int, Metadata]]) -> "Segment":
        found: dict[tuple[int, int], tuple[list[Any], list[int]]] = defaultdict(lambda: ([], []))
        for row, metadata in rows:
            for kind, place, value in entries_of(metadata, field):
                values, numbers = found[kind, place]
                values.append(value)
                numbers.append(row)
        return cls({group: _sorted_run(*entries) for group, entries in found.items()})

    @property
    def size(self) -> int:
        return len(self.replaced) + sum(len(run.rows) for run in self.runs.values())

    def merged(self, later: "Segment") -> "Segment":
        runs = {group: run.without(later.replaced) for group, run in self.runs.items()}
        for group, run in later.runs.items():
            runs[group] = runs[group].merged(run) if group in runs else run
        if not len(later.replaced):
            return Segment(runs, self.replaced)
        return Segment(runs, np.union1d(self.replaced, later.replaced))


@dataclass(frozen=True)
class FieldColumn:
    """The entries of the first `rows` row numbers. Deleted rows may be among them."""

    field: Field
    rows: int = 0
    segments: tuple[Segment, ...] = ()  # the oldest and largest first

    def mask(self, lookups: Sequence[Lookup]) -> np.ndarray:
        """For each row number, whether any of the lookups finds it."""
        mask = np.zeros(self.rows, bool)
        for runs, replaced in self.segments:
            if len(replaced):
                mask[replaced] = False
            for kind, places, test in lookups:
                for place in places:
                    if run := runs.get((kind, place)):
                        for rows in run.find(test):
                            mask[rows] = True
        return mask

    def has_live_entry(self, live: np.ndarray) -> bool:
        """Whether a live row has the key. Every filter asks, so the usual case is tried first."""
        replaced: list[np.ndarray] = []
        for segment in reversed(self.segments):
            for run in segment.runs.values():
                rows = run.rows[:_FIRST_ENTRIES]
                for later in replaced:
                    rows = rows[~np.isin(rows, later)]
                if live[rows].any():
                    return True
            replaced.append(segment.replaced)
        return bool((self.mask(EVERY_ENTRY) & live).any())

    def extended(self, segment: Segment, rows: int) -> "FieldColumn":
        """With one more segment, which brings it up to this many row numbers."""
        segments = list(self.segments)
        if segment.size:
            while segments and segments[-1].size < max(_SMALL_SEGMENT, _SIZE_RATIO * segment.size):
                segment = segments.pop().merged(segment)
            segments.append(segment if segments else Segment(segment.runs))
        return dataclasses.replace(self, rows=rows, segments=tuple(segments))

    def after(
        self, written: Mapping[int, Metadata], rows_before: int, rows_after: int
    ) -> "FieldColumn":
        """The column after a write, which gave these rows this metadata.

        A column that lacks another process's rows takes only the updates, and catches up later.
        """
        rows = rows_after if self.rows == rows_before else self.rows
        runs, _ = Segment.of(self.field, (item for item in written.items() if item[0] < rows))
        replaced = np.array([row for row in written if row < self.rows], np.int64)
        return self.extended(Segment(runs, replaced), rows)


def _sorted_run(values: list[Any], rows: list[int]) -> Run:
    """Equal values come to share one object."""
    order = np.array(sorted(range(len(values)), key=values.__getitem__), np.int64)
    ordered = np.array(values, object)[order]
    is_new = np.concatenate([[True], ordered[1:] != ordered[:-1]])
    return Run(ordered[is_new][np.cumsum(is_new) - 1], np.array(rows, np.int64)[order])
