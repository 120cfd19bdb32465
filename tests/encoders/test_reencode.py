"""`reencode` gives the stored texts the vectors of another model, and changes nothing else."""

import numpy as np
import pytest
import scipy.sparse

import jlindex
from tests.encoders.toys import Interrupted, Words, fail

TEXTS = [f"note number {n}" for n in range(100)]
NEW = {"seed": 1, "width": 40}


@pytest.fixture
def index(tmp_path):
    with jlindex.create(tmp_path, encoder=Words(), metric="cosine") as index:
        index.add(TEXTS, metadata=[{"n": n} for n in range(100)])
        yield index


def assert_has_new_vectors(index):
    rows = list(index)
    expected = Words(**NEW).encode([row.metadata["text"] for row in rows])
    np.testing.assert_allclose([row.vector for row in rows], expected, rtol=1e-6)
    assert index.search(rows[-1].metadata["text"], mode="vector").ids[0] == rows[-1].id
    index.check()


def test_rows_keep_their_ids_order_metadata_and_keywords(index):
    index.delete([0, 50])
    before = [(row.id, row.metadata) for row in index]
    info = index.reencode(model := Words(**NEW))
    assert (info.input_dim, info.count) == (40, 98) and TEXTS[50] not in model.seen
    assert [(row.id, row.metadata) for row in index] == before
    assert index.search("7", mode="keyword", where={"n": {"$lt": 9}}).ids == [7]
    index.add(["a later one"])
    assert_has_new_vectors(index)
    index.compact()
    with jlindex.open(index.path, encoder=Words(**NEW)) as again:
        assert_has_new_vectors(again)
    with pytest.raises(jlindex.InputError, match="gives other vectors"):
        jlindex.open(index.path, encoder=Words())


def test_searches_and_writes_go_on_meanwhile_and_none_is_lost(index):
    def meanwhile():
        with jlindex.open(index.path, encoder=Words(), timeout=0) as other:
            assert other.search(TEXTS[3], mode="vector").ids[0] == 3
            other.add(["added meanwhile"], ids=["new"])
            other.delete([1])
            other.update([2], [{"seen": True}])
            other.upsert(["replaced meanwhile", TEXTS[4].upper()], ids=[3, 4])  # 4 keeps its vector

    class CaseSensitive(Interrupted):
        def encode(self, texts):
            return super().encode([text.replace("NOTE", "loud") for text in texts])

    index.reencode(CaseSensitive(TEXTS[70], meanwhile, **NEW))
    assert 1 not in index and index.get(2)[0].metadata["seen"] and len(index) == 100
    np.testing.assert_allclose(
        index.get(4)[0].vector, Words(**NEW).encode(["loud number 4"])[0], rtol=1e-6
    )
    index.delete([4])
    assert_has_new_vectors(index)


def test_it_ends_though_a_writer_never_rests(index):
    other = jlindex.open(index.path, encoder=Words(), timeout=0)

    def write(step):
        if step.stage == "encoding":
            try:
                other.add([f"more {len(other)}"])
            except jlindex.BusyError:
                refused.append(step)

    refused = []
    with other:
        index.reencode(Words(**NEW), progress=write)
    assert len(index) > 105 and len(refused) == 1
    assert_has_new_vectors(index)


def test_an_add_that_was_encoding_meanwhile_gets_the_new_model(index):
    old = Interrupted("slow", lambda: other.reencode(Words(**NEW)))
    with jlindex.open(index.path, encoder=old) as other:
        other.add(["slow"])
        assert len(other) == 101
        assert_has_new_vectors(other)


def test_a_failure_changes_nothing_and_a_second_try_does_the_rest(index):
    before = index.search("number 7"), index.info().encoder
    model = Interrupted(TEXTS[70], fail, **NEW)
    with pytest.raises(jlindex.EncoderError, match="too many requests"):
        index.reencode(model)
    assert (index.search("number 7"), index.info().encoder) == before
    with pytest.raises(jlindex.CancelledError):
        index.reencode(model, progress=lambda step: step.stage != "saving")
    index.reencode(Interrupted(None, None, seed=2, width=40))  # which must not take those vectors
    assert index.get(0)[0].vector == pytest.approx(Words(2, 40).encode(TEXTS[:1])[0])
    index.reencode(model)
    assert [text for text in model.seen if text in TEXTS] == TEXTS
    assert_has_new_vectors(index)


def test_a_passage_is_encoded_with_its_headings_as_when_it_was_added():
    about = {"source": "a.md", "folder": "/docs", "title": "Shop", "headings": ["Refunds"]}
    with jlindex.create(encoder=(old := Words())) as index:
        index.add(["Within a week.", "Other."], metadata=[about, {"title": "Not a passage"}])
        index.reencode(new := Words(**NEW))
    assert old.seen[2:] == new.seen[2:] == ["Shop > Refunds\nWithin a week.", "Other."]


def test_a_row_without_a_text_is_refused_before_anything_is_encoded(index):
    index.add(np.ones((1, 24)), ids=["bare"])
    with pytest.raises(jlindex.StateError, match="'bare' has no text"):
        index.reencode(model := Words(**NEW))
    assert len(model.seen) == 2
    with pytest.raises(jlindex.InputError, match="takes no text"):
        index.reencode("pixels")


def test_tuning_queries_are_dropped_with_a_warning(index):
    index.tune(TEXTS[:30])
    with pytest.warns(jlindex.JLIndexWarning, match="tune again"):
        index.reencode(Words(**NEW))
    index.build(seed=1)
    assert_has_new_vectors(index)


@pytest.mark.parametrize("sparse", [False, True])
def test_ready_made_vectors_with_their_texts_get_an_encoder(sparse):
    with jlindex.create() as index:
        vectors = scipy.sparse.eye_array(100, format="csr") if sparse else np.eye(100)
        index.add(vectors, metadata=[{"text": text} for text in TEXTS])
        index.reencode(Words(**NEW))
        assert_has_new_vectors(index)
        assert index.search("7", mode="keyword").ids == [7]


@pytest.mark.parametrize("state", ["new", "deleted", "compacted"])
def test_an_index_without_rows_takes_the_encoder(state):
    with jlindex.create(encoder=Words()) as index:
        if state != "new":
            index.delete(index.add(TEXTS[:3]))
        if state == "compacted":
            index.compact()
        index.reencode(Words(**NEW))
        index.add(TEXTS[:3])
        assert_has_new_vectors(index)


def test_an_index_without_originals_is_projected_anew():
    with jlindex.create(encoder=Words(), dim=16, keep_originals=False) as index:
        index.add(TEXTS)
        assert index.reencode(Words(**NEW)).dim == 16
        hits = index.search(TEXTS[7], mode="vector")
        assert hits.ids[0] == 7 and hits.distances[0] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("width", [24, 40])
def test_a_query_that_was_being_encoded_meanwhile_is_encoded_again(index, width):
    old = Interrupted("number 7 note", lambda: other.reencode(Words(seed=1, width=width)))
    with jlindex.open(index.path, encoder=old) as other:
        [hit] = other.search("number 7 note", 1, mode="vector")
    assert (hit.id, hit.distance) == (7, pytest.approx(0, abs=1e-6))


def test_tuning_queries_of_the_old_model_are_not_kept(index):
    old = Interrupted(TEXTS[0], lambda: other.reencode(Words(seed=1)))
    refusal = pytest.raises(jlindex.StateError, match="tune again")
    with jlindex.open(index.path, encoder=old) as other, refusal:
        other.tune(TEXTS[:30])
