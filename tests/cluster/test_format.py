"""What is fixed for ever, and the parts that need no cluster."""

import json
import socket
from collections import Counter

import pytest

import jlindex
from jlindex.integrations.dask.dispatching import place
from jlindex.integrations.dask.lease import Lease
from jlindex.integrations.dask.manifest import Manifest, shard_of

VERSION_1 = {
    "format": "jlindex-shards",
    "version": 1,
    "identity": "abc",
    "shards": ["shard-0000", "shard-0001"],
    "next_id": 12,
}


@pytest.mark.parametrize(
    ("id", "digest"),  # from: printf 'i:7' | sha256sum
    [
        (0, 0x0947928E0AAE9FE0),
        (7, 0x6FAA330D7BDE584F),
        (-7, 0x419AC2AE3607B085),
        ("7", 0x24C18BD875778134),
        ("", 0x05D8BD490F04E608),
        ("東京", 0xC4A0413A16414B38),
    ],
)
def test_the_hash_never_changes(id, digest):
    for shards in (1, 3, 4096, 1 << 64):
        assert shard_of(id, shards) == digest % shards


def test_the_manifest_never_changes(tmp_path):
    manifest = Manifest("abc", ("shard-0000", "shard-0001"), 12)
    manifest.save(tmp_path)
    assert json.loads((tmp_path / "shards.json").read_text()) == VERSION_1
    assert Manifest.load(tmp_path) == manifest


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(VERSION_1)[:40], "damaged"),
        ("[]", "damaged"),
        *(
            (json.dumps(VERSION_1 | {"shards": shards}), "damaged")
            for shards in ([], ["a", "a"], ["../elsewhere"], [[]], "ab")
        ),
    ],
)
def test_a_bad_manifest_is_refused(tmp_path, text, message):
    (tmp_path / "shards.json").write_text(text)
    with pytest.raises(jlindex.DamagedError, match=f"(is|:) {message}"):
        Manifest.load(tmp_path)


def test_shards_are_placed_evenly_and_few_move():
    workers = [f"worker {number}" for number in range(10)]
    for shards in (3, 10, 25, 200):
        owners = place(shards, workers)
        loads = [Counter(owners)[worker] for worker in workers]
        assert max(loads) - min(loads) <= 1
        assert place(shards, workers[::-1]) == owners
    moved = sum(old != new for old, new in zip(owners, place(200, workers[1:]), strict=True))
    assert moved < 50


def test_one_machine_at_a_time_has_a_shard(tmp_path, monkeypatch):
    shard = tmp_path / "shard-0000"
    first, second = Lease(shard, 0), Lease(shard, 0)
    monkeypatch.setattr(socket, "gethostname", lambda: "another machine")
    Lease(tmp_path / "shard-0001", 0).release()
    first.release()
    with pytest.raises(jlindex.BusyError, match="another machine"):
        Lease(shard, 0.1)
    second._file.close()  # as when its process dies, and leaves the file
    Lease(shard, 0).release()
    assert not list(tmp_path.rglob("*.lease"))


def test_a_newer_manifest_is_not_called_damaged(tmp_path):
    (tmp_path / "shards.json").write_text(json.dumps(VERSION_1 | {"version": 2}))
    with pytest.raises(jlindex.NewerFormatError, match="upgrade"):
        Manifest.load(tmp_path)
