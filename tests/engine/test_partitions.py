"""Linking a partition at a time, with partitions made small."""

import numpy as np
import pytest

import jlindex
from jlindex.engine import codes, kernel, tables
from jlindex.engine.backends import Flat, Graph, InvertedLists, linking, partitions
from jlindex.engine.backends.links import DEGREE, connect, merged_lines, reachable
from tests import truth

MOST = 900


@pytest.fixture(autouse=True)
def linked_sizes(monkeypatch):
    """How many points each call of FAISS is given."""
    sizes, first_copies = [], linking.first_copies
    monkeypatch.setattr(partitions, "MOST_AT_ONCE", MOST)
    monkeypatch.setattr(partitions, "_PARTITION_ROWS", MOST)
    monkeypatch.setattr(
        linking, "first_copies", lambda points: sizes.append(len(points)) or first_copies(points)
    )
    return sizes


def points(count, seed=0):
    return np.random.default_rng(seed).standard_normal((count, 12), np.float32)


def lists_of(rows, inner_product=False):
    encoded = codes.encode(rows, inner_product=inner_product)
    flat = Flat(12, inner_product, 12**0.5, encoded, np.arange(len(rows), dtype=np.int32))
    return InvertedLists.of(flat, 0)


def recall(graph, rows):
    """Of walks that stop early, for the nearest row of each of some new queries."""
    queries, metric = points(200, seed=9), "ip" if graph.inner_product else "l2"
    search = kernel.prepare(
        **graph.kernel_options(),
        instructions=kernel.chosen(),
        metric=metric,
        method="graph",
        k=10,
        vectors=rows,
        width=12,
        max_magnitude=1e15,
        walk_budget=len(rows),
    )
    found, distances = np.empty((200, 10), np.int64), np.empty((200, 10), np.float32)
    assert search.nearest(queries, None, found, distances) == 200
    squares = 0 if graph.inner_product else np.square(rows, dtype=float).sum(axis=1)
    return np.mean(found[:, 0] == (squares - 2 * queries.astype(float) @ rows.T).argmin(axis=1))


@pytest.mark.skipif(kernel.chosen() == kernel.FAISS, reason="it walks in the kernel")
@pytest.mark.parametrize("inner_product", [False, True])
def test_a_graph_is_made_and_extended_in_bounded_pieces(linked_sizes, monkeypatch, inner_product):
    rows = points(2200)
    graph = Graph.of(lists_of(rows[:2000], inner_product), 0, rough=False)
    graph.check(2000)
    assert recall(graph, rows[:2000]) > 0.93
    monkeypatch.setattr("jlindex.engine.backends.refining.can_refine", lambda _: False)
    for part in (np.arange(2000, 2100), np.arange(2100, 2200)):
        graph = graph.extended(part, codes.encode(rows[part], inner_product=inner_product))
    graph.check_links()
    assert recall(graph, rows) > 0.93
    assert reachable(graph.links, graph.entries).mean() > 0.99
    assert max(linked_sizes) <= MOST


def test_copies_and_a_list_too_long_for_a_partition_can_be_reached(linked_sizes):
    lists = lists_of(np.vstack([points(1500), np.repeat(points(2, seed=1), 500, axis=0)]))
    one_list = {"centers": lists.centers[:1], "list_starts": lists.list_starts[[0, -1]]}
    graph = Graph.of(InvertedLists(**lists.fields() | one_list), 0, rough=True)
    assert reachable(graph.links, graph.entries).all()
    assert max(linked_sizes) <= MOST


def test_lines_are_merged_by_turns_without_repeats():
    first, second = np.full((2, 2, DEGREE), -1, np.int32)
    first[0, :3], second[0, :4] = [5, 0, 7], [0, 9, 5, 2]
    first[1], second[1] = np.arange(0, 2 * DEGREE, 2), np.arange(1, 2 * DEGREE, 2)
    expected = [[5, 0, 9, 7, 2] + [-1] * (DEGREE - 5), list(range(DEGREE))]
    assert merged_lines(first, second).tolist() == expected


def test_connecting_cuts_off_no_other_label():
    rng = np.random.default_rng(0)
    links = np.array([rng.choice(400, DEGREE, replace=False) for _ in range(1000)], np.int32)
    links[:400, -1] = np.arange(400, 800)  # the only ways in to these
    connect(links, np.array([0]), np.ones(1000, bool))
    assert reachable(links, np.array([0])).all()


def test_a_build_in_partitions_and_scratch_files_reaches_the_target(
    tmp_path, monkeypatch, images, linked_sizes, rough_tuning
):
    monkeypatch.setattr(tables, "_LEAST_SPILLED_BYTES", 1 << 16)
    rows, queries = images[:2000], images[-300:]
    with jlindex.create(tmp_path, backend="hnsw") as index:
        with pytest.raises(jlindex.CancelledError):
            index.add(rows, progress=lambda step: (step.stage, step.done) != ("linking", 1))
        assert not list(tmp_path.glob("*.bin")) + list(tmp_path.glob("tmp*"))
        index.add(rows)
        assert truth.recall(index.search(queries), truth.distances(rows, queries)) > 0.94
    assert max(linked_sizes) <= MOST
