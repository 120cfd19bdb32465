"""From rows' metadata to segments."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from jlindex.checks.records import Metadata
from jlindex.store.keywords.segments import Segment, by_term, posting_values, run_starts
from jlindex.text.languages import Language
from jlindex.text.passages import HEADINGS_KEY, TITLE_KEY, is_passage
from jlindex.text.terms import chunks_of, term_key, terms_of

_CHARACTERS_AT_ONCE = 1 << 22
_CHUNKS_KEPT = 1 << 19
_KEY_BYTES = 8


def text_of(metadata: Metadata, keys: Sequence[str]) -> str:
    """The texts and numbers under these keys, also those in a list.

    A passage's title and headings count as part of its text.
    """
    if "text" in keys and is_passage(metadata):
        keys = list(dict.fromkeys([*keys, TITLE_KEY, HEADINGS_KEY]))
    return "\n".join(_texts(metadata, keys))


def _texts(metadata: Metadata, keys: Sequence[str]) -> Iterator[str]:
    for key in keys:
        value = metadata.get(key)
        for item in value if isinstance(value, list) else (value,):
            if type(item) in (str, int, float):
                yield str(item)


class SegmentBuilder:
    """Takes rows in any order. A row that comes again has its later text."""

    def __init__(self, language: Language) -> None:
        self._analyses = _Analyses(language)
        self._segments: list[Segment] = []
        self._texts: dict[int, str] = {}
        self._characters = 0

    def add(self, row: int, text: str) -> None:
        self._texts[row] = text
        self._characters += len(text)
        if self._characters > _CHARACTERS_AT_ONCE:
            self.segments()

    def segments(self) -> list[Segment]:
        """Those of all the rows so far."""
        if self._texts:
            self._segments.append(self._segment())
            self._texts, self._characters = {}, 0
            if len(self._analyses) > _CHUNKS_KEPT:
                self._analyses.clear()
        return self._segments

    def _segment(self) -> Segment:
        members = sorted(self._texts)
        number_of = defaultdict[bytes, int](itertools.count().__next__)
        numbers: list[int] = []
        ends = [0]
        for row in members:
            numbers += map(number_of.__getitem__, chunks_of(self._texts[row]))
            ends.append(len(numbers))
        chunks = np.fromiter(numbers, np.int64, len(numbers))
        owners = np.arange(len(members)).repeat(np.diff(ends))

        # Each distinct chunk's count of words, and its terms.
        analyses = list(map(self._analyses.__getitem__, number_of))
        word_counts = np.array([count for count, _ in analyses], np.int64)
        term_counts = np.array([len(keys) // _KEY_BYTES for _, keys in analyses], np.int64)
        keys = np.frombuffer(b"".join([keys for _, keys in analyses]), np.uint64)
        terms, term_places = np.unique(keys, return_inverse=True)

        # A pair of a term and a text for each time that the one is in the other.
        repeats = term_counts[chunks]
        last_terms = term_counts.cumsum()[chunks]
        places = (last_terms - repeats.cumsum()).repeat(repeats) + np.arange(repeats.sum())
        pairs = term_places[places] << 32 | owners.repeat(repeats)
        pairs.sort()

        starts = run_starts(pairs)
        pairs = pairs[starts[:-1]]
        lengths = np.bincount(owners, word_counts[chunks], len(members)).astype(np.uint32)
        values = posting_values(starts[1:] - starts[:-1], lengths[pairs.astype(np.int32)])
        terms, starts, peaks, owners, values = by_term(terms, pairs, values)
        rows = np.array(members, np.int32)
        return Segment(terms, starts, peaks, rows[owners], values, rows, lengths)


class _Analyses(dict[bytes, tuple[int, bytes]]):
    """For each chunk: how many words it has, and the keys of its terms."""

    def __init__(self, language: Language) -> None:
        self._language = language

    def __missing__(self, chunk: bytes) -> tuple[int, bytes]:
        terms = terms_of(chunk, self._language)
        analysis = self[chunk] = len(terms.words), b"".join(map(term_key, terms.all()))
        return analysis
