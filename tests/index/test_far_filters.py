"""Recall under a filter that so many rows pass that the kernel reads their sketches first."""

import numpy as np
import pytest

import jlindex
from jlindex.engine import routing
from tests import truth


@pytest.mark.parametrize(
    ("metric", "backend", "copies"), [("l2", "ivf", 1), ("cosine", "hnsw", 6), ("ip", "flat", 1)]
)
def test_recall_holds_far_from_the_query(images, labels, monkeypatch, metric, backend, copies):
    monkeypatch.setattr(routing, "_LEAST_SWEPT", 0)
    monkeypatch.setattr(routing, "_LEAST_SWEPT_PER_HIT", 0)
    places = np.tile(np.arange(3000 // copies), copies)
    places = np.append(places, np.arange(3000, 3150))  # which a graph links, but puts in no list
    names = sorted(set(labels))[::2]
    passes = np.isin(labels, names)
    queries = images[7000:][~passes[7000:]][:100]
    true = np.where(passes[places], truth.distances(images[places], queries, metric), np.inf)
    with jlindex.create(None, metric=metric, backend=backend, dim=240) as index:
        for part in np.split(places, [3000]):
            index.add(images[part], metadata=[{"label": labels[place]} for place in part])
        assert index.info().indexed == len(places)
        for k in (1, 10, 100):
            answers = index.search(queries, k, where={"label": {"$in": names}})
            truth.assert_reaches(answers, true, k)
