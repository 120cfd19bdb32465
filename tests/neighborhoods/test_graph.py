import numpy as np
import pytest
import scipy.sparse

import jlindex
from tests import truth


@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
def test_the_graph_reaches_the_target_recall_with_true_distances(images, metric):
    rows = images[:2000]
    true = truth.distances(rows, rows, metric)
    np.fill_diagonal(true, np.inf)
    with jlindex.create(metric=metric, backend="hnsw") as index:
        index.add(rows)
        graph = index.knn_graph()
    found = np.take_along_axis(true, graph.neighbors, axis=1)
    assert graph.distances == pytest.approx(found, rel=1e-4, abs=1e-5)
    assert (np.diff(graph.distances) >= 0).all()
    assert np.mean(found <= np.sort(true)[:, 9:10]) >= 0.95 - 0.02


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_neighbours_are_places_among_the_live_rows_that_pass(form):
    with jlindex.create() as index:
        rows = form([[1.0], [2], [3], [5], [5], [9]])
        index.add(rows, list("abcdef"), [{"in": name != "c"} for name in "abcdef"])
        index.delete(["a"])
        graph = index.knn_graph(1, where={"in": True})
        assert index.ids() == list("bcdef") and index.ids(where={"in": True}) == graph.ids
        assert index.knn_graph(100).neighbors.shape == (5, 4)
    assert graph.ids == list("bdef")
    assert graph.neighbors[1:3].tolist() == [[2], [1]]
    assert graph.distances.tolist() == [[3], [0], [0], [4]]
    matrix = graph.to_sparse()
    assert matrix.shape == (4, 4) and matrix.nnz == 4  # the copies' zeros are edges too
    assert matrix.sum(axis=1).tolist() == [3, 0, 0, 4]


def test_a_row_among_many_copies_is_never_its_own_neighbour():
    with jlindex.create() as index:
        index.add(np.ones((50, 3)))
        graph = index.knn_graph(3)
    assert graph.neighbors.shape == (50, 3) and (graph.neighbors != np.arange(50)[:, None]).all()


@pytest.mark.parametrize("count", [0, 1])
def test_too_few_rows_give_empty_answers(count):
    with jlindex.create() as index:
        if count:
            index.add([[1, 2]])
        assert index.knn_graph().to_sparse().shape == (count, count)
        assert index.duplicates() == [] and not index.outliers()


@pytest.mark.parametrize("method", ["knn_graph", "duplicates", "outliers"])
def test_bad_arguments_are_refused_and_a_call_can_be_cancelled(method):
    with jlindex.create() as index:
        index.add(np.eye(5))
        for value in (-1, "3", True, float("nan")):
            with pytest.raises(jlindex.InputError):
                getattr(index, method)(value)
        with pytest.raises(jlindex.CancelledError):
            getattr(index, method)(progress=lambda _: False)
