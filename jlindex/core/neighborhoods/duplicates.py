"""Groups of rows that are copies of one another, or nearly so.

Two rows are linked if they lie within the radius, and a group is a connected set of links. No step
lists all the pairs in a group, so a row with thousands of copies costs little.
"""

import hashlib
import math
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

_NEIGHBORS = 16
"""How many neighbours of each row are looked at first."""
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


def _cautious_radius(rows: StoredRows, distinct: np.ndarray) -> float:
    """A radius far below the usual distance between unrelated neighbours.

    Around a row, the number of others within r grows as r^d, where d is the data's intrinsic
    dimension. Two typical distances give d, and d gives the r at which that number is tiny.
    """
    if len(distinct) < 3:
        return 0
    size = min(len(distinct), _SAMPLE_ROWS)
    sample = np.sort(np.random.default_rng(0).choice(distinct, size, replace=False))
    k = min(_NEIGHBORS, size - 1)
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
    k = min(_NEIGHBORS, len(rows) - 1)
    found, distances = rows.nearest_others(distinct, k, rows.positions, "finding near copies")
    is_near = distances <= np.float64(radius)
    groups = _merged(groups, np.repeat(distinct, is_near.sum(axis=1)), found[is_near])
    # A link can be missing only between two rows that each have more than k within the radius.
    crowded = distinct[is_near[:, -1]]
    while True:
        before = groups
        groups = _link_across_groups(rows, crowded, groups, radius)
        if groups is before:
            return groups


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
