"""Neighbours that are found by way of the codes are the true ones, or are not used."""

import numpy as np
import pytest

import jlindex
from jlindex import engine
from jlindex.checks.vectors import inverse_norms
from jlindex.engine import building, kernel
from jlindex.engine.tuning import truth as by_codes
from jlindex.settings import Settings
from jlindex.transforms import make_transform
from tests import truth
from tests.engine.test_kernel import points

pytestmark = pytest.mark.skipif(kernel.chosen() == kernel.FAISS, reason="needs the kernel")


def finder_for(rows, metric, dim):
    space = engine.make_space(rows, inverse_norms(rows), metric)
    job = engine.Job(space, np.ones(len(rows), bool), Settings(metric=metric))
    projection = engine.Projection(make_transform("orthogonal", rows.shape[1], dim), None, False)
    among = job.rows[100:]
    return job, by_codes.TruthByCodes(space, among, projection, building._flat(job, projection))


@pytest.mark.parametrize("metric", ["l2", "cosine", "ip"])
def test_the_neighbours_are_those_of_numpy_even_among_near_copies(metric):
    rows = points(5000, 12) @ points(12, 64, seed=1)
    rows[-1000:] = rows[-1] + 0.02 * points(1000, 64, seed=2)
    queries = rows[3950:4050] + 0.02 * points(100, 64, seed=3)
    job, finder = finder_for(rows, metric, 64)
    found = finder.nearest(job.space.as_points(queries), 20)
    true = np.sort(truth.distances(rows[100:], queries, metric))[:, :20]
    np.testing.assert_allclose(job.space.distances(found.scores), true, rtol=1e-4)


@pytest.mark.parametrize("hidden_share", [0, 0.02])
def test_codes_that_hide_some_neighbours_are_not_trusted(monkeypatch, hidden_share):
    monkeypatch.setattr(by_codes, "_LEAST_VALUES", 0)
    rows = points(14_000, 8) @ points(8, 32, seed=1)
    stored = rows.copy()
    rows[: int(hidden_share * len(rows))] *= 10  # so that their codes are far from every query
    job, finder = finder_for(rows, "l2", 32)
    rows[:] = stored
    assert finder.agrees_with(job.exact_trial(job.rows[100:], 0)) == (hidden_share == 0)


def test_an_index_tuned_by_way_of_the_codes_keeps_its_target(monkeypatch, rough_tuning):
    monkeypatch.setattr(by_codes, "_LEAST_VALUES", 0)
    made = points(19_600, 10) @ points(10, 32, seed=1)
    rows, queries = made[:19_000], 2 * made[19_000:]
    true = truth.distances(rows, queries[300:])
    true[:, :500] = np.inf
    with jlindex.create(backend="ivf") as index:
        index.add(rows)
        index.delete(range(500))
        index.tune(queries[:300])
        truth.assert_reaches(index.search(queries[300:]), true)
