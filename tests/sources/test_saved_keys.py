"""What a user saved on a file's rows stays with them, through `sync` and through `add`."""

import shutil

import pytest

import jlindex
from tests.sources.tools import save, sections, values, write


def test_keys_stay_with_their_passages_and_only_new_text_is_encoded(index, docs, refresh, encoder):
    write(docs, {"a.md": sections(1, 2, 3)})
    refresh(docs)
    save(index, index.ids(), private=True)
    save(index, ["docs/a.md#2"], note="second")
    save(index, ["docs/a.md#3"], note="third")
    encoder.seen.clear()
    write(docs, {"a.md": sections(0, 1, 2) + "## Part 3\n\nAll new words here."})
    refresh(docs)
    assert [text.partition("\n")[0] for text in encoder.seen] == ["Part 0", "Part 3"]
    assert index.count({"private": True}) == len(index) == 4
    assert values(index, "note") == {"docs/a.md#3": "second", "docs/a.md#4": "third"}


def test_rows_follow_a_renamed_file_and_two_that_swap(index, docs, refresh, encoder):
    write(docs, {"a.md": sections(1), "b.md": sections(2, 3), "c.md": sections(4)})
    refresh(docs)
    save(index, ["docs/a.md#1", "docs/c.md#1"], private=True)
    encoder.seen.clear()
    (docs / "sub").mkdir()
    for old, new in [("c", "sub/d"), ("a", "c"), ("b", "a"), ("c", "b")]:
        (docs / f"{old}.md").rename(docs / f"{new}.md")
    refresh(docs)
    assert sorted(values(index, "private")) == ["docs/b.md#1", "docs/sub/d.md#1"]
    assert sorted(values(index, "source").values()) == ["a.md", "a.md", "b.md", "sub/d.md"]
    assert encoder.seen == []


@pytest.mark.parametrize(
    "steps",
    [
        [{"a.md": None, "b.md": sections(1, 2, 9)}],
        [{"a.md": sections(9), "old.md": sections(1, 2)}],
        [{"a.md": ""}, {"a.md": sections(9)}],
        [{"a.md": None, "a.txt": sections(1, 2)}],
    ],
    ids=["renamed and edited", "copied and rewritten", "emptied for a while", "of another kind"],
)
def test_a_private_file_stays_private(index, docs, refresh, steps):
    write(docs, {"a.md": sections(1, 2)})
    refresh(docs)
    index.update(index.ids(), [{"private": True}] * 2)  # which also drops `source` and `folder`
    for step in steps:
        (docs / "a.md").unlink()
        write(docs, {name: text for name, text in step.items() if text is not None})
        refresh(docs)
    assert index.count({"private": True}) == len(index) > 0


def test_front_matter_follows_the_file_unless_it_was_overridden(index, docs, refresh):
    write(docs, {"a.md": "---\ndraft: true\nowner: Ann\nprivate: false\n---\nPay."})
    refresh(docs)
    save(index, index.ids(), private=True)
    write(docs, {"a.md": "---\nowner: Bo\nprivate: false\n---\nPay."})
    refresh(docs)
    [metadata] = [record.metadata for record in index]
    assert (metadata["owner"], metadata["private"], "draft" in metadata) == ("Bo", True, False)


@pytest.mark.parametrize("place", ["elsewhere/docs", "manual"])
def test_a_folder_has_moved_only_if_its_old_place_is_gone(index, docs, refresh, encoder, place):
    write(docs, {"a.md": sections(1), "b.md": sections(2), "c.md": sections(3)})
    refresh(docs)
    save(index, index.ids(), private=True)
    moved = docs.parent / place
    moved.parent.mkdir(exist_ok=True)
    docs.rename(moved)
    write(moved, {"b.md": sections(4)})
    encoder.seen.clear()
    refresh(moved)
    assert values(index, "folder") == {f"{moved.name}/{n}.md#1": str(moved) for n in "abc"}
    assert (index.count({"private": True}), len(encoder.seen)) == (3, 1)
    refresh(shutil.copytree(moved, docs.parent / "south" / moved.name))
    assert (index.count({"private": True}), len(index)) == (3, 6)
    assert f"south-{moved.name}/a.md#1" in index


@pytest.mark.parametrize("way", ["docs/shop/a.md", "docs/shop", "link/shop/a.md", "alias.md"])
def test_a_file_is_stored_once_however_it_is_reached(index, docs, refresh, way):
    write(docs, {"shop/a.md": "For 30 days.", "b.md": "Other."})
    (docs.parent / "link").symlink_to(docs)
    (docs.parent / "alias.md").symlink_to(docs / "shop/a.md")
    refresh(docs)
    save(index, ["docs/shop/a.md#1"], private=True)
    write(docs, {"shop/a.md": "For 14 days."})
    added = index.add(jlindex.read(docs.parent / way, format="documents", prune=True))
    assert values(index, "text") == {"docs/b.md#1": "Other.", "docs/shop/a.md#1": "For 14 days."}
    assert added == list(values(index, "private")) == ["docs/shop/a.md#1"]


def test_a_folder_takes_over_the_files_that_were_added_alone(index, docs, refresh, encoder):
    write(docs, {"shop/a.md": "Returns."})
    index.add(jlindex.read(docs / "shop/a.md"), metadata={"private": True})
    refresh(docs)
    assert (values(index, "private"), len(encoder.seen)) == ({"docs/shop/a.md#1": True}, 1)
    assert len(index) == 1


def test_rows_from_an_earlier_release_are_adopted(index, docs, refresh):
    """That release wrote these ids and keys, and kept no list of files."""
    write(docs, {"a.md": sections(1, 2)})
    old = {"a.md#1": sections(1), "a.md#2": sections(2), "a.md#3": "Stale.", "gone.md#1": "Gone."}
    about = [{"source": name[:-2], "folder": str(docs), "line": 1} for name in old]
    index.add(list(old.values()), [f"docs/{name}" for name in old], about)
    index.add(["A summary of my own."], ["mine"], about[:1])
    save(index, ["docs/a.md#2"], title="Mine", private=True)
    refresh(docs)
    assert sorted(index.ids()) == ["docs/a.md#1", "docs/a.md#2", "mine"]
    assert (values(index, "title"), values(index, "private")) == (
        {"docs/a.md#2": "Mine"},
        {"docs/a.md#2": True},
    )


def test_a_key_that_is_saved_during_the_encoding_is_kept(index, docs, refresh, encoder):
    write(docs, {"a.md": sections(1)})
    refresh(docs)
    write(docs, {"a.md": sections(2)})

    class Saving(list):
        def __iadd__(self, texts):
            with jlindex.open(index.path, timeout=0) as other:  # so no lock is held
                save(other, other.ids(), private=True)
            return self

    encoder.seen = Saving()
    refresh(docs)
    assert [(r.metadata["headings"], r.metadata["private"]) for r in index] == [(["Part 2"], True)]
