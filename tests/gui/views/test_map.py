import csv
import dataclasses
import shutil
from collections import Counter

import numpy as np
import pytest
import scipy.spatial
from jlindex_gui.models.explore import map_rows, tsne
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage

import jlindex

REAL_TSNE = tsne.lay_out


def box(x, y):
    return [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]


def names(scene):
    """The name of each row's colour, in stored order."""
    return [scene.buckets[code].name for code in scene.codes[np.argsort(scene.order)]]


def color_at(user, canvas, row):
    spot = user.on_map(canvas, canvas.scene.map.points[row])
    canvas.show_scene(dataclasses.replace(canvas.scene, names=[]))  # one may cover the row
    return canvas.grab().toImage().pixelColor(spot).name()


def test_the_map_shows_principal_components_by_field_and_by_cluster(
    opened, pictures, labels, tmp_path
):
    view = opened.ui.explore.map
    left, sizes, _ = np.linalg.svd(pictures - pictures.mean(axis=0), full_matrices=False)
    points = view.map.points
    assert np.abs(points) == pytest.approx(np.abs(left[:, :2] * sizes[:2]), abs=0.01 * points.max())
    assert names(view.canvas.scene) == labels[:600]
    opened.pick(view.color, "year")
    assert names(view.canvas.scene)[:101] == ["0 to 99"] * 100 + ["100 to 199"]
    opened.pick(view.color, "k-means cluster")
    opened.type(view.clusters, "3")
    clusters = (opened.index.cluster(3).labels + 1).tolist()
    assert [int(name[0]) for name in names(view.canvas.scene)] == clusters

    opened.export("The Map…", tmp_path / "map.csv")
    with (tmp_path / "map.csv").open(encoding="utf-8-sig") as file:
        lines = [
            (int(n), float(y), int(cluster)) for n, _, y, cluster in list(csv.reader(file))[1:]
        ]
    assert lines == list(zip(range(600), points[:, 1], clusters, strict=True))
    opened.export("The Map…", tmp_path / "map.png")
    assert QImage(str(tmp_path / "map.png")).size() == 2 * view.canvas.size()
    opened.export("The Map…", tmp_path / "map.svg")
    assert "t-SNE of 600 rows" in (tmp_path / "map.svg").read_text("utf-8")

    opened.click(view.save_clusters)
    assert [record.metadata["cluster"] for record in opened.index] == clusters
    opened.type(view.field, "label")
    opened.buttons.append("Cancel")
    opened.click(view.save_clusters)
    assert opened.index.get([0])[0].metadata["label"] == "Ankle boot"


def test_the_map_takes_clicks_and_keys_and_shows_thumbnails_when_zoomed_in(opened, pictures):
    canvas, grid = opened.ui.explore.map.canvas, opened.ui.explore.rows.browser.grid
    row = int(canvas.scene.map.points[:, 1].argmax())
    spot = opened.on_map(canvas, canvas.scene.map.points[row])
    opened.qtbot.mouseClick(canvas, Qt.LeftButton, pos=spot)
    opened.wait()
    assert opened.selection == {row} and opened.ui.row_panel.name.text() == f"Row {row}"
    assert grid.currentIndex().row() == row and not len(canvas.drawing.pictured)

    fitted = canvas.camera
    for key in (Qt.Key_Right, *[Qt.Key_Plus] * 4):
        opened.press(canvas, key)
    assert canvas.camera.x > fitted.x and canvas.camera.scale > 2 * fitted.scale
    drawing = canvas.drawing
    corners = np.stack([drawing.x, drawing.y], axis=1)[drawing.pictured]
    assert len(corners) > 20 and scipy.spatial.distance.pdist(corners, "chebyshev").min() > 42
    id = canvas.scene.id_at(drawing.pictured[0])
    assert (opened.window.commands.thumbnails.of_row(id)[..., 0].ravel() == pictures[id]).all()
    opened.press(canvas, Qt.Key_0)
    assert canvas.camera == fitted
    opened.press(canvas, Qt.Key_Return)
    assert opened.ui.view.heading.text() == f"Nearest to row {row}"
    opened.click(opened.ui.search.on_map)
    assert opened.ui.view.title == "Explore"
    assert opened.selection == set(opened.index.neighbors(row).ids)


def test_tsne_keeps_classes_together_and_is_remembered(
    user, built_folder, labels, monkeypatch, tmp_path
):
    def purity(points):
        nearest = scipy.spatial.KDTree(points).query(points, 6)[1][:, 1:]
        return np.mean(np.array(labels)[nearest] == np.array(labels[:600])[:, None])

    view = user.ui.explore.map
    monkeypatch.setattr(tsne, "lay_out", REAL_TSNE)
    with jlindex.open(built_folder, readonly=True) as index:
        index.backup(tmp_path / "first")
    (tmp_path / "first" / "map.npz").write_bytes(b"PK\x03\x04 and no more")
    user.window.commands.open_path(tmp_path / "first")
    user.qtbot.waitUntil(
        lambda: "placing the rows" in view.progress.text.text() and bool(view.canvas.scene),
        timeout=60_000,
    )
    assert view.canvas.scene.title == "Principal components of 600 rows"
    user.press(view.canvas, Qt.Key_Escape)
    assert not view.map.is_tsne and view.progress.isHidden() and view.problem.isHidden()
    user.click(view.resume)
    made = view.map
    assert made.is_tsne and purity(made.points) > purity(made.rows.components) + 0.1

    monkeypatch.setattr(tsne, "lay_out", lambda _, __, start, ___: 0 * start)
    user.paths.append(tmp_path / "copy")
    user.menu("Save Index As…")
    user.menu("Close Index")
    with jlindex.open(tmp_path / "copy") as index:
        index.delete([0])
    user.open(tmp_path / "copy")
    assert (view.map.points == made.points[1:]).all()
    user.index.upsert(np.ones((1, 196)), [599])  # the same id, but another vector
    user.menu("Reload Index")
    assert not view.map.points.any()


def test_a_large_index_is_drawn_as_a_sample_that_keeps_every_class(opened, monkeypatch):
    monkeypatch.setattr(map_rows, "MAX_ROWS", 100)
    monkeypatch.setattr(map_rows, "MAX_CLASSES", 20)
    opened.index.update([300, 599], [{"label": "Rare"}, {"label": "Rarer"}], merge=True)
    (opened.folder / "map.npz").unlink()
    opened.menu("Reload Index")
    scene = opened.ui.explore.map.canvas.scene
    assert 60 < len(scene.x) < 130 and scene.title == f"t-SNE of a sample of {len(scene.x)} rows"
    assert {"Rare", "Rarer"} < set(names(scene))


def test_a_lasso_lists_and_counts_its_rows_which_keep_their_colours(opened, labels, tmp_path):
    view, rows, bar = opened.ui.explore.map, opened.ui.explore.rows, opened.ui.selection_bar
    canvas, points = view.canvas, view.map.points
    # The edges lie in gaps, since the pointer moves by whole pixels.
    xs = np.sort(points[:, 0])
    gap = np.diff(xs[150:300]).argmax() + 150
    edge = xs[gap : gap + 2].mean()
    low, high = 1.04 * points.min(axis=0), 1.04 * points.max(axis=0)
    ends = points[:, 0].argmin(), points[:, 0].argmax()
    before = [color_at(opened, canvas, row) for row in ends]
    assert (
        before[0] == opened.window.theme.colors.series[sorted(set(labels)).index(labels[ends[0]])]
    )
    opened.lasso(canvas, box((low[0], edge), (low[1], high[1])))
    inside = np.flatnonzero(points[:, 0] < edge).tolist()
    assert rows.listing.ids == inside and bar.text.text() == f"{len(inside)} rows selected"
    assert color_at(opened, canvas, ends[0]) == before[0]
    assert color_at(opened, canvas, ends[1]) != before[1]
    counted = Counter(labels[row] for row in inside)
    assert {name: opened.count(name).count for name in counted} == counted
    opened.lasso(canvas, box((edge, high[0]), (low[1], high[1])), Qt.ControlModifier)
    assert len(opened.selection) == 600
    opened.press(canvas, Qt.Key_L)
    opened.lasso(canvas, box((low[0], edge), (low[1], high[1])), Qt.NoModifier)

    opened.export("Class Folders…", tmp_path / "classes", bar.export_menu)
    assert Counter(path.parent.name for path in tmp_path.glob("classes/**/*.png")).total() == len(
        inside
    )
    opened.buttons.append("Delete")
    opened.click(bar.delete)
    assert opened.index.ids() == sorted(set(range(600)) - set(inside))
    assert len(canvas.scene.x) == 600 - len(inside) and "No rows" in rows.content.text()
    opened.click(rows.content.action)
    assert rows.listing.count == 600 - len(inside)


def test_one_filter_holds_in_every_view_and_narrows_the_selection(opened, labels, built_folder):
    rows = opened.ui.explore.rows
    opened.press(rows.browser.grid, Qt.Key_A, Qt.ControlModifier)
    for name in ("Bag", "Coat", "0 to 99"):
        opened.click_count(name)
    passing = [n for n in range(100) if labels[n] in ("Bag", "Coat")]
    assert rows.listing.ids == passing and opened.selection == {
        n for n in passing if labels[n] == "Bag"
    }
    assert opened.count("Dress").count == labels[:100].count("Dress")
    assert np.count_nonzero(opened.ui.explore.map.canvas.scene.layers) == len(passing)
    opened.click_count("Coat")
    assert set(opened.column(opened.go("Search").table, "label")) == {"Bag"}
    opened.filter("year", ">", "500")
    assert "No hits" in opened.ui.search.content.text()
    opened.open(shutil.copytree(built_folder, opened.folder.with_name("other")))
    assert not opened.ui.filter_panel.conditions.lines and rows.heading.text() == "600 rows"
