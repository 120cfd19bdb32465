import asyncio
import threading

import httpx
import numpy as np
import pytest
from fastapi import FastAPI
from hypothesis import given, settings
from hypothesis import strategies as st

import jlindex
from jlindex.server import create_app, limits
from tests import truth

TOKEN = "a-token-for-these-tests"
ROWS = np.random.default_rng(0).normal(size=(50, 3)).astype(np.float32)


def client_of(index, **options):
    """Requests go straight to the application, with no socket."""
    transport = httpx.ASGITransport(create_app(index, **options))
    return httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1:8000")


@pytest.fixture
def index(tmp_path):
    with jlindex.create(tmp_path / "index") as index:
        index.add(ROWS, metadata=[{"n": n} for n in range(50)])
        yield index


@pytest.fixture
def client(index):
    return client_of(index)


async def post(client, route, status=200, **body):
    response = await client.post(route, json=body)
    assert response.status_code == status, response.text
    return response.json()


def ids(answer):
    return [hit["id"] for hit in answer["hits"]]


async def test_searches_give_true_distances(client):
    true = truth.distances(ROWS, [[1, 0, 2], ROWS[7]])
    order = true.argsort(axis=1).tolist()
    one = await post(client, "/search", vector=[1, 0, 2], k=3)
    assert one["hits"] == [
        {"id": n, "distance": pytest.approx(true[0, n]), "metadata": {"n": n}} for n in order[0][:3]
    ]
    sparse = {"indices": [2, 0], "values": [2, 1]}
    assert await post(client, "/search", vector=sparse, k=3) == one
    batch = await post(client, "/search/batch", vectors=[[1, 0, 2], ROWS[7].tolist()], k=3)
    assert [ids(each) for each in batch["results"]] == [order[0][:3], order[1][:3]]
    filtered = await post(client, "/search", id=7, k=4, where={"n": {"$lt": 20}}, exact=True)
    assert ids(filtered) == [n for n in order[1][1:] if n < 20][:4]
    assert await post(client, "/search/batch", vectors=[]) == {"results": []}


async def test_pages_groups_and_diversity_are_the_librarys(client, index):
    index.update(range(50), [{"doc": n % 6} for n in range(50)])
    query = ROWS[0].tolist()
    for options in ({"offset": 4}, {"group_by": "doc", "per_group": 2}, {"diversity": 0.8}):
        expected = index.search(query, 4, **options).to_dict()
        assert expected != index.search(query, 4).to_dict()
        assert await post(client, "/search", vector=query, k=4, **options) == expected
        batch = await post(client, "/search/batch", vectors=[query], k=4, **options)
        assert batch == {"results": [expected]}


async def test_tuning_and_a_recall_for_one_request(tmp_path):
    rng = np.random.default_rng(3)
    rows, queries = rng.normal(size=(1000, 32)), rng.normal(size=(100, 32))
    nearest = truth.distances(rows, queries).argsort(axis=1)[:, :10]

    async def recall(**options):
        answer = await post(client, "/search/batch", vectors=queries.tolist(), **options)
        pairs = zip(answer["results"], nearest, strict=True)
        return np.mean([np.isin(ids(hits), true) for hits, true in pairs])

    with jlindex.create(tmp_path, backend="ivf", target_recall=0.6) as index:
        index.add(rows)
        client = client_of(index)
        tuned = await post(client, "/tune", vectors=queries.tolist())
        assert tuned == (await client.get("/info")).json()
        assert tuned["kernel"] == index.info().kernel
        [kept] = tmp_path.glob("queries-*")
        assert np.array_equal(np.load(kept)["vectors"], queries.astype(np.float32))
        assert 0.6 <= await recall() < 0.9
        assert 0.9 <= await recall(target_recall=0.9) < 0.97
        assert await recall(target_recall=0.99) >= 0.99
        await post(client, "/tune", forget=True)
        assert not kept.exists()


async def test_writes(client):
    added = await post(client, "/add", vectors=[[9, 9, 9], [8, 8, 8]], ids=["7", "b"])
    assert added == {"ids": ["7", "b"]}
    await post(client, "/upsert", vectors=[[1, 2, 3]], ids=["b"], metadata=[{"m": "é"}])
    await post(client, "/update", ids=["b"], metadata=[{"n": 0}], merge=True)
    assert await post(client, "/get", ids=["b", "z"], skip_missing=True) == {
        "records": [{"id": "b", "vector": [1, 2, 3], "metadata": {"m": "é", "n": 0}}]
    }
    assert await post(client, "/delete", ids=[7]) == {"deleted": 1}
    assert ids(await post(client, "/search", vector=[9, 9, 9], k=1)) == ["7"]
    assert await post(client, "/count", where={"n": 0}) == {"count": 2}
    info = (await client.get("/info")).json()
    assert info["count"] == 51 and "path" not in info
    measured = (await client.get("/distortion?bins=5&eps=0.1")).json()
    assert sum(measured["histogram"]["counts"]) == 51 * 50 / 2


async def test_text_and_sparse_indexes(tmp_path):
    (tmp_path / "notes.txt").write_text("the red fox\nthe blue whale\n")
    with jlindex.create(metric="cosine") as notes, jlindex.create() as empty:
        notes.add(jlindex.read(tmp_path / "notes.txt"))
        client = client_of(notes)
        await post(client, "/add", texts=["a grey heron"], ids=["bird"])
        assert ids(await post(client, "/search", text="Heron", k=1)) == ["bird"]
        batch = await post(client, "/search/batch", texts=["whale", "fox"], k=1)
        assert [ids(each) for each in batch["results"]] == [[1], [0]]

        client, vector = client_of(empty), {"indices": [5], "values": [2]}
        assert "needs input_dim" in (await post(client, "/add", 422, vectors=[vector]))["detail"]
        assert (await client.get("/distortion")).status_code == 409
        await post(client, "/add", vectors=[vector | {"input_dim": 10**9}])
        [record] = (await post(client, "/get", ids=[0]))["records"]
        assert record["vector"] == vector | {"input_dim": 10**9}


BAD = [
    ("/search", "{", 400, "not valid JSON"),
    ("/search", '{"vector": [1, 2, NaN]}', 400, "not valid JSON"),
    ("/search", '{"text": "\\ud800"}', 400, "not valid JSON"),
    ("/search", "[" * 100_000, 400, "not valid JSON"),
    ("/search", "", 422, "JSON object"),
    ("/search", "[]", 422, "JSON object"),
    ("/search", {}, 422, "exactly one of vector, text, picture, id"),
    ("/search", {"vektor": [1]}, 422, "did you mean 'vector'"),
    ("/search", {"vector": [1, "2", 3]}, 422, "vector[1]: "),
    ("/search", {"vector": [1, 2]}, 422, "2 values each, but 3"),
    ("/search", {"vector": []}, 422, "empty"),
    ("/search", {"vector": [1, 2, 1e300]}, 422, "finite"),
    ("/search", {"vector": [1, 2, 10**400]}, 422, "vector[2]"),
    ("/search", {"vector": {"indices": [3], "values": [1]}}, 422, "from 0 to 2"),
    ("/search", {"vector": {"indices": [1, 1], "values": [1, 1]}}, 422, "twice"),
    ("/search", {"vector": {"indices": [], "values": [], "input_dim": 4}}, 422, "4, but 3"),
    ("/search", {"text": "a"}, 422, "not text"),
    ("/search", {"id": True}, 422, "whole number or text"),
    ("/search", {"id": 2**70}, 422, "64 signed bits"),
    ("/search", {"id": "1"}, 404, "'1'"),
    ("/search", {"id": 1, "k": limits.MAX_K + 1}, 422, "k: "),
    ("/search", {"id": 1, "where": {"n": {"$gtee": 1}}}, 422, "did you mean '$gte'"),
    ("/search/batch", {"vectors": [[1, 2, 3]] * 1001}, 422, "at most 1000"),
    ("/search/batch", {"vectors": [[1, 2, 3]] * 11, "k": 10_000}, 422, "queries times k"),
    ("/add", {"vectors": [[1, 2, 3]] * 10_001}, 422, "at most 10000"),
    ("/add", {"vectors": [[1, 2, 3], [1]]}, 422, "row 1"),
    ("/add", {"vectors": [[1, 2, 3], {"indices": [], "values": []}]}, 422, "all dense"),
    ("/add", {"vectors": [[1, 2, 3]] * 2, "ids": ["new", 1]}, 422, "1"),
    ("/add", {"vectors": [[1, 2, 3]], "metadata": []}, 422, "metadata for 0"),
    ("/upsert", {"vectors": [[1, 2, 3]]}, 422, "needs ids"),
    ("/search", {"id": 1, "offset": limits.MAX_K}, 422, "(offset + k) * per_group"),
    ("/search", {"id": 1, "target_recall": 0.9, "exact": True}, 422, "only one of"),
    ("/search/batch", {"vectors": [[1, 2, 3]] * 11, "offset": 9_990}, 422, "queries times (off"),
    ("/tune", {}, 422, "exactly one of vectors, texts, forget"),
    ("/tune", {"vectors": [[1, 2, 3]]}, 422, "at least 20"),
    ("/tune", {"vectors": []}, 422, "at least 20"),
    ("/get", {}, 422, "ids: this key is needed"),
    ("/delete", {"where": {}}, 422, "needs ids"),
]


async def test_a_bad_request_is_told_its_cause_and_changes_nothing(client, index):
    for route, body, status, cause in BAD:
        sent = {"content" if isinstance(body, str) else "json": body}
        response = await client.post(route, headers={"content-type": "application/json"}, **sent)
        assert (response.status_code, cause in response.json()["detail"]) == (status, True), (
            f"{str(body)[:80]}: {response.text}"
        )
    assert len(index) == 50


async def test_a_wrong_route_or_method_is_told_the_right_one(client):
    lost, wrong = await client.get("/"), await client.get("/search")
    assert lost.status_code == 404 and "/openapi.json" in lost.json()["detail"]
    assert (wrong.status_code, wrong.headers["allow"]) == (405, "POST")
    assert wrong.json() == {"detail": "this route takes POST, not GET"}


async def test_the_size_of_a_body_is_limited_however_it_is_sent(client):
    pieces = []

    async def endless():
        while True:
            pieces.append(1)
            yield b" " * (1 << 20)

    headers = {"content-type": "application/json"}
    stated = headers | {"content-length": str(limits.MAX_BODY_BYTES + 1)}
    assert (await client.post("/add", content=endless(), headers=stated)).status_code == 413
    assert not pieces
    assert (await client.post("/add", content=endless(), headers=headers)).status_code == 413
    assert len(pieces) == 17


async def test_a_stalled_body_is_given_up(client, monkeypatch):
    async def stalled():
        yield b"{"
        await asyncio.Event().wait()

    monkeypatch.setattr(limits, "BODY_SECONDS", 0.01)
    headers = {"content-type": "application/json"}
    assert (await client.post("/add", content=stalled(), headers=headers)).status_code == 408


async def test_a_small_request_cannot_stand_for_a_huge_table():
    with jlindex.create(transform="none") as wide:
        wide.add(np.ones(1 << 16))
        client, nothing = client_of(wide), {"indices": [], "values": []}
        assert "at most 128" in (await post(client, "/add", 422, vectors=[nothing] * 129))["detail"]
        assert "at most 128" in (await post(client, "/get", 422, ids=[0] * 129))["detail"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "localhost:1"}, 200),
        ({"host": "[::1]:8000"}, 200),
        ({"content-type": "Application/JSON; charset=utf-8"}, 200),
        ({"host": "page.example"}, 403),
        ({"host": "127.0.0.1.page.example"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"content-type": "text/plain"}, 415),
        ({"content-type": ""}, 415),
    ],
)
async def test_without_a_token_web_pages_are_kept_out(client, index, headers, status):
    response = await client.post("/delete", json={"ids": [0]}, headers=headers)
    assert (response.status_code, 0 in index) == (status, status != 200)


async def test_a_token_guards_everything_but_health(index):
    client = client_of(index, token=TOKEN)
    assert (await client.get("/health")).json() == {"status": "ok"}
    for sent in ("", TOKEN, f"Basic {TOKEN}", f"Bearer {TOKEN}x", b"Bearer \xff"):
        for route in ("/info", "/openapi.json"):
            assert (await client.get(route, headers={"authorization": sent})).status_code == 401
    headers = {"authorization": f"Bearer {TOKEN}", "host": "search.example"}
    schema = (await client.get("/openapi.json", headers=headers)).json()
    assert schema["security"] == [{"token": []}] and "/search" in schema["paths"]
    for weak in ("", "short"):
        with pytest.raises(jlindex.InputError, match="at least 16"):
            create_app(index, token=weak)


async def test_readonly(index):
    with jlindex.open(index.path, readonly=True) as readonly:
        client = client_of(readonly)
        for route in ("/add", "/upsert"):
            await post(client, route, 403, vectors=[[1, 2, 3]], ids=[0])
        await post(client, "/update", 403, ids=[0], metadata=[{}])
        await post(client, "/delete", 403, ids=[0])
        index.add([5, 5, 5], ["elsewhere"])
        assert ids(await post(client, "/search", vector=[5, 5, 5], k=1)) == ["elsewhere"]


async def test_a_slow_write_and_its_queue_do_not_hold_up_searches(client, index):
    holding, release = threading.Event(), threading.Event()

    def hold(_):
        holding.set()
        release.wait(30)

    slow = asyncio.create_task(asyncio.to_thread(index.add, [0, 0, 0], progress=hold))
    await asyncio.to_thread(holding.wait)
    try:
        writes = [asyncio.create_task(post(client, "/add", vectors=[[n] * 3])) for n in range(60)]
        await asyncio.sleep(0.2)
        answer = await asyncio.wait_for(post(client, "/search", id=0, k=100), 10)
        assert len(answer["hits"]) == 49 and not any(write.done() for write in writes)
    finally:
        release.set()
    await asyncio.gather(slow, *writes)
    assert len(index) == 111


async def test_a_slow_search_holds_up_none_that_arrive_with_it_or_after(client, index, monkeypatch):
    release, real = threading.Event(), index.search

    def search(query, *, k, **options):
        assert k != 7 or release.wait(30)
        return real(query, k=k, **options)

    monkeypatch.setattr(index, "search", search)
    slow = asyncio.create_task(post(client, "/search", vector=ROWS[0].tolist(), k=7))
    try:
        for _ in range(2):
            quick = [post(client, "/search", vector=row.tolist(), k=1) for row in ROWS]
            refused = post(client, "/search", 422, vector=[1])
            *answers, _ = await asyncio.wait_for(asyncio.gather(*quick, refused), 20)
            assert list(map(ids, answers)) == [[n] for n in range(len(ROWS))]
        assert not slow.done()
    finally:
        release.set()
    assert len(ids(await slow)) == 7


def json_values(keys):
    scalars = st.none() | st.booleans() | st.integers() | st.text(max_size=3)
    numbers = st.floats(allow_nan=False, allow_infinity=False) | st.just(10**400)
    return st.recursive(
        scalars | numbers,
        lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner, max_size=2),
        max_leaves=5,
    )


KEYS = st.sampled_from(["n", "", "\0", "$in", "$gt", "$ne", "$contains", "$and", "$or", "$not"])
OBJECTS = st.dictionaries(KEYS, json_values(KEYS), max_size=2)
VECTORS = st.lists(st.floats(-1e16, 1e16), min_size=3, max_size=3)
IDS = st.lists(st.integers() | st.text(max_size=2), min_size=1, max_size=1)
NEARLY_RIGHT = {
    "/upsert": {"vectors": st.tuples(VECTORS), "ids": IDS, "metadata": st.tuples(OBJECTS)},
    "/search": {"vector": VECTORS, "where": OBJECTS, "radius": json_values(KEYS)},
    "/delete": {"ids": IDS, "where": OBJECTS},
    "/count": {"where": OBJECTS},
}


def test_no_request_gets_a_500(index):
    """Bodies of the right shape, since those get past the schema and reach the library."""
    statuses = set()

    @settings(max_examples=250, derandomize=True, deadline=None, database=None)
    @given(
        st.one_of(st.tuples(st.just(r), st.fixed_dictionaries(b)) for r, b in NEARLY_RIGHT.items())
    )
    def send(request):
        statuses.add(runner.run(client.post(request[0], json=request[1])).status_code)

    client = client_of(index)
    with asyncio.Runner() as runner:
        send()
    assert statuses == {200, 422}
    index.check()


async def test_a_fault_of_the_server_itself_is_json_too(client, index, monkeypatch):
    monkeypatch.setattr(index, "count", lambda _: 1 / 0)
    assert "ZeroDivisionError" in (await post(client, "/count", 500))["detail"]


async def test_the_application_can_be_mounted_and_extended(index):
    app, outer = create_app(index, token=TOKEN), FastAPI()
    app.get("/mine")(lambda: "mine")
    outer.mount("/search-service", app)
    base = "http://127.0.0.1/search-service"
    client = httpx.AsyncClient(transport=httpx.ASGITransport(outer), base_url=base)
    statuses = [(await client.get(route)).status_code for route in ("/health", "/mine", "/info")]
    assert statuses == [200, 401, 401]
    client.headers["authorization"] = f"Bearer {TOKEN}"
    assert (await client.get("/mine")).json() == "mine"
    assert await post(client, "/count") == {"count": 50}
    assert {"/mine", "/count"} <= app.openapi()["paths"].keys()


async def test_the_calls_on_all_rows_answer_in_json(client, index):
    index.add(ROWS[0], ["copy"])
    assert await post(client, "/duplicates", radius=0) == {"groups": [[0, "copy"]], "radius": 0}
    assert await post(client, "/outliers", count=3) == index.outliers(3).to_dict()
    graph = await post(client, "/knn-graph", k=1)
    assert graph["neighbors"] == index.knn_graph(1).neighbors.tolist()
    page = await post(client, "/records", where={"n": {"$gte": 40}}, offset=8)
    assert page["records"] == [
        {"id": n, "vector": ROWS[n].tolist(), "metadata": {"n": n}} for n in (48, 49)
    ]
    await post(client, "/delete", ids=["copy"])
    assert (await post(client, "/compact"))["count"] == 50
    assert "encoder" in (await post(client, "/build", 422, encoder="static"))["detail"]
