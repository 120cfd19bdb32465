"""Making a graph over 8-bit codes.

FAISS's PiPNN links rows in bulk, and gives a better graph than HNSW does. But it cannot add rows,
and it can leave a few rows with no way in. HNSW's insertion does both jobs.
"""

from typing import Any, NamedTuple

import faiss
import numpy as np

from jlindex.blocks import blocks
from jlindex.engine.pointers import pointer

DEGREE = 32
_INSERTION_BREADTH = 100
_BYTES = faiss.ScalarQuantizer.QT_8bit_direct_signed  # compared in integer arithmetic


class Linked(NamedTuple):
    """A graph as arrays, each with a line for each FAISS label."""

    rows: np.ndarray
    codes: np.ndarray  # as FAISS keeps them: each value plus 128
    links: np.ndarray  # padded with -1; none for a later copy of a code
    entry: int
    metric: int


def codes_of(index: Any) -> np.ndarray:
    """A view, valid while the index lives."""
    codes = faiss.downcast_index(index.storage).codes
    return faiss.rev_swig_ptr(codes.data(), codes.size()).reshape(-1, index.d)


def links_of(index: Any) -> np.ndarray:
    """A view, valid while the index lives."""
    graph = index.pipnn.graph
    return faiss.rev_swig_ptr(graph.data(), graph.size()).reshape(-1, DEGREE)


def link_in_bulk(rows: np.ndarray, codes: np.ndarray, metric: int, seed: int) -> Linked | None:
    """None if the rows fall into separate groups, between which one layer cannot lead a search."""
    index = _holding(faiss.IndexPiPNNSQ(codes.shape[1], _BYTES, DEGREE, metric), codes)
    # Half of PiPNN's usual leaves, and more links from each: twice as quick, and nearly as good.
    faiss.copy_array_to_vector(np.array([8, 2], np.int32), index.pipnn.fanout)
    index.pipnn.leaf_k, index.pipnn.seed = 4, seed % (1 << 31)
    index.pipnn.partition_wave_budget = 1 << 23  # bounds its working memory
    index.build()
    first = _first_copies(codes)
    links, entry = links_of(index).copy(), int(first[index.pipnn.entry_point])
    if metric == faiss.METRIC_L2 and _share_lost(index, codes, links) > 0.01:
        return None
    del index
    for place in range(0, DEGREE, 4):  # links back, the shortest first, fill the spare room
        for part in blocks(len(links), 1, 1 << 16):
            ends = links[part, place : place + 4].flatten()
            _offer(links, ends, np.repeat(np.arange(part.start, part.stop), 4))
    reached = _reachable(links, entry)[first]
    if reached.all():
        return Linked(rows, codes, links, entry, metric)
    label = np.append(np.cumsum(reached, dtype=np.int32) - 1, np.int32(-1))
    graph = Linked(rows[reached], codes[reached], label[links[reached]], int(label[entry]), metric)
    cut_off = np.random.default_rng(seed).permutation(np.flatnonzero(~reached))
    return link_more(graph, rows[cut_off], codes[cut_off])


def link_more(graph: Linked, rows: np.ndarray, codes: np.ndarray) -> Linked:
    """The graph with these rows too."""
    old, everything = len(graph.rows), np.concatenate([graph.codes, codes])
    # Copies of a code stay out of the graph, where they would form a trap, and go last.
    is_copy = _first_copies(everything)[old:] != np.arange(old, len(everything))
    order = np.argsort(is_copy, kind="stable")
    everything[old:] = codes[order]
    linked = len(everything) - int(is_copy.sum())
    links = _inserted(graph, everything, linked, graph.metric)
    # HNSW thins out every full list that it adds to, which would cost recall that was measured.
    _offer_lists(links, graph.links)
    if graph.metric == faiss.METRIC_INNER_PRODUCT:
        # By products a row links only to long rows, which have no room to link back. Most rows of
        # a tight group would have no way in, so the rows that are near them give them one.
        _offer_lists(links, _inserted(graph, everything, linked, faiss.METRIC_L2))
    return graph._replace(rows=np.append(graph.rows, rows[order]), codes=everything, links=links)


def link_in_layers(index: Any, codes: np.ndarray, metric: int) -> np.ndarray:
    """The bytes of an HNSW index with these codes added to it, or of a new one if it is None."""
    if index is None:
        index = faiss.IndexHNSWSQ(codes.shape[1], _BYTES, DEGREE // 2, metric)
        index.is_trained, index.hnsw.efConstruction = True, _INSERTION_BREADTH
    for start in range(0, len(codes), 1 << 15):
        index.add(codes[start : start + (1 << 15)].astype(np.float32) - 128)
    return faiss.serialize_index(index)


def serialized(graph: Linked) -> np.ndarray:
    """The bytes of a PiPNN index that searches this graph."""
    index = faiss.IndexPiPNNSQ(graph.codes.shape[1], _BYTES, DEGREE, graph.metric)
    pipnn = _holding(index, graph.codes).pipnn
    faiss.copy_array_to_vector(graph.links.ravel(), pipnn.graph)
    if (chain := _next_copies(graph.codes)).max() >= 0:
        faiss.copy_array_to_vector(chain, pipnn.next_copy)
    pipnn.ntotal, pipnn.entry_point = len(graph.rows), graph.entry
    return faiss.serialize_index(index)


def _inserted(graph: Linked, codes: np.ndarray, linked: int, metric: int) -> np.ndarray:
    """Links for these codes, which begin with the graph's; none for those from `linked` on.

    The new ones are inserted through an HNSW index whose only layer is the graph.
    """
    start = len(graph.rows)
    index = faiss.IndexHNSWSQ(codes.shape[1], _BYTES, DEGREE // 2, metric)
    layer = _holding(index, graph.codes).hnsw
    faiss.copy_array_to_vector(np.ones(1), layer.assign_probas)
    faiss.copy_array_to_vector(np.ones(start, np.int32), layer.levels)
    faiss.copy_array_to_vector(np.arange(start + 1, dtype=np.uint64) * DEGREE, layer.offsets)
    faiss.copy_array_to_vector(graph.links.ravel(), layer.neighbors)
    layer.entry_point, layer.max_level, layer.efConstruction = graph.entry, 0, _INSERTION_BREADTH
    while start < linked:  # rows that are added together may not see each other
        stop = min(linked, start + max(1, min(start // 32, 2048)))
        index.add(codes[start:stop].astype(np.float32) - 128)
        start = stop
    links = np.full((len(codes), DEGREE), -1, np.int32)
    links[:linked] = faiss.rev_swig_ptr(layer.neighbors.data(), linked * DEGREE).reshape(linked, -1)
    return links


def _offer_lists(links: np.ndarray, others: np.ndarray) -> None:
    """Offer each of the first rows the links that it has in `others`."""
    differing = np.flatnonzero((links[: len(others)] != others).any(axis=1))
    for part in blocks(len(differing), DEGREE * DEGREE):
        _offer(links, np.repeat(differing[part], DEGREE), others[differing[part]].ravel())


def _offer(links: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
    """Add those of these distinct links that are new, in order, while their starts have room."""
    valid = np.flatnonzero((starts >= 0) & (ends >= 0) & (links[starts, -1] < 0))
    new = valid[(links[starts[valid]] != ends[valid, None].astype(links.dtype)).all(axis=1)]
    new = new[np.argsort(starts[new], kind="stable")]
    starts, ends = starts[new], ends[new]
    places = links[starts].argmin(axis=1) + np.arange(len(new)) - np.searchsorted(starts, starts)
    fits = places < DEGREE
    links[starts[fits], places[fits]] = ends[fits]


def _holding(index: Any, codes: np.ndarray) -> Any:
    storage = faiss.downcast_index(index.storage)
    faiss.copy_array_to_vector(codes.ravel(), storage.codes)
    index.ntotal = storage.ntotal = len(codes)
    index.is_trained = True
    return index


def _share_lost(index: Any, codes: np.ndarray, links: np.ndarray) -> float:
    """How often a search for a row ends far from both the row and its own neighbours."""
    linked = np.flatnonzero(links[:, 0] >= 0)
    asked = linked[:: len(linked) // 1000 + 1]
    points, parameters = codes[asked].astype(np.float32), faiss.SearchParametersPiPNN()
    parameters.search_L = DEGREE
    found = index.search(points - 128, 1, params=parameters)[0][:, 0]
    nearest = np.square(points - codes[links[asked, 0]]).sum(axis=1)
    return float(np.count_nonzero(found > 4 * nearest)) / max(1, len(asked))


def _reachable(links: np.ndarray, entry: int) -> np.ndarray:
    seen = np.zeros(len(links) + 1, bool)
    seen[[entry, -1]] = True
    frontier = np.array([entry])
    while len(frontier):
        onward = links[frontier].ravel()
        frontier = np.unique(onward[~seen[onward]])
        seen[frontier] = True
    return seen[:-1]


def _first_copies(codes: np.ndarray) -> np.ndarray:
    """For each code, the first place where it stands."""
    first = np.empty(len(codes), np.int64)
    faiss.find_duplicate_codes(*codes.shape, pointer(codes, np.uint8), pointer(first, np.int64))
    return first


def _next_copies(codes: np.ndarray) -> np.ndarray:
    """For each code, the next place where it stands, or -1."""
    first = _first_copies(codes)
    order = np.argsort(first, kind="stable")
    same = first[order[1:]] == first[order[:-1]]
    chain = np.full(len(codes), -1, np.int32)
    chain[order[:-1][same]] = order[1:][same]
    return chain
