"""A SQLite that lacks something is named as the cause. The index is not called damaged."""

import sqlite3

import pytest

import jlindex
from jlindex.store import requirements
from jlindex.store.failures import translate_error


class WithoutJson(sqlite3.Connection):
    def execute(self, statement):
        return super().execute(statement.replace("json_", "missing_"))


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("sqlite_version_info", (3, 22, 0), r"SQLite 3\.26 or later"),
        ("connect", WithoutJson, "JSON1"),
    ],
)
def test_an_unfit_sqlite_is_refused_at_once(folder, tmp_path, monkeypatch, name, value, cause):
    monkeypatch.setattr(sqlite3, name, value)
    requirements.require_usable_sqlite.cache_clear()
    with pytest.raises(jlindex.StateError, match=cause):
        jlindex.open(folder)
    with pytest.raises(jlindex.StateError, match=cause):
        jlindex.create(tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_a_missing_fts5_is_not_damage(tmp_path):
    error = translate_error(sqlite3.OperationalError("no such module: fts5"), tmp_path)
    assert isinstance(error, jlindex.StateError)
