"""A segment's arrays: their form in a file, and merging them. docs/format.md describes both."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from jlindex.errors import DamagedError

_LARGEST = 0xFFFF  # count, or length, that a posting can hold
_POSTINGS_AT_ONCE = 1 << 19
_HEADER_BYTES = 3 * 8
_NO_PLACES = np.zeros(0, np.int64)


class Segment(NamedTuple):
    terms: np.ndarray
    """Their keys, rising."""
    starts: np.ndarray
    """Of each term's postings, and then the end of the last."""
    peaks: np.ndarray
    """For each term, a value that BM25 scores at least as high as any of its postings."""
    rows: np.ndarray
    """Of each posting, rising within a term."""
    values: np.ndarray
    """Of each posting: the term's count in the low 16 bits, the row's length in the high ones."""
    members: np.ndarray
    """The rows whose words it has, rising. One whose words were all removed has a length of 0."""
    lengths: np.ndarray

    @classmethod
    def load(cls, data: memoryview) -> Self:
        """The arrays stay in `data`."""
        terms, postings, members = np.frombuffer(data[:_HEADER_BYTES], "<i8").tolist()
        counts = (terms, terms + 1, terms, postings, postings, members, members)
        sizes = [count * dtype.itemsize for count, dtype in zip(counts, _DTYPES, strict=True)]
        *starts, end = itertools.accumulate(sizes, initial=_HEADER_BYTES)
        if min(counts) < 0 or end != len(data):
            raise DamagedError("a postings file has the wrong size")
        return cls(*map(np.frombuffer, itertools.repeat(data), _DTYPES, counts, starts))

    def pieces(self) -> list[np.ndarray]:
        """A file's bytes."""
        return [np.array([len(self.terms), len(self.rows), len(self.members)], "<i8"), *self]

    @property
    def size(self) -> int:
        return sum(each.nbytes for each in self) + _HEADER_BYTES

    def rows_with(self, key: int) -> np.ndarray:
        place = int(self.terms.searchsorted(np.uint64(key)))
        if place == len(self.terms) or self.terms[place] != key:
            return self.rows[:0]
        return self.rows[self.starts[place] : self.starts[place + 1]]


_DTYPES = tuple(map(np.dtype, ("<u8", "<i8", "<u4", "<i4", "<u4", "<i4", "<u4")))


def posting_values(counts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return (np.minimum(counts, _LARGEST) | np.minimum(lengths, _LARGEST) << 16).astype(np.uint32)


def run_starts(rising: np.ndarray) -> np.ndarray:
    """Where each run of equal values starts, and then the end of the last."""
    is_start = np.ones(len(rising) + 1, bool)
    np.not_equal(rising[1:], rising[:-1], out=is_start[1:-1])
    return is_start.nonzero()[0]


def by_term(terms: np.ndarray, pairs: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """A segment's first five arrays. A pair is a place in `terms` above a row, and they rise."""
    places = pairs >> 32
    starts = run_starts(places)
    firsts = starts[:-1]
    counts = values & _LARGEST
    most = np.maximum.reduceat(counts, firsts)
    least_spacing = np.minimum.reduceat((values >> 16) / counts, firsts)
    peaks = posting_values(most, (most * least_spacing).astype(np.int64))
    return terms[places[firsts]], starts, peaks, pairs.astype(np.int32), values


def hidden_places(segments: Sequence[Segment], live: np.ndarray | None) -> list[np.ndarray]:
    """For each, the places in `members` of rows that are deleted, or that a later one has."""
    hidden = []
    for place, segment in enumerate(segments):
        members = segment.members
        first, end = int(members[0]), int(members[-1]) + 1
        later = (each.members for each in segments[place + 1 :] if each.members[0] < end)
        gone = [rows[: rows.searchsorted(np.int32(end))] for rows in later]
        if live is not None:
            gone.append(((~live[first:end]).nonzero()[0] + first).astype(np.int32))
        if not any(map(len, gone)):
            hidden.append(_NO_PLACES)
            continue
        rows = np.sort(np.concatenate(gone))
        rows = rows[run_starts(rows)[:-1]]
        places = members.searchsorted(rows)
        hidden.append(places[members[places] == rows])
    return hidden


def merged(segments: Sequence[Segment], live: np.ndarray | None) -> list[Segment]:
    """One segment with no trace of the hidden rows, or none if no row is left."""
    hidden = hidden_places(segments, live)
    if len(segments) == 1 and not len(hidden[0]):
        return [segments[0]]
    if all(len(gone) == len(each.members) for each, gone in zip(segments, hidden, strict=True)):
        return []
    pairs = list(zip(segments, hidden, strict=True))
    members = np.concatenate([np.delete(each.members, gone) for each, gone in pairs])
    lengths = np.concatenate([np.delete(each.lengths, gone) for each, gone in pairs])
    order = np.argsort(members, kind="stable")

    room = sum(len(each.rows) for each in segments)
    rows, values = np.empty(room, np.int32), np.empty(room, np.uint32)
    terms, starts, peaks, done = [], [], [], 0
    for its_terms, its_starts, its_peaks, its_rows, its_values in _merged_blocks(pairs, room):
        terms.append(its_terms)
        starts.append(its_starts[:-1] + done)
        peaks.append(its_peaks)
        span = slice(done, done + len(its_rows))
        rows[span], values[span], done = its_rows, its_values, span.stop
    whole = Segment(
        terms=np.concatenate(terms),
        starts=np.concatenate([*starts, [done]]),
        peaks=np.concatenate(peaks),
        rows=rows[:done],
        values=values[:done],
        members=members[order],
        lengths=lengths[order],
    )
    return [whole]


def _merged_blocks(
    segments: list[tuple[Segment, np.ndarray]], postings: int
) -> Iterator[tuple[np.ndarray, ...]]:
    """`by_term` for one range of keys at a time, which bounds the memory. Keys spread evenly."""
    count = 1 + postings // _POSTINGS_AT_ONCE
    bounds = np.array([(block << 64) // count for block in range(count)], np.uint64)
    cuts = [[*each.terms.searchsorted(bounds).tolist(), len(each.terms)] for each, _ in segments]
    shown = [_shown_rows(each, hidden) for each, hidden in segments]
    for block in range(count):
        spans = [slice(*each[block : block + 2]) for each in cuts]
        terms = np.concatenate(
            [each.terms[at] for (each, _), at in zip(segments, spans, strict=True)]
        )
        terms.sort()
        terms = terms[run_starts(terms)[:-1]]
        all_pairs, all_values = [], []
        for (segment, _), span, is_shown in zip(segments, spans, shown, strict=True):
            starts = segment.starts[span.start : span.stop + 1]
            rows, values = (each[starts[0] : starts[-1]] for each in (segment.rows, segment.values))
            places = terms.searchsorted(segment.terms[span]) << 32
            pairs = places.repeat(starts[1:] - starts[:-1]) | rows
            kept = slice(None) if is_shown is None else is_shown[rows]
            all_pairs.append(pairs[kept])
            all_values.append(values[kept])
        pairs = np.concatenate(all_pairs)
        order = np.argsort(pairs, kind="stable")  # which merges the runs that are in order
        yield by_term(terms, pairs[order], np.concatenate(all_values)[order])


def _shown_rows(segment: Segment, hidden: np.ndarray) -> np.ndarray | None:
    if not len(hidden):
        return None
    is_shown = np.ones(segment.members[-1] + 1, bool)
    is_shown[segment.members[hidden]] = False
    return is_shown
