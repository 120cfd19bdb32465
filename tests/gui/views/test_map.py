import csv

import numpy as np
import pytest
import scipy.spatial
from jlindex_gui.models.explore import map_rows, maps, tsne
from PySide6.QtCore import QPointF, Qt

import jlindex

REAL_TSNE = tsne.lay_out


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


def box(x, y):
    return [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]


def test_tsne_keeps_classes_together_and_is_remembered(opened, labels, monkeypatch, tmp_path):
    def purity(points):
        nearest = scipy.spatial.KDTree(points).query(points, 6)[1][:, 1:]
        return np.mean(np.array(labels)[nearest] == np.array(labels[:600])[:, None])

    monkeypatch.setattr(tsne, "lay_out", REAL_TSNE)
    made = opened.go("Map").map
    assert made.is_tsne and purity(made.points) > purity(made.rows.components) + 0.1

    monkeypatch.setattr(tsne, "lay_out", lambda _, __, start, ___: 0 * start)
    opened.paths.append(tmp_path / "copy")
    opened.menu("Save Index As…")
    opened.menu("Close Index")
    with jlindex.open(tmp_path / "copy") as index:
        index.delete([0])
    opened.open(tmp_path / "copy")
    assert (opened.go("Map").map.points == made.points[1:]).all()
    opened.index.upsert(np.ones((1, 196)), [599])  # the same id, but another vector
    opened.menu("Reload Index")
    assert not opened.window.map.map.points.any()


def test_a_damaged_layout_is_made_again(opened):
    (opened.folder / "map.npz").write_bytes(b"PK\x03\x04 and no more")
    view = opened.go("Map")
    assert view.map.is_tsne and view.problem.isHidden()


def test_components_show_while_tsne_works_and_it_can_be_cancelled(opened, monkeypatch):
    view, quick = opened.window.map, tsne.lay_out
    monkeypatch.setattr(tsne, "lay_out", REAL_TSNE)
    opened.window.show_view("Map")
    opened.qtbot.waitUntil(
        lambda: "placing the rows" in view.progress.text.text() and bool(view.plot.charts),
        timeout=60_000,
    )
    assert view.plot.charts[0].x_label == "first principal component"
    opened.click(view.progress.cancel)
    assert not view.map.is_tsne and view.progress.isHidden() and view.problem.isHidden()
    monkeypatch.setattr(tsne, "lay_out", quick)
    opened.click(view.resume)
    assert view.plot.charts[0].x_label == "t-SNE 1" and view.resume.isHidden()


def test_a_large_index_is_drawn_as_a_sample_that_keeps_every_class(opened, monkeypatch):
    monkeypatch.setattr(map_rows, "MAX_ROWS", 100)
    monkeypatch.setattr(map_rows, "MAX_CLASSES", 20)
    opened.index.update([300, 599], [{"label": "Rare"}, {"label": "Rarer"}], merge=True)
    opened.menu("Reload Index")
    view = opened.go("Map")
    count = len(view.map.points)
    assert 60 < count < 130 and view.plot.charts[0].title == f"A sample of {count} of 600 rows"
    assert len(series(view.plot)["Rare"].x) == len(series(view.plot)["Rarer"].x) == 1
    assert len(series(view.plot)["hits"].x) == 10  # most are not in the sample


def test_a_cloud_puts_each_dot_where_its_row_is_in_its_groups_colour(opened, monkeypatch, labels):
    monkeypatch.setattr(maps, "_MAX_SYMBOLS", 0)
    monkeypatch.setattr(maps, "_MAX_RARE", 0)
    view = opened.go("Map")
    row = int(view.map.points[:, 1].argmax())
    spot = view.plot.getItem(0, 0).vb.mapViewToScene(QPointF(*view.map.points[row]))

    def color():
        return view.plot.viewport().grab().toImage().pixelColor(view.plot.mapFromScene(spot)).name()

    colors = opened.window.theme.colors
    assert color() == colors.series[sorted(set(labels)).index(labels[row])]
    for swatch, _ in view.plot.legend.items:
        swatch.item.setVisible(False)  # as a click on it does
    opened.wait()
    assert color() == colors.base


def test_new_hits_come_into_a_panned_map(opened):
    view = opened.go("Map")
    box = view.plot.getItem(0, 0).vb
    box.setRange(xRange=(9000, 9100), yRange=(9000, 9100))
    opened.type(opened.go("Search").form.row_id, "42")
    opened.go("Map")
    hits = series(view.plot)["hits"]
    assert all(box.viewRect().contains(*point) for point in zip(hits.x, hits.y, strict=True))


def test_the_csv_has_ids_and_the_colouring_that_was_just_chosen(opened, tmp_path, gate):
    view = opened.go("Map")
    entered, passed = gate(jlindex.Index, "cluster")
    view.color.setCurrentText("k-means cluster")
    assert entered.wait(60)
    opened.paths.append(tmp_path / "map.csv")
    opened.click(view.save, wait=False)
    passed.set()
    opened.wait()
    with (tmp_path / "map.csv").open(encoding="utf-8-sig") as file:
        lines = list(csv.DictReader(file))
    assert [int(line["id"]) for line in lines] == list(range(600))
    assert [float(line["t-SNE 2"]) for line in lines] == view.map.points[:, 1].tolist()
    assert [int(line["cluster"]) - 1 for line in lines] == opened.index.cluster(8).labels.tolist()


def test_clusters_are_saved_as_a_field_but_not_over_one_unasked(opened):
    view = opened.go("Map")
    opened.pick(view.color, "k-means cluster")
    opened.click(view.save_clusters)
    saved = [record.metadata["cluster"] - 1 for record in opened.index]
    assert saved == opened.index.cluster(8).labels.tolist()
    opened.type(view.field, "label")
    opened.buttons.append("Cancel")
    opened.click(view.save_clusters)
    assert opened.index.get([0])[0].metadata["label"] == "Ankle boot"


def test_a_lasso_selects_for_every_view_and_for_export_and_delete(opened, labels, tmp_path):
    view, bar = opened.go("Map"), opened.window.selection_bar
    points = view.map.points
    # The edges lie in gaps, since the pointer moves by whole pixels.
    xs = np.sort(points[:, 0])
    gap = np.diff(xs[50:150]).argmax() + 50
    edge = xs[gap : gap + 2].mean()
    low, high = 1.02 * points.min(axis=0), 1.02 * points.max(axis=0)
    opened.lasso(view.plot, box((low[0], edge), (low[1], high[1])))
    inside = np.flatnonzero(points[:, 0] < edge).tolist()
    assert opened.selection == set(inside) and bar.text.text() == f"{len(inside)} rows selected"
    assert len(series(view.plot)["selected"].x) == len(inside)
    opened.lasso(view.plot, box((edge, high[0]), (low[1], high[1])), Qt.ControlModifier)
    assert len(opened.selection) == 600
    opened.click(view.lasso)
    opened.lasso(view.plot, box((low[0], edge), (low[1], high[1])), Qt.NoModifier)

    table = opened.go("Rows").table
    assert sorted(each.row() for each in table.selectionModel().selectedRows()) == inside
    opened.click(bar.show_rows)
    assert table.model().rowCount() == len(inside)
    opened.paths.append(tmp_path / "some.jsonl")
    opened.menu("Export…")
    assert [id for batch in jlindex.read(tmp_path / "some.jsonl") for id in batch.ids] == inside
    opened.buttons.append("Delete")
    opened.click(bar.delete)
    assert opened.index.ids() == sorted(set(range(600)) - set(inside))
    assert table.model().rowCount() == 600 - len(inside)


def test_one_filter_holds_in_every_view_and_narrows_the_selection(opened, labels, built_folder):
    bags = [n for n in range(600) if labels[n] == "Bag"]
    opened.press(opened.go("Rows").table, Qt.Key_A, Qt.ControlModifier)
    view = opened.go("Map")
    opened.filter(view.filter, "label", "is", "Bag")
    assert opened.selection == set(bags)
    assert len(series(view.plot)["filtered out"].x) == 600 - len(bags)
    assert set(opened.column(opened.go("Search").table, "label")) == {"Bag"}
    rows = opened.go("Rows")
    assert opened.column(rows.table, "Id") == list(map(str, bags))
    opened.type(rows.filter.lines[0].value.lineEdit(), "Coat")
    assert view.filter.lines[0].value.currentText() == "Coat" and not opened.selection
    opened.open(built_folder)
    assert not view.filter.lines and opened.go("Rows").heading.text() == "600 rows"
