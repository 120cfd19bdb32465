import os
import sqlite3
from contextlib import closing

import numpy as np
import pillow_heif
import pytest
from PIL import Image

import jlindex
from jlindex import InputError, NotFoundError, StateError
from jlindex.sources import digests, preparing
from tests.encoders.onnx_models import text_model
from tests.readers.formats.pdfs import pdf_of, text
from tests.sources.tools import Letters, save, sections, values, write


@pytest.fixture
def reads(monkeypatch):
    """The names of the documents that are parsed. Even a fresh file's times are trusted."""
    names, read = [], preparing.read_document
    monkeypatch.setattr(digests, "_FINE_TICK", 0)
    monkeypatch.setattr(
        preparing, "read_document", lambda path, *rest: names.append(path.name) or read(path, *rest)
    )
    return names


def test_the_report_says_what_happened(index, docs, reads):
    write(docs, {f"{name}.md": sections(n) for n, name in enumerate(["same", "edit", "go", "bad"])})
    assert str(index.sync(docs)) == "4 files added; 4 rows encoded"
    (docs / "go.md").unlink()
    write(docs, {"edit.md": sections(1, 7), "bad.md": bytes(99), "data.csv": "1,2"})
    write(docs, {"new.pdf": pdf_of(text("Cover"), "")})
    report = index.sync()
    files = (report.added, report.changed, report.removed, report.unchanged)
    assert files == (["new.pdf"], ["edit.md"], ["go.md"], ["same.md"])
    assert [(name, reason[:18]) for name, reason in report.skipped] == [
        ("bad.md", "the file holds bin"),
        ("new.pdf", "page 2 has no text"),
    ]
    assert (
        str(report) == "1 file added, 1 changed, 1 removed, 1 unchanged, 2 skipped; 2 rows encoded"
    )
    assert "docs/bad.md#1" in index
    reads.clear()
    assert (index.sync().skipped, reads) == (report.skipped[:1], [])
    write(docs, {"bad.md": sections(3)})
    assert (index.sync().skipped, reads) == ([], [])


def test_edits_and_deletions_stand_until_the_file_is_edited(index, docs, reads):
    write(docs, {"a.md": sections(1, 2, 3)})
    index.sync(docs)
    index.delete(["docs/a.md#1"])
    index.upsert(["Corrected."], ["docs/a.md#2"])
    index.compact()
    os.utime(docs / "a.md")
    assert index.sync().unchanged == ["a.md"]
    (docs / "a.md").rename(docs / "b.md")
    index.sync()
    assert (values(index, "text")["docs/b.md#2"], len(index), reads) == ("Corrected.", 2, ["a.md"])
    assert len(index.add(jlindex.read(docs))) == len(index) == 3  # `add` stores every passage


def test_an_edit_that_keeps_the_size_and_time_is_seen(index, docs):
    write(docs, {"a.md": "one"})
    index.sync(docs)
    status = (docs / "a.md").stat()
    write(docs, {"a.md": "two"})
    os.utime(docs / "a.md", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert index.sync().changed == ["a.md"]


def test_options_are_remembered_and_can_be_changed(index, docs, encoder):
    write(docs, {"a.md": "---\ntenant: forged\n---\n" + "Some words here. " * 9, "b.txt": "Other"})
    index.sync(docs, name="help", metadata={"tenant": "north", "plan": 1}, exclude="*.txt")
    write(docs, {"c.md": "More"})
    index.sync(docs)
    assert values(index, "tenant") == {"help/a.md#1": "north", "help/c.md#1": "north"}
    assert index.sources() == [
        jlindex.SourceInfo("help", docs, 2, {"tenant": "north", "plan": 1}, [], ["*.txt"], None)
    ]
    assert index.sync(name="help", metadata={"tenant": "south"}).encoded == 0
    assert (set(values(index, "tenant").values()), values(index, "plan")) == ({"south"}, {})
    index.sync(docs, passage_size=60, include=["a.*"], metadata={})
    assert {(r.metadata["source"], r.metadata["tenant"]) for r in index} == {("a.md", "forged")}
    assert max(map(len, values(index, "text").values())) == 50
    index.add(["Mine"], ["mine"])
    assert (index.remove_source("help"), index.ids(), index.sources()) == (3, ["mine"], [])
    index.check()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metadata": {"text": "a"}}, "comes from each file"),
        ({"metadata": [{}]}, "one dict"),
        ({"include": [1]}, "patterns"),
        ({"passage_size": 0}, "passage_size"),
        ({"name": ""}, "name must be"),
        ({"name": "taken"}, "still there"),
        ({"folder": None, "exclude": "a"}, "one source"),
        ({"folder": None, "name": "token"}, "did you mean 'taken'"),
    ],
)
def test_bad_options_are_refused(index, docs, options, message):
    write(docs.parent, {"taken/a.md": "One"})
    index.sync(docs.parent / "taken")
    with pytest.raises(InputError, match=message):
        index.sync(**{"folder": docs, **options})


def test_a_missing_folder_changes_nothing_and_an_empty_one_loses_its_rows(index, docs, tmp_path):
    write(tmp_path, {"docs/a.md": "One", "more/b.md": "Two"})
    index.sync(docs), index.sync(tmp_path / "more")
    (docs / "a.md").unlink()
    (tmp_path / "more").rename(tmp_path / "away")
    for folder in (None, tmp_path / "more"):
        with pytest.raises(NotFoundError):
            index.sync(folder)
    assert len(index) == 2
    (tmp_path / "away").rename(tmp_path / "more")
    assert (index.sync().removed, index.ids()) == (["docs/a.md"], ["more/b.md#1"])


def test_a_file_that_moves_between_sources_takes_only_its_saved_keys(index, docs, tmp_path):
    write(tmp_path, {"docs/a.md": "One", "docs/inner/b.md": "Two"})
    index.sync(docs, metadata={"tenant": "north"})
    save(index, index.ids(), private=True)
    index.sync(docs / "inner", metadata={"tenant": "south"})
    (docs / "a.md").rename(docs / "inner/a.md")
    assert index.sync().encoded == 0
    assert values(index, "tenant") == {"inner/a.md#1": "south", "inner/b.md#1": "south"}
    assert index.count({"private": True}) == 2


def test_ignore_files_count_as_in_git(index, docs):
    names = ["a.md", "b.txt", "build/c.md", "sub/b.txt", "sub/a.md", "sub/top.md", "top.md"]
    write(docs, dict.fromkeys([*names, ".hidden/d.md", "~$open.docx"], "Words"))
    write(docs, {".gitignore": "\ufeff*.txt\r\nbuild/\r\n!build/c.md\r\n/top.md\r\n!\r\n"})
    write(docs, {"sub/.gitignore": "!b.txt\na.md\n"})
    report = index.sync(docs)
    assert (report.added, report.skipped) == (["a.md", "sub/b.txt", "sub/top.md"], [])
    write(docs, {".gitignore": "*.md\n*.txt"})
    assert index.sync().removed == ["a.md", "sub/top.md"]


def test_no_link_is_followed(index, docs, tmp_path):
    write(tmp_path, {"docs/a.md": "One", "secret/b.md": "Two"})
    links = {"loop": ".", "up": "..", "out.md": "../secret/b.md", "same.md": "a.md", "x.md": "x.md"}
    for name, target in links.items():
        (docs / name).symlink_to(target)
    os.mkfifo(docs / "pipe.md")
    report = index.sync(docs)
    assert (index.ids(), list(dict(report.skipped))) == (["docs/a.md#1"], ["out.md", "up", "x.md"])


def test_the_rows_under_an_unreadable_subfolder_stay(index, docs, monkeypatch):
    write(docs, {"sub/a.md": "One"})
    index.sync(docs)
    scandir = os.scandir

    def refusing(path):
        if path.endswith("sub"):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)
    assert (index.sync().skipped, len(index)) == ([("sub/", "Permission denied")], 1)


def test_another_users_index_reads_no_folder_until_it_is_named(index, docs, tmp_path, monkeypatch):
    index.sync(docs, metadata={"tenant": "north"})
    write(docs, {"diary.md": "Mine"})
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "another user"))
    with pytest.raises(StateError, match="another user"):
        index.sync()
    assert len(index) == 0
    index.sync(docs)
    assert (index.sync().unchanged, index.count({"tenant": "north"})) == (["diary.md"], 1)
    docs.rename(tmp_path / "private")
    docs.symlink_to(tmp_path / "private")
    with pytest.raises(StateError, match="now a link"):
        index.sync()


def test_a_cancelled_sync_changes_nothing(index, docs):
    write(docs, {"a.md": "One"})
    for stage in ("looking for changes", "reading", "encoding", "storing"):
        with pytest.raises(jlindex.CancelledError):
            index.sync(docs, progress=lambda now, stage=stage: now.stage != stage)
        assert (len(index), index.sources()) == (0, [])


def test_a_sync_begins_again_if_another_has_come_between(index, docs):
    write(docs, {"a.md": sections(1)})
    waiting = [sections(2, 3)]

    def overtake(now):
        if now.stage == "encoding" and waiting:
            write(docs, {"a.md": waiting.pop()})
            with jlindex.open(index.path, encoder=Letters()) as other:
                other.sync(docs)

    assert index.sync(docs, progress=overtake).unchanged == ["a.md"]
    assert list(values(index, "headings").values()) == [["Part 2"], ["Part 3"]]


def test_titles_and_headings_count_in_vectors_and_keywords(index, docs, encoder):
    write(docs, {"a.md": "---\ntitle: Kettles\n---\n## Descaling\n\n" + "Rinse it well. " * 90})
    index.sync(docs)
    assert all(text.startswith("Kettles > Descaling\n") for text in encoder.seen)
    for word in ("kettle", "descaling"):
        assert len(index.search(word, mode="keyword")) == len(index) == 2


@pytest.mark.parametrize("options", [{}, {"encoder": Letters(), "keep_originals": False, "dim": 4}])
def test_an_index_needs_neither_an_encoder_nor_its_originals(docs, options):
    write(docs, {"a.md": "Red foxes 1", "b.md": "Blue hens 22222"})
    with jlindex.create(**options) as index:
        index.sync(docs)
        (docs / "b.md").rename(docs / "c.md")
        write(docs, {"d.md": "Red foxes 1\n", "e.md": "Green toads 777"})
        index.sync()
        assert index.search("Blue hens 22222", k=1).ids == ["docs/c.md#1"]
        assert sorted(index.search("Red foxes 1", k=2).ids) == ["docs/a.md#1", "docs/d.md#1"]


def test_an_index_of_plain_vectors_is_refused(docs):
    with jlindex.create() as index, pytest.raises(StateError, match="plain vectors"):
        index.add([[1, 2]])
        index.sync(docs)


@pytest.mark.parametrize("encoder", [None, "pixels"])
def test_pictures_of_every_format_follow_their_files(docs, encoder):
    endings = ["png", "gif", "bmp", "tiff", "avif", "heic"]
    (docs / "cats").mkdir()
    for n, ending in enumerate(endings):
        picture = Image.new("RGB", (80, 80), (40 * n, 0, 200))
        writer = pillow_heif.from_pillow(picture) if ending == "heic" else picture
        writer.save(docs / f"cats/a.{ending}")
    with jlindex.create(encoder=encoder) as index:
        assert index.sync(docs).encoded == len(endings)
        colours = [index.get([f"docs/cats/a.{ending}"])[0].vector[:3] for ending in endings]
        assert np.allclose(colours, [(40 * n, 0, 200) for n in range(6)], atol=4)
        save(index, ["docs/cats/a.gif"], label="lion")
        (docs / "cats").rename(docs / "dogs")
        assert index.sync().encoded == 0
        labels = values(index, "label")
        assert (labels.pop("docs/dogs/a.gif"), list(labels.values())) == ("lion", ["dogs"] * 5)


def test_add_tags_a_folder_names_what_it_left_out_and_makes_no_source(index, docs):
    write(docs, {"a.pdf": pdf_of(text("Cover"), "")})
    dataset = jlindex.read(docs)
    with pytest.warns(jlindex.JLIndexWarning, match="a.pdf: page 2 has no text"):
        index.add(dataset, metadata={"tenant": "north"})
    assert "page 2 has no text" in dataset.notes[-1]
    assert (index.count({"tenant": "north"}), index.sources()) == (1, [])
    assert (index.sync(docs).unchanged, index.count({"tenant": "north"})) == (["a.pdf"], 1)
    (docs / "a.pdf").unlink()
    assert (index.add(jlindex.read(docs, prune=True)), len(index)) == ([], 0)


def test_check_finds_a_damaged_list_of_files(index, docs):
    write(docs, {"a.md": "One"})
    index.sync(docs)
    with closing(sqlite3.connect(index.path / "index.sqlite")) as database, database:
        database.execute("UPDATE source_files SET document = replace(document, '1', '2')")
    with pytest.raises(jlindex.DamagedError, match=r"a\.md"):
        index.check()


def test_one_dict_tags_the_rows_of_a_data_file_too(tmp_path):
    write(tmp_path, {"a.csv": "x,y,kind\n1.5,2.5,a\n3.5,4.5,b\n"})
    with jlindex.create() as index:
        index.add(jlindex.read(tmp_path / "a.csv"), metadata={"tenant": "north"})
        assert [r.metadata for r in index] == [{"kind": k, "tenant": "north"} for k in "ab"]


def test_what_was_added_from_an_excluded_subfolder_stays(index, docs):
    write(docs, {"a.md": "One", "drafts/b.md": "Two", ".old/c.md": "Three"})
    index.sync(docs, exclude="drafts/")
    for name in ("drafts", ".old"):
        index.add(jlindex.read(docs / name, format="documents"))
    assert (index.sync().removed, len(index)) == ([], 3)


def test_after_reencode_only_files_that_no_longer_fit_are_cut_again(index, docs, tmp_path):
    write(docs, {"long.txt": "dog " * 20, "short.md": "# a\nb\n# c\nd"})
    index.sync(docs)
    index.delete(["docs/short.md#1"])
    index.reencode(text_model(tmp_path / "model"))
    report = index.sync()
    assert (report.changed, report.unchanged) == (["long.txt"], ["short.md"])
    model, texts = index.layout.encoder, values(index, "text")
    assert max(map(model.count_tokens, texts.values())) == model.token_limit
    assert ("docs/short.md#1" in index, " ".join(texts.values()).count("dog")) == (False, 20)
