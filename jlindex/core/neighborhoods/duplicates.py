"""Groups of rows that are copies of one another, or nearly so.

Two rows are linked if they lie within the radius, and a group is a connected set of links. No step
lists all the pairs in a group, so a row with thousands of copies costs little.
"""

import hashlib
import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.checks.vectors import row_bytes
from jlindex.core.neighborhoods.rows import StoredRows, stored_rows
from jlindex.core.views import Views
from jlindex.errors import InputError, StateError
from jlindex.progress import ProgressCallback
from jlindex.results import Duplicates

_NEIGHBORS = 9
"""How many neighbours of each row are looked at first. With the row itself that makes ten, for
which an index chooses its back end."""
_SAMPLE_NEIGHBORS = 16
_SAMPLE_ROWS = 2000
"""The radius is chosen on a sample, in which a row seldom meets its own copies."""
_MAX_SHARE = 0.15
"""The chosen radius is at most this share of the usual distance between neighbours in it.
On Fashion-MNIST, 0.2 already joins sweaters that differ in their print."""
_CHANCE_LINKS = 1e-4
"""And it is small enough that a row expects only this many unrelated rows within it."""


def find_duplicates(
    views: Views, radius: Any, where: Any, progress: ProgressCallback | None
) -> Duplicates:
    is_number = isinstance(radius, Real) and not isinstance(radius, bool)
    if radius is not None and not (is_number and 0 <= radius < math.inf):
        raise InputError(f"radius must be a number from 0 up, not {radius!r}")
    with stored_rows(views, where, progress) as rows:
        if rows.metric == "ip" and radius:
            raise StateError("ip is not a distance, so only exact copies are found: give no radius")
        first_copies = _first_copies(rows)
        distinct = np.flatnonzero(first_copies == rows.positions)
        if radius is None:
            radius = 0 if rows.metric == "ip" else _cautious_radius(rows, distinct)
        groups = first_copies
        if radius > 0 and len(distinct) > 1:
            groups = _link_near_copies(rows, distinct, groups, radius)
        return Duplicates(map(rows.ids, _members(groups)), radius=float(radius))


def _first_copies(rows: StoredRows) -> np.ndarray:
    """For each row, the position of the first row that equals it."""
    first_of: dict[bytes, int] = {}
    firsts: list[int] = []
    for block in rows.vectors("finding exact copies"):
        for content in row_bytes(block):
            firsts.append(first_of.setdefault(hashlib.sha256(content).digest(), len(firsts)))
    return np.array(firsts, np.int64)


def _sample(positions: np.ndarray) -> np.ndarray:
    size = min(len(positions), _SAMPLE_ROWS)
    return np.sort(np.random.default_rng(0).choice(positions, size, replace=False))


def _cautious_radius(rows: StoredRows, distinct: np.ndarray) -> float:
    """A radius far below the usual distance between unrelated neighbours.

    Around a row, the number of others within r grows as r^d, where d is the data's intrinsic
    dimension. Two typical distances give d, and d gives the r at which that number is tiny.
    """
    if len(distinct) < 3:
        return 0
    sample = _sample(distinct)
    size = len(sample)
    k = min(_SAMPLE_NEIGHBORS, size - 1)
    _, distances = rows.nearest_others(sample, k, sample, "choosing a radius", exact=True)
    # 1 - cos is half the square of a straight-line distance, and the rule above is about those.
    power = 2 if rows.metric == "cosine" else 1
    typical = np.median(distances.clip(0), axis=0).astype(np.float64) ** (1 / power)
    inner = typical[k // 2 - 1]
    outer = typical[k - 1]
    if inner == 0:
        return 0
    inverse_dimension = math.log(outer / inner) / math.log(k / (k // 2))
    rows_within_outer = k * len(distinct) / size
    share = min(_MAX_SHARE, (_CHANCE_LINKS / rows_within_outer) ** inverse_dimension)
    return float(f"{(share * outer) ** power:.2g}")  # short enough to be typed again


def _link_near_copies(
    rows: StoredRows, distinct: np.ndarray, groups: np.ndarray, radius: float
) -> np.ndarray:
    queries = distinct
    crowded = distinct[:0]
    for members, is_apart in _large_clumps(rows, distinct, radius):
        groups = _merged(groups, members[:-1], members[1:])
        queries = np.setdiff1d(queries, members, assume_unique=True)
        if not is_apart:
            crowded = np.union1d(crowded, members)
    k = min(_NEIGHBORS, len(rows) - 1)
    found, distances = rows.nearest_others(queries, k, rows.positions, "finding near copies")
    is_near = distances <= np.float64(radius)
    groups = _merged(groups, np.repeat(queries, is_near.sum(axis=1)), found[is_near])
    # A link can be missing only between two rows that each have more than k within the radius.
    crowded = np.union1d(crowded, queries[is_near[:, -1]])
    while True:
        before = groups
        groups = _link_across_groups(rows, crowded, groups, radius)
        if groups is before:
            return groups


def _large_clumps(
    rows: StoredRows, distinct: np.ndarray, radius: float
) -> Iterator[tuple[np.ndarray, bool]]:
    """Sets of rows around one row that are large enough to show in a sample. One scan finds each.

    Searching from each of their members would compare it with all the others. With a set comes
    whether it lies so far from every other row that none of its members can have a link to one.
    """
    if len(distinct) <= _SAMPLE_ROWS:
        return
    stage = "finding large groups"
    sample = _sample(distinct)
    found, distances = rows.nearest_others(sample, _NEIGHBORS, sample, stage, exact=True)
    reach = radius * (4 if rows.metric == "cosine" else 2)  # two links, end to end
    is_taken = np.zeros(len(rows), bool)
    for place in np.flatnonzero(distances[:, -1] <= np.float64(radius)):
        if not is_taken[sample[place]] and not is_taken[found[place]].any():
            center = sample[place : place + 1]
            [others], [gaps] = rows.nearest(center, len(distinct), distinct, stage, exact=True)
            members = others[gaps <= np.float64(radius)]
            is_taken[members] = True
            yield members, np.count_nonzero(gaps <= np.float64(reach)) == len(members)


def _link_across_groups(
    rows: StoredRows, crowded: np.ndarray, groups: np.ndarray, radius: float
) -> np.ndarray:
    """Look for links between these rows' groups. With none, `groups` itself is returned.

    The groups are numbered, and each bit of the number splits them in two sides. Any two groups are
    on opposite sides for some bit, so a search from one side into the other meets every link.
    """
    _, numbers = np.unique(groups[crowded], return_inverse=True)
    for bit in range(int(numbers.max(initial=0)).bit_length()):
        is_set = (numbers >> bit) & 1 == 1
        queries, others = sorted((crowded[is_set], crowded[~is_set]), key=len)
        found, distances = rows.nearest(queries, 1, others, "joining large groups")
        is_link = (distances[:, 0] <= np.float64(radius)) & (groups[queries] != groups[found[:, 0]])
        if is_link.any():
            groups = _merged(groups, queries[is_link], found[is_link, 0])
    return groups


def _merged(groups: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each row's group number, once the groups of these pairs of rows are joined."""
    from scipy.sparse.csgraph import connected_components

    links = (np.ones(len(first), bool), (groups[first], groups[second]))
    graph = scipy.sparse.coo_array(links, shape=(len(groups), len(groups)))
    return connected_components(graph, directed=False)[1][groups]


def _members(groups: np.ndarray) -> list[np.ndarray]:
    """The positions in each group of two or more: the largest group first, then the oldest."""
    grouped = np.flatnonzero(np.bincount(groups)[groups] > 1)
    if not len(grouped):
        return []
    grouped = grouped[np.argsort(groups[grouped], kind="stable")]
    members = np.split(grouped, np.flatnonzero(np.diff(groups[grouped])) + 1)
    return sorted(members, key=lambda positions: (-len(positions), positions[0]))
