import pickle

import numpy as np
import pytest
from sklearn.cluster import DBSCAN
from sklearn.datasets import make_blobs, make_s_curve
from sklearn.manifold import TSNE, Isomap, trustworthiness
from sklearn.neighbors import KNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from jlindex.integrations.sklearn import JLNeighbors


def test_estimator_checks():
    results = check_estimator(JLNeighbors(), on_skip=None, on_fail=None)
    assert len(results) > 40
    assert not {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}


@pytest.mark.parametrize("mode", ["distance", "connectivity"])
@pytest.mark.parametrize(("metric", "offset"), [("euclidean", 1e9), ("cosine", 0)])
def test_the_graph_is_scikit_learns_own(mode, metric, offset):
    rows = np.random.default_rng(0).normal(size=(200, 10))
    ours = JLNeighbors(mode=mode, metric=metric).fit(rows[:150] + offset)
    theirs = KNeighborsTransformer(mode=mode, metric=metric).fit(rows[:150])
    graph = pickle.loads(pickle.dumps(ours)).transform(rows + offset)
    expected = theirs.transform(rows)
    assert type(graph) is type(expected) and graph.indices.tolist() == expected.indices.tolist()
    assert graph.data == pytest.approx(expected.data, abs=1e-5)
    assert (ours.kneighbors()[1] == theirs.kneighbors()[1]).all()


def test_it_feeds_dbscan_isomap_and_tsne():
    def through(estimator, k):
        return make_pipeline(JLNeighbors(n_neighbors=k), estimator)

    blobs, _ = make_blobs(200, 20, centers=4, random_state=0)
    clusters = through(DBSCAN(8, metric="precomputed"), 10).fit_predict(blobs)
    exact = make_pipeline(KNeighborsTransformer(n_neighbors=10), DBSCAN(8, metric="precomputed"))
    assert clusters.max() >= 3 and clusters.tolist() == exact.fit_predict(blobs).tolist()
    curve, along = make_s_curve(400, random_state=0)
    unrolled = through(Isomap(n_neighbors=10, metric="precomputed"), 10).fit_transform(curve)
    assert abs(np.corrcoef(unrolled[:, 0], along)[0, 1]) > 0.99
    tsne = TSNE(perplexity=5, metric="precomputed", init="random", max_iter=300, random_state=0)
    assert trustworthiness(blobs, through(tsne, 16).fit_transform(blobs)) > 0.9
