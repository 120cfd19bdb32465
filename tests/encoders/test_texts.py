"""Texts go in, and the index remembers what encoded them."""

import pickle
import subprocess
import sys
import types

import numpy as np
import pandas as pd
import polars as pl
import pytest
from langchain_core.embeddings import Embeddings

import jlindex
from jlindex.encoders import make_encoder
from tests.encoders.toys import Words

TEXTS = [
    "I forgot my password",
    "How do I get a refund?",
    "The app crashes when it starts",
    "Shipping takes three days",
]


@pytest.fixture
def notes(tmp_path):
    with jlindex.create(tmp_path / "notes", encoder="static") as index:
        index.add(TEXTS, ids=list("abcd"), metadata=[{"n": n} for n in range(4)])
        yield index


def test_the_static_encoder_finds_meaning_and_gives_the_text_back(notes):
    with jlindex.open(notes.path, readonly=True) as index:
        for mode in (None, "vector"):
            [hit] = index.search("I want money back", k=1, mode=mode)
            assert hit.metadata == {"text": TEXTS[1], "n": 1}
        assert index.search("crash", mode="keyword").ids == ["c"]
        assert [hits.ids[0] for hits in index.search(["delivery", "login"])] == ["d", "a"]
        assert (index.info().encoder, index.info().keywords) == ("static", ("text",))


def test_text_queries_aim_higher_until_the_index_is_tuned():
    images = np.concatenate([batch.vectors for batch in jlindex.sample("fashion")])[:2300]

    def by_number(texts):
        return images[[int(text) if text.isdigit() else 0 for text in texts]]

    texts, vectors = [str(number) for number in range(2000, 2300)], images[2000:]
    with jlindex.create(encoder=by_number, keywords=[], backend="ivf", target_recall=0.8) as index:
        index.add(images[:2000])
        assert index.search(texts) == index.search(vectors, target_recall=0.96)
        assert index.search(texts, target_recall=0.8) == index.search(vectors)
        assert index.evaluate(texts).recall > index.evaluate(vectors).recall + 0.05
        index.tune(texts)
        assert index.search(texts) == index.search(vectors)


def test_static_vectors_have_unit_length_whatever_comes_with_them():
    encoder = make_encoder("static")
    together = encoder.encode([*TEXTS, "two\n  lines", "日本語"])
    np.testing.assert_allclose(np.linalg.norm(together, axis=1), 1, rtol=1e-6)
    alone = [encoder.encode([text])[0] for text in [*TEXTS, "two lines", "日本語"]]
    np.testing.assert_allclose(together, alone, atol=1e-6)


def test_opening_loads_no_model_and_encoding_leaves_logging_alone(notes):
    program = f"""
import logging, sys, jlindex
index = jlindex.open({str(notes.path)!r})
assert index.search("refund", mode="keyword").ids == ["b"] and "tokenizers" not in sys.modules
assert index.search("money").ids[0] == "b"
assert "wordllama" not in sys.modules and not logging.root.handlers
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("form", [list, tuple, iter, np.array, pd.Series, pl.Series])
def test_texts_come_in_any_column(form):
    with jlindex.create(encoder=Words()) as index:
        assert index.add(form(TEXTS)) == [0, 1, 2, 3]
        index.add("one more")
        index.add([jlindex.Batch(["in a batch"], ["x"], [{"n": 1}])])
        assert [row.metadata["text"] for row in index] == [*TEXTS, "one more", "in a batch"]
        np.testing.assert_allclose(index.get(2)[0].vector, Words().encode(TEXTS)[2], rtol=1e-6)


@pytest.mark.parametrize(
    ("rows", "metadata", "message"),
    [
        (["fine", " \n"], None, "text of row 1 is empty"),
        (["fine", None], None, "takes text, not None"),
        (["fine", b"bytes"], None, "takes text, not b'bytes'"),
        (["fine", "\ud800"], None, "not valid Unicode"),
        (["fine"], [{"text": "another"}], "row 0 has the key 'text'"),
        ([[1.0, 2.0]], None, "24"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(rows, metadata, message):
    with jlindex.create(encoder=Words()) as index:
        with pytest.raises(jlindex.InputError, match=message):
            index.add(rows, metadata=metadata)
        assert not len(index) and not index.search("fine")


def test_an_update_keeps_the_text_and_cannot_change_it(notes):
    notes.update("b", {"paid": True})
    assert notes.get("b")[0].metadata == {"text": TEXTS[1], "paid": True}
    with pytest.raises(jlindex.InputError, match="upsert the new text"):
        notes.update("b", {"text": "other"}, merge=True)
    notes.upsert(["Parcels arrive by post"], ids=["b"])
    assert not notes.search("refund", mode="keyword")
    assert notes.search("mail", k=1, mode="vector").ids == ["b"]


def test_a_text_that_is_stored_already_is_not_encoded_again():
    model = Words()
    with jlindex.create(encoder=model) as index:
        index.add(TEXTS, ids=list("abcd"))
        model.seen.clear()
        index.upsert([TEXTS[0], "new words", TEXTS[0]], ids=list("abe"))
        assert model.seen == ["new words", TEXTS[0]]
        np.testing.assert_array_equal(*(row.vector for row in index.get(["a", "e"])))


def test_encoding_reports_its_progress_and_can_be_cancelled():
    steps = []
    with jlindex.create(encoder=Words()) as index:
        with pytest.raises(jlindex.CancelledError):
            index.add(TEXTS * 50, progress=lambda step: steps.append(step) or step.done < 128)
        assert not len(index)
    assert {(step.stage, step.total) for step in steps} == {("encoding", 200)}
    assert sorted({step.done for step in steps}) == [0, 64, 128]


def test_an_object_is_passed_again_and_another_model_is_refused(tmp_path):
    with jlindex.create(tmp_path, encoder=Words()) as index:
        index.add(TEXTS)
        assert pickle.loads(pickle.dumps(index)).search(TEXTS[2], mode="vector").ids[0] == 2
    with jlindex.open(tmp_path) as index:
        assert index.search("refund", mode="keyword").ids == [1]
        assert index.neighbors(0, k=1)
        with pytest.raises(jlindex.StateError, match=r"an object \(Words\).*pass it again"):
            index.search("refund")
        with pytest.raises(jlindex.InputError, match="gives other vectors"):
            index.build(encoder=Words(seed=1))
    for other in (Words(seed=1), Words(width=25), "static"):
        with pytest.raises(jlindex.InputError, match="gives other vectors"):
            jlindex.open(tmp_path, encoder=other)
    with jlindex.open(tmp_path, encoder=lambda texts: np.float16(Words().encode(texts))) as index:
        assert index.search(TEXTS[3], mode="vector").ids[0] == 3


def test_a_langchain_embedding_encodes_queries_in_its_own_way():
    class Asymmetric(Embeddings):
        def embed_documents(self, texts):
            return [[len(text), 0] for text in texts]

        def embed_query(self, text):
            return [len(text), 5]

    with jlindex.create(encoder=Asymmetric()) as index:
        index.add(["a", "abc"])
        assert index.search("abc", k=1, mode="vector").distances.tolist() == [5]


@pytest.mark.parametrize(
    ("encoder", "message"),
    [
        ("statik", "did you mean 'static'"),
        ("sentence-transformers:", "name a model"),
        (7, "must be a name"),
        (Words, "must be a name"),
        (lambda texts: [[1.0]], "gave 1 vectors for 2 items"),
        (lambda texts: [[np.nan]] * 2, "nan"),
    ],
)
def test_a_bad_encoder_leaves_no_folder(tmp_path, encoder, message):
    with pytest.raises(jlindex.InputError, match=message):
        jlindex.create(tmp_path / "new", encoder=encoder)
    assert not (tmp_path / "new").exists()


def test_only_an_empty_index_can_be_given_an_encoder(tmp_path):
    with jlindex.create(tmp_path) as index:
        with pytest.raises(jlindex.InputError, match="made without an encoder"):
            jlindex.open(tmp_path, encoder="static")
        with jlindex.create() as empty:
            empty.build(encoder=Words())
            empty.add(TEXTS)
            assert empty.search("refund", mode="keyword").ids == [1]
        index.add(np.eye(24))
        with pytest.raises(jlindex.StateError, match="with rows cannot be given an encoder"):
            index.build(encoder=Words())


def test_a_transformer_is_downloaded_only_when_the_user_names_it(tmp_path, monkeypatch):
    loads = []

    class SentenceTransformer(Words):
        def __init__(self, name, **options):
            super().__init__()
            loads.append((name, options))

        def encode(self, texts, **_):
            return super().encode(texts)

    library = types.SimpleNamespace(__version__="6.0", SentenceTransformer=SentenceTransformer)
    monkeypatch.setitem(sys.modules, "sentence_transformers", library)
    with jlindex.create(tmp_path, encoder="sentence-transformers:some/model") as index:
        index.add(TEXTS)
    with jlindex.open(tmp_path) as index:
        assert len(loads) == 1
        assert index.search(TEXTS[1]).ids[0] == 1
    assert loads == [
        ("some/model", {"local_files_only": only, "trust_remote_code": False})
        for only in (False, True)
    ]
    library.__version__ = "5.2"
    with jlindex.open(tmp_path) as index, pytest.raises(jlindex.MissingExtraError, match=">=6"):
        index.search("refund")


@pytest.mark.parametrize("name", ["rows.parquet", "rows.csv", "rows.npz", "rows.jsonl"])
def test_an_export_brings_its_encoder_and_no_other_model_takes_it(notes, tmp_path, name):
    jlindex.write(tmp_path / name, notes.batches(), layout=notes.layout)
    with jlindex.create() as copy:
        copy.add(jlindex.read(tmp_path / name))
        assert copy.search("I want money back") == notes.search("I want money back")
    refusal = pytest.raises(jlindex.InputError, match="gives other vectors")
    with jlindex.create(encoder=Words(width=256)) as other, refusal:
        other.add(jlindex.read(tmp_path / name))


def test_vectors_of_another_model_are_told_by_their_text(notes):
    refusal = pytest.raises(jlindex.InputError, match="not from this index's encoder")
    with jlindex.create(encoder=Words(width=256)) as other, refusal:
        other.add(notes.batches())
    with jlindex.create(encoder="static") as same:
        assert same.add(notes.batches()) == list("abcd")


def test_a_backup_keeps_the_encoder_and_the_keywords(notes, tmp_path):
    notes.backup(tmp_path / "copy")
    with jlindex.open(tmp_path / "copy") as copy:
        copy.check()
        assert copy.search("crashing") == notes.search("crashing")


def test_a_folder_is_read_as_documents_and_refreshed(tmp_path):
    folder = tmp_path / "docs"
    (folder / "help").mkdir(parents=True)
    (folder / "a.txt").write_text(f"{TEXTS[0]}\nand cannot log in\n")
    (folder / "help" / "b.md").write_text(f"# Money\n\n{TEXTS[1]}\n")
    (folder / "c.html").write_text(f"<p>{TEXTS[2]}</p>")
    model = Words()
    with jlindex.create(encoder=model) as index:
        index.add(jlindex.read(folder))
        [hit] = index.search("refunds", mode="keyword")
        assert (hit.metadata["source"], hit.metadata["line"], len(index)) == ("help/b.md", 1, 3)
        model.seen.clear()
        (folder / "c.html").write_text("<p>All is well</p>")
        (folder / "a.txt").unlink()
        index.add(jlindex.read(folder, format="documents", prune=True))
        assert model.seen == ["All is well"]
        assert (len(index), index.search("crash password", mode="keyword").ids) == (2, [])


def test_a_table_gives_its_text_columns_and_a_file_gives_queries(tmp_path):
    table = pd.DataFrame({"id": list("abcd"), "title": list("wxyz"), "text": TEXTS})
    table.to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "queries.txt").write_text("refund\ncrashes\n")
    with jlindex.create(encoder="static") as index:
        index.add(jlindex.read(tmp_path / "rows.csv", roles={"title": "text", "text": "text"}))
        assert index.get("b")[0].metadata == {"title": "x", "text": f"x\n{TEXTS[1]}"}
        queries = jlindex.read(tmp_path / "queries.txt")
        assert index.search(queries) == index.search(["refund", "crashes"])
        assert index.evaluate(queries, k=2).recall == 1


def test_an_index_without_originals_takes_texts():
    with jlindex.create(encoder="static", dim=128, keep_originals=False) as index:
        index.add(TEXTS, ids=list("abcd"))
        index.upsert(TEXTS[:1], ids=["a"])
        assert index.search("I want money back").ids[0] == "b"


class TwoWays(Words):
    def encode_document(self, texts):
        return self.encode([f"document {text}" for text in texts])


def test_rows_go_through_encode_document_unless_the_index_was_made_without(tmp_path):
    with jlindex.create(encoder=(model := TwoWays())) as index:
        index.add(["row"])
        index.search("words")
        assert model.seen[-2:] == ["document row", "words"]
    jlindex.create(tmp_path, encoder=Words()).close()
    with jlindex.open(tmp_path, encoder=model) as index:
        index.add(["row"])
        assert model.seen[-1] == "row"


class RateLimitError(Exception):
    def __init__(self, message, *, status):
        super().__init__(message)
        self.status = status


@pytest.mark.parametrize(
    ("cause", "attribute"),
    [
        (ConnectionRefusedError(111, "it is down"), "errno"),
        (RateLimitError("it is down", status=429), "status"),
        (UnicodeEncodeError("ascii", "é", 0, 1, "it is down"), "reason"),
        (KeyError("it is down"), "args"),
        (Exception("it is down"), "args"),
    ],
)
def test_a_models_failure_is_an_encoder_error_and_still_of_its_own_class(cause, attribute):
    def fragile(texts):
        if "row" in texts:
            raise cause
        return Words().encode(texts)

    message = f"^the encoder object:fragile failed: {type(cause).__name__}: .*it is down"
    with jlindex.create(encoder=fragile) as index:
        for call in (index.add, index.search):
            with pytest.raises(jlindex.EncoderError, match=message) as raised:
                call("row")
            assert isinstance(raised.value, type(cause)) and raised.value.__cause__ is cause
            assert getattr(raised.value, attribute) == getattr(cause, attribute)
    copy = pickle.loads(pickle.dumps(raised.value))
    assert isinstance(copy, jlindex.EncoderError) and str(copy) == str(raised.value)
