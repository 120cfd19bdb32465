import pytest
from PySide6.QtCore import Qt

import jlindex


def test_the_text_sample_is_searched_by_words_and_every_view_works_on_it(user, tmp_path):
    window = user.window
    user.click(window.workspace.start.samples["wordnet"])
    [sample] = window.session.preview.value.paths
    (tmp_path / "start.csv").write_bytes(b"\n".join(sample.read_bytes().splitlines()[:301]))
    user.open(tmp_path / "start.csv")
    user.click(window.workspace.data.settings)
    user.pick(window.workspace.index.encoding.encoder, "none: by shared words")
    window.workspace.index.encoding.keywords.item(0).setCheckState(Qt.Unchecked)
    user.click(window.workspace.index.build)
    user.go("Search")
    assert (
        user.index.info().metric == "cosine" and not window.workspace.search.form.mode.isVisible()
    )
    assert window.focusWidget() is window.workspace.search.form.box
    user.type(window.workspace.search.form.box, "a small dog")
    words = [each["word"] for each in user.index.search("a small dog").metadata]
    assert user.column(window.workspace.search.table, "word") == words
    user.click_row(user.search().table, 0, twice=True)
    user.press(window, Qt.Key_F, Qt.ControlModifier)
    user.type(window.focusWidget(), "zzzzqq")
    assert "no row shares a word" in window.workspace.search.outcome.text()
    assert user.go("Distortion").summary.text().startswith("Pairs within 1 ± 0.2: sparse ")
    assert user.map().canvas.scene.title == "t-SNE of 300 rows"
    assert user.column(user.rows().table, "word", [0]) == ["entity"]


def test_an_index_without_originals_offers_only_what_it_can_do(user, pictures, tmp_path):
    with jlindex.create(tmp_path / "lean", dim=32, keep_originals=False) as index:
        index.add(pictures[:100])
    user.open(tmp_path / "lean")
    search = user.search()
    assert user.column(search.table, "Id") == list(map(str, user.index.neighbors(0).ids))
    assert search.form.accuracy.count() == 1 and not search.form.missed.isEnabled()
    assert "originals" in user.go("Index").speed.detail.text()
    assert "originals" in user.go("Distortion").problem.text()
    assert "originals" in user.map().content.text()
    assert user.column(user.rows().table, "Id", [5]) == ["5"]


@pytest.mark.parametrize("rows", [[], [[1.0]], [[1.0], [1.0], [4.0]]])
def test_every_view_copes_with_a_tiny_index(user, tmp_path, rows, capfd):
    with jlindex.create(tmp_path / "tiny") as index:
        if rows:
            index.add(rows)
    user.open(tmp_path / "tiny")
    assert user.search().table.model().rowCount() == max(0, len(rows) - 1)
    for title in ("Index", "Explore", "Labels", "Duplicates", "Outliers", "Distortion"):
        user.go(title)
    for _ in range(2):
        user.press(user.ui.distortion.tabs.tabBar(), Qt.Key_Right)
    assert user.ui.explore.rows.table.model().rowCount() == len(rows)
    assert ("at least 2" in user.ui.explore.map.content.text()) == (len(rows) < 2)
    assert "Traceback" not in capfd.readouterr().err
