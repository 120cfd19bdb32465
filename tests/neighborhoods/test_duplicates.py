import numpy as np
import pytest
import scipy.sparse.csgraph

import jlindex
from jlindex.text.weighting import TextEncoder
from tests import truth

pytestmark = pytest.mark.usefixtures("rough_tuning")


def true_groups(rows, radius):
    _, labels = scipy.sparse.csgraph.connected_components(truth.distances(rows, rows) <= radius)
    groups = [np.flatnonzero(labels == label).tolist() for label in range(labels.max() + 1)]
    return sorted((group for group in groups if len(group) > 1), key=lambda g: (-len(g), g[0]))


@pytest.mark.parametrize("metric", ["l2", "cosine"])
def test_planted_copies_are_found_with_no_radius(images, metric):
    noise = np.random.default_rng(0).normal(0, 3, (5, 784))
    rows = np.concatenate([images[:2000], images[:5], images[5:10] + noise, images[:1]])
    with jlindex.create(metric=metric) as index:
        index.add(rows)
        groups = index.duplicates()
        assert index.duplicates(groups.radius) == groups
        assert index.duplicates(0) == groups[:5]
    assert groups == [[0, 2000, 2010]] + [[n, 2000 + n] for n in range(1, 10)]


@pytest.mark.parametrize("width", [2, 8, 100])
def test_the_chosen_radius_links_next_to_no_unrelated_rows(width):
    with jlindex.create() as index:
        index.add(np.random.default_rng(0).random((3000, width)))
        groups = index.duplicates()
    assert groups.radius > 0 and len(groups) <= 2


@pytest.mark.parametrize(("seed", "largest"), [(0, 60), (1, 60), (2, 400), (3, 400)])
def test_groups_are_the_connected_sets_even_of_crowded_clumps(seed, largest):
    """A clump has more rows than are looked at first, so its links to others are hidden."""
    rng = np.random.default_rng(seed)
    sizes = rng.choice([1, 2, 30, largest], 40)
    rows = np.repeat(rng.random((40, 2)), sizes, axis=0)
    rows += rng.normal(0, 1e-4, rows.shape) * (rng.random((len(rows), 1)) < 0.7)
    rows = rng.permutation(rows).astype(np.float32)
    with jlindex.create() as index:
        index.add(rows)
        assert index.duplicates(0.13) == true_groups(rows, 0.13)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_ten_thousand_copies_of_a_row_are_not_searched_for_one_by_one(noise):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(100, 8))
    copies = rows[0] + rng.normal(0, noise, (10_000, 8))
    searches = {}
    with jlindex.create() as index:
        index.add(np.concatenate([rows, copies, rows[:1] + 1e-3]))
        groups = index.duplicates(
            0.1, progress=lambda step: searches.update({step.stage: step.total})
        )
    assert groups == [[0, *range(100, 10_101)]]
    assert searches["finding near copies"] <= 101


def test_texts_and_filters():
    texts = ["A red fox", "a red fox!", "blue whale", "a red fox", "green tea"]
    with jlindex.create(metric="cosine") as index:
        rows = TextEncoder.fit(texts).encode(texts)
        index.add(rows, list("abcde"), [{"n": n} for n in range(5)])
        assert index.duplicates() == [["a", "b", "d"]]
        assert index.duplicates(where={"n": {"$gt": 0}}) == [["b", "d"]]


def test_inner_product_finds_exact_copies_alone():
    with jlindex.create(metric="ip") as index:
        index.add([[1, 0.0], [1, -0.0], [1, 0.001], [5, 5]])
        groups = index.duplicates()
        assert (groups, groups.radius) == ([[0, 1]], 0)
        with pytest.raises(jlindex.StateError, match="exact copies"):
            index.duplicates(0.1)
