"""Real kinds of encoder, and a reranker, behind the server."""

import jlindex
from tests.encoders.onnx_models import cross_encoder, text_model
from tests.encoders.server import serving
from tests.server.test_routes import client_of, ids, post


async def test_it_encodes_and_reranks_with_what_it_was_started_with(tmp_path, monkeypatch):
    encoder, reranker = text_model(tmp_path / "model"), cross_encoder(tmp_path / "ranker")
    with jlindex.create(encoder=encoder, reranker=reranker) as index, serving(monkeypatch) as mock:
        client, red = client_of(index), {"text": "red", "mode": "vector"}
        await post(client, "/add", texts=["red", "blue cat", "cat green cat"])
        assert ids(await post(client, "/search", **red)) == [2, 1, 0]
        assert ids(await post(client, "/search", **red, rerank=False))[0] == 0
        await post(client, "/search", 422, **red, reranker=reranker)
        index.reencode("openai:small")
        assert ids(await post(client, "/search", **red, rerank=False))[0] == 0
        mock.answers = [(401, {}, {"error": "no such key"})]
        assert "no such key" in (await post(client, "/search", 502, **red))["detail"]
