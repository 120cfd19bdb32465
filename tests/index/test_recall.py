"""The index reaches the recall that was named, or says that it cannot."""

import numpy as np
import pytest

import jlindex
from jlindex.engine.tuning import tuner
from tests import truth

ROWS = 7000


@pytest.fixture(scope="module")
def true(images):
    return truth.distances(images[:ROWS], images[ROWS:])


@pytest.fixture(scope="module", params=["auto", "hnsw"])
def index(request, images, labels):
    draws = np.random.default_rng(0).random(ROWS)
    metadata = [{"label": label, "draw": draw} for label, draw in zip(labels, draws, strict=False)]
    with jlindex.create(None, backend=request.param, threads=2) as index:
        index.add(images[:ROWS], metadata=metadata)
        yield index


def test_the_reported_recall_is_what_new_queries_get(index, images, true):
    info, found = index.info(), truth.recall(index.search(images[ROWS:]), true)
    assert info.dim <= 256
    assert info.indexed == ROWS
    assert found >= 0.95
    assert info.recall == pytest.approx(found, abs=0.02)
    assert index.evaluate(images[ROWS:]).recall == pytest.approx(found, abs=0.001)
    assert index.evaluate().recall == pytest.approx(found, abs=0.025)


@pytest.mark.parametrize("k", [1, 3, 30, 100, 250])
def test_the_effort_follows_k(index, images, true, k):
    truth.assert_reaches(index.search(images[ROWS:], k), true, k)


@pytest.mark.parametrize(
    "where",
    [
        *({"draw": {"$lt": share}} for share in (0.002, 0.01, 0.1, 0.5, 0.9)),
        {"label": "Bag"},
        {"label": {"$in": ["Sandal", "Sneaker", "Ankle boot", "Bag", "Trouser"]}},
    ],
    ids=str,
)
def test_recall_holds_under_filters_near_and_far(index, images, labels, true, where):
    passing = [record.id for record in index.records(where=where)]
    distances = np.full_like(true, np.inf)
    distances[:, passing] = true[:, passing]
    asked = np.arange(300)
    if "label" in where:
        inside = {labels[row] for row in passing}
        asked = np.flatnonzero([label not in inside for label in labels[ROWS:]])[:300]
    batch = index.search(images[ROWS + asked], where=where)
    singles = [index.search(images[ROWS + n], where=where) for n in asked]
    for answers in (batch, singles):
        assert {hit.id for hits in answers for hit in hits} <= set(passing)
        truth.assert_reaches(answers, distances[asked])


def test_a_few_far_rows_that_pass_are_all_found():
    rng = np.random.default_rng(0)
    rows = np.vstack([rng.standard_normal((5000, 8)), 100 + rng.standard_normal((5, 8))])
    with jlindex.create(None, backend="ivf") as index:
        index.add(rows, metadata=[{"tag": "A"}] * 5000 + [{"tag": "B"}] * 5)
        assert len(index.search(rows[0], 3, where={"tag": "B"})) == 3
        assert sorted(index.search(rows[0], 10, where={"tag": "B"}).ids) == list(range(5000, 5005))


def test_a_higher_target_costs_more_and_is_met(images, true):
    with jlindex.create(None, target_recall=0.8, dim=96, backend="ivf") as index:
        index.add(images[:ROWS])
        low = index.info()
        assert 0.8 <= truth.recall(index.search(images[ROWS:]), true) < 0.9
        high = index.build(target_recall=0.99)
        assert truth.recall(index.search(images[ROWS:]), true) >= 0.99
    assert (high.dim, high.backend) == (low.dim, low.backend) == (96, "ivf")
    assert high.candidates > low.candidates


@pytest.mark.parametrize("backend", ["ivf", "hnsw"])
def test_recall_holds_for_later_rows_from_another_distribution(images, backend):
    rng = np.random.default_rng(0)
    strange = rng.standard_normal((900, 12)) @ rng.standard_normal((12, 784)) * 15 + 200
    rows, queries = np.vstack([images[:3000], strange[:700]]), strange[700:]
    with jlindex.create(None, transform="fitted", backend=backend) as index:
        index.add(rows[:3000])
        index.add(rows[3000:])
        assert index.info().indexed == 3700
        truth.assert_reaches(index.search(queries), truth.distances(rows, queries))


@pytest.mark.parametrize("backend", ["ivf", "hnsw"])
@pytest.mark.parametrize("groups", [2, 20, 400])
def test_well_separated_groups_are_all_reached(groups, backend, tmp_path):
    rng = np.random.default_rng(0)
    rows = 10 * rng.standard_normal((groups, 32))[rng.integers(0, groups, 4300)]
    rows += rng.standard_normal(rows.shape) * np.linspace(1.5, 0.1, 32)
    with jlindex.create(tmp_path, backend=backend) as index:
        index.add(rows[:3800])
        index.add(rows[3800:4000])
    with jlindex.open(tmp_path) as index:
        answers, true = index.search(rows[4000:]), truth.distances(rows[:4000], rows[4000:])
        truth.assert_reaches(answers, true)
        found = truth.recall(answers, true)
        assert index.evaluate().recall == pytest.approx(found, abs=0.05)
        assert index.info().breadth < 100


@pytest.mark.parametrize("backend", ["ivf", "hnsw"])
@pytest.mark.parametrize("metric", ["l2", "ip"])
def test_unlike_rows_that_come_a_few_at_a_time_are_noticed(metric, backend):
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((1000, 8)) @ rng.standard_normal((8, 64))
    rows[800:] = 8 * rows[800:] if metric == "ip" else rows[800:] / 2 + 10
    with jlindex.create(None, metric=metric, backend=backend) as index:
        index.add(rows[:800])
        for start in range(800, 900, 20):
            index.add(rows[start : start + 20])
            index.build()
        found = index.search(rows[900:])
    truth.assert_reaches(found, truth.distances(rows[:900], rows[900:], metric))


@pytest.mark.filterwarnings("error")
def test_zero_rows_under_ip_do_not_put_the_target_out_of_reach():
    rng = np.random.default_rng(0)
    with jlindex.create(None, metric="ip", backend="ivf") as index:
        index.add(rng.standard_normal((800, 20)) * (rng.random((800, 1)) < 0.5))
        assert index.info().recall >= 0.95


def test_rows_with_no_near_neighbours_are_scanned():
    rng = np.random.default_rng(0)
    rows = rng.choice([-1.0, 1.0], (3100, 512)) / 512**0.5
    with jlindex.create(None, dim=64) as index:
        index.add(rows[:3000])
        info = index.info()
        assert (
            truth.recall(index.search(rows[3000:]), truth.distances(rows[:3000], rows[3000:])) == 1
        )
    assert (info.backend, info.recall, info.indexed) == ("scan", 1, 0)
    assert "no projected index was faster" in info.notes[0]


def test_a_target_out_of_reach_is_reported_and_searches_are_exact():
    rows = np.random.default_rng(0).standard_normal((8200, 64))
    with jlindex.create(None, dim=1, backend="flat") as index:
        with pytest.warns(jlindex.JLIndexWarning, match="out of reach"):
            index.add(rows[:8000])
        info, found = index.info(), index.search(rows[8000:])
    assert (info.backend, info.dim) == ("scan", 1)
    assert truth.recall(found, truth.distances(rows[:8000], rows[8000:])) == info.recall == 1


def test_a_target_that_is_missed_only_at_another_k_is_reported_and_met_by_a_scan(
    images, monkeypatch
):
    monkeypatch.setattr(tuner, "_MOST_CANDIDATES", 50)  # too few for 100 hits
    rows, queries = images[:260, ::4], images[-50:, ::4]
    true = truth.distances(rows, queries)
    with jlindex.create(None, backend="flat", dim=112, target_recall=0.9) as index:
        index.add(rows)
        info = index.info()
        assert truth.recall(index.search(queries, 100), true, 100) == 1
        assert 0.85 < truth.recall(index.search(queries), true) < 1
    assert info.backend == "flat" and info.recall >= 0.9
    [note] = [note for note in info.notes if "are exact" in note]
    assert note.startswith("Searches for about 100 hits are exact")


def test_the_same_rows_and_seed_give_the_same_index(images):
    def answers(seed):
        with jlindex.create(None, seed=seed, target_recall=0.7, threads=2) as index:
            index.add(images[:2000])
            return index.search(images[-100:])

    assert answers(1) == answers(1) != answers(2)


def test_a_build_with_nothing_to_do_does_nothing(index):
    stages = []
    index.build(progress=stages.append)
    assert stages == []


@pytest.mark.parametrize("backend", ["ivf", "hnsw"])
def test_recall_under_ip_holds_among_tight_groups(backend):
    rng = np.random.default_rng(0)
    centers = rng.standard_normal((20, 64))
    made = centers[rng.integers(0, 20, 4600)] + 0.05 * rng.standard_normal((4600, 64))
    rows, queries = made[:4000].astype(np.float32), made[4000:].astype(np.float32)
    with jlindex.create(None, metric="ip", backend=backend) as index:
        index.add(rows)
        truth.assert_reaches(index.search(queries), truth.distances(rows, queries, "ip"))
