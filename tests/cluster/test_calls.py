"""A sharded index answers as one index does, on a real cluster of worker processes."""

import os
import pickle
import shutil
import socket
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask.array
import numpy as np
import psutil
import pytest
import scipy.sparse

import jlindex
from jlindex.checks.limits import MAX_METADATA_BYTES
from jlindex.integrations.dask import ShardedIndex, connect
from jlindex.integrations.dask.manifest import shard_of
from tests import truth
from tests.encoders.toys import Words

ROWS = np.random.default_rng(0).normal(size=(300, 12)).astype(np.float32)
QUERIES = np.random.default_rng(1).normal(size=(9, 12))
METADATA = [{"third": row % 3, "name": f"ré{row}"} if row % 7 else None for row in range(300)]


def stored(index, ids):
    return np.array([record.vector for record in index.get(ids)])


def test_an_update_that_one_shard_refuses_changes_none(sharded):
    half = "x" * (MAX_METADATA_BYTES // 2)
    sharded.add(ROWS[:20], metadata=[{"a": half}] + [{"a": 1}] * 19)
    for ids, first, error, cause in [
        (range(21), {}, jlindex.UnknownIdError, "id 20"),
        ([1, *range(20)], {}, jlindex.InputError, "more than once"),
        (range(20), {"b": float("nan")}, jlindex.InputError, "row 0"),
        (range(20), {"b": half}, jlindex.InputError, "longer than"),
    ]:
        with pytest.raises(error, match=cause):
            sharded.update(ids, [first] + [{"a": 2}] * (len(ids) - 1), merge=True)
    assert sharded.count({"a": 1}) == 19


def test_the_target_recall_holds(client, tmp_path, images):
    rows, queries = images[:4000], images[-400:]
    with ShardedIndex.create(tmp_path, client=client, shards=2, backend="ivf") as index:
        index.add(rows)
        info = index.build()
        recall = truth.recall(index.search(queries), truth.distances(rows, queries))
        assert (info.backend, info.indexed) == ("ivf", 4000)
        assert 0.95 <= recall < 1
        assert index.search(images[:3000], 1)[2999].ids == [2999]  # more than one task's worth


def test_each_shard_is_an_ordinary_index(sharded):
    assert sharded.search(QUERIES[0]).ids == []
    assert (sharded.info().recall, sharded.layout, sharded.add([])) == (None, None, [])
    sharded.add(ROWS)
    assert sharded.build(target_recall=0.9).target_recall == 0.9
    sharded.close()
    assert not list(sharded.path.rglob("*.lease"))
    for number in range(3):
        with jlindex.open(sharded.path / f"shard-000{number}") as shard:
            assert [row.id for row in shard] == [n for n in range(300) if shard_of(n, 3) == number]
            assert shard.info().target_recall == 0.9


def test_workers_compute_a_dask_array_themselves(sharded):
    def on_a_worker(block, client=os.getpid()):  # noqa: B008
        assert os.getpid() != client
        return block

    array = dask.array.from_array(ROWS, chunks=(70, 5)).map_blocks(on_a_worker, meta=ROWS[:0])
    assert sharded.add(array, metadata=METADATA) == list(range(300))
    np.testing.assert_array_equal(stored(sharded, range(300)), ROWS)
    assert sharded.get([299])[0].metadata == METADATA[299]
    chosen = sharded.add(array[array[:, 0] > 0])  # chunks of unknown sizes
    np.testing.assert_array_equal(stored(sharded, chosen), ROWS[ROWS[:, 0] > 0])
    sharded.upsert(array[:2], dask.array.arange(10, 12))
    np.testing.assert_array_equal(stored(sharded, [10, 11]), ROWS[:2])


def test_workers_read_files_themselves(sharded, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(jlindex.Dataset, "__iter__")  # only in this process
    np.save("a.npy", np.insert(ROWS[:100], 40, np.nan, axis=0))
    np.save("b.npy", ROWS[100:])
    with pytest.raises(jlindex.InputError, match=r"a\.npy"):
        sharded.add([jlindex.read("b.npy"), jlindex.read("a.npy")])
    files = [jlindex.read(name, skip_bad=True) for name in ("a.npy", "b.npy")]
    assert sharded.add(files) == list(range(300))
    assert [file.skipped.count for file in files] == [1, 0]
    np.testing.assert_array_equal(stored(sharded, range(300)), ROWS)


def test_an_encoder_is_kept_and_workers_encode_files(client, tmp_path):
    (tmp_path / "a.txt").write_text("I forgot my password\nHow do I get a refund?\n")
    with ShardedIndex.create(tmp_path / "i", client=client, shards=2, encoder="static") as index:
        index.add(jlindex.read(tmp_path / "a.txt"))
        with pytest.raises(jlindex.InputError, match="not from this index's encoder"):
            index.add(np.ones(256), metadata={"text": "another model's row"})
        with pytest.raises(jlindex.StateError, match="cannot change"):
            index.build(encoder="pixels")
    with pytest.raises(jlindex.InputError, match="other vectors"):
        ShardedIndex.open(tmp_path / "i", client=client, encoder=Words())
    with ShardedIndex.open(tmp_path / "i", client=client) as index:
        assert index.search("money back").ids == [1, 0]


def test_all_shards_share_the_first_files_text_encoder(sharded, tmp_path):
    (tmp_path / "first.txt").write_text("red fox\n")  # which leaves most shards empty
    sharded.add(jlindex.read(tmp_path / "first.txt"))
    sharded.add([f"hen number {n}" for n in range(20)])
    sharded.close()
    for folder in sharded.path.glob("shard-*"):
        with jlindex.open(folder) as shard:
            assert shard.layout == jlindex.read(tmp_path / "first.txt").layout


def test_empty_shards_take_the_form_of_the_first_row(sharded):
    sharded.add(scipy.sparse.coo_matrix(ROWS[:1]))
    with pytest.raises(jlindex.InputError, match="12 are expected"):
        sharded.add(np.ones((30, 5)))
    sharded.add(ROWS[1:30])
    vectors = [record.vector for record in sharded.get(range(30))]
    np.testing.assert_array_equal(scipy.sparse.vstack(vectors).toarray(), ROWS[:30])


def test_bad_input_changes_no_shard(sharded):
    sharded.add(ROWS[:10])
    spoilt = ROWS.copy()
    spoilt[237, 1] = np.inf
    for message, call in {
        "row 237": lambda: sharded.add(dask.array.from_array(spoilt, chunks=100)),
        "id 9 is in the index": lambda: sharded.add(ROWS[:50], range(9, 59)),
        "'a' is given more than once": lambda: sharded.upsert(ROWS[:3], ["a", "b", "a"]),
        "metadata of row 2": lambda: sharded.add(ROWS[:3], metadata=[{}, {}, {"a": object()}]),
        "upsert needs ids": lambda: sharded.upsert(ROWS),
        "delete needs ids": lambda: sharded.delete(where={}),
        r"\$gte": lambda: sharded.delete(where={"a": {"$gtee": 1}}),
        "must be numbers": lambda: sharded.search("text"),
        "12 are expected": lambda: sharded.search([1, 2]),
        "k must": lambda: sharded.search(ROWS[0], 0),
        "target_recall": lambda: sharded.build(target_recal=0.9),
        "metric": lambda: sharded.build(metric="ip"),
        "the id 77": lambda: sharded.get([1, 77]),
        "cancelled": lambda: sharded.add(ROWS, progress=lambda now: now.stage != "storing"),
    }.items():
        with pytest.raises(jlindex.JLIndexError, match=message):
            call()
    assert (sharded.add(ROWS[10]), len(sharded)) == ([10], 11)
    assert not (sharded.path / "incoming").exists()


def test_create_and_open_refuse_clearly(sharded, client, tmp_path):
    with pytest.raises(jlindex.ExistsError):
        ShardedIndex.create(sharded.path, client=client, shards=2)
    for bad in ({"shards": 0}, {"client": None}, {"dim": 4, "keep_originals": False}, {"dm": 4}):
        with pytest.raises(jlindex.InputError):
            ShardedIndex.create(tmp_path / "new", **{"client": client, "shards": 2} | bad)
    with pytest.raises(jlindex.NotFoundError, match="no such folder"):
        ShardedIndex.open(tmp_path / "new", client=client)
    with pytest.raises(jlindex.StateError, match="readonly"):
        ShardedIndex.open(sharded.path, client=client, readonly=True).add(ROWS)
    sharded.close()
    with pytest.raises(jlindex.StateError, match="closed"):
        len(sharded)


def test_writers_queue_and_share_no_id(sharded, client):
    address = client.scheduler.address
    with connect(address) as second, ShardedIndex.open(sharded.path, client=second) as other:
        with ThreadPoolExecutor() as pool:
            parts = list(pool.map(ShardedIndex.add, [sharded, other] * 2, np.split(ROWS, 4)))
        ids = [each for part in parts for each in part]
        assert sorted(ids) == list(range(300))
        np.testing.assert_array_equal(stored(other, ids), ROWS)


def test_shards_stay_open_between_searches(sharded):
    sharded.add(ROWS)
    leases = set(sharded.path.rglob("*.lease"))
    sharded.search(QUERIES)
    assert len(leases) == 3
    assert set(sharded.path.rglob("*.lease")) == leases


def test_a_lost_shard_is_an_error(sharded, client):
    sharded.add(ROWS)
    sharded.close()
    shutil.rmtree(sharded.path / "shard-0001")
    with (
        ShardedIndex.open(sharded.path, client=client) as index,
        pytest.raises(jlindex.NotFoundError, match="shard-0001"),
    ):
        index.search(QUERIES)


def test_a_workers_warning_reaches_the_caller(client, tmp_path):
    with (
        ShardedIndex.create(tmp_path, client=client, shards=2, eps=0.1) as index,
        pytest.warns(jlindex.JLIndexWarning),
    ):
        index.add(ROWS)


def test_the_local_cluster_listens_only_on_this_machine(client):
    processes = map(psutil.Process, [os.getpid(), *client.run(os.getpid).values()])
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    assert not client.cluster.scheduler.http_application.applications  # where a dashboard would be


def test_a_bad_scheduler_is_refused():
    for address in ("", "127.0.0.1", "127.0.0.1:x", "ftp://127.0.0.1:1"):
        with pytest.raises(jlindex.InputError, match="address"), connect(address):
            pass
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(jlindex.StorageError, match="no Dask scheduler"), connect(address):
            pass


def test_clients_that_start_together_share_one_new_index(client, tmp_path):
    def start(_):
        try:
            return ShardedIndex.create(tmp_path, client=client, shards=3), True
        except jlindex.ExistsError:
            return ShardedIndex.open(tmp_path, client=client), False

    with ThreadPoolExecutor(3) as pool:
        indexes, made = zip(*pool.map(start, range(3)), strict=True)
    assert sum(made) == 1
    assert [index.add([[1, 2]]) for index in indexes] == [[0], [1], [2]]
    with pytest.raises(jlindex.StateError, match="pass its path"):
        pickle.dumps(indexes[0])
    for index in indexes:
        index.close()


def test_a_key_is_unknown_only_if_every_shard_lacks_it(sharded):
    sharded.add(ROWS[:9], metadata=[{"src": {"rare": 1}, "rare": 1}] + [{"usual": 1}] * 8)
    with warnings.catch_warnings(action="error"):
        assert sharded.count({"rare": 1, "src": {"rare": 1}}) == 1
    with pytest.warns(jlindex.JLIndexWarning, match="'rar'") as caught:
        assert not sharded.search(ROWS[0], where={"rar": 1})
    assert [each.filename for each in caught] == [__file__]
    with pytest.raises(jlindex.InputError, match=r"with a condition$"):
        sharded.delete(where={"$and": []})
    assert len(sharded) == 9


def test_every_shard_is_tuned_and_takes_a_recall_for_one_call(client, tmp_path):
    rng = np.random.default_rng(3)
    rows, queries = rng.normal(size=(1500, 32)), rng.normal(size=(1100, 32))
    nearest = truth.distances(rows, queries[:100]).argsort(axis=1)[:, :10]

    def recall(**options):
        found = index.search(queries[:100], **options)
        return np.mean([np.isin(hits.ids, true) for hits, true in zip(found, nearest, strict=True)])

    settings = {"backend": "ivf", "target_recall": 0.6}
    with ShardedIndex.create(tmp_path, client=client, shards=2, **settings) as index:
        with pytest.raises(jlindex.StateError, match="add some first"):
            index.tune(queries)
        index.add(rows[:1])
        with pytest.warns(jlindex.JLIndexWarning, match="no rows yet"):
            index.tune(queries[:20])
        index.add(rows[1:])
        with pytest.raises(jlindex.InputError, match="at least 20"):
            index.tune(queries[:5])
        with jlindex.create() as local:
            assert index.tune(queries).kernel == local.info().kernel
        first, second = (np.load(path)["vectors"] for path in tmp_path.glob("*/queries-*"))
        assert first.shape == (1000, 32) and np.array_equal(first, second)
        for target in (0.9, 0.99):  # they are among the queries that it was tuned on
            assert recall() < target < recall(target_recall=target) + 0.01
        index.tune(None)
        assert not list(tmp_path.glob("*/queries-*"))


def test_a_value_that_does_not_fit_the_dtype_changes_no_shard(sharded):
    rows = np.rint(ROWS[:20] * 10)
    rows[13, 0] = 0.5
    sharded.add(rows)
    with pytest.raises(jlindex.InputError, match="the row 13 has"):
        sharded.build(dtype="int8")
    assert sharded.info().vector_bytes == 4 * rows.size
    sharded.delete([13])
    assert sharded.build(dtype="int8").vector_bytes == 19 * 12
    with pytest.raises(jlindex.InputError, match="row 13 has"):
        sharded.add(rows)
    assert len(sharded) == 19
