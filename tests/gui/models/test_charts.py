import numpy as np
from jlindex_gui.models import charts
from matplotlib.path import Path


def test_a_lasso_encloses_what_matplotlib_says_even_if_it_is_not_convex():
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    outline = rng.uniform(0.2, 1, (40, 1)) * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    points = rng.uniform(-1.2, 1.2, (5000, 2))
    assert (charts.is_inside(points, outline) == Path(outline).contains_points(points)).all()
    assert not charts.is_inside(points, outline[:1]).any()
