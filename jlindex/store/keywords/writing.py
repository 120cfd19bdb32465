"""What one write does to the keyword index."""

from collections.abc import Iterable

import numpy as np

from jlindex.checks.records import Metadata
from jlindex.errors import DamagedError
from jlindex.progress import ProgressCallback
from jlindex.store.keywords import loading
from jlindex.store.keywords.building import SegmentBuilder, text_of
from jlindex.store.keywords.segments import Segment, merged
from jlindex.store.snapshot import Snapshot
from jlindex.store.state import State
from jlindex.text.languages import language_named

# The new segment takes in the one before it while that is at most this many times as large. So
# there are few segments, and each posting is written again only a few times.
_GROWTH = 4
_SMALL_BYTES = 1 << 14  # a segment of this size is always taken in
# A small write must stay quick. It merges at most this much, or this share of all the postings.
_MOST_MERGED_BYTES = 1 << 24
_MOST_MERGED_SHARE = 1 / 8
# A file costs more than the rest of a small write, so the words of a few new rows wait.
_MOST_WAITING_ROWS = 100
_MOST_WAITING_CHARACTERS = 20_000  # of one write


class KeywordChanges:
    """Collects the words that a write adds to the commit `base`."""

    def __init__(self, base: Snapshot) -> None:
        self._base = base
        self._keys = base.state.keywords
        self._builder: SegmentBuilder | None = None
        self._progress: ProgressCallback | None = None
        self._is_anew = False
        self._is_whole = False
        self._kept_rows: np.ndarray | None = None
        self._characters = 0
        self._has_replaced = False
        self.is_due = False
        """Whether there is anything to store."""

    def add(self, rows: Iterable[int], metadata: Iterable[Metadata]) -> None:
        texts = (text_of(each, self._keys) for each in metadata)
        self._take((row, text) for row, text in zip(rows, texts, strict=True) if text)
        self.is_due |= self._base.state.first_waiting_row is not None

    def replace(self, rows: list[int], olds: list[Metadata], news: Iterable[Metadata]) -> None:
        changes = zip(rows, olds, (text_of(each, self._keys) for each in news), strict=True)
        changed = [(row, text) for row, old, text in changes if text != text_of(old, self._keys)]
        self._has_replaced |= bool(changed)
        self._take(changed)

    def renew_if_outdated(self) -> None:
        if not self._is_anew and loading.keywords_are_outdated(self._base):
            self.renew(None)

    def mend(self, progress: ProgressCallback | None) -> None:
        """Read the stored files, and renew them if they are outdated or damaged."""
        if loading.keywords_need_renewal(self._base):
            self.renew(progress)

    def renew(self, progress: ProgressCallback | None) -> None:
        """Index every row anew, when the write is about to commit."""
        self._progress = progress
        self._is_anew = self.is_due = True

    def merge_all(self, kept_rows: np.ndarray | None = None) -> None:
        """Leave no trace of words that were removed. The rows in `kept_rows` are numbered anew."""
        self.mend(self._progress)
        state = self._base.state
        is_in_parts = len(state.postings_roles) > 1 or state.first_waiting_row is not None
        if kept_rows is not None or is_in_parts:
            self._kept_rows = kept_rows
            self._is_whole = self.is_due = True

    def can_wait(self, now: State) -> bool:
        """Whether the write only adds a few short rows to the few that wait."""
        if self._is_anew or self._is_whole or self._has_replaced:
            return False
        is_short = self._characters <= _MOST_WAITING_CHARACTERS
        return is_short and now.rows - self._waiting().start <= _MOST_WAITING_ROWS

    def finish(self, now: Snapshot, metadata: loading.ReadMetadata) -> tuple[int, list[Segment]]:
        """How many of the stored segments stay, and the one that follows them, if any."""
        if not now.state.keywords:
            return 0, []
        if not self._is_anew:
            waiting = self._waiting()
            if self._kept_rows is not None:
                waiting = range(np.count_nonzero(self._kept_rows[: waiting.start]), now.state.rows)
            new = loading.from_metadata(now, metadata, None, waiting)
            new += self._builder.segments() if self._builder else []
            staying = 0 if self._is_whole else self._staying(sum(each.size for each in new))
            if (old := self._stored_from(staying)) is not None:
                return staying, merged(old + new, now.live if now.state.deleted else None)
        every_row = range(now.state.rows)
        return 0, merged(loading.from_metadata(now, metadata, self._progress, every_row), None)

    def _waiting(self) -> range:
        """The rows of the base that no file has."""
        state = self._base.state
        return range(loading.stored_rows(state), state.rows)

    def _take(self, texts: Iterable[tuple[int, str]]) -> None:
        self.renew_if_outdated()
        if self._is_anew or not self._keys:
            return
        if self._builder is None:
            self._builder = SegmentBuilder(language_named(self._base.state.language))
        for row, text in texts:
            self._builder.add(row, text)
            self._characters += len(text)
            self.is_due = True

    def _staying(self, new_bytes: int) -> int:
        state = self._base.state
        sizes = [state.files[role].size for role in state.postings_roles]
        most = max(_MOST_MERGED_BYTES, _MOST_MERGED_SHARE * sum(sizes), (1 + _GROWTH) * new_bytes)
        while sizes and sizes[-1] <= min(max(_GROWTH * new_bytes, _SMALL_BYTES), most - new_bytes):
            new_bytes += sizes.pop()
        return len(sizes)

    def _stored_from(self, place: int) -> list[Segment] | None:
        """With the row numbers that they have after this write. None if one is damaged."""
        try:
            old = loading.stored_segments(self._base, self._base.state.postings_roles[place:])
        except DamagedError:
            return None
        if self._kept_rows is None:
            return old
        numbers = np.cumsum(self._kept_rows, dtype=np.int32) - 1
        return [
            each._replace(rows=numbers[each.rows], members=numbers[each.members])
            for each in merged(old, self._base.live)
        ]
