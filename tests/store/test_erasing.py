"""No file of a compacted index, or of any backup, holds words that were deleted or replaced."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

import jlindex
from jlindex.store import connecting, store

# No other word starts or ends like it, so a list that shares prefixes would hold it whole.
SECRET = "zqxjvkwp"
ROWS = 400
HOLDERS = list(range(3, ROWS, 50))


@pytest.fixture(autouse=True)
def _sqlite_that_leaves_old_bytes(monkeypatch):
    """As SQLite does by default, though not in Debian's build."""

    def connect(*arguments, whole=sqlite3.connect, **options):
        connection = whole(*arguments, **options)
        connection.execute("PRAGMA secure_delete = OFF").fetchall()
        return connection

    monkeypatch.setattr(connecting.sqlite3, "connect", connect)


def id_of(row):
    return f"{SECRET} {row}" if row in HOLDERS[:2] else row


def files_with_secret(folder):
    return [path.name for path in folder.rglob("*") if path.is_file() and holds_secret(path)]


def holds_secret(path):
    content = path.read_bytes().lower()
    return any(SECRET[1:].encode(form) in content for form in ("ascii", "utf-16-le", "utf-32-le"))


def filled(folder, *, secret_ids):
    index = jlindex.create(folder, keywords=["note"])
    metadata = [{"note": f"ordinary note {row}", "n": row} for row in range(ROWS)]
    for row in HOLDERS:
        metadata[row] = {"note": f"ordinary {SECRET} " * (1 + row), SECRET: [SECRET], "n": row}
    ids = [id_of(row) if secret_ids else row for row in range(ROWS)]
    vectors = np.random.default_rng(0).standard_normal((ROWS, 4))
    for start in range(0, ROWS, 100):
        index.add(*(each[start : start + 100] for each in (vectors, ids, metadata)))
    index.build()
    assert len(index.search(text=SECRET, k=ROWS)) == len(HOLDERS)
    return index


def delete(index):
    index.delete(where={"n": {"$in": HOLDERS}})


def update(index):
    index.update(HOLDERS, [{"note": "blank"}] * len(HOLDERS))


def upsert(index):
    index.upsert(np.ones((len(HOLDERS), 4)), HOLDERS, [{"note": "blank"}] * len(HOLDERS))


@pytest.mark.parametrize("remove", [delete, update, upsert])
def test_removed_words_are_in_no_backup_and_go_with_compact(tmp_path, remove):
    with filled(tmp_path / "index", secret_ids=remove is delete) as index:
        index.backup(tmp_path / "whole")
        remove(index)
        index.backup(tmp_path / "before")
        with jlindex.open(index.path, readonly=True) as reader:
            reader.backup(tmp_path / "by reader")
        index.compact()
        index.backup(tmp_path / "after")
        assert files_with_secret(index.path) == []  # while it is open, with its log
    assert "index.sqlite" in files_with_secret(tmp_path / "whole")
    for name in ("index", "before", "by reader", "after"):
        assert files_with_secret(tmp_path / name) == [], name
        with jlindex.open(tmp_path / name, readonly=True) as copy:
            copy.check()
            assert len(copy.search(text="ordinary", k=ROWS)) == ROWS - len(HOLDERS)
            assert len(copy.search(text=SECRET)) == 0


def test_one_small_row_is_erased_though_it_frees_no_page(tmp_path):
    with jlindex.create(tmp_path) as index:
        index.add(np.eye(50), metadata=[{"t": SECRET * 3 if n == 49 else n} for n in range(50)])
        index.delete(49)
        index.compact()
    assert files_with_secret(tmp_path) == []


def test_compact_warns_while_a_reader_keeps_deleted_words_in_the_files(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_ERASING_WAIT_SECONDS", 0.01)
    with filled(tmp_path, secret_ids=True) as index:
        rows = iter(index)
        next(rows)
        delete(index)
        with pytest.warns(jlindex.JLIndexWarning, match="still hold what was deleted.*again"):
            index.compact()
        assert len(list(rows)) == ROWS - 1
        index.compact()
        assert files_with_secret(tmp_path) == []


def test_a_backup_can_be_shared_by_processes_like_any_index(folder, tmp_path):
    with jlindex.open(folder) as index:
        index.backup(tmp_path / "copy")
    with closing(sqlite3.connect(tmp_path / "copy" / "index.sqlite")) as database:
        assert database.execute("PRAGMA journal_mode").fetchall() == [("wal",)]
