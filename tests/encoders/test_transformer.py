"""Models of sentence-transformers, through a stand-in that keeps to its rules in version 6.3."""

import sys
import types

import huggingface_hub.constants
import pytest
from PIL import Image

import jlindex
from jlindex.encoders import make_encoder
from tests.encoders.toys import Words


class SentenceTransformer:
    """It records its inputs, after any prompt."""

    def __init__(self, modalities=("text",), prompts=None, default_prompt_name=None):
        self.modalities = list(modalities)
        self.prompts = {"query": "", "document": ""} | (prompts or {})
        self.default_prompt_name = default_prompt_name
        self.seen = []

    def encode(self, inputs, prompt, **_):
        if len({isinstance(each, Image.Image) for each in inputs}) > 1:
            raise ValueError("This batch mixes multiple modalities")
        inputs = [prompt + each if isinstance(each, str) else each for each in inputs]
        self.seen += inputs
        return Words().encode([each if isinstance(each, str) else "other" for each in inputs])

    def encode_query(self, inputs, prompt=None, **options):
        return self.encode(inputs, prompt or self.prompts["query"], **options)

    def encode_document(self, inputs, prompt=None, **options):
        return self.encode(inputs, prompt or self.prompts["document"], **options)


@pytest.mark.parametrize("medium", ["image", "audio", "video"])
@pytest.mark.parametrize(
    "text",
    [
        "http://127.0.0.1:1/cat.png?size=2",
        "https://127.0.0.1:1/watch",
        "data:image/png;base64,AAAA",
        "/home/me/My Photos/CAT.JPG",
        "song.mp3",
    ],
)
def test_a_text_that_looks_like_an_address_is_marked_as_text(text, medium):
    model = SentenceTransformer(["text", medium])
    encoder = make_encoder(model)
    model.seen.clear()
    encoder.encode([text, "A cat."])
    encoder.encode([text], as_queries=True)
    assert model.seen == [{"text": text}, "A cat.", {"text": text}]


def test_a_model_for_text_alone_gets_plain_strings():
    make_encoder(model := SentenceTransformer()).encode(["cat.png"])
    assert model.seen[-1] == "cat.png"


def test_texts_and_pictures_may_come_in_one_call():
    encoder = make_encoder(SentenceTransformer(["text", "image"]))
    vectors = encoder.encode(["a", Image.new("RGB", (2, 2)), "b"])
    assert vectors == pytest.approx(encoder.encode(["a", "other", "b"]))


@pytest.mark.parametrize(
    ("prompts", "default", "seen"),
    [
        ({"query": "Q ", "passage": "P "}, None, ["P row", "Q words"]),
        ({"corpus": "C "}, None, ["C row", "words"]),
        ({"search_query": "Q ", "search_document": "D "}, None, ["D row", "Q words"]),
        ({"retrieval": "R "}, "retrieval", ["R row", "R words"]),
        ({"query": "Q "}, "query", ["row", "Q words"]),
    ],
)
def test_a_models_prompts_are_applied(prompts, default, seen):
    model = SentenceTransformer(prompts=prompts, default_prompt_name=default)
    with jlindex.create(encoder=model) as index:
        index.add(["row"])
        index.search("words")
    assert model.seen[-2:] == seen


def test_an_index_that_was_made_without_the_prompt_goes_on_without_it(tmp_path):
    jlindex.create(tmp_path, encoder=SentenceTransformer(prompts={"query": "Q "})).close()
    model = SentenceTransformer(prompts={"query": "Q ", "passage": "P "})
    with jlindex.open(tmp_path, encoder=model) as index:
        index.add(["row"])
        index.build(encoder=model)
        index.add(["later"])
        assert model.seen[-1] == "later" and "row" in model.seen
        index.search("words")
        assert model.seen[-1] == "Q words"


def test_the_limit_on_tokens_leaves_room_for_the_prompt_and_special_tokens():
    model = SentenceTransformer(prompts={"passage": "a passage "})
    assert make_encoder(model).token_limit is None
    model.max_seq_length = 128
    model.tokenizer = lambda text, add_special_tokens=True, **_: {
        "input_ids": text.split() + ["CLS", "SEP"] * add_special_tokens
    }
    encoder = make_encoder(model)
    assert (encoder.token_limit, encoder.count_tokens("a b c")) == (124, 3)


def test_the_revision_is_stored_so_a_newer_one_in_the_cache_does_no_harm(tmp_path, monkeypatch):
    cached, old, new = tmp_path / "models--some--model", "a" * 40, "b" * 40
    for file in (f"snapshots/{old}/config.json", f"snapshots/{new}/config.json", "refs/main"):
        (cached / file).parent.mkdir(parents=True)
        (cached / file).write_text(old)

    def load(name, revision=None, **_):
        commit = revision or (cached / "refs/main").read_text()
        return SentenceTransformer(prompts={"document": f"{name} {commit} "})

    library = types.SimpleNamespace(__version__="6.3", SentenceTransformer=load)
    monkeypatch.setitem(sys.modules, "sentence_transformers", library)
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path))
    name, path = "sentence-transformers:some/model", tmp_path / "index"
    jlindex.create(path, encoder=name).close()
    (cached / "refs/main").write_text(new)
    for encoder in (None, name, f"{name}@{old}"):
        with jlindex.open(path, encoder=encoder) as index:
            assert index.add(["row"])
    with pytest.raises(jlindex.InputError, match=f"at the revision {old}"):
        jlindex.open(path, encoder=f"{name}@{new}")
