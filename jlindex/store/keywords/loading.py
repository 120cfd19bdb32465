"""Getting a commit's keyword index: from its files or, failing that, from its metadata."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeAlias, cast

import numpy as np

from jlindex.checks.records import Metadata
from jlindex.errors import DamagedError, JLIndexWarning, warn_caller
from jlindex.progress import ProgressCallback, report
from jlindex.store.files import FileMap
from jlindex.store.keywords.building import SegmentBuilder, text_of
from jlindex.store.keywords.index import InMemory, KeywordIndex
from jlindex.store.keywords.segments import Segment, merged
from jlindex.store.schema import damaged, in_chunks
from jlindex.store.snapshot import Snapshot
from jlindex.store.state import State
from jlindex.text.languages import language_named
from jlindex.text.terms import RECIPE

ReadMetadata: TypeAlias = Callable[[list[int]], list[Metadata]]

_ROWS_AT_ONCE = 2000


def keywords_are_outdated(snapshot: Snapshot) -> bool:
    """Whether its keywords are known to lack usable files. An earlier release wrote none."""
    state = snapshot.state
    if not state.keywords:
        return False
    is_damaged = any(
        role in snapshot.lost or state.files[role] in snapshot.keywords.damaged
        for role in state.postings_roles
    )
    return state.postings != RECIPE or is_damaged


def keywords_need_renewal(snapshot: Snapshot) -> bool:
    """The same, after reading the files."""
    with suppress(DamagedError):
        stored_segments(snapshot, snapshot.state.postings_roles)
    return keywords_are_outdated(snapshot)


def stored_segments(snapshot: Snapshot, roles: Sequence[str]) -> list[Segment]:
    """Raises DamagedError. A file's checksum is compared once in each process."""
    cache, segments = snapshot.keywords, []
    for role in roles:
        file = snapshot.state.files[role]
        try:
            snapshot.contents(role)  # which may have been cut short since
            if file not in cache.verified:
                cache.verified[file] = Segment.load(snapshot.verified(role))
        except DamagedError:
            cache.damaged |= {file}
            raise
        segments.append(cache.verified[file])
    return segments


def load(snapshot: Snapshot, metadata: ReadMetadata) -> KeywordIndex:
    cache, state = snapshot.keywords, snapshot.state
    if cache.index is not None and cache.index.is_intact():
        return cache.index
    files = [state.files[role] for role in state.postings_roles]
    stored, first_row = list[Segment](), 0
    maps: list[tuple[FileMap, int]] = []
    if state.postings == RECIPE and cache.damaged.isdisjoint(files):
        try:
            stored = stored_segments(snapshot, state.postings_roles)
        except DamagedError as error:
            warn_caller(JLIndexWarning(f"{error}; indexing the words again"))
        else:
            first_row = stored_rows(state)
            for role, file in zip(state.postings_roles, files, strict=True):
                maps.append((cast(FileMap, snapshot.maps[role]), file.size))
    segments = stored + _in_memory(snapshot, metadata, first_row)
    cache.index = KeywordIndex(state, segments, snapshot.live, maps)
    return cache.index


def stored_rows(state: State) -> int:
    """How many of the first rows have their words in the files."""
    return state.rows if state.first_waiting_row is None else state.first_waiting_row


def _in_memory(snapshot: Snapshot, metadata: ReadMetadata, first_row: int) -> list[Segment]:
    """Only the rows that have come since an earlier commit's search are read."""
    known = snapshot.keywords.in_memory
    if known is None or known.first_row != first_row:
        done, segments = first_row, []
    else:
        done, segments = known.state.rows, known.segments
    if done < snapshot.state.rows:
        latest = from_metadata(snapshot, metadata, None, range(done, snapshot.state.rows))
        # The first segment may be large, and is left as it is.
        segments = segments[:1] + merged(segments[1:] + latest, None)
    snapshot.keywords.in_memory = InMemory(snapshot.state, first_row, segments)
    return segments


def from_metadata(
    snapshot: Snapshot,
    metadata: ReadMetadata,
    progress: ProgressCallback | None,
    span: range,
) -> list[Segment]:
    """The segments of the live rows in the span."""
    state = snapshot.state
    builder = SegmentBuilder(language_named(state.language))
    rows = (np.flatnonzero(snapshot.live[span.start : span.stop]) + span.start).tolist()
    for page, some in enumerate(in_chunks(rows, _ROWS_AT_ONCE)):
        report(progress, "indexing words", page * _ROWS_AT_ONCE, len(rows))
        for row, each in zip(some, metadata(list(some)), strict=True):
            if text := text_of(each, state.keywords):
                builder.add(row, text)
    return builder.segments()


def check(snapshot: Snapshot, metadata: ReadMetadata, progress: ProgressCallback | None) -> None:
    """Compare the stored postings with the metadata. Damage to a file is reported with the file."""
    state = snapshot.state
    try:
        stored = stored_segments(snapshot, state.postings_roles)
    except DamagedError:
        return
    if state.postings != RECIPE:
        return
    expected = from_metadata(snapshot, metadata, progress, range(stored_rows(state)))
    differing = np.flatnonzero(_digests(snapshot, stored) != _digests(snapshot, expected))
    for some in in_chunks(differing.tolist()):
        # A later Python knows more letters, so only ASCII is sure to be cut as it was.
        texts = (text_of(each, state.keywords) for each in metadata(list(some)))
        if any(map(str.isascii, texts)):
            raise damaged("its keyword index disagrees with the metadata")


def _digests(snapshot: Snapshot, segments: list[Segment]) -> np.ndarray:
    """A sum over each live row's postings."""
    digests = np.zeros(snapshot.state.rows, np.uint64)
    for segment in segments:
        digests[segment.members] = segment.lengths
        keys = segment.terms.repeat(np.diff(segment.starts))
        np.add.at(digests, segment.rows, keys * segment.values)
    return digests * snapshot.live
