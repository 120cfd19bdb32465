"""Each stated limit can be reached, and not passed."""

from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import jlindex
from jlindex.checks import limits


def nested(depth, wrap, core):
    return reduce(lambda inner, _: wrap(inner), range(depth), core)


def last_column(width):
    return scipy.sparse.csr_array(([1.0], [width - 1], [0, 1]), shape=(1, width))


def stored_id(index, name):
    index.add([1, 2], ids=[name])
    return index.search([1, 2]).ids == [name]


def stored_metadata(index, metadata):
    index.add([1, 2], metadata=metadata)
    return index.search([1, 2]).metadata == [metadata]


def stored_row(index, row):
    index.add(row)
    return index.search(row)[0].distances.tolist() == [0]


def counted(index, where):
    index.add([1, 2], metadata={"a": 1})
    return index.count(where) == 1


def searched(index, k):
    index.add([1, 2])
    return index.search(np.ones(2), k=k).ids == [0]


USES = {
    "MAX_DENSE_WIDTH": lambda index, n: stored_row(index, np.ones((1, n), np.float32)),
    "MAX_SPARSE_WIDTH": lambda index, n: stored_row(index, last_column(n)),
    "MAX_K": searched,
    "MAX_ID_BYTES": lambda index, n: stored_id(index, "é" * 10 + "x" * (n - 20)),
    "MAX_METADATA_BYTES": lambda index, n: stored_metadata(index, {"a": "é" + "x" * (n - 10)}),
    "MAX_METADATA_DEPTH": lambda index, n: stored_metadata(index, nested(n, lambda x: {"a": x}, 1)),
    "MAX_FILTER_DEPTH": lambda index, n: counted(
        index, nested(n, lambda x: {"$or": [x]}, {"a": 1})
    ),
    "MAX_FILTER_CONDITIONS": lambda index, n: counted(index, {"$or": [{"a": 1}] * n}),
    "MAX_FILTER_UNINDEXED_KEYS": lambda index, n: counted(
        index, {str(key): {"$exists": False} for key in range(n)}
    ),
    "MAX_FILTER_VALUES": lambda index, n: counted(index, {"a": {"$in": [1] * n}}),
}


@pytest.mark.parametrize("name", USES)
def test_a_limit_can_be_reached_and_not_passed(name):
    limit = getattr(limits, name)
    with jlindex.create(transform="sparse") as index:  # which has no matrix to draw
        assert USES[name](index, limit)
    with jlindex.create() as index, pytest.raises(jlindex.InputError, match=f"{limit:,}"):
        USES[name](index, limit + 1)


def test_int_ids_fill_64_signed_bits():
    with jlindex.create() as index:
        ends = [-(2**63), 2**63 - 1]
        index.add([[0], [1]], ids=ends)
        assert index.search([0]).ids == ends
        for ids in ([ends[0] - 1], [ends[1] + 1], None):
            with pytest.raises(jlindex.InputError, match="int id"):
                index.add([[2]], ids=ids)


def test_input_without_end_is_refused():
    loop = {}
    loop["$not"] = loop
    with jlindex.create() as index:
        for call in (
            lambda: index.count(loop),
            lambda: index.add([1], metadata=loop),
            lambda: index.count({"a": {"$in": range(10**15)}}),
            lambda: index.count({"$or": [{"a": {"$in": range(10**5)}}] * 9000}),
            lambda: index.count(nested(30, lambda x: {"$or": [x, x]}, {})),
        ):
            with pytest.raises(jlindex.InputError, match="more than"):
                call()


def test_the_manual_states_each_limit():
    manual = (Path(__file__).parents[2] / "docs" / "storage.md").read_text(encoding="utf-8")
    for name in (*USES, "MAX_DIM"):
        assert f" {getattr(limits, name):,} " in manual, name
