"""Random sequences of calls, against a dict of numpy rows."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

import jlindex
from tests.store.evaluator import filters, passes
from tests.store.scenes import contents, dense, vectors
from tests.truth import distances

SEEDS = st.integers(0, 1 << 16)
SIZES = st.sampled_from([20, 1, 3, 8, 140])
VALUES = [0, 1, 2, 2.5, "x", "y", True]
FILTERS = filters(st.sampled_from("ab"), st.sampled_from(VALUES))

pytestmark = pytest.mark.filterwarnings("ignore::jlindex.errors.UnknownKeyWarning")


class Machine(RuleBasedStateMachine):
    """`watcher` is a second handle on the folder, which must see all that `index` does."""

    def __init__(self, backend, sparse, metric, background, states):
        super().__init__()
        self.sparse, self.metric, self.states = sparse, metric, states
        self.use = {"background": background}
        self.root = Path(tempfile.mkdtemp())
        self.index = jlindex.create(self.root / "0", backend=backend, metric=metric, **self.use)
        self.watcher = jlindex.open(self.root / "0", readonly=True)
        self.model, self.next_id, self.copies = {}, 0, 0
        self.departed = []
        self.rng = np.random.default_rng(0)

    def teardown(self):
        self.index.close()
        self.watcher.close()
        shutil.rmtree(self.root)

    @initialize(count=st.sampled_from([400, 300, 250, 0]))
    def fill(self, count):
        if count:
            self.add(count, 0)

    @rule(count=SIZES, seed=SEEDS)
    def add(self, count, seed):
        rows, metadata = self.new_rows(count, seed)
        ids = self.index.add(rows, metadata=metadata)
        assert ids == list(range(self.next_id, self.next_id + count))
        self.store(ids, rows, metadata)

    @rule(count=SIZES, seed=SEEDS)
    def upsert(self, count, seed):
        rows, metadata = self.new_rows(count, seed)
        numbers = self.rng.choice(400, count, replace=False).tolist()
        ids = [n if n % 3 else str(n) for n in numbers]
        self.index.upsert(rows, ids, metadata)
        self.store(ids, rows, metadata)

    @rule(count=SIZES, seed=SEEDS)
    def upsert_with_some_vectors_unchanged(self, count, seed):
        ids = self.some_ids(count)
        rows, metadata = vectors(len(ids), seed), [self.new_metadata() for _ in ids]
        for place in range(0, len(ids), 2):
            rows[place] = self.model[ids[place]][0]
        if ids:
            self.index.upsert(rows, ids, metadata)
            self.store(ids, rows, metadata)

    @rule(count=SIZES, seed=SEEDS)
    def cancelled_upsert(self, count, seed):
        rows, metadata = self.new_rows(count, seed)
        ids = list(range(count))
        try:
            self.index.upsert(rows, ids, metadata, progress=lambda step: step.stage != "saving")
        except jlindex.CancelledError:
            return
        self.store(ids, rows, metadata)  # too small a change to bring on any work in FAISS

    @rule(count=SIZES, merge=st.booleans())
    def update(self, count, merge):
        ids = self.some_ids(count)
        metadata = [self.new_metadata() for _ in ids]
        self.index.update(ids, metadata, merge=merge)
        for each, new in zip(ids, metadata, strict=True):
            row, old = self.model[each]
            self.model[each] = (row, old | new if merge else new)

    @rule(count=SIZES)
    def delete_ids(self, count):
        ids = self.some_ids(count)
        assert self.index.delete([*ids, "absent"]) == len(ids)
        self.forget(ids)

    @rule(where=FILTERS)
    def delete_where(self, where):
        ids = self.matching(where)
        try:
            assert self.index.delete(where=where) == len(ids)
        except jlindex.InputError:
            assert "'$and': []" in str(where) or "'$or': []" in str(where)
            return
        self.forget(ids)

    @rule(gone=st.sampled_from([8, 1]), new=st.sampled_from([3, 20]), seed=SEEDS)
    def replace_a_few_and_build(self, gone, new, seed):
        """Changes this small extend FAISS, where larger ones have it built anew."""
        self.delete_ids(gone)
        self.add(new, seed)
        self.build()

    @rule()
    def build(self):
        info = self.index.build()
        assert info.indexed == (0 if info.backend == "scan" else len(self.model))

    @rule()
    def compact(self):
        self.index.compact()
        self.index.check()

    @rule(call=st.sampled_from(["compact", "build"]), count=SIZES, seed=SEEDS)
    def write_during_a_rebuild(self, call, count, seed):
        """Through a second handle, between the making of a model and its swap."""
        pending = [self.index]

        def meanwhile(step):
            if step.stage == "saving" and pending:
                with jlindex.open(self.index.path) as self.index:
                    self.upsert(count, seed)
                    self.update(3, merge=True)
                    self.delete_ids(3)
                self.index = pending.pop()

        self.delete_ids(1)
        changes = {"seed": seed} if call == "build" else {}
        getattr(self.index, call)(progress=meanwhile, **changes)
        self.index.check()

    @rule()
    def reopen(self):
        self.index.close()
        self.index = jlindex.open(self.index.path, **self.use)
        self.index.check()

    @rule()
    def go_on_from_a_backup(self):
        self.copies += 1
        path = self.root / str(self.copies)
        self.watcher.backup(path)
        self.index.close()
        self.watcher.close()
        self.index, self.watcher = jlindex.open(path, **self.use), jlindex.open(path, readonly=True)

    @rule(where=FILTERS, k=st.sampled_from([1, 10, 500]))
    def search_where(self, where, k):
        assert self.index.count(where) == len(self.matching(where))
        self.check_search(self.index, k, where)

    @invariant()
    def agrees_with_the_model(self):
        expected = [(each, row.tolist(), metadata) for each, (row, metadata) in self.model.items()]
        for index in (self.index, self.watcher):
            assert contents(index) == expected
            self.check_search(index, 10, None)
            self.check_search(index, 10, {"a": 1})
        info = self.watcher.info()
        self.states.add((info.backend, info.indexed == info.count))

    def check_search(self, index, k, where):
        ids, query = self.matching(where or {}), vectors(1, self.rng.integers(1 << 30))[0]
        if self.departed and not where:  # the likeliest to come back by mistake
            query = self.departed[self.rng.integers(len(self.departed))]
        rows = np.array([self.model[each][0] for each in ids]).reshape(-1, len(query))
        true = dict(zip(ids, distances(rows, query, self.metric)[0] if ids else [], strict=True))
        for exact in (False, True):
            hits = index.search(query, k, where=where, exact=exact)
            assert len(hits) == len(set(hits.ids)) == min(k, len(ids))
            assert hits.metadata == [self.model[each][1] for each in hits.ids]
            assert hits.distances.tolist() == sorted(hits.distances)
            np.testing.assert_allclose(hits.distances, [true[each] for each in hits.ids], atol=1e-4)
        np.testing.assert_allclose(hits.distances, sorted(true.values())[:k], atol=1e-4)

    def new_rows(self, count, seed):
        return vectors(count, seed, self.sparse), [self.new_metadata() for _ in range(count)]

    def new_metadata(self):
        a, b, c, shape = self.rng.integers(len(VALUES), size=4)
        shapes = [{}, {"a": VALUES[a]}, {"b": [VALUES[b], VALUES[c]]}]
        return shapes[shape] if shape < 3 else shapes[1] | shapes[2]

    def some_ids(self, count):
        ids = list(self.model)
        return [ids[place] for place in self.rng.permutation(len(ids))[:count]]

    def matching(self, where):
        return [each for each, (_, metadata) in self.model.items() if passes(metadata, where)]

    def store(self, ids, rows, metadata):
        new = dict(zip(ids, zip(dense(rows), metadata, strict=True), strict=True))
        known = [each for each in ids if each in self.model]
        self.forget([each for each in known if (self.model[each][0] != new[each][0]).any()])
        self.model.update(new)  # a row whose vector is the same keeps its place
        self.next_id = max([self.next_id, *(each + 1 for each in ids if isinstance(each, int))])

    def forget(self, ids):
        self.departed = [
            self.model.pop(each)[0] for each in ids if each in self.model
        ] or self.departed


@pytest.mark.parametrize(
    ("backend", "sparse", "metric", "background"),
    [
        ("flat", False, "ip", False),
        ("ivf", False, "l2", True),
        ("hnsw", False, "cosine", False),
        ("flat", True, "l2", False),
        ("ivf", True, "cosine", False),
        ("hnsw", True, "ip", True),
    ],
)
def test_any_sequence_of_calls_agrees_with_the_model(backend, sparse, metric, background):
    states = set()
    run_state_machine_as_test(
        lambda: Machine(backend, sparse, metric, background, states),
        settings=settings(
            max_examples=4,
            stateful_step_count=20,
            derandomize=True,
            deadline=None,
            phases=[Phase.generate],  # shrinking a failure would take many minutes
            suppress_health_check=list(HealthCheck),
        ),
    )
    assert (backend, True) in states, "the steps never reached FAISS"
