"""A key's entries in memory, sorted by value, so that a lookup is a binary search and a slice.

A column never changes. A commit gives a new one, which shares the old one's segments and adds a
small segment of its own. Segments of like size are merged, as in a log-structured merge tree, so a
column has only a few, and a write costs in proportion to its own rows.
"""

import bisect
import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jlindex.checks.filters import NUMBER, TEXT, TIME
from jlindex.checks.records import Metadata
from jlindex.checks.times import comparable_time
from jlindex.store.filtering.entries import (
    EVERY_ENTRY,
    PREFIX,
    SINGLE,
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
_LONG_SPAN, _LONG_SPAN_SHARE = 2000, 1 / 16  # entries, and of the rows
_NO_BUCKET = 255
_NO_ROWS = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Run:
    """Entries of one kind and place, by rising value. Python objects compare exactly."""

    values: np.ndarray
    rows: np.ndarray

    def mark(self, test: Test, mask: np.ndarray, *, one_a_row: bool) -> None:
        """Set the mask for the rows whose value passes."""
        values: Any = self.values
        if isinstance(test, Between):
            start, stop = 0, len(values)
            if low := test.low:
                side = bisect.bisect_left if low.inclusive else bisect.bisect_right
                start = side(values, low.value)
            if high := test.high:
                side = bisect.bisect_right if high.inclusive else bisect.bisect_left
                stop = side(values, high.value, start)
            self._mark_span(start, stop, mask, one_a_row)
        elif isinstance(test, OneOf):
            for value in test.values:
                start = bisect.bisect_left(values, value)
                if start < len(values) and values[start] == value:
                    stop = bisect.bisect_right(values, value, start)
                    self._mark_span(start, stop, mask, one_a_row)
        elif isinstance(test, Containing):
            part = test.part
            mask[self.rows[np.array([part in text for text in values], bool)]] = True
        else:
            lengths = np.fromiter(map(len, values), np.int64, len(values))
            mask[self.rows[lengths >= PREFIX]] = True

    def _mark_span(self, start: int, stop: int, mask: np.ndarray, one_a_row: bool) -> None:
        """For a long span, comparing every row's bucket is quicker than setting scattered flags."""
        if not one_a_row or stop - start < _LONG_SPAN + _LONG_SPAN_SHARE * len(mask):
            mask[self.rows[start:stop]] = True
            return
        size, buckets = self._buckets
        first, end = -(-start // size), stop // size  # the buckets that lie wholly in the span
        mask[: len(buckets)] |= buckets - np.uint8(first) < np.uint8(end - first)  # it wraps round
        mask[self.rows[start : first * size]] = True
        mask[self.rows[end * size : stop]] = True

    @cached_property
    def _buckets(self) -> tuple[int, np.ndarray]:
        """The entries in each bucket, and each row's bucket. No row may have two entries."""
        size = len(self.rows) // _NO_BUCKET + 1
        buckets = np.full(self.rows.max() + 1, _NO_BUCKET, np.uint8)
        buckets[self.rows] = np.arange(_NO_BUCKET, dtype=np.uint8).repeat(size)[: len(self.rows)]
        return size, buckets

    @cached_property
    def as_times(self) -> tuple["Run", "Run"]:
        """Of a run of text: every entry, with times made comparable; and those that are no time."""
        times = list(map(comparable_time, self.values))
        others = np.array([time is None for time in times], bool)
        values = [time or text for time, text in zip(times, self.values, strict=True)]
        return _sorted_run(values, self.rows.tolist()), Run(self.values[others], self.rows[others])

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
                    if run := runs.get((TEXT if kind == TIME else kind, place)):
                        run = run.as_times[0] if kind == TIME else run
                        run.mark(test, mask, one_a_row=place == SINGLE)
        return mask

    def value_that_is_no_time(self, live: np.ndarray) -> Any:
        """A text or a number from a live row, or None."""
        replaced = _NO_ROWS
        for segment in reversed(self.segments):
            for (kind, _), run in segment.runs.items():
                others = run.as_times[1] if kind == TEXT else run
                if kind in (TEXT, NUMBER) and len(others.rows):
                    current = live[others.rows] & ~np.isin(others.rows, replaced)
                    if current.any():
                        return others.values[current.argmax()]
            replaced = np.concatenate([replaced, segment.replaced])
        return None

    def some_live_row(self, live: np.ndarray) -> int | None:
        """A live row that has the key, if any does. The usual case is tried first."""
        replaced: list[np.ndarray] = []
        for segment in reversed(self.segments):
            for run in segment.runs.values():
                rows = run.rows[:_FIRST_ENTRIES]
                for later in replaced:
                    rows = rows[~np.isin(rows, later)]
                if len(rows := rows[live[rows]]):
                    return int(rows[0])
            replaced.append(segment.replaced)
        mask = self.mask(EVERY_ENTRY) & live
        return int(mask.argmax()) if mask.any() else None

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
    if not values:
        return Run(np.array([], object), _NO_ROWS)
    order = np.array(sorted(range(len(values)), key=values.__getitem__), np.int64)
    ordered = np.array(values, object)[order]
    is_new = np.concatenate([[True], ordered[1:] != ordered[:-1]])
    return Run(ordered[is_new][np.cumsum(is_new) - 1], np.array(rows, np.int64)[order])
