"""Tables, tensors and batches that are given to an index without a file."""

import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

import jlindex
from jlindex import Batch, InputError

V = [[0.5, 0.25, -1.5], [0.75, -0.5, 2.5], [1.5, 0.125, 0.25]]
COLUMNS = dict(zip(["height", "weight", "age"], map(list, zip(*V, strict=True)), strict=True))
TABLES = [pd.DataFrame, pl.DataFrame, pa.table]


class Tensor:
    """Refuses numpy as a torch tensor does while it needs gradients or holds bfloat16."""

    layout = "torch.strided"
    is_quantized = False

    def __init__(self, values, attached=True, size=2):
        self.values, self.attached, self.size = values, attached, size
        self.shape = np.shape(values)

    def detach(self):
        return Tensor(self.values, False, self.size)

    def cpu(self):
        return self

    def float(self):
        return Tensor(self.values, self.attached, 4)

    def is_floating_point(self):
        return True

    def element_size(self):
        return self.size

    def numpy(self, force=False):
        if self.attached or self.size == 2:
            raise RuntimeError("cannot call numpy()")
        return np.float32(self.values)

    def __array__(self, dtype=None, copy=None):
        return self.numpy()


@pytest.fixture
def index():
    with jlindex.create() as index:
        yield index


def stored(index):
    return [record.vector.tolist() for record in index]


FORMS = {
    "bfloat16": lambda: np.array(V, ml_dtypes.bfloat16),
    "float8": lambda: np.array(V, ml_dtypes.float8_e5m2),
    "bfloat16 rows": lambda: list(np.array(V, ml_dtypes.bfloat16)),
    "tensor": lambda: Tensor(V),
    "tensor rows": lambda: list(map(Tensor, V)),
    "pandas column": lambda: pd.Series(V),
    "pandas nullable": lambda: pd.DataFrame(V).convert_dtypes(),
    "polars lists": lambda: pl.Series(V),
    "polars arrays": lambda: pl.Series(np.array(V)),
    "arrow lists": lambda: pa.chunked_array([V[:1], V[1:]]),
    "arrow tensors": lambda: pa.FixedShapeTensorArray.from_numpy_ndarray(np.array(V)),
    "pandas table of one column": lambda: pd.DataFrame({"e": V}),
    "polars table of one column": lambda: pl.DataFrame({"e": V}),
    "arrow table of one column": lambda: pa.table({"e": V}),
}


@pytest.mark.parametrize("form", FORMS)
def test_vectors_of_other_libraries(index, form):
    index.add(FORMS[form]())
    assert stored(index) == V
    assert index.layout.column_names is None
    assert [hits.ids for hits in index.search(FORMS[form](), k=1)] == [[0], [1], [2]]


@pytest.mark.parametrize("query", [Tensor(V[1]), np.array(V[1], ml_dtypes.bfloat16)])
def test_one_query_of_another_library(index, query):
    index.add(V)
    assert index.search(query, k=1).ids == [1]


@pytest.mark.parametrize("table", TABLES)
def test_columns_are_matched_by_name(index, table):
    index.add(table(COLUMNS))
    turned = table({name.upper(): COLUMNS[name] for name in ("age", "height", "weight")})
    assert [hits.distances[0] for hits in index.search(turned, k=1)] == [0, 0, 0]
    index.add(turned)
    index.add(table(dict(zip("abc", COLUMNS.values(), strict=True))))
    assert stored(index) == V * 3
    with pytest.raises(InputError, match="lack 'age' and also have 'shoe'"):
        index.search(table({"weight": [1], "height": [2], "shoe": [3]}))


def test_a_table_and_a_file_share_their_names(index, save):
    index.add(pd.DataFrame(COLUMNS))
    index.add(jlindex.read(save("a.csv", "age,weight,height\n3,2,1\n")))
    assert stored(index)[-1] == [1, 2, 3]
    assert index.search(pd.Series({"weight": 2, "age": 3, "height": 1}), k=1).distances[0] == 0


@pytest.mark.parametrize("table", TABLES)
def test_a_column_that_is_no_number_is_named(index, table):
    with pytest.raises(InputError, match="column 'city' has 'Rome' in row 0"):
        index.add(table({"x": [1.5], "city": ["Rome"]}))


@pytest.mark.parametrize("labels", [pd.Index(["a", "b", "c"]), pd.RangeIndex(101, 104, name="sku")])
@pytest.mark.parametrize("table", [pd.DataFrame, pd.Series])
def test_a_pandas_index_gives_the_ids_only_when_it_is_passed(index, table, labels):
    """Released programs look hits up by position, and add tables whose labels come again."""
    rows = table(V, labels)
    assert index.add(rows) == [0, 1, 2]
    assert rows.iloc[index.search(V[1], k=1).ids].index.tolist() == [labels[1]]
    assert index.add(rows) == [3, 4, 5]
    assert index.add(rows, ids=rows.index) == labels.tolist()


@pytest.mark.parametrize("column", [pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize("table", TABLES)
def test_ids_and_metadata_of_other_libraries(index, tmp_path, load, column, table):
    batch = Batch(V, column(["a", "b", "c"]), table({"n": [1, 2, 3]}))
    assert index.add(batch) == ["a", "b", "c"]
    assert index.get("b")[0].metadata == {"n": 2}
    jlindex.write(tmp_path / "a.jsonl", [batch])
    found = load(tmp_path / "a.jsonl")
    assert (found.ids, found.metadata[1]) == (["a", "b", "c"], {"n": 2})


@pytest.mark.parametrize("wrap", [np.array, scipy.sparse.csr_array])
def test_the_batches_of_another_index(index, wrap):
    with jlindex.create() as other:
        assert index.add(other.batches()) == []
        other.add(wrap(V), ids=["a", 7, "c"], metadata=[{"n": 1}, None, {"n": 3}])
        assert index.add(other.batches()) == ["a", 7, "c"]
    assert index.upsert(index.batches(where={"n": 3})) == ["c"]
    assert index.search(V[1], k=1).ids == [7]
    assert [record.metadata for record in index] == [{"n": 1}, {}, {"n": 3}]


def test_batches_are_added_all_or_none(index):
    with pytest.raises(InputError, match="every item must be a Batch"):
        index.add([Batch(V), V])
    with pytest.raises(InputError, match="their own ids"):
        index.add([Batch(V)], ids=[1, 2, 3])
    assert len(index) == 0
    index.add([Batch([]), Batch(V[:1])])
    index.add(row for row in V[1:])
    assert stored(index) == V
