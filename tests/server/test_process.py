"""`jlindex serve` as a real process, on 127.0.0.1."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import numpy as np
import pytest
from click.testing import CliRunner

import jlindex
from jlindex.cli import main
from jlindex.server import limits
from tests import truth


@contextmanager
def serving(path, *options):
    command = [sys.executable, "-m", "jlindex", "serve", str(path), "--port", "0", *options]
    env = {name: value for name, value in os.environ.items() if name != "JLINDEX_TOKEN"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as process:
        try:
            url = process.stdout.readline().split()[-1]
            assert url.startswith("http://127.0.0.1:")
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
                yield process, client
        finally:
            process.kill()


def command(*words, status=0):
    result = CliRunner().invoke(main, list(map(str, words)), env={"JLINDEX_TOKEN": None})
    assert result.exit_code == status, result.output
    return result.output


def test_python_the_command_line_and_http_agree(tmp_path, images, labels):
    """Each front makes a change, and after each all three are asked the same things."""
    path, query = tmp_path / "index", images[7000].tolist()
    np.savez(tmp_path / "rows.npz", images=images[:2000], label=labels[:2000])
    command("build", path, tmp_path / "rows.npz", "--backend", "ivf", "--dim", 64)
    typed, where = ",".join(map(str, query)), {"label": {"$ne": labels[7000]}}

    def cli(verb, *words):
        return json.loads(command(verb, path, *words, "--json"))

    with jlindex.open(path) as index, serving(path) as (_, client):

        def http(route, **body):
            return client.post(route, json=body).raise_for_status().json()

        def agreed():
            filtered = index.search(query, 5, where=where).to_dict()
            assert filtered == http("/search", vector=query, k=5, where=where)
            assert filtered == cli("search", "--vector", typed, "-k5", "--where", json.dumps(where))
            assert index.neighbors(3).to_dict() == http("/search", id=3) == cli("search", "--id", 3)
            arranged = {"offset": 1, "group_by": "label", "per_group": 2, "diversity": 0.5}
            flags = [f"--{name.replace('_', '-')}={value}" for name, value in arranged.items()]
            page = index.neighbors(3, 2, **arranged).to_dict()
            assert page == http("/search", id=3, k=2, **arranged)
            assert page == cli("search", "--id", 3, "-k2", *flags)
            assert http("/get", ids=[3])["records"] == [cli("get", "--id", 3)]
            assert http("/count") == cli("count") == {"count": len(index)}
            hits = index.search(query).to_dict()
            assert hits == http("/search", vector=query) == cli("search", "--vector", typed)
            return hits["hits"][0]

        first = agreed()
        assert first["distance"] == pytest.approx(truth.distances(images[first["id"]], query)[0, 0])
        http("/add", vectors=[query], ids=["new"], metadata=[{"by": "http"}])
        assert agreed() == {"id": "new", "distance": 0, "metadata": {"by": "http"}}
        index.upsert(images[7000] + 1, ["new"], [{"by": "python"}])
        assert agreed() == {"id": "new", "distance": 28, "metadata": {"by": "python"}}
        assert cli("delete", "--id", "new")["deleted"] == 1
        assert agreed() == first
        assert client.get("/distortion?pairs=999").json() == cli("distortion", "--pairs", 999)
        assert client.get("/info").json() | {"path": str(path)} == cli("info")


def test_acknowledged_writes_survive_a_kill(tmp_path):
    jlindex.create(tmp_path).close()
    acknowledged, enough = [], threading.Event()
    with serving(tmp_path) as (process, client), ThreadPoolExecutor(4) as pool:

        def write(start):
            for n in range(start, 10_000, 4):
                body = {"vectors": [[n, 0], [n, 1]], "ids": [f"{n}a", f"{n}b"]}
                client.post("/add", json=body).raise_for_status()
                acknowledged.append(n)
                if len(acknowledged) >= 30:
                    enough.set()

        writers = [pool.submit(write, start) for start in range(4)]
        reached = enough.wait(60)
        process.kill()
        assert reached and all(isinstance(w.exception(), httpx.TransportError) for w in writers)
    with jlindex.open(tmp_path) as index:
        index.check()
        found = index.get([f"{n}b" for n in acknowledged])
        assert [row.vector.tolist() for row in found] == [[n, 1] for n in acknowledged]
        assert len(index) % 2 == 0


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_sigterm_finishes_the_request_under_way(tmp_path):
    path, token = tmp_path / "index", "a-token-for-this-test"
    jlindex.create(path).close()
    (tmp_path / "token").write_text(token + "\n")
    with serving(path, "--token-file", tmp_path / "token") as (process, client):
        assert client.get("/info").status_code == 401

        def body():
            yield b'{"vectors": '
            client.get("/health")  # by its answer, the server has read what was sent before it
            process.send_signal(signal.SIGTERM)
            time.sleep(0.5)
            assert process.poll() is None
            yield b"[[1, 2]]}"

        headers = {"content-type": "application/json", "authorization": f"Bearer {token}"}
        assert client.post("/add", content=body(), headers=headers).json() == {"ids": [0]}
        assert process.wait(30) == 0
    assert command("count", path) == "1\n"


def test_a_client_that_sends_all_before_it_reads_still_gets_its_refusal(tmp_path):
    jlindex.create(tmp_path).close()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    large = b" " * (2 * limits.MAX_BODY_BYTES)
    as_json = {"Content-Type": "application/json"}
    with serving(tmp_path) as (_, client):
        for body, headers, status, advice in [
            (large, as_json, 413, "in parts"),
            ([large], as_json, 413, "in parts"),  # in chunks, with no stated length
            (large[: limits.MAX_BODY_BYTES], {}, 415, "send JSON"),
            (large, as_json | {"Origin": "null"}, 403, "web pages"),
        ]:
            request = urllib.request.Request(str(client.base_url.join("/add")), body, headers)
            with pytest.raises(urllib.error.HTTPError) as refused:
                opener.open(request, timeout=60)
            with refused.value as answer:
                assert (answer.code, advice in json.load(answer)["detail"]) == (status, True)
        assert client.post("/add", content=large, headers=as_json).status_code == 413
        assert client.post("/count", json={}).json() == {"count": 0}


def test_what_stops_a_server_from_starting(tmp_path):
    jlindex.create(tmp_path).close()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot listen on port {port}" in command(
            "serve", tmp_path, "--port", port, status=1
        )


def test_another_address_needs_a_token(tmp_path, monkeypatch):
    jlindex.create(tmp_path).close()
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it would listen"))
    for host in ("0.0.0.0", "::", "", "search.example"):
        assert "needs a token" in command("serve", tmp_path, "--host", host, status=1)
