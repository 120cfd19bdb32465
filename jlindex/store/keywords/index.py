"""One commit's keyword index, and what of it the next commit can use."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from jlindex.store.files import FileMap
from jlindex.store.keywords.segments import Segment, hidden_places
from jlindex.store.state import CommittedFile, State
from jlindex.text.folding import folded
from jlindex.text.languages import language_named
from jlindex.text.query_terms import key_number


class KeywordIndex:
    """The segments, with the rows that do not count in each."""

    def __init__(
        self,
        state: State,
        segments: Sequence[Segment],
        live: np.ndarray,
        maps: Sequence[tuple[FileMap, int]],
    ) -> None:
        """`maps` are those that the segments lie in, each with its committed size."""
        self._maps = maps
        self.language = language_named(state.language)
        self.segments = segments
        self.hidden: list[np.ndarray] = []
        self.rows = 0
        """How many live rows have any words."""
        self.length = 0
        """Their words, in all."""
        places = hidden_places(segments, live if state.deleted else None)
        for segment, gone in zip(segments, places, strict=True):
            self.hidden.append(segment.members[gone])
            lengths, lost = segment.lengths, segment.lengths[gone]
            self.rows += int(np.count_nonzero(lengths) - np.count_nonzero(lost))
            self.length += int(lengths.sum(dtype=np.int64) - lost.sum(dtype=np.int64))

    def is_intact(self) -> bool:
        """False if a file was cut since it was mapped. Reading it would then kill the process."""
        for mapped, size in self._maps:  # noqa: SIM110 - a generator would slow every search
            if mapped.file_size() < size:
                return False
        return True

    def rows_with_all(self, words: Iterable[str]) -> np.ndarray:
        """The live rows that have the stem of each of these folded words."""
        keys = {key_number(folded(self.language.stem(word))) for word in words}
        found = [np.zeros(0, np.int32)]
        for segment, hidden in zip(self.segments, self.hidden, strict=True):
            rows = reduce(_also_in, sorted(map(segment.rows_with, keys), key=len))
            found.append(np.setdiff1d(rows, hidden, assume_unique=True))
        return np.concatenate(found)


class InMemory(NamedTuple):
    """The segments of a state's rows from `first_row` on, which no usable file has."""

    state: State
    first_row: int
    segments: list[Segment]


class KeywordCache:
    """Threads share it with no lock: at worst, two of them load the same index."""

    def __init__(self) -> None:
        self.index: KeywordIndex | None = None
        self.verified: dict[CommittedFile, Segment] = {}
        self.in_memory: InMemory | None = None
        self.damaged: frozenset[CommittedFile] = frozenset()

    def after(self, state: State) -> Self:
        """The cache of a later commit with the same row numbers."""
        later = type(self)()
        later.damaged = self.damaged
        if self.verified:
            listed = set(state.files.values())
            kept = self.verified.copy().items()
            later.verified = {file: segment for file, segment in kept if file in listed}
        if self.in_memory and _basis(self.in_memory.state) == _basis(state):
            later.in_memory = self.in_memory
        return later


def _basis(state: State) -> tuple[object, ...]:
    """While this is the same, so are the words of the rows that there were."""
    return state.epoch, state.keywords, state.language


def _also_in(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`others` rise, and are at least as many."""
    return rows[others[others.searchsorted(rows).clip(max=len(others) - 1)] == rows]
