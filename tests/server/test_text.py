"""Texts, keywords and pictures over HTTP."""

import base64

from PIL import Image

import jlindex
from tests.server.test_routes import client_of, ids, post

TEXTS = ["I forgot my password", "How do I get a refund?", "The app crashes"]


async def test_texts_go_in_and_every_mode_answers_as_the_library_does():
    with jlindex.create(encoder="static") as index:
        client = client_of(index)
        await post(client, "/add", texts=TEXTS)
        for mode in (None, "hybrid", "vector", "keyword"):
            expected = index.search("crash refunds", mode=mode).to_dict()
            assert await post(client, "/search", text="crash refunds", mode=mode) == expected
            batch = await post(client, "/search/batch", texts=["crash refunds"], mode=mode)
            assert batch == {"results": [expected]}
        vector = index.get(0)[0].vector.tolist()
        both = index.search(vector, text="crash").to_dict()
        assert await post(client, "/search", vector=vector, text="crash") == both
        batch = await post(client, "/search/batch", vectors=[vector], texts=["crash"])
        assert batch == {"results": [both]}
        await post(client, "/search", 422, id=0, mode="keyword")
        await post(client, "/search", 422, id=0, text="crash")


async def test_pictures_come_as_bytes_and_never_as_paths(tmp_path):
    encoded = []
    for name in ("red", "blue"):
        Image.new("RGB", (50, 40), name).save(tmp_path / f"{name}.png")
        encoded.append(base64.b64encode((tmp_path / f"{name}.png").read_bytes()).decode())
    path = str(tmp_path / "red.png")
    with jlindex.create(encoder="pixels") as index:
        client = client_of(index)
        await post(client, "/add", pictures=encoded)
        assert ids(await post(client, "/search", picture=encoded[1])) == [1, 0]
        await post(client, "/search", 422, text=path)
        await post(client, "/search", 422, picture=path)
        await post(client, "/search", 422, picture=base64.b64encode(path.encode()).decode())
        for route in ("/search/batch", "/add", "/tune"):
            await post(client, route, 422, texts=[path] * 30)
        assert len(index) == 2


async def test_an_encoder_that_fails_is_a_json_error_and_changes_nothing():
    def encode(texts):
        if "boom" in texts:
            raise ZeroDivisionError("out of quota")
        return [[len(text), 1] for text in texts]

    with jlindex.create(encoder=encode) as index:
        client = client_of(index)
        for route, body in (("/add", {"texts": ["fine", "boom"]}), ("/search", {"text": "boom"})):
            answer = await post(client, route, 502, **body)
            assert "out of quota" in answer["detail"] and answer["error"] == "EncoderError"
        assert not len(index)
