"""Tables of links: a line of `DEGREE` labels for each label, padded with -1."""

import numpy as np

from jlindex.runtime.blocks import blocks

DEGREE = 32
_UNREACHED = -1
_REPLACEABLE = 8  # of a line's last links
_LEAST_PROGRESS = 8  # once fewer than one in these are connected, the next neighbours are tried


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
    return _parents(links, entries)[:-1] != _UNREACHED


def merged_lines(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each pair of lines, the distinct links of both by turns, as far as there is room."""
    both = np.stack([first, second], axis=2).reshape(len(first), 2 * DEGREE)
    keys = both.astype(np.int64) * (2 * DEGREE) + np.arange(2 * DEGREE)
    keys.sort(axis=1)
    labels, places = np.divmod(keys, 2 * DEGREE)
    owners, repeats = np.nonzero(labels[:, 1:] == labels[:, :-1])
    both[owners, places[owners, repeats + 1]] = -1
    is_kept = both >= 0
    is_kept &= is_kept.cumsum(axis=1) <= DEGREE
    lines = np.full_like(first, -1)
    lines[np.arange(DEGREE) < is_kept.sum(axis=1, keepdims=True)] = both[is_kept]
    return lines


def connect(links: np.ndarray, entries: np.ndarray, wanted: np.ndarray) -> None:
    """Give each wanted label that has no way in a link from one of its neighbours.

    That takes the place of a late link by which no label was first reached, so it cuts off none.
    """
    parents = _parents(links, entries)
    rank = 0
    while rank < DEGREE and len(cut_off := np.flatnonzero(wanted & (parents[:-1] == _UNREACHED))):
        hosts = links[cut_off, rank]
        usable = np.flatnonzero((hosts >= 0) & (parents[hosts] != _UNREACHED))
        hosts, firsts = np.unique(hosts[usable], return_index=True)
        late = links[hosts, -_REPLACEABLE:]
        is_spare = (late < 0) | (parents[late] != hosts[:, None])
        has_spare = is_spare.any(axis=1)
        hosts, guests = hosts[has_spare], cut_off[usable[firsts]][has_spare]
        last = DEGREE - 1 - is_spare[has_spare, ::-1].argmax(axis=1)
        links[hosts, last] = -1
        links[hosts] = merged_lines(links[hosts], np.full((len(hosts), DEGREE), -1))
        offer(links, hosts, guests)
        parents[guests] = hosts
        _spread(links, parents, guests)
        rank += len(guests) <= len(cut_off) // _LEAST_PROGRESS


def _parents(links: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """By which label each one is first reached. The last place is for the padding."""
    parents = np.full(len(links) + 1, _UNREACHED, np.int32)
    parents[entries] = parents[-1] = len(links)
    _spread(links, parents, entries)
    return parents


def _spread(links: np.ndarray, parents: np.ndarray, frontier: np.ndarray) -> None:
    """Note by which label each one is first reached from these."""
    while len(frontier):
        found = []
        for part in blocks(len(frontier), DEGREE, 1 << 18):
            onward = links.take(frontier[part], axis=0).ravel()
            new = np.flatnonzero(parents[onward] == _UNREACHED)
            parents[onward[new]] = frontier[part][new // DEGREE]
            found.append(np.unique(onward[new]))
        frontier = np.concatenate(found)
