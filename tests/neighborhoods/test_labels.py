import numpy as np
import pytest
import scipy.spatial

import jlindex


def labeled(labels):
    return [None if label is None else {"label": label} for label in labels]


def test_it_finds_as_many_planted_labels_as_a_plain_vote_and_scores_as_stated(images, labels):
    rows, given = images[:1500].astype(np.float64), np.array(labels[:1500])
    rng = np.random.default_rng(0)
    planted = rng.choice(1500, 30, replace=False)
    for row in planted:
        given[row] = rng.choice(sorted(set(labels) - {given[row]}))
    squared = np.vecdot(rows, rows) - 2 * rows @ rows.T
    votes = given[np.argsort(squared)[:, 1:51]]
    plain = np.argsort((votes == given[:, None]).mean(axis=1), kind="stable")[:60]
    with jlindex.create() as index:
        index.add(rows, metadata=labeled(given.tolist()))
        hits = index.mislabeled("label", 60)
        bags = index.mislabeled("label", 1000, where={"label": "Bag"})
    assert np.isin(planted, hits.ids).sum() >= np.isin(planted, plain).sum() > 20
    assert [each["label"] for each in hits.metadata] == given[hits.ids].tolist()
    weights = np.arange(1, 51) ** -0.5
    for hit, suggestion in zip(hits, hits.suggestions, strict=True):
        shares = {name: (votes[hit.id] == name) @ weights / weights.sum() for name in set(labels)}
        assert hit.score == pytest.approx(1 - shares[given[hit.id]], abs=0.03)
        assert shares[suggestion] == pytest.approx(max(shares.values()), abs=0.03)
    assert (np.diff(hits.scores) <= 0).all()
    # A filter chooses the rows that are judged, and all rows still vote.
    assert {row for row in hits.ids if given[row] == "Bag"} <= set(bags.ids)
    assert set(given[bags.ids]) == {"Bag"}


def test_small_classes_are_trusted_but_a_misspelt_label_is_not():
    names = [f"person {n // 3}" for n in range(90)]
    names[4], names[40] = "persno 1", None
    points = np.array([[100 * (n // 3) + n % 3] for n in range(90)])
    with jlindex.create() as index:
        index.add(points, metadata=labeled(names))
        hits = index.mislabeled("label")
    assert (hits.ids, hits.suggestions) == ([4], ["person 1"])
    assert hits.distances[0] == scipy.spatial.distance.euclidean(points[4], points[3])
    assert hits[:1].to_dict()["hits"][0]["suggestion"] == "person 1" and not hits[1:].suggestions


def test_labels_keep_their_kinds_and_bad_keys_are_explained():
    with jlindex.create() as index:
        assert not index.mislabeled("label")
        index.add(np.arange(6)[:, None], metadata=labeled([1, 1, True, 1.0, 1, ["x"]]))
        assert index.mislabeled("label").ids == [2]
        assert not index.mislabeled("label", where={"label": 7})
        with pytest.raises(jlindex.InputError, match="did you mean 'label'"):
            index.mislabeled("lable")
        with pytest.raises(jlindex.InputError, match="metadata key"):
            index.mislabeled(5)
