"""`tune`, a recall for one call, and an index that moves between the kernel and FAISS."""

import faiss
import numpy as np
import pytest
import scipy.sparse

import jlindex
from jlindex.engine import kernel
from tests import truth

needs_kernel = pytest.mark.skipif(len(kernel.available()) == 1, reason="no kernel was compiled")


@pytest.fixture(scope="module")
def unlike():
    """Rows, and queries that lie mostly in the directions that `fitted` drops."""
    rng = np.random.default_rng(0)
    sizes = np.r_[np.ones(16), np.full(80, 0.12)]
    rows = rng.standard_normal((3600, 96)) * sizes
    queries = rng.standard_normal((800, 96)) * np.r_[np.ones(16), np.full(80, 1.2)]
    return rows.astype(np.float32), queries.astype(np.float32)


def test_tuning_brings_unlike_queries_to_the_target_for_good(unlike, tmp_path):
    rows, (examples, queries) = unlike[0][:2000], np.split(unlike[1], [300])

    def assert_tuned(index, rows):
        assert index.info().tuning_queries == 300
        assert index.info().backend == "ivf"
        for k in (1, 10):
            truth.assert_reaches(index.search(queries, k), truth.distances(rows, queries), k)

    with jlindex.create(tmp_path, transform="fitted", dim=16, backend="ivf") as index:
        index.add(rows)
        assert truth.recall(index.search(queries), truth.distances(rows, queries)) < 0.9
        index.tune(examples)
    with jlindex.open(tmp_path) as index:
        assert_tuned(index, rows)
        index.add(unlike[0][2000:])  # which brings a rebuild
        assert_tuned(index, unlike[0])
        index.backup(tmp_path / "copy")
        assert index.tune(None).tuning_queries == 0
        assert truth.recall(index.search(queries), truth.distances(unlike[0], queries)) < 0.9
    with jlindex.open(tmp_path / "copy", readonly=True) as index:
        assert_tuned(index, unlike[0])


@pytest.mark.usefixtures("rough_tuning")
def test_queries_are_kept_by_an_index_that_still_scans():
    rows = scipy.sparse.random_array((1500, 300), density=0.05, rng=0, format="csr")
    with jlindex.create(None, metric="cosine") as index:
        index.add(rows[:100])
        assert index.tune(rows[100:]).tuning_queries == 1000
        index.add(rows[100:400])
        assert index.build(backend="flat").tuning_queries == 1000


def test_bad_tuning_queries_are_refused_and_change_nothing(unlike):
    rows, queries = unlike
    with jlindex.create(None) as index:
        with pytest.raises(jlindex.StateError, match="add some first"):
            index.tune(queries)
        index.add(rows[:50])
        index.tune(queries[:40])
        with pytest.raises(jlindex.InputError, match=r"at least 20 queries.* got 1:"):
            index.tune(queries[0])
        with pytest.raises(jlindex.InputError, match="95 values each, but 96"):
            index.tune(queries[:, 1:])
        assert index.info().tuning_queries == 40


def test_lost_tuning_queries_warn_and_stop_no_write(unlike, tmp_path):
    with jlindex.create(tmp_path) as index:
        index.add(unlike[0][:50])
        index.tune(unlike[1])
    next(tmp_path.glob("queries-*")).unlink()
    with jlindex.open(tmp_path) as index:
        with pytest.warns(jlindex.JLIndexWarning, match="tune again"):
            index.add(unlike[0][50:100])
        assert index.tune(unlike[1][:30]).tuning_queries == 30
        index.check()


@pytest.fixture(scope="module", params=["ivf", "hnsw"])
def folder(request, images, tmp_path_factory):
    path = tmp_path_factory.mktemp("tuned")
    with jlindex.create(path, backend=request.param, dim=112) as index:
        index.add(images[:5000])
    return path


@pytest.fixture(scope="module")
def true(images):
    return truth.distances(images[:5000], images[-1000:])


def test_one_call_can_ask_for_another_recall(folder, images, true):
    queries, recalls = images[-1000:], []
    with jlindex.open(folder, readonly=True) as index:
        for target in (0.8, 0.9, 0.96, 0.99, 0.995, 1):
            for k in (1, 100, 10):
                answers = index.search(queries, k, target_recall=target)
                truth.assert_reaches(answers, true, k, target)
            recalls.append(truth.recall(answers, true))
            assert index.search(queries[0], target_recall=target).ids == answers[0].ids
        assert index.evaluate(queries, target_recall=0.8).recall == pytest.approx(recalls[0], 1e-3)
        assert index.neighbors(7, target_recall=1) == index.neighbors(7, exact=True)
        with pytest.raises(jlindex.InputError, match="only one of"):
            index.search(queries[0], target_recall=0.9, exact=True)
        with pytest.raises(jlindex.InputError, match="target_recall must be"):
            index.search(queries[0], target_recall=95)
    assert recalls == sorted(recalls)
    assert recalls[0] < 0.9


@needs_kernel
@pytest.mark.filterwarnings("error")
def test_every_kernel_serves_the_same_index(folder, images, true, monkeypatch):
    answers = {}
    for name in kernel.available():
        monkeypatch.setenv("JLINDEX_KERNEL", name)
        with jlindex.open(folder, readonly=True) as index:
            assert index.info().kernel == name
            answers[name] = index.search(images[-1000:])
            truth.assert_reaches(answers[name], true)
    del answers["faiss"]
    assert all(each == answers["portable"] for each in answers.values())


@needs_kernel
def test_an_index_that_was_tuned_without_the_kernel_is_tuned_again(images, tmp_path, monkeypatch):
    rows, queries = images[:2000], images[-500:]
    monkeypatch.setenv("JLINDEX_KERNEL", "faiss")
    with jlindex.create(tmp_path, backend="hnsw") as index:
        index.add(rows)
    monkeypatch.setenv("JLINDEX_KERNEL", "portable")
    with jlindex.open(tmp_path) as index:
        truth.assert_reaches(index.search(queries), truth.distances(rows, queries))
    monkeypatch.delattr("jlindex.engine.retune")  # opening for writing has saved the result
    with jlindex.open(tmp_path) as index:
        truth.assert_reaches(index.search(queries), truth.distances(rows, queries))


@pytest.mark.usefixtures("rough_tuning")
def test_a_cache_that_faiss_cannot_rebuild_leaves_an_index_that_scans(
    images, tmp_path, monkeypatch
):
    with jlindex.create(tmp_path, backend="hnsw") as index:
        index.add(images[:400])
    next(tmp_path.glob("faiss-*")).unlink()
    with monkeypatch.context() as patch:
        patch.delattr(faiss, "IndexPiPNNSQ")
        with pytest.warns(jlindex.JLIndexWarning) as warned, jlindex.open(tmp_path) as index:
            assert index.info().backend == "scan"
            assert index.search(images[7]).ids[0] == 7
            assert np.array_equal(next(index.batches()).vectors, images[:400])
        assert "could not index the rows" in str(warned[-1].message)
    with pytest.warns(jlindex.JLIndexWarning, match="again"), jlindex.open(tmp_path) as index:
        assert index.info().backend == "hnsw"


def test_a_small_write_to_a_large_index_leaves_the_tuning_to_the_next(monkeypatch, rough_tuning):
    monkeypatch.setattr("jlindex.engine.extending._MANY_ROWS", 5000)
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((6000, 6)) @ rng.standard_normal((6, 32))
    with jlindex.create(backend="ivf") as index:
        index.add(rows[:5000])
        index.add(rows[5000:5650])
        for part, works in [
            (rows[5650:5800], "projecting"),
            (rows[5800:5801], "tuning"),
            (rows[5801], None),
        ]:
            stages = set()
            index.add(part, progress=lambda step, stages=stages: stages.add(step.stage))
            assert stages & {"projecting", "tuning"} == {works} - {None}
        assert index.info().indexed == 5800
        truth.assert_reaches(index.search(rows[5802:]), truth.distances(rows[:5802], rows[5802:]))
