import csv
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.stats
from jlindex_gui.models.distortion import studies
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage

import jlindex


def series(plot, chart=0):
    return {each.name: each for each in plot.charts[chart].series}


def measured(pictures, name, dim):
    return jlindex.distortion(pictures, jlindex.make_transform(name, 196, dim), pairs=studies.PAIRS)


def test_the_histogram_is_of_the_indexs_own_transform(opened):
    view, own = opened.go("Distortion"), opened.index.distortion(pairs=studies.PAIRS)
    share = np.mean(np.abs(own.ratios - 1) <= 0.2)
    assert view.summary.text() == f"Pairs within 1 ± 0.2: orthogonal {share:.1%}"
    drawn = series(view.histogram)["orthogonal"]
    assert drawn.y == pytest.approx(np.histogram(own.ratios, drawn.x, density=True)[0])
    assert view.histogram.charts[0].band == (0.8, 1.2)


def test_the_slider_redraws_overlaid_transforms_and_leaves_the_index_alone(opened, pictures):
    view, before = opened.go("Distortion"), opened.index.info()
    opened.click(view.transforms["gaussian"])
    opened.type(view.eps, "0.3")
    for position in range(30, 49):  # faster than it can be measured
        view.slider.setValue(position)
    opened.wait()
    assert view.dim.value() == 64
    for name in ("gaussian", "orthogonal"):
        assert f"{name} {measured(pictures, name, 64).share_within(0.3):.1%}" in view.summary.text()
    theory = series(view.histogram)["gaussian, theory"]
    assert theory.y == pytest.approx(64 * scipy.stats.chi2.pdf(64 * theory.x, 64))
    assert opened.index.info() == before


def test_distances_are_plotted_against_their_originals(opened, pictures):
    view = opened.go("Distortion")
    opened.press(view.tabs.tabBar(), Qt.Key_Right)
    dots, truth = series(view.distances)["orthogonal"], measured(pictures, "orthogonal", 24)
    pairs = set(zip(truth.distances, truth.projected_distances, strict=True))
    assert len(dots.x) == 2000 and set(zip(dots.x, dots.y, strict=True)) <= pairs
    assert "2,000 random pairs" in view.distances.charts[0].title


def test_a_click_on_the_curve_takes_its_setting_to_build(opened, pictures):
    view = opened.go("Distortion")
    opened.click(view.transforms["srht"])
    opened.click(view.transforms["orthogonal"])
    for _ in range(2):
        opened.press(view.tabs.tabBar(), Qt.Key_Right)
    recall, error = (series(view.against_dim, chart)["srht"] for chart in (0, 1))
    truth = jlindex.compare(pictures, transforms=["srht"], dims=recall.x.astype(int).tolist())
    assert recall.y.tolist() == [each.recall for each in truth]
    assert error.y.tolist() == [each.eps for each in truth]
    opened.click_point(view.against_dim, 0, 64, recall.y[recall.x == 64][0])
    assert opened.ui.view.title == "Index" and opened.index.info().dim == 24
    opened.click(opened.ui.index.build)
    assert (opened.index.info().transform, opened.index.info().dim) == ("srht", 64)


def test_a_plot_is_exported_in_three_formats(opened, tmp_path):
    view = opened.go("Distortion")
    for name in ("plot.png", "plot.svg", "plot.csv", "absent/plot.png"):
        opened.export("The Plot…", tmp_path / name)
        if name == "plot.png":
            image = QImage(str(tmp_path / name))
    assert "absent" in opened.ui.message.text()
    assert image.width() == 2 * view.histogram.viewport().width()
    assert len(np.unique(np.frombuffer(image.constBits(), np.uint32))) > 50
    texts = "".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert "density" in texts and "true squared distance" in texts
    with (tmp_path / "plot.csv").open(encoding="utf-8-sig") as file:
        heights = [float(row["y"]) for row in csv.DictReader(file) if row["series"] == "orthogonal"]
    assert heights == series(view.histogram)["orthogonal"].y.tolist()
