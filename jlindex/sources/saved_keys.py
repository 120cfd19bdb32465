"""The keys that a user saved on a file's rows, and which of its new rows get them."""

import heapq
import itertools
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jlindex.batches import FOLDER_KEY, SOURCE_KEY, TEXT_KEY
from jlindex.checks.records import Metadata
from jlindex.readers.formats.media.documents import PLACE_KEYS
from jlindex.readers.formats.media.folder import LABEL_KEY, label_of
from jlindex.sources.digests import digest_of
from jlindex.sources.memory import StoredRow
from jlindex.store.sources import FileRecord
from jlindex.text.passages import TITLE_KEY, is_passage

_WORD = re.compile(r"[\u2e80-\U0003ffff]|[^\W\u2e80-\U0003ffff]+")  # in Chinese, a character
# A new passage descends from an old one if they share this part of the shorter one's word pairs,
_LEAST_SHARE = 0.4
_ENOUGH_PAIRS = 24  # or this many, which is a long sentence.
_SKETCH_PAIRS = 64


class Donor(NamedTuple):
    """A file's rows before the change."""

    file: FileRecord
    rows: list[StoredRow]


def saved_keys(row: StoredRow, file: FileRecord) -> Metadata:
    """What neither the reader nor the source's options put there, or what was changed since."""
    fixed: tuple[str, ...] = PLACE_KEYS if row.number else (SOURCE_KEY, FOLDER_KEY)
    written = (file.own or {}) | (file.given or {})
    if not file.recipe and not row.number:  # only its rows tell of this file
        written = {LABEL_KEY: digest_of(label_of(file.path))}
    elif not file.recipe and is_passage(row.metadata):
        fixed = (*fixed, TITLE_KEY)
    return {
        key: value
        for key, value in row.metadata.items()
        if key not in fixed and (key not in written or written[key] != digest_of(value))
    }


def agreed_keys(donors: Sequence[Donor]) -> Metadata:
    """The saved keys on which all the rows of a donor agree."""
    agreed: Metadata = {}
    for file, rows in reversed(donors):
        first, *others = [saved_keys(row, file) for row in rows] or [file.saved or {}]
        agreed |= {
            key: value
            for key, value in first.items()
            if all(key in other and _is_same(other[key], value) for other in others)
        }
    return agreed


def inherited_keys(texts: Sequence[str], donors: Sequence[Donor]) -> list[Metadata]:
    """For each new passage, the file's agreed keys and those of the passages that it was."""
    agreed = agreed_keys(donors)
    keys = [dict(agreed) for _ in texts]
    for file, rows in reversed(donors):
        saved = [saved_keys(row, file) for row in rows]
        if any(each.keys() - agreed.keys() or each != saved[0] for each in saved):
            olds = [str(row.metadata.get(TEXT_KEY, "")) for row in rows]
            for new, old in _descent(texts, olds):
                keys[new] |= saved[old]
    return keys


def _descent(news: Sequence[str], olds: Sequence[str]) -> list[tuple[int, int]]:
    """Pairs of a new passage and an old one that it comes from. Closer pairs come later."""
    places = defaultdict(list)
    for at in reversed(range(len(olds))):
        places[olds[at]].append(at)
    same = {at: places[text].pop() for at, text in enumerate(news) if places.get(text)}
    kept = set(same.values())
    # The other passages, by the unchanged one that they follow.
    edited_news = _by_anchor(len(news), same)
    edited_olds = _by_anchor(len(olds), {at: at for at in kept})
    old_pairs = {at: word_pairs(olds[at]) for run in edited_olds.values() for at in run}
    holders = defaultdict(list)
    for at, pairs in old_pairs.items():
        for pair in pairs:
            holders[pair].append(at)
    scored = []
    for at in (at for run in edited_news.values() for at in run):
        pairs = word_pairs(news[at])
        rare = (holders[pair] for pair in pairs if len(holders.get(pair, ())) <= _ENOUGH_PAIRS)
        for old, count in Counter(old for each in rare for old in each).items():
            if count >= min(_ENOUGH_PAIRS, _LEAST_SHARE * min(len(pairs), len(old_pairs[old]))):
                scored.append((count, at, old))
    heirs = {old for _, _, old in scored}
    # A passage that was rewritten beyond recognition lives on in those that took its place.
    for anchor, run in edited_olds.items():
        taking = edited_news.get(anchor, [])
        for place, old in enumerate(run):
            if old not in heirs and taking:
                first = place * len(taking) // len(run)
                last = max(first + 1, (place + 1) * len(taking) // len(run))
                scored += [(0, new, old) for new in taking[first:last]]
    return [(new, old) for _, new, old in sorted(scored)] + list(same.items())


def _by_anchor(count: int, anchors: dict[int, int]) -> dict[int, list[int]]:
    runs, anchor = defaultdict(list), -1
    for at in range(count):
        if at in anchors:
            anchor = anchors[at]
        else:
            runs[anchor].append(at)
    return runs


class LostFiles:
    """Files with saved keys that have gone. One may have been both renamed and edited."""

    def __init__(self, donors: Iterable[Donor]) -> None:
        self._files: list[tuple[FileRecord, int]] = []  # each with the size of its sketch
        self._holders: dict[int, list[int]] = defaultdict(list)
        for file, rows in donors:
            if any(saved_keys(row, file) for row in rows):
                text = " ".join(str(row.metadata.get(TEXT_KEY, "")) for row in rows)
                sketch = heapq.nsmallest(_SKETCH_PAIRS, word_pairs(text))
                for pair in sketch:
                    self._holders[pair].append(len(self._files))
                self._files.append((file, len(sketch)))

    def most_like(self, texts: Iterable[str]) -> FileRecord | None:
        """The file of whose text these passages hold the most, if that is half or more."""
        if not self._files:
            return None
        pairs = word_pairs(" ".join(texts))
        counts = Counter(at for pair in pairs & self._holders.keys() for at in self._holders[pair])
        shares = [(count / self._files[at][1], -at) for at, count in counts.items()]
        share, at = max(shares, default=(0, 0))
        return self._files[-at][0] if share >= 1 / 2 else None


def word_pairs(text: str) -> set[int]:
    words = _WORD.findall(text.lower())
    return {zlib.crc32(" ".join(pair).encode()) for pair in itertools.pairwise(["", *words])}


def _is_same(one: object, other: object) -> bool:
    return one == other and isinstance(one, bool) == isinstance(other, bool)
