"""`openai:` against a server on this machine."""

import email.utils
import time
import types

import numpy as np
import pytest

import jlindex
from jlindex.encoders import make_encoder, openai
from tests.encoders.server import serving
from tests.encoders.toys import Words

TEXTS = [f"note number {n}" for n in range(300)]


@pytest.fixture(autouse=True)
def server(monkeypatch):
    with serving(monkeypatch) as server:
        yield server


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(openai, "time", types.SimpleNamespace(sleep=waits.append, time=time.time))
    return waits


def test_rows_get_their_own_vectors_and_neither_address_nor_key_is_stored(server, tmp_path):
    with jlindex.create(tmp_path, encoder="openai:small") as index:
        index.add(TEXTS)
    with jlindex.open(tmp_path) as index:
        asked = len(server.requests)
        assert index.info().encoder == "openai:small" and index.search("7", mode="keyword")
        assert len(server.requests) == asked
        assert index.search(TEXTS[7], mode="vector").ids[0] == 7 and not index.search("")
        np.testing.assert_allclose([row.vector for row in index], Words().encode(TEXTS), rtol=1e-6)
    assert {key for key, _ in server.requests} == {"Bearer sk-of-this-test"}
    stored = b"".join(file.read_bytes() for file in tmp_path.iterdir())
    assert b"sk-of" not in stored and b"127.0.0.1" not in stored


def test_there_is_no_default_address(server, tmp_path, monkeypatch):
    with jlindex.create(tmp_path, encoder="openai:small") as index:
        index.add(TEXTS[:3])
    monkeypatch.setenv("OPENAI_BASE_URL", "")
    with jlindex.open(tmp_path) as index, pytest.raises(jlindex.StateError, match="BASE_URL"):
        index.search("a private question")


def test_a_query_is_not_sent_to_a_server_with_another_model(server, tmp_path):
    jlindex.create(tmp_path, encoder="openai:small").close()
    server.models["small"] = other = Words(seed=2)
    with jlindex.open(tmp_path) as index, pytest.raises(jlindex.InputError, match="other vectors"):
        index.search("a private question")
    assert "a private question" not in other.seen


def test_batches_keep_to_the_published_limits_and_to_a_lower_one(server):
    encoder = make_encoder("openai:small")
    encoder.encode(["x" * 5000] * 100)
    assert [len(texts) for _, texts in server.requests] == [2, 60, 40]
    server.most_texts = 32
    server.requests.clear()
    np.testing.assert_allclose(encoder.encode(TEXTS), Words().encode(TEXTS), rtol=1e-6)
    assert [len(texts) for _, texts in server.requests] == [256, 128, 64, *[32] * 9, 12]


def test_it_waits_as_long_as_it_is_told_and_longer_each_time_otherwise(server, waits):
    encoder = make_encoder("openai:small")
    soon = email.utils.formatdate(time.time() + 60, usegmt=True)
    told = [{"Retry-After": "7"}, {"retry-after-ms": "250"}, {"Retry-After": soon}]
    server.answers = [(None, {}, {}), (503, {}, {}), *[(429, each, {}) for each in told]]
    np.testing.assert_allclose(encoder.encode(["a"]), Words().encode(["a"]), rtol=1e-6)
    assert 0 < waits[0] < waits[1] < 1 and waits[2:4] == [7, 0.25] and 30 < waits[4] <= 60


@pytest.mark.parametrize(
    ("answer", "tries", "message"),
    [
        ((401, {}, {"error": {"message": "bad sk-of-this-test"}}), 1, r"401: bad \[the key\]"),
        ((500, {}, "overloaded"), 5, "500.*overloaded"),
        ((None, {}, {}), 5, "did not answer"),
        ((429, {}, {"error": {"code": "insufficient_quota"}}), 1, "insufficient_quota"),
        ((429, {"Retry-After": "3600"}, {}), 1, "try again in 3,600 s"),
        ((307, {"Location": "/elsewhere"}, {}), 1, "307"),
        ((200, {}, {"data": []}), 1, "a vector for each"),
        ((200, {}, "<html>"), 1, "but with.*<html>"),
    ],
)
def test_a_failure_names_its_cause(server, answer, tries, message):
    encoder = make_encoder("openai:small")
    server.answers = [answer] * 20
    with pytest.raises(jlindex.EncoderError, match=message):
        encoder.encode(["a"])
    assert len(server.requests) == 1 + tries


def test_a_text_that_the_server_refuses_is_named_and_does_not_shrink_later_batches(server):
    encoder = make_encoder("openai:small")
    with pytest.raises(jlindex.EncoderError, match=r"too long.*'word word"):
        encoder.encode(["a", "b", "word " * 9000, "c"])
    encoder.encode(TEXTS[:100])
    assert len(server.requests[-1][1]) == 100
