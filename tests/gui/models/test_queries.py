import dataclasses

import h5py
import pytest
from jlindex_gui.models import indexes
from jlindex_gui.models.search import queries, syntax

import jlindex


def test_a_tie_with_a_hit_is_not_a_missed_neighbour(tmp_path, monkeypatch):
    with jlindex.create(tmp_path / "ties") as index:
        index.add([[0], [1], [-1]])
    opened = indexes.open_folder(tmp_path / "ties")
    with opened.index as index:
        both = index.neighbors(0, 2)
        monkeypatch.setattr(index, "neighbors", lambda *_, exact, **__: both[exact : exact + 1])
        options = queries.SearchSettings(k=1, show_missed=True)
        answer = queries.answer(opened, queries.SearchInput("row", "0"), options)
    assert answer.table.count == 1 and "1 of the 1 true" in answer.outcome


def test_007_is_not_7_and_a_benchmarks_queries_are_its_test_set(tmp_path):
    with h5py.File(tmp_path / "set.hdf5", "w") as file:
        file.update(
            train=[[0.0, 0], [9, 0]], test=[[4.0, 0]], neighbors=[[0, 1]], distances=[[4, 5.0]]
        )
        file.attrs["distance"] = "euclidean"
    with jlindex.create(tmp_path / "ids") as index:
        index.add([[0, 0], [9, 0]], [7, "007"])
    opened = indexes.open_folder(tmp_path / "ids")
    with opened.index:
        asked = [("row", "007"), ("row", "7"), ("file", str(tmp_path / "set.hdf5"))]
        found = [
            queries.answer(opened, queries.SearchInput(*a), queries.SearchSettings()) for a in asked
        ]
    assert [each.table.ids for each in found] == [[7], ["007"], [7, "007"]]
    assert found[2].table.rows[0].cells[2] == 4 and found[2].file_count == 1


@pytest.mark.parametrize(
    ("typed", "parts"),
    [
        ('a "write lock" -old', ("a write lock", ("write lock",), ("old",))),
        ("“two words” -“not this”", ("two words", ("two words",), ("not this",))),
        ("re-rank -5 --flag - x", ("re-rank -5 --flag - x", (), ())),
        ('a 5" disk "?!" "open', ('a 5" disk ?! "open', (), ())),
    ],
)
def test_quotes_and_a_minus_count_only_where_they_are_meant(typed, parts):
    assert dataclasses.astuple(syntax.parse(typed)) == parts
