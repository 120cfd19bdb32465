"""Making a graph over points that are signed bytes.

FAISS's PiPNN links points in bulk, and gives a better graph than HNSW does. But it cannot add
points, and it can leave some with no way in. HNSW's insertion does both jobs.

Later copies of a point stay out of both, where they would fill each other's links and form a trap.
Each is linked from the copy before it instead.
"""

from typing import Any, NamedTuple

import faiss
import numpy as np

from jlindex.engine.backends.links import DEGREE, chain_copies, offer, offer_lines, reachable
from jlindex.engine.pointers import pointer
from jlindex.runtime.blocks import blocks

_BYTES = faiss.ScalarQuantizer.QT_8bit_direct_signed
# A third of PiPNN's usual leaves, and more links from each. With (8, 2), linking takes 1.8 times as
# long, and a search is 7% faster at recall 0.95. Other degrees and pruning factors gained nothing.
_LEAVES_AT_EACH_LEVEL = (5, 2)
# These take under half the time. Where neighbours are easy to find, refining makes up for them.
_FEW_LEAVES = (3, 1)
_LINKS_PER_LEAF = 5
_PARTITION_BUDGET = 1 << 23  # bounds PiPNN's working memory
_BACK_LINKS_AT_ONCE = 4
_INSERTION_BREADTH = 100
# Points that are inserted together may not see each other, so they are a small share of the graph.
_INSERTED_SHARE, _MOST_INSERTED = 1 / 32, 2048


class Linked(NamedTuple):
    """A graph over some of the points. A point's label is its place in `order`."""

    order: np.ndarray
    links: np.ndarray  # labels, padded with -1
    entries: np.ndarray  # labels from which every other one can be reached


def link_in_bulk(
    points: np.ndarray, entries: np.ndarray, metric: int, seed: int, *, rough: bool = False
) -> Linked:
    links = _pipnn_links(points, metric, seed, _FEW_LEAVES if rough else _LEAVES_AT_EACH_LEVEL)
    for place in range(0, DEGREE, _BACK_LINKS_AT_ONCE):  # the shortest first fill the spare room
        for part in blocks(len(links), 1, 1 << 16):
            ends = links[part, place : place + _BACK_LINKS_AT_ONCE].flatten()
            offer(links, ends, np.repeat(np.arange(part.start, part.stop), _BACK_LINKS_AT_ONCE))
    first = first_copies(points)
    chain_copies(links, first)
    entries = np.unique(first[entries])
    reached = reachable(links, entries)
    label = np.append(np.cumsum(reached, dtype=np.int32) - 1, np.int32(-1))
    graph = Linked(np.flatnonzero(reached), label[links[reached]], label[entries])
    cut_off = np.random.default_rng(seed).permutation(np.flatnonzero(~reached))
    return link_more(graph, points, cut_off, metric) if len(cut_off) else graph


def link_more(graph: Linked, points: np.ndarray, new: np.ndarray, metric: int) -> Linked:
    """The graph with the points at the places `new` too."""
    old_count = len(graph.order)
    order = np.append(graph.order, new)
    points = points[order]
    first = first_copies(points)
    is_copy = first[old_count:] != np.arange(old_count, len(order))
    moved = old_count + np.argsort(is_copy, kind="stable")  # the copies go last
    for each in (order, points):
        each[old_count:] = each[moved]
    distinct_count = len(order) - int(is_copy.sum())
    links = _inserted(graph, points, distinct_count, metric)
    # HNSW thins out every full list that it adds to, which would cost recall that was measured.
    _offer_lists(links, graph.links)
    if metric == faiss.METRIC_INNER_PRODUCT:
        # Under inner product a point links only to long points, which have no room to link back.
        # Most points of a tight group would have no way in, so those near them give them one.
        _offer_lists(links, _inserted(graph, points, distinct_count, faiss.METRIC_L2))
    chain_copies(links, first_copies(points))
    return Linked(order, links, graph.entries)


def set_graph(index: Any, links: np.ndarray, entries: np.ndarray) -> None:
    """Give an `IndexHNSW` whose storage is filled this graph as its bottom layer.

    Its one other layer links the first entry to all the rest, so that a search starts at the
    nearest entry, as in the kernel. Points that are added later get only the bottom layer.
    """
    levels = np.ones(len(links), np.int32)
    levels[entries] = 2
    widths = np.array([0, DEGREE, DEGREE + len(entries)], np.int32)
    offsets = np.append(0, np.cumsum(widths[levels], dtype=np.int64))
    upper = np.full((len(entries), len(entries)), -1, np.int32)
    root = int(entries.min())
    upper[0, :-1] = entries[entries != root]
    places = np.repeat((np.sort(entries).astype(np.int64) + 1) * DEGREE, len(entries))
    hnsw = index.hnsw
    faiss.copy_array_to_vector(np.array([1.0, 0.0]), hnsw.assign_probas)
    faiss.copy_array_to_vector(widths, hnsw.cum_nneighbor_per_level)
    faiss.copy_array_to_vector(levels, hnsw.levels)
    faiss.copy_array_to_vector(offsets.astype(np.uint64), hnsw.offsets)
    faiss.copy_array_to_vector(np.insert(links.ravel(), places, upper.ravel()), hnsw.neighbors)
    hnsw.entry_point = root
    hnsw.max_level = 1


def bottom_links(index: Any) -> tuple[np.ndarray, np.ndarray]:
    """A view of all of an `IndexHNSW`'s links, and where each point's bottom layer starts in it."""
    neighbors = index.hnsw.neighbors
    starts = faiss.vector_to_array(index.hnsw.offsets)[:-1].astype(np.int64)
    return faiss.rev_swig_ptr(neighbors.data(), neighbors.size()), starts


def fill_storage(index: Any, stored: np.ndarray) -> Any:
    """Give a graph's or a flat `IndexScalarQuantizer` these values, which are in its own form."""
    storage = faiss.downcast_index(index.storage) if hasattr(index, "storage") else index
    faiss.copy_array_to_vector(stored.view(np.uint8).ravel(), storage.codes)
    index.ntotal = storage.ntotal = len(stored)
    index.is_trained = True
    return index


def first_copies(points: np.ndarray) -> np.ndarray:
    """For each point, the first place where it stands."""
    first = np.empty(len(points), np.int64)
    as_bytes = pointer(points.view(np.uint8), np.uint8)
    faiss.find_duplicate_codes(*points.shape, as_bytes, pointer(first, np.int64))
    return first


def _as_faiss_keeps(points: np.ndarray) -> np.ndarray:
    return points.view(np.uint8) ^ 128


def _pipnn_links(points: np.ndarray, metric: int, seed: int, leaves: tuple[int, int]) -> np.ndarray:
    index = faiss.IndexPiPNNSQ(points.shape[1], _BYTES, DEGREE, metric)
    pipnn = fill_storage(index, _as_faiss_keeps(points)).pipnn
    faiss.copy_array_to_vector(np.array(leaves, np.int32), pipnn.fanout)
    pipnn.leaf_k = _LINKS_PER_LEAF
    pipnn.seed = seed % (1 << 31)
    pipnn.partition_wave_budget = _PARTITION_BUDGET
    index.build()
    return faiss.rev_swig_ptr(pipnn.graph.data(), pipnn.graph.size()).reshape(-1, DEGREE).copy()


def _inserted(graph: Linked, points: np.ndarray, distinct_count: int, metric: int) -> np.ndarray:
    """Links for these points, which begin with the graph's; none for those past the count."""
    start = len(graph.order)
    index = faiss.IndexHNSWSQ(points.shape[1], _BYTES, DEGREE // 2, metric)
    set_graph(fill_storage(index, _as_faiss_keeps(points[:start])), graph.links, graph.entries)
    index.hnsw.efConstruction = _INSERTION_BREADTH
    while start < distinct_count:
        count = max(1, min(int(start * _INSERTED_SHARE), _MOST_INSERTED))
        stop = min(distinct_count, start + count)
        index.add(points[start:stop].astype(np.float32))
        start = stop
    links = np.full((len(points), DEGREE), -1, np.int32)
    neighbors, starts = bottom_links(index)
    links[:distinct_count] = np.lib.stride_tricks.sliding_window_view(neighbors, DEGREE)[starts]
    return links


def _offer_lists(links: np.ndarray, others: np.ndarray) -> None:
    """Offer each of the first points the links that it has in `others`."""
    differing = np.flatnonzero((links[: len(others)] != others).any(axis=1))
    offer_lines(links, differing, others[differing])
