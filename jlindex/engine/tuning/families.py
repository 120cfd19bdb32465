"""Finding a row's family: its copies, its overlapping passages, its neighbouring frames.

A stored row finds its family at once, so it is a far easier query than a new document or picture.
With the family hidden, it is just like one.

Among ordinary rows of many dimensions, the 2j-th nearest is hardly farther than the j-th. A family
shows as a steep rise somewhere in that sequence, whatever its size and its spread. Large families
show in the same way among thinned-out rows.
"""

from typing import NamedTuple

import numpy as np

from jlindex.checks.vectors import Rows
from jlindex.engine.spaces import Space

NEIGHBORS = 128
"""How many nearest rows `find_families` needs."""

# The j-th squared distance over the 2j-th is 2^(-2/d) in d dimensions. Near a row, real images and
# embeddings have 10 to 50. Seen from afar they have fewer, so a wider rise must be steeper.
_STEEP, _STEEP_WHEN_THINNED, _STEEP_WHEN_HUGE = 0.7, 0.55, 0.25
_EDGE = 0.9  # times the 2j-th squared distance: where the family fades into the other rows
_FIRST_THINNING, _MORE_THINNING = 16, 8
_THINNED_NEIGHBORS = 64
_LEAST_THINNED_RANK = 4  # among fewer thinned-out rows, a steep rise is often chance
# Hiding more than this would leave another data set. New rows will join such a family anyway.
_LARGEST, _LARGEST_SHARE = 2048, 1 / 8


class Families(NamedTuple):
    """One family for each row, which may be empty."""

    radii: np.ndarray  # scores: a row nearer than this is in the family
    sizes: np.ndarray  # without the row itself; an estimate for a large family


class NestedFamilies(NamedTuple):
    """Families can nest, as passages do in a book. Their sizes here are 0 where there is none."""

    close: Families  # the narrowest that was found
    extended: Families  # a wider one around it
    huge_sizes: np.ndarray  # of one that is too large to hide


def find_families(
    space: Space, points: Rows, scores: np.ndarray, among: np.ndarray, rng: np.random.Generator
) -> NestedFamilies:
    """`scores` are those of each point's nearest other rows, under `l2` or `cosine`."""
    largest = min(_LARGEST, _LARGEST_SHARE * len(among))
    near = _last_steep_rise(scores, _STEEP, 1, largest)
    wide = _only(near, np.zeros(len(scores), bool))
    huge_sizes = np.zeros_like(near.sizes)
    thinning = _FIRST_THINNING
    while len(among) // thinning >= 2 * _LEAST_THINNED_RANK:
        some = np.sort(rng.choice(among, len(among) // thinning, replace=False))
        thinned = space.nearest(points, min(_THINNED_NEIGHBORS, len(some)), some).scores
        radii, counts = _last_steep_rise(
            thinned, _STEEP_WHEN_THINNED, _LEAST_THINNED_RANK, largest / thinning
        )
        seen_whole = radii <= scores[:, -1]
        sizes = np.where(seen_whole, (scores < radii[:, None]).sum(axis=1), thinning * counts)
        is_wider = (radii > wide.radii) & (sizes > 2 * near.sizes) & (sizes <= 2 * largest)
        wide = _either(is_wider, Families(radii, sizes), wide)
        counts = _last_steep_rise(thinned, _STEEP_WHEN_HUGE, _LEAST_THINNED_RANK, np.inf).sizes
        huge_sizes = np.where(thinning * counts > largest, thinning * counts, huge_sizes)
        thinning *= _MORE_THINNING
    has_near = near.sizes > 0
    return NestedFamilies(_either(has_near, near, wide), _only(wide, has_near), huge_sizes)


def _either(is_first: np.ndarray, first: Families, second: Families) -> Families:
    return Families(*(np.where(is_first, *pair) for pair in zip(first, second, strict=True)))


def _only(families: Families, kept: np.ndarray) -> Families:
    return Families(*(np.where(kept, each, 0) for each in families))


def _last_steep_rise(
    scores: np.ndarray, steep: float, least_rank: int, largest_rank: float
) -> Families:
    """For each line of rising scores, the family that it shows."""
    ranks = np.arange(least_rank, int(min(largest_rank, scores.shape[1] // 2)) + 1)
    outer = scores[:, 2 * ranks - 1]
    is_steep = scores[:, ranks - 1] < steep * outer
    radii = np.where(is_steep, _EDGE * outer, 0).max(axis=1, initial=0)
    return Families(radii, (scores < radii[:, None]).sum(axis=1))
