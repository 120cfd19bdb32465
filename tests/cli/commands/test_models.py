"""`onnx:`, `openai:`, rerankers and `reencode` on the command line."""

from pathlib import Path

import pytest

from tests.encoders.onnx_models import cross_encoder, text_model
from tests.encoders.server import serving


@pytest.fixture(autouse=True)
def server(monkeypatch):
    with serving(monkeypatch) as server:
        yield server


def ids(run, options):
    return [hit["id"] for hit in run.json(f"search notes {options}")["hits"]]


def test_an_index_is_built_searched_reranked_and_reencoded(run, server):
    Path("notes.txt").write_text("red\nblue cat\ncat green cat\n")
    text_model(Path("model"))
    info = run.json("build notes notes.txt --encoder onnx:model")
    assert (info["encoder"], info["metric"]) == (f"onnx:{Path('model').resolve()}", "cosine")
    reranked = f"--text red --mode vector --reranker {cross_encoder(Path('ranker'))}"
    assert ids(run, reranked) == [2, 1, 0] and ids(run, f"{reranked} --no-rerank")[0] == 0
    assert "cat green cat" in run(f"search notes {reranked}").stdout
    assert run.json("reencode notes --encoder openai:large")["input_dim"] == 40
    assert ids(run, "--text 'cat blue' --mode vector")[0] == 1
    server.answers = [(401, {}, {"error": {"message": "no such key"}})]
    assert "401: no such key" in run.error("search notes --text red")


def test_a_build_that_failed_goes_on_where_it_stopped(run, server):
    Path("notes.txt").write_text("".join(f"note {n}\n" for n in range(300)))
    server.answers = [None, None, (403, {}, {"error": "no credit"})]
    assert "no credit" in run.error("build notes notes.txt --encoder openai:small")
    server.requests.clear()
    assert run.json("build notes notes.txt --encoder openai:small")["count"] == 300
    assert [len(texts) for _, texts in server.requests] == [2, 300 - 256]
