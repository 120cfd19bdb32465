"""Workers die, and the cluster restarts."""

import os
import time

import numpy as np
import pytest

import jlindex
from jlindex.integrations.dask import ShardedIndex, connect, searching
from tests import truth

ROWS = np.random.default_rng(0).normal(size=(200, 8)).astype(np.float32)


def arm(client, method, marker, *, after):
    """The first worker to run this method of a shard dies at once, before or after it commits."""

    def patch():
        owner = searching if method == "answer_query" else jlindex.Index
        real = getattr(owner, method)

        def dying(index, *arguments, **options):
            if marker.exists() or (method == "delete" and not arguments[0]):
                return real(index, *arguments, **options)
            if after:
                real(index, *arguments, **options)
            try:
                marker.mkdir()
            except FileExistsError:
                return None if after else real(index, *arguments, **options)
            os._exit(1)

        setattr(owner, method, dying)

    client.wait_for_workers(2, timeout=60)
    client.run(patch)


def assert_holds(index, ids):
    distances = truth.distances(ROWS[ids], ROWS[:5])
    for hits, line in zip(index.search(ROWS[:5], 1000), distances, strict=True):
        assert hits.ids == [ids[place] for place in np.argsort(line)]


@pytest.mark.parametrize("after", [False, True], ids=["before its commit", "after its commit"])
def test_a_worker_dies_in_an_add(sharded, client, tmp_path, after):
    arm(client, "add", tmp_path / "died", after=after)
    assert sharded.add(ROWS) == list(range(200))
    assert (tmp_path / "died").exists()
    assert_holds(sharded, list(range(200)))
    assert sharded.info().vector_bytes == ROWS.nbytes


def test_a_worker_dies_in_a_delete_and_in_a_search(sharded, client, tmp_path):
    sharded.add(ROWS)
    arm(client, "delete", tmp_path / "deleting", after=True)
    assert sharded.delete(range(50)) == 50
    arm(client, "answer_query", tmp_path / "searching", after=False)
    assert_holds(sharded, list(range(50, 200)))
    assert (tmp_path / "deleting").exists()
    assert (tmp_path / "searching").exists()


def test_a_call_that_kills_every_worker_gives_up(sharded):
    with pytest.raises(jlindex.StorageError, match=r"cannot reach shard-0001: workers died"):
        sharded._dispatcher.run({1: lambda index: os._exit(1)})


def test_without_workers_a_search_fails_and_a_new_cluster_has_every_row(tmp_path, warm_workers):
    with connect(None, workers=1) as client:
        index = ShardedIndex.create(tmp_path, client=client, shards=3, timeout=0.5)
        index.add(ROWS[:150])
        client.cluster.scale(0)
        while client.nthreads():
            time.sleep(0.05)
        with pytest.raises(jlindex.StorageError, match="no worker"):
            index.search(ROWS)
    with pytest.raises(jlindex.StorageError, match="client is closed"):
        index.search(ROWS)
    with connect(None, workers=2) as client, ShardedIndex.open(tmp_path, client=client) as index:
        index.add(ROWS[150:])
        assert_holds(index, list(range(200)))
