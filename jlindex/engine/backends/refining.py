"""Choosing links in the kernel, from the codes: anew for a whole graph, or for rows that join it.

PiPNN links a row only to those that share a leaf with it. A walk around the row finds the near ones
that it missed, and native/link.cpp prunes them to a few that lead different ways. Rows are linked
in blocks, during which the graph does not change, so the result is the same on any threads.

As in linking.py, later copies of a point stay out of this, and are linked from the copy before.
"""

from typing import Any

import numpy as np

from jlindex.engine import kernel, margins, tables
from jlindex.engine.backends.links import DEGREE, chain_copies, offer, offer_lines, reachable
from jlindex.engine.codes import CACHED_VALUES
from jlindex.engine.row_lists import RowLists
from jlindex.engine.threads import in_parallel
from jlindex.progress import ProgressCallback, report
from jlindex.runtime.blocks import blocks

_BEAM = 48  # rows that a walk keeps. With 96 it takes twice as long, and a search is 3% faster
_OCCLUSION = (
    1.1  # a candidate is dropped if its squared distance from a chosen row is this much less
)
_CHOSEN = 24  # the other places are left for links back
_LINKED_BACK = 16  # of a new row's links, which get a link back even from a full line
_PRUNED_AT_ONCE = 64  # by one thread
_REFINED_AT_ONCE = 1 << 13
_MERGED_AT_ONCE = 1 << 14
# Rows that are inserted together do not see each other, so they are a share of those before them.
_INSERTED_SHARE, _MOST_INSERTED = 1 / 4, 2048
_REPAIRS = 4  # each may cut off a few other rows
_STAGE = "refining the graph"


def can_refine(inner_product: bool) -> bool:
    """Pruning needs distances, and the kernel."""
    return not inner_product and kernel.chosen() != kernel.FAISS


def refined_links(graph: dict[str, Any], progress: ProgressCallback | None) -> np.ndarray:
    """Better links for the graph with these kernel options."""
    old, first = graph["links"], first_copies(graph["codes"])
    is_distinct = first == np.arange(len(first))
    links = tables.empty(old.shape, old.dtype)
    for part in blocks(len(old), DEGREE):
        links[part] = _without_copies(old[part], is_distinct)
    graph = graph | {"links": links}
    distinct = np.flatnonzero(is_distinct)
    chosen = tables.full((_CHOSEN, len(links)), -1, np.int32)
    for part in blocks(len(distinct), 1, _REFINED_AT_ONCE):
        report(progress, _STAGE, part.start, len(distinct))
        labels = distinct[part]
        lines = _pruned(graph, labels, RowLists.of_table(links[labels]), _CHOSEN, walks=True)
        chosen[:, labels] = lines[:, :_CHOSEN].T

    # A row's links alternate between its own choices and the rows that chose it, by rank. So a row
    # that is nobody's near neighbour still has many ways in, as in CAGRA (Ootomo and others, 2023).
    links.fill(-1)
    for ends in chosen:
        report(progress, _STAGE, len(distinct), len(distinct))
        for part in blocks(len(links), 1, _MERGED_AT_ONCE):
            offer(links, np.arange(part.start, part.stop), ends[part])
        for part in blocks(len(links), 1, _MERGED_AT_ONCE):
            offer(links, ends[part], np.arange(part.start, part.stop))
    for _ in range(_REPAIRS):
        cut_off = np.flatnonzero(is_distinct & ~reachable(links, graph["entries"]))
        if not len(cut_off):
            break
        _insert(graph, cut_off, is_distinct, progress)
    chain_copies(links, first)
    return links


def link_new_rows(graph: dict[str, Any], start: int) -> None:
    """Change the links in these kernel options, to take in the labels from `start` on."""
    first = first_copies(graph["codes"])
    is_distinct = first == np.arange(len(first))
    _insert(graph, start + np.flatnonzero(is_distinct[start:]), is_distinct, None)
    chain_copies(graph["links"], first)


def first_copies(codes: np.ndarray) -> np.ndarray:
    """For each code, the first label that has it, but for the last bits of its scale and bias."""
    words = codes.view(np.uint32)
    factors = np.random.default_rng(0).integers(1 << 63, size=words.shape[1], dtype=np.uint64) | 1
    hashes = np.empty(len(codes), np.uint64)
    for part in blocks(len(words), words.shape[1], CACHED_VALUES):
        some = words[part].astype(np.uint64)
        some[:, -2:] >>= 12
        hashes[part] = some @ factors
    _, firsts, places = np.unique(hashes, return_index=True, return_inverse=True)
    return firsts[places]


def _insert(
    graph: dict[str, Any],
    labels: np.ndarray,
    is_distinct: np.ndarray,
    progress: ProgressCallback | None,
) -> None:
    """Link these labels, to which no link leads yet."""
    links = graph["links"]
    links[labels] = -1
    labels = np.random.default_rng(0).permutation(labels)
    done = 0
    while done < len(labels):
        report(progress, _STAGE, done, len(labels))
        some = labels[done : done + max(1, min(int(_INSERTED_SHARE * done), _MOST_INSERTED))]
        lines = _pruned(graph, some, RowLists.empty(len(some)), _CHOSEN, walks=True)
        links[some] = lines = _without_copies(lines, is_distinct)
        _link_back(graph, lines[:, :_LINKED_BACK].T.ravel(), np.tile(some, _LINKED_BACK))
        offer(links, lines.T.ravel(), np.tile(some, DEGREE))
        done += len(some)


def _link_back(graph: dict[str, Any], starts: np.ndarray, ends: np.ndarray) -> None:
    """Add these links. In a full line they take the places of the last ones that are occluded."""
    links = graph["links"]
    starts, ends = starts[starts >= 0], ends[starts >= 0]
    offer(links, starts, ends)
    refused = (links[starts] != ends[:, None]).all(axis=1)
    starts, ends = starts[refused], ends[refused]
    full = np.unique(starts)
    old = links[full]
    owners = np.append(np.repeat(full, DEGREE), starts)
    candidates = np.append(old, ends)[np.argsort(owners, kind="stable")]
    offered = RowLists.with_lengths(candidates, np.unique(owners, return_counts=True)[1])
    links[full] = _pruned(graph, full, offered, DEGREE, walks=False)
    offer(links, starts, ends)
    offer_lines(links, full, old)


def _pruned(
    graph: dict[str, Any], labels: np.ndarray, offered: RowLists, most: int, *, walks: bool
) -> np.ndarray:
    """Up to `most` links for each label: of those offered and, if it `walks`, those around it."""
    search = kernel.prepare(
        **graph,
        instructions=kernel.chosen(),
        metric="l2",
        method="graph",
        k=_BEAM,
        least_distance=margins.LEAST_DISTANCE,
        walk_budget=len(graph["codes"]),
        link_occlusion=_OCCLUSION,
        link_most=most,
    )
    labels = labels.astype(np.int32)
    lines = np.empty((len(labels), DEGREE), np.int32)

    def prune(part: slice) -> None:
        some = offered.slice(part)
        search.link(labels[part], some.rows, some.starts, walks, lines[part])

    in_parallel(prune, len(labels), _PRUNED_AT_ONCE)
    return lines


def _without_copies(lines: np.ndarray, is_distinct: np.ndarray) -> np.ndarray:
    """The same lines, closed up."""
    is_kept = (lines >= 0) & is_distinct[lines]
    kept = np.full_like(lines, -1)
    kept[np.arange(DEGREE) < is_kept.sum(axis=1, keepdims=True)] = lines[is_kept]
    return kept
