import csv
import importlib.util

import numpy as np
import pytest
from jlindex_gui.widgets.empty_state import OrEmpty
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QDesktopServices

import jlindex
from jlindex.encoders.names import _BUILT_IN
from jlindex.encoders.static import static_model
from tests.encoders.server import serving

NOTES = {
    "refunds.md": "# Returns\n\nWe refund your payment\nwithin a week.",
    "login.txt": "I forgot my password.",
    "bugs.html": "<p>😀😀 The app <b>crashes</b> on &lt;img src=x&gt; tags.</p>",
    "scan.pdf": "no PDF at all",
}


@pytest.fixture
def notes(tmp_path):
    folder = tmp_path / "notes"
    folder.mkdir()
    for name, text in NOTES.items():
        (folder / name).write_text(text, "utf-8")
    return folder


@pytest.fixture
def without_static(monkeypatch):
    """Call it to make the extra `text` seem not to be installed."""
    find_spec = importlib.util.find_spec

    def uninstall():
        monkeypatch.setitem(_BUILT_IN, "static", static_model.__wrapped__)  # past its cache
        monkeypatch.setattr(
            importlib.util,
            "find_spec",
            lambda name, *rest: None if name == "wordllama" else find_spec(name, *rest),
        )

    return uninstall


def open_folder(user, folder):
    user.paths.append(folder)
    user.click(user.ui.start.open_folder)


def passages(user):
    return [row.passage for row in user.ui.search.table.rows.table.rows]


def choices(combo):
    return [combo.itemText(place) for place in range(combo.count())]


def tick(user, key, state=Qt.Checked):
    [item] = user.ui.index.encoding.keywords.findItems(key, Qt.MatchExactly)
    item.setCheckState(state)
    user.wait()


def test_a_folder_of_documents_is_searched_in_each_mode(user, notes, monkeypatch):
    window, search = user.window, user.ui.search
    open_folder(user, notes)
    user.click(window.workspace.data.build)
    info = user.index.info()
    assert (info.encoder, info.keywords, info.metric) == ("static", ("text",), "cosine")
    assert (
        "Skipped 1 bad file" in window.workspace.message.text()
        and "scan.pdf" in window.workspace.message.text()
    )

    user.type(window.focusWidget(), "I want money back")
    for mode in ("Vector", "Hybrid"):
        user.pick(search.form.mode, mode)
        hits = user.index.search(text="I want money back", mode=mode.lower())
        assert user.column(search.table, "Id") == hits.ids
    assert list(map(float, user.column(search.table, "Score"))) == pytest.approx(hits.scores, 1e-4)

    user.pick(search.form.mode, "Keyword")
    user.type(search.form.box, "refunds")
    [found] = passages(user)
    assert search.browser.passages.isVisible() and not search.form.accuracy.isVisible()
    assert found.origin == "refunds.md, line 1"
    assert found.text == "# Returns\nWe refund your payment within a week."
    assert [found.text[start:end] for start, end in found.marks] == ["refund"]
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url) or True)
    user.click(user.ui.row_panel.open_file)
    assert [url.toLocalFile() for url in opened] == [str(notes / "refunds.md")]
    user.type(search.form.box, "zebra")
    assert "no row has these words" in search.outcome.text()
    for title in ("Explore", "Distortion", "Labels", "Duplicates", "Outliers", "Sources"):
        user.go(title)
        assert not [each for each in user.ui.view.findChildren(OrEmpty) if "cannot" in each.text()]


def test_quotes_make_a_phrase_and_a_hit_is_shown_in_its_document(user, tmp_path):
    (tmp_path / "book").mkdir()
    parts = [f"# Part {n}\n\n" + f"Filler number {n} goes on and on. " * 25 for n in range(12)]
    parts[8] += "The write lock is held."
    parts[3] += "Lock it before you write."
    (tmp_path / "book" / "all.md").write_text("\n\n".join(parts))
    open_folder(user, tmp_path / "book")
    user.click(user.ui.data.build)
    form, document = user.ui.search.form, user.ui.row_panel.document
    user.type(form.box, '"write lock"')
    assert len(passages(user)) == 1 and "is held" in document.hit.block().text()
    assert "Filler number 7" in document.toPlainText() and document.verticalScrollBar().value()
    assert document.viewport().rect().contains(document.cursorRect(document.hit))
    user.pick(form.mode, "Keyword")
    user.type(form.box, "write lock -held")
    assert len(passages(user)) == 1 and "before you write" in document.hit.block().text()
    user.type(form.box, "-held")
    assert "beside those to exclude" in user.ui.search.content.text()


def test_the_mark_is_drawn_behind_its_word_after_emoji_and_tags(user, notes):
    search = user.ui.search
    open_folder(user, notes)
    user.click(user.ui.data.build)
    user.pick(search.form.mode, "Keyword")
    user.type(search.form.box, "crash")
    assert passages(user)[0].text == "😀😀 The app crashes on <img src=x> tags."
    image = search.browser.passages.viewport().grab().toImage()
    mark = QColor(user.window.theme.colors.mark).rgb()
    marked = [x for x in range(400) for y in range(30, 56) if image.pixel(x, y) == mark]
    width = search.fontMetrics().horizontalAdvance
    start = 14 + width("😀😀 The app ")
    assert (min(marked), max(marked)) == pytest.approx((start, start + width("crashes")), abs=3)


def test_one_button_updates_from_the_folder_and_keeps_edits(user, notes):
    open_folder(user, notes)
    user.click(user.ui.data.build)
    user.press(user.rows().table, Qt.Key_A, Qt.ControlModifier)
    user.set_field("seen", "true")
    (notes / "login.txt").unlink()
    (notes / "refunds.md").write_text("No returns.")
    view = user.go("Sources")
    assert [card.name.text() for card in view.cards] == ["notes"]
    user.click(view.update_all)
    report = dict(
        zip(*(user.column(view.table, name) for name in ("File", "Outcome")), strict=True)
    )
    assert report == {"scan.pdf": "skipped", "refunds.md": "changed", "login.txt": "removed"}
    texts = {row.metadata["source"]: row.metadata for row in user.index}
    assert texts.keys() == {"bugs.html", "refunds.md"} and texts["refunds.md"]["seen"] is True
    user.buttons.append("Remove")
    user.click(view.cards[0].remove)
    assert not len(user.index) and not user.index.sources()


def test_the_model_is_changed_and_a_download_is_sized_first(user, notes, monkeypatch):
    open_folder(user, notes)
    user.click(user.ui.data.build)
    view = user.go("Index")
    form = view.encoding
    user.pick(form.encoder, "all-MiniLM-L6-v2: by meaning, better")
    assert (
        form.download.text() == "A download of 91 MB." and view.build.text() == "Change the model"
    )
    with serving(monkeypatch) as server:
        user.pick(form.encoder, "openai: an embedding server")
        user.type(form.model, "small")
        user.pick(form.language, "German")
        assert not server.requests and form.download.isHidden()
        user.click(view.build)
        info = user.index.info()
        assert (info.encoder, info.language, info.count) == ("openai:small", "german", 3)
        server.requests.clear()
        user.menu("Reload Index")
        assert not server.requests
        user.type(user.go("Search").form.box, "money")
        assert server.requests[-1][1] == ["money"] and len(passages(user)) == 3


def test_a_file_of_text_queries_is_searched_and_exported_in_the_mode(user, notes, tmp_path):
    search = user.ui.search
    (tmp_path / "asked.txt").write_text("forgotten passwords\nrefunds and crashing\n")
    open_folder(user, notes)
    user.click(user.ui.data.build)
    user.pick(search.form.kind, "Query file")
    user.paths.append(tmp_path / "asked.txt")
    user.click(search.form.browse)
    assert len(passages(user)) == 3
    user.pick(search.form.mode, "Keyword")
    assert user.column(search.table, "source") == ["login.txt"]
    user.export("The Hits of All Queries…", tmp_path / "all.csv")
    with (tmp_path / "all.csv").open(encoding="utf-8-sig") as file:
        lines = list(csv.DictReader(file))
    assert "Distance" not in lines[0] and float(lines[0]["Score"]) > 0
    found = sorted((line["Query"], line["source"]) for line in lines)
    assert found == [("1", "login.txt"), ("2", "bugs.html"), ("2", "refunds.md")]


def test_the_encoder_and_the_keywords_are_chosen_before_a_build(user, tmp_path):
    (tmp_path / "faq.csv").write_text(
        "id,topic,answer\n"
        "1,billing,We will refund the payment to your card within a week\n"
        "2,access,Ask for a new password on the page where you sign in\n"
    )
    user.open(tmp_path / "faq.csv")
    user.click(user.ui.data.settings)
    build, form = user.ui.index, user.ui.index.encoding
    assert "The originals take 2.05 kB" in build.expected_size.text()  # 2 x 256 x 4
    tick(user, "text", Qt.Unchecked)
    tick(user, "topic")
    assert user.window.session.encoding.value.keywords == ("text", "topic")
    user.pick(form.encoder, "sentence-transformers: another model")
    user.click(build.build)
    assert "name a model" in user.ui.message.text().lower()
    user.type(form.model, "my/model")
    assert user.window.session.encoding.value.encoder == "sentence-transformers:my/model"
    user.pick(form.encoder, "none: by shared words")
    user.click(build.build)
    info = user.index.info()
    assert (info.encoder, info.sparse, info.keywords) == (None, True, ("answer", "topic"))


def test_keywords_are_added_beside_ones_own_vectors(user, tmp_path):
    titles = [{"title": title} for title in ("red boots", "green hat", "blue boot")]
    with jlindex.create(tmp_path / "shop") as index:
        index.add([[0, 0], [1, 0], [2, 0]], metadata=titles)
    user.open(tmp_path / "shop")
    form = user.ui.search.form
    assert "Text" not in choices(form.kind)
    build = user.go("Index")
    tick(user, "title")
    user.click(build.build)
    search = user.go("Search")
    user.pick(form.kind, "Text")
    user.type(form.box, "boot")
    assert choices(form.mode) == ["Keyword"] and user.column(search.table, "Id") == ["0", "2"]
    user.pick(form.kind, "Vector")
    form.box.setText("1.4, 0")
    user.type(form.keywords, "blue")
    assert user.column(search.table, "Id") == ["2", "1", "0"]
    user.go("Index")
    tick(user, "title", Qt.Unchecked)
    user.click(build.build)
    assert user.index.info().keywords == () and "Text" not in choices(form.kind)


def test_without_the_extra_texts_go_by_their_words(user, notes, without_static):
    without_static()
    open_folder(user, notes)
    for shown in (user.ui.data.notes, user.ui.index.encoding.about_encoder):
        assert 'pip install ".[text]"' in shown.text()
    user.click(user.ui.data.build)
    user.type(user.window.focusWidget(), "crash")
    assert user.index.info().encoder is None and passages(user)[0].origin == "bugs.html, line 1"


@pytest.mark.parametrize(
    ("encoder", "cause"),
    [("static", ".[text]"), (lambda texts: np.array([[len(t), 1] for t in texts]), "object")],
)
def test_an_index_whose_encoder_is_missing_says_so(user, tmp_path, without_static, encoder, cause):
    with jlindex.create(tmp_path / "made", encoder=encoder) as index:
        index.add(["red boots", "a green hat"])
    without_static()
    user.open(tmp_path / "made")
    search = user.ui.search
    assert cause in search.missing.text()
    user.type(search.form.box, "boot")
    assert choices(search.form.mode) == ["Keyword"] and user.column(search.table, "Id") == ["0"]
    assert not user.map().content.text()
