"""The codes behind `confidence` and `radius` never lose a row to rounding."""

import numpy as np
import pytest

from jlindex import engine
from jlindex.checks.vectors import inverse_norms
from jlindex.engine.lower_bounds import LowerBounds
from jlindex.transforms import make_transform
from tests import truth


def spiky(rng, shape):
    return rng.standard_normal(shape) * (rng.random(shape) < 0.05) + 1e-3 * rng.random(shape)


KINDS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "far from the centre": lambda rng, shape: 1028 + rng.standard_normal(shape) / 10,
    "spiky": spiky,
    "of all lengths": lambda rng, shape: (
        rng.normal(size=shape) * 10 ** rng.uniform(-4, 4, (shape[0], 1))
    ),
}


@pytest.mark.parametrize("metric", ["l2", "cosine"])
@pytest.mark.parametrize("width", [2, 130])
@pytest.mark.parametrize("kind", KINDS)
def test_every_row_within_the_distance_is_kept(instructions, monkeypatch, kind, width, metric):
    monkeypatch.setenv("JLINDEX_KERNEL", instructions)
    rows = KINDS[kind](np.random.default_rng(0), (1000, width)).astype(np.float32)
    space = engine.make_space(rows, inverse_norms(rows), metric)
    bounds = LowerBounds(engine.Projection(make_transform("none", width, width), None, True))
    true = truth.distances(rows, rows[:50], metric) ** (2 if metric == "l2" else 1)
    for rank in (0, 10):
        limits = np.sort(true)[:, rank]
        kept = bounds.within(space, space.as_points(rows[:50]), limits, 1.0, None, 1000)
        kept = [kept[place] for place in range(50)]
        for line, limit, found in zip(true, limits, kept, strict=True):
            assert set(np.flatnonzero(line <= limit)) <= set(found)
        assert kind != "normal" or np.mean(list(map(len, kept))) < 800
