"""The postings files: through many writes, kills and damage, and from the last release."""

import itertools
import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest

import jlindex
from jlindex.store import state
from jlindex.store.keywords import building, loading, segments, writing
from jlindex.text.terms import term_key
from tests.index.test_keywords import VOCABULARY, assert_bm25, filled
from tests.store.children import Child, die, in_child, needs_fork
from tests.store.steps import at_step

RELEASED = Path(__file__).parent / "stored" / "v2" / "notes"
pytestmark = pytest.mark.filterwarnings("ignore:.*another version:jlindex.JLIndexWarning")


def postings_files(folder):
    return sorted(folder.glob("postings-*"))


def is_outdated(index):
    return "keywords_outdated" in [note.code for note in index.info().notes]


def write_words(index, id, body):
    index.upsert(np.ones((1, 8)), [id], [{"body": body}])


def test_scores_stay_right_as_segments_come_and_merge(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_SMALL_BYTES", 0)
    monkeypatch.setattr(writing, "_MOST_WAITING_ROWS", 5)
    monkeypatch.setattr(segments, "_POSTINGS_AT_ONCE", 200)
    monkeypatch.setattr(building, "_CHARACTERS_AT_ONCE", 500)
    rng, counts = np.random.default_rng(0), []
    with filled(tmp_path, keywords=["body"]) as index, jlindex.open(tmp_path) as other:
        for turn in range(45):
            ids = rng.choice(index.ids(), rng.choice([1, 1, 20]), replace=False).tolist()
            bodies = [" ".join(rng.choice(VOCABULARY[:9], rng.integers(4))) for _ in ids]
            metadata = [{"body": body} if body else {} for body in bodies]
            if turn % 4 == 0:
                index.delete(ids)
            elif turn % 4 == 1 or turn % 8 > 4:
                index.add(np.ones((len(ids), 8)), metadata=metadata)
            else:
                index.update(ids, metadata)
            assert_bm25(other, "w1x w2x w7x")
            counts.append(len(postings_files(tmp_path)))
        index.check()
        index.compact()
        assert_bm25(other, "w1x w2x w7x")
    assert 3 <= max(counts) <= 6 and len(postings_files(tmp_path)) == 1


def test_an_update_that_keeps_the_words_writes_no_postings(tmp_path):
    with filled(tmp_path, keywords=["body"]) as index:
        before = postings_files(tmp_path)
        index.update(3, {"seen": True}, merge=True)
        assert postings_files(tmp_path) == before


def test_a_few_new_rows_are_found_before_any_file_has_them(tmp_path):
    with filled(tmp_path / "index", keywords=["body"]) as index, jlindex.open(index.path) as other:
        before = postings_files(index.path)
        for name in "abc":
            write_words(index, name, "okapi w1x")
            assert_bm25(other, "okapi w1x")
        index.update("a", {"seen": True}, merge=True)
        index.delete(["b", 7])
        index.backup(tmp_path / "copy")
        index.check()
        assert postings_files(index.path) == before
        with jlindex.open(tmp_path / "copy") as copy:
            for each in (other, copy):
                assert each.ids(where={"body": {"$phrase": "okapi w1x"}}) == ["a", "c"]
            copy.add(np.ones((1, 8)), metadata=[{"body": "w1x"}])
            copy.add(np.ones((100, 8)))
            assert len(postings_files(copy.path)) == 2
            assert_bm25(copy, "okapi w1x")
        index.compact()
        index.check()
        assert_bm25(other, "okapi w1x")


def test_every_row_can_lose_its_words(tmp_path):
    with filled(tmp_path / "index", keywords=["body"]) as index:
        index.update(index.ids(), [{}] * len(index))
        assert not index.search("w1x")
        index.delete(index.ids())
        index.backup(tmp_path / "copy")
        index.compact()
        assert not index.search("w1x") and not postings_files(index.path)
    with jlindex.open(tmp_path / "copy") as index:
        write_words(index, "new", "okapi")
        assert index.search("okapi w1x").ids == ["new"]


@pytest.mark.parametrize("remove", ["delete", "update"])
def test_no_postings_keep_a_removed_word_after_compact_or_in_a_backup(tmp_path, remove):
    def holds_it(folder):
        return any(term_key("okapi") in path.read_bytes() for path in postings_files(folder))

    with filled(tmp_path / "index", keywords=["body"]) as index:
        write_words(index, 7, "okapi")
        index.compact()
        index.delete(7) if remove == "delete" else index.update(7, {"body": "w1x"})
        assert holds_it(index.path)
        index.backup(tmp_path / "copy")
        index.compact()
        assert not holds_it(index.path) and not holds_it(tmp_path / "copy")
    with jlindex.open(tmp_path / "copy") as copy:
        copy.check()
        assert_bm25(copy, "w1x okapi")


@needs_fork
@pytest.mark.filterwarnings("error::jlindex.JLIndexWarning")
def test_a_killed_write_leaves_all_of_its_words_or_none(tmp_path):
    filled(tmp_path / "master", keywords=["body"]).close()
    outcomes = set()
    for step in itertools.count():
        folder = shutil.copytree(tmp_path / "master", tmp_path / str(step))

        def work(_, folder=folder, step=step):
            index = jlindex.open(folder)
            with at_step(step, die):
                index.update(index.ids()[:200], [{"body": "okapi w1x w2x w3x"}] * 200)

        with Child(work) as child:
            was_killed = child.was_killed()
        with jlindex.open(folder, timeout=0) as index:
            outcomes.add(len(index.search("okapi", k=300)))
            write_words(index, "later", "w1x")
            index.check()
        if not was_killed:
            break
    assert outcomes == {0, 200} and step > 8


@needs_fork
def test_a_row_that_another_process_commits_is_found_at_once(tmp_path):
    with filled(tmp_path, keywords=["body"]) as index:
        assert not index.search("okapi")
        in_child(lambda: write_words(jlindex.open(tmp_path), "new", "okapi"))
        assert index.search("okapi").ids == ["new"]


@needs_fork
def test_searches_go_on_while_the_disk_stays_full(tmp_path):
    resource = pytest.importorskip("resource")
    filled(tmp_path, keywords=["body"]).close()

    def work():
        index = jlindex.open(tmp_path)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
        for write in (lambda: write_words(index, "new", "okapi"), lambda: index.delete(3)) * 2:
            with pytest.raises(jlindex.StorageError):
                write()
            assert_bm25(index, "w1x okapi", {"doc": 3})

    in_child(work)


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("damage", [flip, Path.unlink, lambda path: os.truncate(path, 9)])
@pytest.mark.parametrize("mend", ["build", "compact", "write"])
def test_damaged_postings_are_made_again(tmp_path, damage, mend):
    filled(tmp_path, keywords=["body"]).close()
    damage(*postings_files(tmp_path))
    with jlindex.open(tmp_path) as index:
        if mend == "write":
            with pytest.warns(jlindex.JLIndexWarning, match="indexing the words again"):
                assert_bm25(index, "w1x w2x")
            assert is_outdated(index)
        with pytest.raises(jlindex.DamagedError, match="`build` makes it again"):
            index.check()
        write_words(index, "new", "w1x") if mend == "write" else getattr(index, mend)()
        index.check()
        assert_bm25(index, "w1x w2x")
        assert not is_outdated(index)


@pytest.mark.skipif(os.name == "nt", reason="a mapped file cannot be cut")
def test_postings_that_are_cut_while_open_are_not_read(tmp_path):
    with filled(tmp_path, keywords=["body"]) as index:
        before = index.search("w1x")
        os.truncate(*postings_files(tmp_path), 0)
        with pytest.warns(jlindex.JLIndexWarning, match="cut short"):
            assert index.search("w1x") == before


def test_check_finds_postings_that_differ_from_the_metadata(monkeypatch):
    with filled(keywords=["body"]) as index:
        monkeypatch.setattr(writing.KeywordChanges, "replace", lambda *_: None)
        index.update(5, {"body": "okapi"})
        with pytest.raises(jlindex.DamagedError, match="keyword index disagrees"):
            index.check()


def test_postings_of_another_stemmer_are_not_used(tmp_path, monkeypatch):
    filled(tmp_path, keywords=["body"]).close()
    monkeypatch.setattr(loading, "RECIPE", "a later one")
    with jlindex.open(tmp_path, readonly=True) as index:
        assert is_outdated(index)
        assert_bm25(index, "w1x w2x")


def has_fts5_table(folder):
    with closing(sqlite3.connect(folder / "index.sqlite")) as database:
        return any(
            "keywords" in name for (name,) in database.execute("SELECT name FROM sqlite_master")
        )


@pytest.mark.parametrize(
    "write",
    [
        lambda index: index.add(["Parcels come by post"]),
        lambda index: index.update(0, {"title": "Login"}),
        lambda index: index.delete(0),
        lambda index: index.build(),
        lambda index: index.compact(),
    ],
)
def test_the_last_releases_index_answers_and_moves_on_at_its_first_write(
    tmp_path, monkeypatch, write
):
    def assert_answers(index):
        assert index.search("billing", mode="keyword").ids == [1]
        assert index.ids(where={"text": {"$phrase": "東京"}}) == [3]
        index.check()

    def opens_in_that_release(folder):
        with monkeypatch.context() as patch, suppress(jlindex.NewerFormatError):
            patch.setattr(state, "FEATURES", frozenset({"queries", "encoder", "keywords"}))
            jlindex.open(folder, readonly=True).close()
            return has_fts5_table(folder)
        return False

    folder = shutil.copytree(RELEASED, tmp_path / "notes")
    with jlindex.open(folder, readonly=True) as reader, jlindex.open(folder) as index:
        assert_answers(reader)
        assert_answers(index)
        index.backup(tmp_path / "copy")
        assert is_outdated(index)
        assert opens_in_that_release(folder) and opens_in_that_release(tmp_path / "copy")
        write(index)
        assert_answers(reader)
        assert not is_outdated(reader) and len(postings_files(folder)) == 1
    assert not opens_in_that_release(folder) and not has_fts5_table(folder)
