"""A folder of indexes, its metrics, and several workers."""

import shutil
import sys

import httpx
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

import jlindex
from jlindex.server.app import fastest
from jlindex.server.catalog import FolderOfIndexes
from jlindex.server.routes import ROUTES
from tests.server.test_process import serving
from tests.server.test_routes import TOKEN, post


def make(path, rows):
    with jlindex.create(path) as index:
        index.add([[n] for n in range(rows)])


def samples(response, name):
    families = text_string_to_metric_families(response.text)
    found = [each for family in families for each in family.samples if each.name == name]
    return {tuple(value for _, value in sorted(each.labels.items())): each.value for each in found}


@pytest.fixture
def client(tmp_path):
    make(tmp_path / "all" / "één", 1)
    make(tmp_path / "all" / "two", 2)
    make(tmp_path / "outside", 3)
    catalog = FolderOfIndexes(tmp_path / "all", jlindex.open)
    transport = httpx.ASGITransport(fastest(catalog, TOKEN))
    headers = {"authorization": f"Bearer {TOKEN}"}
    yield httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1", headers=headers)
    catalog.close()


async def test_indexes_come_and_go_and_a_name_is_never_a_path(client, tmp_path):
    assert (await client.get("/indexes")).json() == {"indexes": ["two", "één"]}
    assert await post(client, "/indexes/één/count") == {"count": 1}
    assert await post(client, "/indexes/two/count") == {"count": 2}
    outside = str(tmp_path / "outside").replace("/", "%2F")
    for name in ("%2E%2E", "%2E%2E%2Foutside", "two%2F..%2F..%2Foutside", outside, "%00", "", "no"):
        await post(client, f"/indexes/{name}/count", 404)
    await post(client, "/count", 404)
    shutil.rmtree(tmp_path / "all" / "two")
    await post(client, "/indexes/two/count", 404)
    make(tmp_path / "all" / "two", 4)
    assert await post(client, "/indexes/two/count") == {"count": 4}
    assert "/indexes/{name}/search" in (await client.get("/openapi.json")).json()["paths"]


async def test_the_token_guards_every_route(client):
    paths = [f"/indexes/two{path}" for path in (*ROUTES, "/health")]
    for path in ("/indexes", "/metrics", *paths):
        for method in ("GET", "POST"):
            answer = await client.request(method, path, headers={"authorization": ""})
            assert answer.status_code == 401, path


async def test_metrics_count_requests_under_known_names_only(client):
    for name, status in (("two", 200), ("two", 200), ("made-up", 404)):
        await post(client, f"/indexes/{name}/search", status, vector=[0])
    answer = await client.get("/metrics")
    counts = {("two", "/search", "200"): 2, ("", "/search", "404"): 1}
    assert samples(answer, "jlindex_request_seconds_count") == counts
    assert samples(answer, "jlindex_rows") == {("two",): 2, ("één",): 1}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_workers_share_their_counts_are_replaced_and_end_with_their_parent(tmp_path):
    make(tmp_path / "a", 2)

    def workers():
        children = psutil.Process(process.pid).children()
        return [each for each in children if "spawn_main" in " ".join(each.cmdline())]

    with serving(tmp_path, "--workers", "2") as (process, client):

        def count():
            answer = client.post("/indexes/a/count", json={}, headers={"connection": "close"})
            assert answer.json() == {"count": 2}

        first, second = workers()
        first.suspend()
        count()
        first.resume()
        second.kill()
        count()
        counts = samples(client.get("/metrics"), "jlindex_request_seconds_count")
        assert counts == {("a", "/count", "200"): 2}
        client.close()
        first.suspend()  # so only a new worker can answer
        with httpx.Client(base_url=client.base_url, timeout=60, trust_env=False) as client:
            count()
        first.resume()
        both = workers()
        process.kill()
        _, alive = psutil.wait_procs(both, timeout=5)
        assert len(both) == 2 and all(each.status() == psutil.STATUS_ZOMBIE for each in alive)
