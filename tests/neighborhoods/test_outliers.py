import numpy as np
import pytest

import jlindex
from tests import truth

pytestmark = pytest.mark.usefixtures("rough_tuning")


@pytest.mark.parametrize("metric", ["l2", "cosine"])
def test_outliers_are_the_truly_most_isolated_even_at_a_low_recall(images, metric):
    rows = images[:1500]
    isolation = np.sort(truth.distances(rows, rows, metric))[:, 1:11].mean(axis=1)
    with jlindex.create(metric=metric, backend="flat", dim=16, target_recall=0.5) as index:
        index.add(rows, metadata=[{"n": n} for n in range(1500)])
        hits = index.outliers(20)
    assert hits.ids == np.argsort(-isolation)[:20].tolist()
    assert hits.distances == pytest.approx(isolation[hits.ids], rel=1e-4)
    assert hits.metadata == [{"n": n} for n in hits.ids]


def test_outliers_that_are_alike_do_not_hide_each_other():
    rows = np.concatenate([np.random.default_rng(0).random((100, 4)), np.full((3, 4), 9)])
    with jlindex.create() as index:
        index.add(rows, metadata=[{"far": n >= 100} for n in range(103)])
        assert index.outliers(3).ids == [100, 101, 102]
        assert sorted(index.outliers(1000, where={"far": False}).ids) == list(range(100))


def test_inner_product_is_refused():
    with jlindex.create(metric="ip") as index, pytest.raises(jlindex.StateError, match="cosine"):
        index.outliers()
