"""The lemma at work in an index: eps, certificates, confidence, distortion and clusters."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import jlindex
from tests import truth

pytestmark = pytest.mark.usefixtures("rough_tuning")


def test_eps_picks_the_dim_and_holds(images):
    with jlindex.create(None, eps=0.3) as index:
        index.add(images[:1000])
        assert index.info().dim == 364
        distortion = index.distortion()
    assert np.abs(distortion.ratios - 1).max() <= 0.3


@pytest.mark.parametrize(
    "options", [{"eps": 0.1}, {"eps": 0.1, "transform": "gaussian"}, {"dim": 200}]
)
def test_never_project_upwards(options):
    rows = np.random.default_rng(0).standard_normal((1000, 100))
    with jlindex.create(None, **options) as index:
        with pytest.warns(jlindex.JLIndexWarning, match="not projected"):
            index.add(rows)
        info = index.info()
        assert index.search(rows[5]).ids[0] == 5
    assert (info.dim, info.transform) == (100, "none")
    assert "not projected" in info.notes[0]


@pytest.mark.parametrize("count", [200, 600])  # at 600 the padded width is no great multiple
def test_eps_without_a_useful_bound_says_so(images, count):
    with jlindex.create(None, eps=0.5, transform="srht") as index:
        with pytest.warns(jlindex.JLIndexWarning, match="likely but not promised"):
            index.add(images[:count])
        assert index.info().dim == jlindex.min_dim(count, 0.5, delta=0.01)


def test_a_certificate_covers_every_pair_until_rows_are_added(images, tmp_path):
    with jlindex.create(tmp_path, eps=0.4, dim=150, certify=True) as index:
        index.add(images[:300])
    with jlindex.open(tmp_path) as index:
        assert index.info().certified
        ratios = index.distortion(pairs=10**6).ratios
        assert len(ratios) == len(pdist(images[:300]))
        assert np.abs(ratios - 1).max() <= 0.4
        index.add(images[300])
        assert not index.info().certified
        assert index.build().certified


@pytest.mark.parametrize("metric", ["l2", "cosine"])
@pytest.mark.parametrize("transform", [name for name in jlindex.TRANSFORMS if name != "none"])
def test_confidence_holds_over_seeds_and_on_unlike_queries(images, transform, metric):
    rng = np.random.default_rng(0)
    rows = images[:260, ::4]
    unlike = [rng.uniform(0, 255, (10, 196)), 3000 * np.eye(196)[::20], 255 - rows[:10]]
    queries = np.vstack([images[-10:, ::4], *unlike])
    true, recalls = truth.distances(rows, queries, metric), []
    settings = {"dim": 24, "backend": "flat", "target_recall": 0.5}
    with jlindex.create(None, metric=metric, transform=transform, **settings) as index:
        index.add(rows)
        for seed in range(8):
            assert index.build(seed=seed).backend == "flat"
            recalls.append(truth.recall(index.search(queries, confidence=0.9), true))
    assert np.mean(recalls) >= (1 if transform == "fitted" else 0.9)


def test_confidence_is_a_dial_and_respects_filters_and_new_rows(images, labels):
    rows, queries = images[:3000], images[-100:]
    true = truth.distances(rows, queries)
    with jlindex.create(None, dim=32, backend="ivf", target_recall=0.5) as index:
        index.add(rows[:2950], metadata=[{"label": each} for each in labels[:2950]])
        index.search(queries[0], confidence=0.5)
        index.add(rows[2950:], metadata=[{"label": each} for each in labels[2950:3000]])
        dial = (0.01, 0.5, 0.999)
        low, middle, high = (truth.recall(index.search(queries, confidence=c), true) for c in dial)
        assert middle >= 0.5 and high >= 0.99
        if index.info().kernel != "faiss":  # which compares every row
            assert low < 0.95 and low < middle < high
        assert (
            truth.recall([index.search(each, confidence=0.999) for each in queries], true) >= 0.99
        )
        assert index.search(rows[-1], confidence=0.9).ids[0] == 2999
        hits = index.search(queries[0], confidence=0.99, where={"label": "Bag"})
        assert hits.metadata == [{"label": "Bag"}] * 10


def test_confidence_is_refused_where_nothing_is_proven(images):
    with jlindex.create(None, metric="ip") as index:
        index.add(images[:10])
        with pytest.raises(jlindex.InputError, match="not for ip"):
            index.search(images[0], confidence=0.9)


def test_distortion_names_live_rows_and_matches_the_transform(images):
    with jlindex.create(None, transform="gaussian", dim=40, seed=3) as index:
        index.add(images[:200], ids=[f"n{n}" for n in range(200)])
        index.delete([f"n{n}" for n in range(60, 200)])
        distortion = index.distortion()
    projected = jlindex.make_transform("gaussian", 784, 40, seed=3).apply(images[:60])
    ratios = pdist(projected, "sqeuclidean") / pdist(images[:60], "sqeuclidean")
    np.testing.assert_allclose(np.sort(distortion.ratios), np.sort(ratios), rtol=1e-3)
    assert int(distortion.worst[0].first[1:]) < 60


def test_clusters_report_their_true_cost(images):
    with jlindex.create(None, dim=64) as index:
        index.add(images[:1200])
        index.delete(range(200))
        clustering = index.cluster(10)
    rows = images[clustering.ids].astype(float)
    groups = [rows[clustering.labels == n] for n in range(10)]
    assert clustering.ids == list(range(200, 1200))
    assert clustering.cost == pytest.approx(sum(((g - g.mean(0)) ** 2).sum() for g in groups), 1e-4)
    assert clustering.cost < 0.55 * ((rows - rows.mean(0)) ** 2).sum()


@pytest.mark.parametrize("metric", ["l2", "cosine"])
def test_without_originals_only_projections_are_stored(images, metric, tmp_path):
    rows, queries = images[:3000], images[-50:]
    with jlindex.create(tmp_path, metric=metric, dim=128, keep_originals=False) as index:
        index.add(rows[:2000])
    with jlindex.open(tmp_path) as index:
        index.add(rows[2000:])
        info, answers = index.info(), index.search(queries)
        assert index.search(queries[0]).ids == answers[0].ids
        assert index.neighbors(5).ids == index.search(rows[5], 11).ids[1:]
        assert index.get(3)[0].vector is None
        assert len(index.cluster(4).labels) == 3000
        for call in (
            index.evaluate,
            index.distortion,
            lambda: index.search(rows[0], exact=True),
            lambda: index.build(dim=64),
        ):
            with pytest.raises(jlindex.StateError, match="originals"):
                call()
    assert (info.input_dim, info.dim, info.recall) == (784, 128, None)
    assert info.vector_bytes == 3000 * 128 * 4
    true = truth.distances(rows, queries, metric)
    ratios = [hits.distances / line[hits.ids] for hits, line in zip(answers, true, strict=True)]
    assert np.median(ratios) == pytest.approx(1, abs=0.15)
    assert truth.recall(answers, true) > 0.6
