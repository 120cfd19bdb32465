"""Links that the kernel chooses reach every row, and lead to more of its true neighbours."""

from contextlib import nullcontext

import numpy as np
import pytest

import jlindex
from jlindex.engine import codes, kernel
from jlindex.engine.backends import Flat, Graph, InvertedLists, linking
from tests import truth
from tests.engine.test_kernel import points
from tests.engine.test_linking import lists_of, reached

pytestmark = pytest.mark.skipif(kernel.chosen() == kernel.FAISS, reason="needs the kernel")


def encoded(rows):
    return codes.encode(rows.astype(np.float32), inner_product=False)


def graph_of(rows):
    flat = Flat(rows.shape[1], False, 1.0, encoded(rows), np.arange(len(rows), dtype=np.int32))
    return Graph.of(InvertedLists.of(flat, 0), 0, rough=True)


def as_linked(graph):
    return linking.Linked(graph.rows, graph.links, graph.entries)


def linked_share(graph, rows):
    """How often a row links to its truly nearest other row."""
    distances = truth.distances(rows[graph.rows], rows[graph.rows[::10]])
    nearest = distances.argsort()[:, 1:2]
    return (graph.links[::10] == nearest).any(axis=1).mean()


@pytest.fixture(scope="module")
def rows():
    return points(3000, 20) @ points(20, 100, seed=1)


def test_refining_finds_the_neighbours_that_the_first_graph_missed(rows):
    first = graph_of(rows)
    refined = first.refined(None)
    assert linked_share(first, rows) < 0.95 < 0.99 < linked_share(refined, rows)
    assert reached(as_linked(refined)) == list(range(len(rows)))


def test_new_rows_are_linked_to_their_neighbours(rows):
    old = graph_of(rows[:2000]).refined(None)
    before = old.links.copy()
    grown = old.extended(np.arange(2000, 3000), encoded(rows[2000:]))
    assert (old.links == before).all()
    assert linked_share(grown, rows) > 0.98
    assert reached(as_linked(grown)) == list(range(len(rows)))


def test_every_instruction_set_and_thread_count_gives_the_same_links(rows, monkeypatch):
    first, tables = graph_of(rows[:600]), []
    for threads, name in enumerate(kernel.available()[:-1], 1):
        monkeypatch.setenv(kernel.VARIABLE, name)
        with jlindex.engine.limited(threads):
            grown = first.refined(None).extended(np.arange(600, 700), encoded(rows[600:700]))
        tables.append(grown.links.tolist())
    assert all(table == tables[0] for table in tables)


@pytest.mark.parametrize("noise", [0.01, 1])
def test_copies_and_separate_groups_can_be_reached(noise):
    rng = np.random.default_rng(0)
    groups = 10 * rng.standard_normal((30, 24))[np.arange(1500) // 50]
    distinct = groups + noise * rng.standard_normal(groups.shape)
    made = np.vstack([distinct[:1200], distinct[rng.zipf(1.2, 1300) % 1200], distinct[1000:]])
    refined = graph_of(made[:2000]).refined(None)
    assert reached(as_linked(refined)) == list(range(2000))
    grown = refined.extended(np.arange(2000, 3000), encoded(made[2000:]))
    assert reached(as_linked(grown)) == list(range(3000))
    assert len(lists_of(as_linked(grown))) == 3000


@pytest.mark.parametrize(("rank", "is_refined"), [(3, False), (24, True)])
def test_a_build_refines_a_graph_whose_walks_are_long_and_can_be_cancelled(
    rough_tuning, rank, is_refined
):
    made = points(6000, rank) @ points(rank, 32, seed=1)
    with jlindex.create(backend="hnsw", target_recall=0.98) as index:
        with pytest.raises(jlindex.CancelledError) if is_refined else nullcontext():
            index.add(made, progress=lambda step: step.stage != "refining the graph")
        assert len(index) == (0 if is_refined else len(made))
