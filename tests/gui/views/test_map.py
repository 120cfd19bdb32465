import numpy as np
import pytest
from jlindex_gui.models import maps


def series(plot, chart=0):
    return {each.name: each for each in plot.charts[chart].series}


def test_the_map_shows_principal_components_by_field_and_by_cluster(opened, pictures, labels):
    view = opened.go("Map")
    left, sizes, _ = np.linalg.svd(pictures - pictures.mean(axis=0), full_matrices=False)
    points = view.map.points
    assert np.abs(points) == pytest.approx(np.abs(left[:, :2] * sizes[:2]), abs=0.01 * points.max())
    assert (series(view.plot)["Bag"].x == points[np.array(labels[:600]) == "Bag", 0]).all()
    opened.pick(view.color, "year")
    assert (series(view.plot)["0 to 99"].x == points[:100, 0]).all()
    opened.pick(view.color, "k-means cluster")
    opened.type(view.clusters, "3")
    clusters = opened.index.cluster(3).labels
    for label, drawn in enumerate(view.plot.charts[0].series[:3]):
        assert (drawn.x == points[clusters == label, 0]).all()


def test_a_click_on_the_map_searches_and_marks_the_hits(opened):
    view = opened.go("Map")
    points = view.map.points
    row = int(points[:, 1].argmax())
    opened.click_point(view.plot, 0, *points[row])
    assert opened.window.view is view and view.heading.text() == f"Nearest to row {row}"
    marks = series(view.plot)
    assert marks["query"].x == pytest.approx(points[row, 0], abs=0.01)
    assert marks["hits"].y == pytest.approx(points[opened.index.neighbors(row).ids, 1], abs=0.01)


def test_a_large_index_is_drawn_as_a_labelled_sample(opened, monkeypatch):
    monkeypatch.setattr(maps, "ROWS", 200)
    [chart] = opened.go("Map").plot.charts
    assert chart.title == "A sample of 200 of 600 rows"
    assert sum(len(each.x) for each in chart.series if each.kind == "dots") == 200
