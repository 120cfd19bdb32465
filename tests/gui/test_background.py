"""The index does its upkeep in the background, and the window says so for as long as it lasts."""

import numpy as np
import pytest
from jlindex_gui.widgets.job_bar import JobBar

import jlindex
from jlindex import engine


@pytest.fixture
def small(user, pictures, tmp_path):
    """The user, about to add the rows that make an open index outgrow its exact scan."""
    with jlindex.create(tmp_path / "small", backend="flat", dim=24) as index:
        index.add(pictures[:100])
    np.save(tmp_path / "more.npy", pictures[100:300])
    user.open(tmp_path / "small")
    user.paths.append(tmp_path / "more.npy")
    user.menu("Add File to Index…")
    return user


def await_indexing(user):
    user.qtbot.waitUntil(
        lambda: "indexing" not in user.window.workspace.top_bar.status.text(), timeout=60_000
    )
    user.wait()


def test_added_rows_are_searched_before_they_are_indexed(small, gate):
    window = small.window
    _, passed = gate(engine, "build")
    small.click(window.workspace.data.add)
    assert (
        window.workspace.top_bar.status.text()
        == "300 rows · l2 · exact search · indexing in the background…"
    )
    assert "indexing" in window.workspace.index.speed.detail.text()
    small.type(small.go("Search").form.box, "299")
    assert window.workspace.search.table.model().rowCount() == 10
    hits = small.ui.search.table.rows.table
    passed.set()
    await_indexing(small)
    assert "196 → 24 dimensions" in window.workspace.top_bar.status.text()
    assert small.ui.search.table.rows.table is hits
    assert "Every search is exact" not in window.workspace.search.form.about_accuracy.text()
    assert "flat" in small.go("Index").method.text()
    assert "background" not in window.workspace.index.method.text()


def test_searches_from_every_row_wait_for_the_indexing(small, gate):
    window = small.window
    _, passed = gate(engine, "build")
    small.click(window.workspace.data.add)
    ui = small.ui
    for title, view in (
        ("Explore", ui.explore.map),
        ("Duplicates", ui.duplicates),
        ("Outliers", ui.outliers),
    ):
        ui.show_view(title)
        said = view.findChild(JobBar).text.text
        small.qtbot.waitUntil(lambda said=said: said().endswith("waiting for the indexing…"))
    passed.set()
    await_indexing(small)
    assert ui.explore.map.map.is_tsne and "No duplicates" in ui.duplicates.content.text()
    assert small.column(window.workspace.outliers.table, "Id") == list(
        map(str, small.index.outliers().ids)
    )


def test_the_window_closes_without_waiting_for_the_background(small, gate, tmp_path):
    entered, passed = gate(engine, "build")
    small.click(small.ui.data.add)
    assert entered.wait(60)
    small.menu("Quit")
    assert not small.window.isVisible()
    passed.set()
    small.launch()
    small.open(tmp_path / "small")
    await_indexing(small)
    assert small.window.workspace.top_bar.status.text().startswith(
        "300 rows · l2 · 196 → 24 dimensions"
    )


def test_a_failure_in_the_background_is_shown(small, gate, monkeypatch):
    def fail(*_, **__):
        raise MemoryError("no room")

    monkeypatch.setattr(engine, "build", fail)
    _, passed = gate(engine, "build")
    small.click(small.ui.data.add)
    passed.set()
    await_indexing(small)
    assert "no room" in small.ui.message.text() and small.window.session.message.value.is_error
    with pytest.warns(jlindex.JLIndexWarning, match="no room"):
        small.index.close()
