"""Reading and encoding take no lock, and what was encoded outlives a failure."""

import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from PIL import Image

import jlindex
from jlindex.store import encoded, spool
from tests.encoders.toys import Colours, Interrupted, Words, fail

TEXTS = [f"note number {n}" for n in range(200)]


def delete_first(path):
    with jlindex.open(path, timeout=0) as other:
        assert other.delete([0]) == 1


@pytest.mark.parametrize("form", ["list", "file", "folder", "ready vectors"])
def test_another_writer_gets_through_while_a_text_is_encoded(tmp_path, form):
    path, file = tmp_path / "index", tmp_path / "docs/slow.txt"
    file.parent.mkdir()
    file.write_text("slow")
    given = {
        "list": ["slow"],
        "file": jlindex.read(file),
        "folder": jlindex.read(file.parent, format="documents"),
        "ready vectors": jlindex.Batch(
            np.array(Words().encode(["slow"])), None, [{"text": "slow"}]
        ),
    }[form]
    with jlindex.create(path, encoder=Interrupted("slow", lambda: delete_first(path))) as index:
        index.add(["first"])
        index.add(given)
        assert [row.metadata["text"] for row in index] == ["slow"]


def test_another_writer_gets_through_while_batches_are_made_and_they_may_share_an_array(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(spool, "_MEMORY_BYTES", 100)
    monkeypatch.setattr(spool, "_LEAST_FILE_BYTES", 500)

    def batches():
        delete_first(tmp_path)
        array = np.zeros((1, 2), np.float32)
        for number in range(20):
            array[:] = number
            yield jlindex.Batch(array, [number + 1], [{"n": number}])

    with jlindex.create(tmp_path) as index:
        index.add([[9, 9]])
        index.add(batches())
        rows = [(row.id - 1, row.vector[0], row.metadata["n"]) for row in index]
        assert rows == [(number,) * 3 for number in range(20)]


def test_a_file_is_read_again_if_another_writer_fixes_the_layout_first(tmp_path):
    (tmp_path / "first.csv").write_text("x,y\n1,2\n")
    (tmp_path / "second.csv").write_text("y,x\n4,3\n")
    with jlindex.create() as index:

        def meanwhile(step):
            if step.stage == "reading" and not len(index):
                index.add(jlindex.read(tmp_path / "first.csv"))

        index.add(jlindex.read(tmp_path / "second.csv"), progress=meanwhile)
        assert [row.vector.tolist() for row in index] == [[1, 2], [3, 4]]


def test_close_waits_for_an_add_that_is_still_encoding(tmp_path):
    started = threading.Event()
    index = jlindex.create(
        tmp_path, encoder=Interrupted("slow", lambda: started.set() or time.sleep(0.1))
    )
    adding = threading.Thread(target=index.add, args=(["slow"],))
    adding.start()
    started.wait()
    index.close()
    adding.join()
    with jlindex.open(tmp_path) as index:
        assert len(index) == 1


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["é" * (1 << 21)], {}, "longer than 4,194,304 bytes"),
        (["x" * (1 << 21)], {"metadata": [{"more": "x" * (1 << 21)}]}, "longer than"),
        (["fine"], {"ids": [0]}, "in the index already"),
        (["fine", "fine"], {"ids": [5, 5]}, "more than once"),
    ],
    ids=["text", "with metadata", "taken id", "repeated id"],
)
def test_what_would_be_refused_is_not_encoded(rows, options, message):
    with jlindex.create(encoder=(model := Words())) as index:
        index.add(["first"])
        with pytest.raises(jlindex.InputError, match=message):
            index.add(rows, **options)
        with pytest.raises(jlindex.InputError, match="a text can have 4,194,304 bytes"):
            index.search("x" * (5 << 20), mode="vector")
        with pytest.raises(jlindex.InputError, match="at most 2,000 words"):
            index.search("a " * 2001)
        assert model.seen[-1] == "first"


@pytest.fixture
def failed(tmp_path):
    """The folder of an index whose `add` failed after 128 of TEXTS."""
    with jlindex.create(tmp_path, encoder=Interrupted(TEXTS[150], fail)) as index:
        with pytest.raises(ConnectionError):
            index.add(TEXTS)
        assert not len(index)
    return tmp_path


def test_a_second_try_pays_only_for_what_is_left_even_after_other_writes(failed):
    with jlindex.open(failed, encoder=(model := Words())) as index:
        model.seen.clear()
        index.add(["another"])
        index.add(TEXTS[::-1])
        assert model.seen == ["another", *TEXTS[128:][::-1]]
        expected = Words().encode(["another", *TEXTS[::-1]])
        np.testing.assert_allclose([row.vector for row in index], expected, rtol=1e-6)
    assert not list(failed.glob("encoded*"))


@pytest.mark.parametrize("damage", ["a vector", "the header"])
def test_damage_to_the_saved_vectors_only_costs_encoding_them_again(failed, damage):
    file = failed / encoded.ENCODED_FILE
    old = np.float32(Words().encode(TEXTS[:1])).tobytes() if damage == "a vector" else b"SQLite"
    file.write_bytes(file.read_bytes().replace(old, bytes(len(old))))
    with jlindex.open(failed, encoder=(model := Words())) as index:
        index.add(TEXTS)
        assert TEXTS[0] in model.seen
        np.testing.assert_allclose([row.vector for row in index], Words().encode(TEXTS), rtol=1e-6)


def test_saved_vectors_go_at_compact_and_stay_out_of_a_backup(failed, tmp_path_factory):
    with jlindex.open(failed) as index:
        index.backup(copy := tmp_path_factory.mktemp("copy"))
        assert list(failed.glob("encoded*")) and not list(copy.glob("encoded*"))
        index.compact()
        assert not list(failed.glob("encoded*"))


def test_saved_vectors_that_nobody_comes_for_expire(failed, monkeypatch):
    monkeypatch.setattr(encoded, "_KEPT_SECONDS", -1)
    with jlindex.open(failed, encoder=Words()) as index:
        index.add(["another"])
    assert not list(failed.glob("encoded*"))


def test_pictures_are_not_encoded_twice_after_a_cancel():
    class Counting(Colours):
        count = 0

        def encode(self, items):
            self.count += len(items)
            return super().encode(items)

    pictures = [Image.new("RGB", (2, 2), (n, 0, 0)) for n in range(100)]
    with jlindex.create(encoder=(model := Counting())) as index:
        with pytest.raises(jlindex.CancelledError):
            index.add(pictures, progress=lambda step: not step.done)
        index.add(pictures)
        assert model.count == 2 + 100 and [row.vector[0] for row in index] == list(range(100))


def test_a_kill_during_a_reencode_leaves_the_old_index_and_the_work_so_far(tmp_path):
    with jlindex.create(tmp_path, encoder=Words()) as index:
        index.add(TEXTS)
        before = index.search("number 7")
    program = f"""
import os, jlindex
from tests.encoders.toys import Interrupted
jlindex.open({str(tmp_path)!r}).reencode(Interrupted({TEXTS[150]!r}, lambda: os._exit(9), width=8))
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 9
    with jlindex.open(tmp_path, encoder=Words()) as index:
        index.check()
        assert index.search("number 7") == before
        index.reencode(model := Interrupted(None, None, width=8))
        assert model.seen[2:] == TEXTS[128:]
