"""Searches within a radius stay exact while their codes are being made, and afterwards."""

import numpy as np
import pytest

import jlindex
from jlindex.engine import kernel, radius
from tests import truth

pytestmark = pytest.mark.skipif(kernel.chosen() == kernel.FAISS, reason="needs the kernel")


@pytest.mark.parametrize("metric", ["l2", "cosine"])
def test_hits_are_exact_with_none_some_and_all_of_the_codes(
    images, monkeypatch, rough_tuning, metric
):
    monkeypatch.setattr(radius, "_LEAST_SCAN_COST", 0)
    monkeypatch.setattr(radius, "_SCANS_BEFORE_FITTING", 3)
    rows, queries = images[:2100].copy(), images[-150:]
    rows[[600, 2050]] = 0
    true = truth.distances(rows, queries, metric)
    true[:, :100] = np.inf
    limit = float(np.quantile(true, 0.005))
    with jlindex.create(metric=metric, backend="ivf") as index:
        index.add(rows[:2000])
        index.add(rows[2000:])
        index.delete(range(100))
        codes = index._views.current().searcher.radius_codes
        counts = []
        for query, line in zip(queries, true, strict=True):
            hits = index.search(query, None, radius=limit)
            assert (
                hits.ids == line.argsort(kind="stable")[: np.count_nonzero(line <= limit)].tolist()
            )
            counts.append(codes._bounds.count if codes._bounds else 0)
        assert counts[0] == 0 < counts[10] < counts[-1] == len(rows)
        singly = [index.search(query, None, radius=limit) for query in queries[:20]]
        assert index.search(queries[:20], None, radius=limit) == singly
        assert len(index.search(queries[0], None, radius=1e30)) == 2000
