"""Models of sentence-transformers, through a stand-in that keeps to its rules in version 6.3."""

import pytest

import jlindex


class SentenceTransformer:
    """It records its inputs, after any prompt."""

    def __init__(self, modalities=("text",)):
        self.modalities = list(modalities)
        self.seen = []

    def encode(self, inputs, **_):
        self.seen += inputs
        return [[len(str(each)), 1.0] for each in inputs]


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
    with jlindex.create(encoder=model) as index:
        model.seen.clear()
        index.add([text, "A cat."])
        index.search(text)
    assert model.seen == [{"text": text}, "A cat.", {"text": text}]


def test_a_model_for_text_alone_gets_plain_strings():
    model = SentenceTransformer()
    with jlindex.create(encoder=model) as index:
        index.add(["cat.png"])
    assert model.seen[-1] == "cat.png"
