from jlindex_gui.models import documents, queries

import jlindex


def test_a_tie_with_a_hit_is_not_a_missed_neighbour(tmp_path, monkeypatch):
    with jlindex.create(tmp_path / "ties") as index:
        index.add([[0], [1], [-1]])
    document = documents.open_folder(tmp_path / "ties")
    with document.index as index:
        both = index.neighbors(0, 2)
        monkeypatch.setattr(index, "neighbors", lambda *_, exact, **__: both[exact : exact + 1])
        options = queries.QueryOptions(k=1, show_missed=True)
        answer = queries.answer(document, queries.Query("row", "0"), options)
    assert answer.table.count == 1 and "1 of the 1 true" in answer.outcome
