"""What only the client has: the other calls of `Index`, limits and broken connections."""

import asyncio
import dataclasses
import json
import pickle
import threading
import time
from pathlib import Path

import httpx
import numpy as np
import pytest
from PIL import Image

import jlindex
from jlindex.fronts import wire
from jlindex.server import create_app, limits
from tests.searchable.conftest import TOKEN, serving

ROWS = np.random.default_rng(0).normal(size=(400, 24)).astype(np.float32)


@pytest.fixture
def both(maker):
    return maker("client", dim=8), maker("index", dim=8)


def test_every_call_of_an_index_is_there(both, tmp_path):
    remote, local = both
    calls = {name for name in dir(local) if not name.startswith("_")}
    assert calls - set(dir(remote)) == {"path"}
    for index in both:
        index.add(np.vstack([ROWS, ROWS[:2]]), metadata=[{"even": n % 2 == 0} for n in range(402)])
    where = {"even": True}
    for call in (
        lambda index: (found := index.duplicates(0), found.radius, type(found)),
        lambda index: index.outliers(5, where=where),
        lambda index: index.mislabeled("even", 5),
        lambda index: vars(index.knn_graph(3, where=where)),
        lambda index: vars(index.cluster(3, seed=2)),
        lambda index: vars(index.sample(7, where=where, seed=3)),
        lambda index: np.vstack([batch.vectors for batch in index.batches(where=where)]),
        lambda index: (index.evaluate(ROWS[:30] + 1, 3).recall, index.evaluate().queries),
        lambda index: vars(index.distortion(pairs=500, eps=0.5)) | {"transform": None},
        lambda index: index.distortion(pairs=50).transform.apply(ROWS[0]),
        lambda index: index.tune(np.tile(ROWS, (3, 1))).tuning_queries,
        lambda index: dataclasses.replace(index.info(), path=None, disk_bytes=0),
        lambda index: index.check(),
    ):
        ours, theirs = call(remote), call(local)
        assert type(ours) is type(theirs)
        np.testing.assert_equal(ours, theirs)
    for call in (lambda: remote.backup(tmp_path / "copy"), lambda: remote.build(encoder="static")):
        with pytest.raises(jlindex.StateError, match="a path or a model"):
            call()
    assert len(pickle.loads(pickle.dumps(remote))) == 402 and TOKEN not in repr(remote)


def test_a_write_past_the_limits_of_a_request_is_still_all_or_nothing(both, monkeypatch):
    remote, _ = both
    monkeypatch.setattr(limits, "MAX_BODY_BYTES", 3000)
    names = [f"row {n}" for n in range(400)]
    for call in (
        lambda: remote.add(ROWS, [*names[:-1], names[0]]),
        lambda: remote.add(iter([jlindex.Batch(ROWS), jlindex.Batch(ROWS * np.inf)])),
    ):
        with pytest.raises(jlindex.InputError, match=r"more than once|row 400"):
            call()
    with pytest.raises(jlindex.CancelledError):
        remote.add(ROWS, progress=lambda now: now.done < 5)
    assert len(remote) == 0
    assert remote.add(ROWS, names) == names
    with pytest.raises(jlindex.UnknownIdError):
        remote.update([*names, "unknown"], [{"n": 1}] * 401)
    assert not remote.info().fields
    assert [hits.ids[0] for hits in remote.search(ROWS, 1)] == names
    assert [row.id for row in remote.get(names)] == names
    assert remote.delete(names[1:]) == 399


def test_pictures_travel_as_bytes(maker, tmp_path):
    paths = [tmp_path / f"{name}.png" for name in ("red", "blue")]
    for path in paths:
        Image.new("RGB", (50, 40), path.stem).save(path)
    (tmp_path / "secret.png").write_text("not a picture")
    both = maker("client", encoder="pixels"), maker("index", encoder="pixels")
    for index in both:
        index.add([*paths, Image.new("RGB", (9, 9), "green")])
        with pytest.raises(jlindex.InputError, match=r"secret\.png"):
            index.search(str(tmp_path / "secret.png"))
        with pytest.raises(jlindex.NotFoundError, match=r"gone\.png"):
            index.add([tmp_path / "gone.png"])
    for query in (str(paths[1]), paths, paths[0].read_bytes()):
        assert both[0].search(query) == both[1].search(query)


def test_sources_are_listed_and_removed_but_not_synced(maker, server, tmp_path):
    remote = maker("client", encoder="static")
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "a.md").write_text("Refunds take a week.")
    with jlindex.open(server[1] / remote._transport.url.rpartition("/")[2]) as local:
        local.sync(tmp_path / "docs", metadata={"team": "shop"})
        [source] = local.sources()
    assert remote.sources() == [dataclasses.replace(source, folder=Path())]
    with pytest.raises(jlindex.StateError, match="a path or a model"):
        remote.sync(tmp_path / "docs")
    assert (remote.remove_source("docs"), remote.sources(), len(remote)) == (1, [], 0)


def test_what_stops_a_connection(server, maker):
    url, _ = server
    address = maker("client")._transport.url
    for arguments, kind, cause in [
        ((address,), jlindex.InputError, "token"),
        ((address, TOKEN + "x"), jlindex.InputError, "token"),
        ((address, "two words"), jlindex.InputError, "ASCII"),
        ((url, TOKEN), jlindex.NotFoundError, "/indexes/NAME"),
        ((url + "/indexes/none", TOKEN), jlindex.NotFoundError, "no index 'none'"),
        (("127.0.0.1:8000",), jlindex.InputError, "url must"),
    ]:
        with pytest.raises(kind, match=cause):
            jlindex.connect(*arguments)


class Faulty:
    """Serves an index, counts the requests, and drops the next so many answers or stalls them."""

    def __init__(self, index):
        self.app = create_app(index)
        self.seen = []
        self.drops = 0
        self.stall = 0

    async def __call__(self, scope, receive, send):
        async def half(message):
            if message["type"] == "http.response.start":
                await send(message)

        if scope["type"] == "http":
            self.seen.append(scope["path"])
            await asyncio.sleep(self.stall)
        drops = self.drops > 0 and scope.get("method") == "POST"
        self.drops -= drops
        await self.app(scope, receive, half if drops else send)


def test_a_read_is_tried_again_and_a_write_never_is():
    with jlindex.create() as index:
        faulty = Faulty(index)
        with serving(faulty) as url:
            remote = jlindex.connect(url)
            faulty.drops = 1
            with pytest.raises(jlindex.StorageError, match="may or may not have been written"):
                remote.add(ROWS[:2])
            faulty.drops = 1
            assert remote.count() == 2
            assert (faulty.seen.count("/add"), faulty.seen.count("/count")) == (1, 2)
            faulty.stall = 0.3
            with pytest.raises(jlindex.StorageError, match="timed out"):
                jlindex.connect(url, timeout=0.05)
        with pytest.raises(jlindex.StorageError, match=r"cannot reach.*nothing was written"):
            remote.delete([0])
        remote.close()


def test_a_long_call_reports_progress_blocks_no_search_and_can_be_cancelled(monkeypatch):
    ended = threading.Event()

    def endless(*, progress, **_):
        for step in range(3000):
            if progress(jlindex.Progress("comparing", step, None)) is False:
                ended.set()
                raise jlindex.CancelledError
            time.sleep(0.01)

    def failing(*, progress):
        time.sleep(0.4)
        raise jlindex.DamagedError("a late fault")

    def on_progress(now):
        assert remote.search(ROWS[3], 1).ids == [3]
        return now.stage != "comparing"

    with jlindex.create() as index, serving(create_app(index)) as url:
        index.add(ROWS)
        monkeypatch.setattr(index, "duplicates", endless)
        monkeypatch.setattr(index, "check", failing)
        with jlindex.connect(url) as remote:
            with pytest.raises(jlindex.CancelledError, match="comparing"):
                remote.duplicates(progress=on_progress)
            assert ended.wait(20)
            with pytest.raises(jlindex.DamagedError, match="a late fault"):
                remote.check()


def test_a_bad_binary_body_is_told_its_cause(maker):
    remote = maker("client")
    good = wire.dump({"vectors": wire.Array(ROWS[:2])})
    assert len(good) < 4 * ROWS[:2].size + 80

    def naming(**changes):
        array = {"dtype": "float32", "shape": [2, 24], "at": 0} | changes
        text = json.dumps({"vectors": array}).encode()
        return np.array([len(text), 192], "<u4").tobytes() + text + ROWS[:2].tobytes()

    headers = {"Content-Type": wire.MEDIA_TYPE, "Authorization": f"Bearer {TOKEN}"}
    with httpx.Client(base_url=remote._transport.url, headers=headers, trust_env=False) as http:
        for body, cause in [
            (b"", "must be a message"),
            (good + good[:-1], "cut short"),
            (good + b"\xff" * 8, "larger than"),
            (good + naming(at=4), "does not hold this array"),
            (naming(dtype="object"), "of numbers"),
            (naming(shape=[-1, 24]), "of numbers"),
            (naming(shape=[48]), "does not fit"),
            (naming(shape=[10**6, 0]), "does not fit"),
            (wire.dump({"vectors": [[1]], "layout": {"input_dim": 1, "encoder": "x"}}), "encoder"),
        ]:
            answer = http.post("add", content=body)
            assert (answer.status_code, cause in answer.json()["detail"]) == (422, True), cause
        assert http.post("add", content=good + naming()).json() == {"ids": [0, 1, 2, 3]}
        unlike = wire.dump({"ids": [0]}) + wire.dump({"ids": [1], "where": {"n": 1}})
        assert "the same where" in http.post("delete", content=unlike).json()["detail"]
