"""Linking more rows than fit in memory, a partition at a time, as DiskANN does.

A partition is a group of nearby lists. Its rows are linked together with guests: the rows of other
partitions for which it is the next nearest. A row's links in its two partitions are then merged.
"""

import math
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from jlindex.checks.vectors import squared_norms
from jlindex.engine import tables
from jlindex.engine.backends import linking
from jlindex.engine.backends.links import DEGREE, chain_copies, connect, merged_lines
from jlindex.engine.backends.refining import first_copies
from jlindex.progress import ProgressCallback, report
from jlindex.runtime.blocks import blocks

MOST_AT_ONCE = 600_000
"""Rows that are linked in one piece. FAISS needs about 1,400 bytes for each."""
_PARTITION_ROWS = 400_000  # at most, which leaves room for what a build keeps of every row
_HOME_SHARE = 0.4  # of those, for a partition's own rows
_NEARBY_LISTS = 256  # of a row's own list: its nearest lists are sought among these
_NEAREST_LISTS = 8  # a row is a guest only if one of these is in another partition
_SPLIT_ITERATIONS = 4
_STAGE = "linking"

Points = Callable[[np.ndarray], np.ndarray]
"""Gives the signed bytes that stand for some labels."""


class Listed(Protocol):
    """A back end whose first labels lie in lists."""

    @property
    def codes(self) -> np.ndarray: ...
    @property
    def centers(self) -> np.ndarray: ...
    @property
    def list_starts(self) -> np.ndarray: ...
    def scaled(self, some_codes: np.ndarray) -> np.ndarray: ...


def link(
    lists: Listed,
    points_of: Points,
    medoids: np.ndarray,
    metric: int,
    seed: int,
    *,
    rough: bool,
    progress: ProgressCallback | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Links for all the labels, and the entries from which they can be reached."""
    report(progress, _STAGE, 0, None)
    first = first_copies(lists.codes)
    is_distinct = first == np.arange(len(first))
    entries = np.unique(first[medoids])
    links = tables.full((len(first), DEGREE), -1, np.int32)
    partitions = _Partitions(lists, is_distinct)
    for members in partitions.members(seed, progress):
        inner = np.union1d(np.flatnonzero(np.isin(members, entries)), [0])
        graph = linking.link_in_bulk(points_of(members), inner, metric, seed, rough=rough)
        _merge(links, members[graph.order], graph.links)
    connect(links, entries, is_distinct)
    chain_copies(links, first)
    return links, entries


def link_more(graph: Listed, links: np.ndarray, start: int, points_of: Points, metric: int) -> None:
    """Change the links to take in the labels from `start` on, each within its partition."""
    first = first_copies(graph.codes)
    is_distinct = first == np.arange(len(first))
    for members in _Partitions(graph, is_distinct).members(0, None):
        old_count = int(np.searchsorted(members, start))
        if not 0 < old_count < len(members):
            continue
        places = np.full(len(links) + 1, -1, np.int32)
        places[members[:old_count]] = np.arange(old_count)
        inner = places[links[members[:old_count]]]
        inner = np.take_along_axis(inner, np.argsort(inner < 0, axis=1, kind="stable"), 1)
        spread = np.arange(0, old_count, math.isqrt(old_count))
        old = linking.Linked(np.arange(old_count), inner, spread)
        new = np.arange(old_count, len(members))
        grown = linking.link_more(old, points_of(members), new, metric)
        _merge(links, members[grown.order], grown.links)
    chain_copies(links, first)


def _merge(links: np.ndarray, labels: np.ndarray, lines: np.ndarray) -> None:
    """`lines` are the links among these labels, by their places."""
    label_at = np.append(labels, -1).astype(np.int32)
    for part in blocks(len(labels), DEGREE * DEGREE):
        some = labels[part]
        links[some] = merged_lines(links[some], label_at[lines[part]])


class _Partitions:
    """Each label's own partition, and the one where it is a guest."""

    def __init__(self, lists: Listed, is_distinct: np.ndarray) -> None:
        self._centers = lists.scaled(lists.centers)
        self._squares = squared_norms(self._centers).astype(np.float32)
        starts = lists.list_starts
        sizes = np.diff(starts) * (len(is_distinct) / max(1, starts[-1]))
        groups = list(_groups(self._centers, sizes, np.arange(len(sizes))))
        self._count = len(groups)
        self._of_list = np.empty(len(sizes), np.int32)
        for number, group in enumerate(groups):
            self._of_list[group] = number
        self._homes, self._hosts = np.empty((2, len(is_distinct)), np.int32)
        for own, center in enumerate(self._centers):
            nearby = np.argsort(self._squares - 2 * self._centers @ center)[:_NEARBY_LISTS]
            self._assign(lists, int(starts[own]), int(starts[own + 1]), nearby, own)
        self._assign(lists, int(starts[-1]), len(is_distinct), np.arange(len(sizes)), None)
        self._homes[~is_distinct] = self._hosts[~is_distinct] = -1

    def members(self, seed: int, progress: ProgressCallback | None) -> Iterator[np.ndarray]:
        """The rising labels of each partition. One that is too large comes in overlapping parts."""
        rng, step = np.random.default_rng(seed), _PARTITION_ROWS // 2
        for number in range(self._count):
            report(progress, _STAGE, number, self._count)
            own = rng.permutation(np.flatnonzero(self._homes == number))
            guests = rng.permutation(np.flatnonzero(self._hosts == number))
            members = np.append(own, guests[: max(0, _PARTITION_ROWS - len(own))])
            for start in range(0, max(min(1, len(own)), len(members) - step), step):
                yield np.sort(members[start : start + _PARTITION_ROWS])

    def _assign(
        self, lists: Listed, start: int, stop: int, nearby: np.ndarray, own: int | None
    ) -> None:
        """These labels are in the list `own`, or in none."""
        centers, partitions = self._centers[nearby], self._of_list[nearby]
        for part in blocks(stop - start, max(centers.shape), 1 << 20):
            labels = slice(start + part.start, start + part.stop)
            distances = lists.scaled(lists.codes[labels]) @ (-2 * centers.T)
            distances += self._squares[nearby]
            homes = partitions[distances.argmin(axis=1)] if own is None else self._of_list[own]
            abroad = np.where(partitions == np.reshape(homes, (-1, 1)), np.inf, distances)
            nearest = abroad.argmin(axis=1)
            reach = np.take_along_axis(abroad, nearest[:, None], 1)
            is_guest = np.count_nonzero(distances < reach, axis=1) < min(
                _NEAREST_LISTS, len(nearby)
            )
            self._homes[labels] = homes
            self._hosts[labels] = np.where(is_guest, partitions[nearest], -1)


def _groups(centers: np.ndarray, sizes: np.ndarray, lists: np.ndarray) -> Iterator[np.ndarray]:
    """These lists in groups of about one size, by splitting them in two again and again."""
    count = math.ceil(sizes[lists].sum() / (_HOME_SHARE * _PARTITION_ROWS))
    if count < 2 or len(lists) < 2:
        yield lists
        return
    points = centers[lists].astype(np.float64)
    points -= points.mean(axis=0)
    direction = np.linalg.svd(points, full_matrices=False)[2][0]
    for _ in range(_SPLIT_ITERATIONS):  # of a k-means whose two clusters have given sizes
        order = np.argsort(points @ direction, kind="stable")
        filled = np.cumsum(sizes[lists[order]])
        cut = np.clip(np.searchsorted(filled, filled[-1] * (count // 2) / count), 1, len(lists) - 1)
        direction = points[order[cut:]].mean(axis=0) - points[order[:cut]].mean(axis=0)
    for half in (order[:cut], order[cut:]):
        yield from _groups(centers, sizes, lists[half])
