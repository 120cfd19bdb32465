"""Tables of links: a line of `DEGREE` labels for each label, padded with -1."""

import numpy as np

from jlindex.runtime.blocks import blocks

DEGREE = 32


def offer(links: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
    """Add those of these distinct links that are new, in order, while their starts have room."""
    valid = np.flatnonzero((starts >= 0) & (ends >= 0) & (links[:, -1].take(starts) < 0))
    order = (starts[valid].astype(np.int64) << 32) | valid
    order.sort()
    starts, ends = order >> 32, ends[order & 0xFFFFFFFF].astype(links.dtype)
    lines = links.take(starts, axis=0)
    # A line has room, so its least label is -1, or else -2 where it has this link already.
    lines[lines == ends[:, None]] = -2
    free = lines.argmin(axis=1)
    new = np.flatnonzero(lines[np.arange(len(lines)), free] == -1)
    starts, ends = starts[new], ends[new]
    counted = np.arange(len(new))
    firsts = np.maximum.accumulate(np.where(np.diff(starts, prepend=-1) != 0, counted, 0))
    places = free[new] + counted - firsts
    fits = places < DEGREE
    links[starts[fits], places[fits]] = ends[fits]


def offer_lines(links: np.ndarray, labels: np.ndarray, lines: np.ndarray) -> None:
    """Offer each of these labels the links in its line."""
    for part in blocks(len(labels), DEGREE * DEGREE):
        offer(links, np.repeat(labels[part], lines.shape[1]), lines[part].ravel())


def chain_copies(links: np.ndarray, first: np.ndarray) -> None:
    """Link each copy of a point to the next one, in place of its last link if it has no room.

    `first` has the label of each point's first copy.
    """
    later = np.flatnonzero(first != np.arange(len(first)))
    copies = np.union1d(later, first[later])
    order = copies[np.argsort(first[copies], kind="stable")]
    same = first[order[1:]] == first[order[:-1]]
    starts = order[:-1][same]
    ends = order[1:][same]
    missing = (links[starts] != ends[:, None]).all(axis=1)
    links[starts[missing], -1] = -1
    offer(links, starts[missing], ends[missing])


def reachable(links: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """For each label, whether links lead to it from an entry."""
    seen = np.zeros(len(links) + 1, bool)
    seen[entries] = seen[-1] = True
    frontier = entries
    while len(frontier):
        found = []
        for part in blocks(len(frontier), DEGREE, 1 << 18):
            onward = links.take(frontier[part], axis=0).ravel()
            found.append(np.unique(onward[~seen[onward]]))
            seen[found[-1]] = True
        frontier = np.concatenate(found)
    return seen[:-1]
