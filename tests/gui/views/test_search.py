import csv

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QLabel

import jlindex


def shown_ids(user):
    return list(map(int, user.column(user.ui.search.table, "Id")))


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_a_stored_row_shows_the_librarys_hits_with_their_pictures(opened, pictures):
    search = opened.search()
    opened.type(search.form.k, "7")
    opened.type(search.form.box, "42")
    hits = opened.index.neighbors(42, 7)
    assert shown_ids(opened) == hits.ids
    assert opened.column(search.table, "Rank") == list("1234567")
    assert opened.column(search.table, "label") == [each["label"] for each in hits.metadata]
    assert search.outcome.text().startswith("7 hits in ")
    assert not search.table.model().index(0, 0).data(Qt.DecorationRole).isNull()
    assert (search.table.rows.table.row(0).image[..., 0].ravel() == pictures[hits.ids[0]]).all()
    opened.type(search.form.box, "9999")
    assert "9999" in search.content.text() and not shown_ids(opened)
    opened.click(search.back)
    assert shown_ids(opened) == hits.ids


def test_a_pasted_vector_in_each_mode(opened, pictures):
    search, query = opened.search(), pictures[5] + 3
    opened.pick(search.form.kind, "Vector")
    search.form.box.setText(repr(query))
    opened.click(search.form.search)
    found = {"Fast": shown_ids(opened)}
    for mode in ("With confidence", "Exact"):
        opened.pick(search.form.accuracy, mode)
        found[mode] = shown_ids(opened)
    assert found["Fast"] == opened.index.search(query).ids
    assert found["With confidence"] == opened.index.search(query, confidence=0.99).ids
    assert found["Exact"] == np.argsort(np.linalg.norm(pictures - query, axis=1))[:10].tolist()
    opened.type(search.form.box, "1, 2, 3")
    assert "3" in search.content.text() and "196" in search.content.text()


def test_missed_neighbours_are_the_true_ones_that_were_not_found(opened, pictures):
    def missed(row):
        truth = np.argsort(np.linalg.norm(pictures - pictures[row], axis=1))[1:11]
        return set(truth.tolist()) - set(opened.index.neighbors(row).ids)

    row, search = next(row for row in range(100) if missed(row)), opened.search()
    opened.click(search.form.missed)
    opened.type(search.form.box, str(row))
    ranks = opened.column(search.table, "Rank")
    marked = {n for n, rank in zip(shown_ids(opened), ranks, strict=True) if rank == "missed"}
    assert marked == missed(row)
    assert f"{10 - len(marked)} of the 10 true neighbours" in search.outcome.text()


def test_a_filter_needs_no_json(opened, labels):
    form = opened.search().form
    opened.type(form.k, "600")
    opened.filter("label", "is one of", "Bag, Coat")
    opened.filter("year", "<", "100")
    tests = [(label in ("Bag", "Coat"), n < 100) for n, label in enumerate(labels[:600])]
    assert sorted(shown_ids(opened)) == [n for n in range(1, 600) if all(tests[n])]
    opened.pick(opened.ui.filter_panel.conditions.match, "Match any")
    assert sorted(shown_ids(opened)) == [n for n in range(1, 600) if any(tests[n])]
    opened.click(opened.ui.filter_panel.conditions.lines[0].remove)
    assert sorted(shown_ids(opened)) == list(range(1, 100))


def test_a_query_file_is_stepped_through_and_exported_whole(opened, pictures, tmp_path):
    search, queries = opened.search(), pictures[:3] + 1
    np.save(tmp_path / "queries.npy", queries)
    opened.pick(search.form.kind, "Query file")
    opened.paths.append(tmp_path / "queries.npy")
    opened.click(search.form.browse)
    opened.press(search.form.position, Qt.Key_Up)
    assert shown_ids(opened) == opened.index.search(queries[1]).ids
    opened.export("The Hits of All Queries…", tmp_path / "all")
    lines = [(int(line[0]), int(line[2])) for line in read_csv(tmp_path / "all.csv")[1:]]
    answers = opened.index.search(queries)
    assert lines == [(n, name) for n, hits in enumerate(answers, 1) for name in hits.ids]


def test_a_double_click_searches_from_a_hit_and_back_returns(opened):
    search, first = opened.search(), shown_ids(opened)
    assert not search.back.isEnabled()
    opened.click_row(search.table, 2, twice=True)
    assert shown_ids(opened) == opened.index.neighbors(first[2]).ids
    assert not opened.selection  # or Ctrl+E would export that row, and not its hits
    opened.click(search.back)
    assert shown_ids(opened) == first and not search.back.isEnabled()


def test_only_the_newer_of_two_queries_shows(opened, gate):
    search, titles = opened.search(), []
    opened.window.session.answer.subscribe(lambda: titles.append(search.heading.text()))
    entered, passed = gate(jlindex.Index, "neighbors")
    search.search_row(1)
    assert entered.wait(60)
    search.search_row(2)
    passed.set()
    opened.wait()
    assert titles == ["Nearest to row 2"]


def test_users_text_stays_text(user, tmp_path):
    markup, path = "<h1>big</h1> &amp; <img src=x>", tmp_path / "a&b"
    with jlindex.create(path) as index:
        metadata = [{"<i>": markup}, {"<i>": markup}, {"<i>": "=1+1"}, {"<i>": "x"}]
        index.add([[0, 0], [0, 1], [0, 2], [0, 9]], [markup, "7", 7, "@me"], metadata)
    user.open(path)
    window, search = user.window, user.search()
    assert markup in search.heading.text()
    assert "&lt;h1&gt;" in search.table.model().index(0, 3).data(Qt.ToolTipRole)
    assert window.menus.recent.actions()[0].text().endswith("a&&b")
    assert window.windowHandle().title() == "a&b — jlindex"
    user.export("The Hits…", tmp_path / "hits.csv")
    assert read_csv(tmp_path / "hits.csv")[2:] == [
        ["2", "7", "2.0", "'=1+1"],
        ["3", "'@me", "9.0", "x"],
    ]
    user.click_row(search.table, 1)
    user.press(search.table, Qt.Key_C, Qt.ControlModifier)
    assert QApplication.clipboard().text() == "Rank\tId\tDistance\t<i>\n2\t7\t2.0\t'=1+1\n"
    user.click_row(search.table, 0, twice=True)  # the id "7", not 7
    assert user.column(search.table, "Distance") == ["1", "1", "8"]
    assert user.count(markup).count == 2
    user.map()
    rich = [each for each in window.findChildren(QLabel) if each.textFormat() != Qt.PlainText]
    assert not [each.text() for each in rich if "<" in each.text()]


def test_hits_are_sorted_by_a_heading_and_keep_their_selection(opened):
    table, hits = opened.search().table, shown_ids(opened)
    opened.click_row(table, 0)
    opened.click_heading(table, "Id")
    assert shown_ids(opened) == sorted(hits)
    assert [each.row() for each in table.selectionModel().selectedRows()] == [
        sorted(hits).index(hits[0])
    ]


def test_one_search_can_ask_for_a_higher_recall(opened):
    def hits(row, **options):
        return opened.index.neighbors(row, **options).ids

    form = opened.search().form
    row = next(row for row in range(600) if hits(row) != hits(row, target_recall=0.98))
    opened.type(form.box, str(row))
    opened.pick(form.accuracy, "With a recall")
    opened.type(form.recall, "0.98")
    assert shown_ids(opened) == hits(row, target_recall=0.98)


def test_hits_can_be_paged_grouped_and_diversified(opened):
    def hits(**options):
        return opened.index.neighbors(42, 3, **options).ids

    search = opened.search()
    form = search.form
    opened.type(form.k, "3")
    opened.type(form.box, "42")
    opened.type(form.offset, "3")
    assert shown_ids(opened) == hits(offset=3)
    assert opened.column(search.table, "Rank") == list("456")
    opened.type(form.offset, "0")
    opened.type(form.diversity, "0.9")
    assert shown_ids(opened) == hits(diversity=0.9) != hits()
    opened.pick(form.group_by, "label")
    opened.type(form.per_group, "2")
    assert shown_ids(opened) == hits(diversity=0.9, group_by="label", per_group=2)


def test_a_new_search_unselects_the_hits_that_it_does_not_show(opened):
    search = opened.search()
    opened.click_row(search.table, 0)
    opened.type(search.form.box, "1")
    assert not opened.selection and not opened.window.commands.actions.delete.isEnabled()
    opened.click_row(search.table, 0)
    opened.go("Outliers")
    assert not opened.selection
