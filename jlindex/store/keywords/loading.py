"""Getting a commit's keyword index: from its files or, failing that, from its metadata."""

from collections.abc import Callable, Sequence
from typing import TypeAlias, cast

import numpy as np

from jlindex.checks.records import Metadata
from jlindex.errors import DamagedError, JLIndexWarning, warn_caller
from jlindex.progress import ProgressCallback, report
from jlindex.store.files import FileMap
from jlindex.store.keywords.building import SegmentBuilder, text_of
from jlindex.store.keywords.index import KeywordIndex, StandIn
from jlindex.store.keywords.segments import Segment, merged
from jlindex.store.schema import damaged, in_chunks
from jlindex.store.snapshot import Snapshot
from jlindex.text.languages import language_named
from jlindex.text.terms import RECIPE

ReadMetadata: TypeAlias = Callable[[list[int]], list[Metadata]]

_ROWS_AT_ONCE = 2000


def keywords_are_outdated(snapshot: Snapshot) -> bool:
    """Whether its keywords are known to lack usable files. An earlier release wrote none."""
    state = snapshot.state
    if not state.keywords:
        return False
    is_lost = any(role in snapshot.lost for role in state.postings_roles)
    return state.postings != RECIPE or is_lost or snapshot.keywords.stand_in is not None


def keywords_need_renewal(snapshot: Snapshot) -> bool:
    """The same, after reading the files."""
    try:
        stored_segments(snapshot, snapshot.state.postings_roles)
    except DamagedError:
        return True
    return keywords_are_outdated(snapshot)


def stored_segments(snapshot: Snapshot, roles: Sequence[str]) -> list[Segment]:
    """Raises DamagedError. A file's checksum is compared once in each process."""
    verified, segments = snapshot.keywords.verified, []
    for role in roles:
        file = snapshot.state.files[role]
        snapshot.contents(role)  # which may have been cut short since
        if file not in verified:
            verified[file] = Segment.load(snapshot.verified(role))
        segments.append(verified[file])
    return segments


def load(snapshot: Snapshot, metadata: ReadMetadata) -> KeywordIndex:
    cache, state = snapshot.keywords, snapshot.state
    if cache.index is not None and cache.index.is_intact():
        return cache.index
    segments = None
    maps: list[tuple[FileMap, int]] = []
    if state.postings == RECIPE and cache.stand_in is None:
        try:
            segments = stored_segments(snapshot, state.postings_roles)
            for role in state.postings_roles:
                maps.append((cast(FileMap, snapshot.maps[role]), state.files[role].size))
        except DamagedError as error:
            warn_caller(JLIndexWarning(f"{error}; indexing the words again"))
    if segments is None:
        stand_in = cache.stand_in
        done, earlier = (stand_in.state.rows, stand_in.segments) if stand_in else (0, [])
        latest = from_metadata(snapshot, metadata, None, first_row=done)
        # The first segment has nearly all the rows, and is left as it is.
        segments = earlier[:1] + merged(earlier[1:] + latest, None)
        cache.stand_in = StandIn(state, segments)
    cache.index = KeywordIndex(state, segments, snapshot.live, maps)
    return cache.index


def from_metadata(
    snapshot: Snapshot,
    metadata: ReadMetadata,
    progress: ProgressCallback | None,
    first_row: int = 0,
) -> list[Segment]:
    """The segments of the live rows from `first_row` on."""
    state = snapshot.state
    builder = SegmentBuilder(language_named(state.language))
    rows = (np.flatnonzero(snapshot.live[first_row:]) + first_row).tolist()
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
    expected = from_metadata(snapshot, metadata, progress)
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
