"""Input is taken in the forms that people have, or refused with its cause."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import jlindex

ROWS = np.random.default_rng(0).integers(0, 256, (60, 6))


def mapped(array, tmp_path):
    np.save(tmp_path / "rows.npy", array.astype(np.float32))
    return np.load(tmp_path / "rows.npy", mmap_mode="r")


FORMS = {
    "float64": lambda a, _: a.astype(float),
    "float16": lambda a, _: a.astype(np.float16),
    "uint8": lambda a, _: a.astype(np.uint8),
    "big-endian": lambda a, _: a.astype(">f4"),
    "fortran": lambda a, _: np.asfortranarray(a, np.float32),
    "strided": lambda a, _: np.repeat(a.astype(np.float32), 2, axis=1)[:, ::2],
    "lists": lambda a, _: a.tolist(),
    "frame": lambda a, _: pd.DataFrame(a),
    "column of vectors": lambda a, _: pd.Series(list(a)),
    "memory map": mapped,
}


@pytest.mark.parametrize("metric", ["l2", "cosine"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_answer_and_is_left_alone(form, metric, tmp_path):
    given = FORMS[form](ROWS, tmp_path)
    with jlindex.create(None, metric=metric) as plain, jlindex.create(None, metric=metric) as other:
        plain.add(ROWS.astype(np.float32))
        other.add(given)
        assert other.search(given) == plain.search(ROWS)
        one = given.iloc[3] if hasattr(given, "iloc") else given[3]
        assert other.search(one).ids == plain.search(ROWS)[3].ids
    assert np.array_equal(np.array(list(np.asarray(given))), ROWS)


@pytest.fixture
def index():
    with jlindex.create(None) as index:
        index.add(ROWS[:5], ids=list("vwxyz"))
        yield index
        assert [record.id for record in index][:5] == list("vwxyz")
        index.check()


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
def test_a_bad_value_is_named_by_its_row(index, bad):
    rows = ROWS.astype(float)
    rows[37, 2] = bad
    for given in (rows, scipy.sparse.csr_array(rows)):
        for call in (index.add, index.search):
            with pytest.raises(jlindex.InputError, match=r"row 37 .* column 2"):
                call(given)
    with np.errstate(over="ignore"):
        single = rows[37].astype(np.float32)
    for query in (rows[37], single):
        with pytest.raises(ValueError, match="finite"):
            index.search(query)
    assert len(index) == 5


def test_a_bad_value_in_a_later_batch_undoes_the_earlier_ones(index):
    rows = np.ones((45_000, 6))
    rows[44_000, 0] = np.nan
    with pytest.raises(jlindex.InputError, match="row 44000"):
        index.add(rows)
    assert len(index) == 5
    assert index.add(ROWS[:1]) == [0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda index: index.search(np.ones(5, np.float32)), "5 values each, but 6"),
        (lambda index: index.add(np.ones((2, 7))), "7 values each, but 6"),
        (lambda index: index.add([[1] * 6, [1] * 5]), "row 1 has 5 values"),
        (lambda index: index.add(np.ones((2, 2, 3))), "2-D table"),
        (lambda index: index.add(ROWS * 1j), "real numbers"),
        (lambda index: index.add([[None] * 6]), "not None"),
        (lambda index: index.add(None), "not None"),
        (lambda index: index.add("rows.csv"), "jlindex.read"),
        (lambda index: index.search("a red bag"), "not text"),
        (lambda index: index.search([]), "empty"),
        (lambda index: index.add(ROWS[:3], ids=["a", "b", "a"]), "'a' is given more than once"),
        (lambda index: index.add(ROWS[:2], ids=["a", "x"]), "'x' is in the index already"),
        (lambda index: index.add(ROWS[:2], ids=["a"]), "2 vectors but 1 ids"),
        (lambda index: index.add(ROWS[:1], ids=[1.5]), "int or a str"),
        (lambda index: index.add(ROWS[:1], ids=[True]), "int or a str"),
        (lambda index: index.add(ROWS[:2], metadata=[{}]), "metadata for 1"),
        (lambda index: index.add(ROWS[:2], metadata=[{}, {"a": np.nan}]), "row 1"),
        (lambda index: index.add(ROWS[:1], metadata=[{1: 2}]), "keys must be text"),
        (lambda index: index.add(ROWS[:1], metadata=[{"a": object()}]), "not a JSON value"),
        (lambda index: index.upsert(ROWS[:1]), "needs ids"),
        (lambda index: index.delete(), "needs ids"),
        (lambda index: index.search(ROWS[0], k=0), "k must be"),
        (lambda index: index.search(ROWS[0], k=2.5), "k must be"),
        (lambda index: index.search(ROWS[0], k=None), "needs a radius"),
        (lambda index: index.search(ROWS[0], radius=np.nan), "radius must be"),
        (lambda index: index.search(ROWS[0], exact="yes"), "True or False"),
        (lambda index: index.search(ROWS[0], confidence=99), "confidence must be"),
        (lambda index: index.search(ROWS[0], wher={}), "did you mean 'where'"),
        (lambda index: index.search(ROWS[0], where={"a": {"$gtee": 1}}), r"did you mean '\$gte'"),
        (lambda index: index.search(ROWS[0], where={"$adn": []}), r"did you mean '\$and'"),
        (lambda index: index.build(target_recal=0.9), "did you mean 'target_recall'"),
    ],
)
def test_refusals_name_their_cause_and_change_nothing(index, call, cause):
    with pytest.raises(jlindex.InputError, match=cause):
        call(index)
    assert len(index) == 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"metrc": "l2"}, "did you mean 'metric'"),
        ({"metric": "cosin"}, "did you mean 'cosine'"),
        ({"transform": "gausian"}, "did you mean 'gaussian'"),
        ({"backend": "HNSW"}, "did you mean 'hnsw'"),
        ({"dim": 0}, "dim must be"),
        ({"dim": 64, "eps": 0.2}, "not both"),
        ({"target_recall": 95}, "target_recall must be"),
        ({"keep_originals": False}, "needs dim or eps"),
        ({"certify": True}, "needs eps"),
        ({"transform": "fitted", "eps": 0.2}, "promises no eps"),
        ({"sparsity": 4}, "transform='sparse'"),
        ({"threads": 0}, "threads must be"),
    ],
)
def test_bad_settings_leave_no_folder(tmp_path, options, cause):
    with pytest.raises(jlindex.InputError, match=cause):
        jlindex.create(tmp_path / "index", **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("backend", ["auto", "ivf"])
def test_a_zero_vector_is_at_cosine_distance_1_from_everything(backend):
    rows = np.random.default_rng(0).standard_normal((700, 16))
    rows[::2] = 0
    with jlindex.create(None, metric="cosine", backend=backend) as index:
        index.add(rows)
        assert index.search(rows[0], 5).distances.tolist() == [1] * 5
        assert all(each % 2 for each in index.search(rows[1]).ids)
        assert index.search(rows[0], 3).ids == [0, 1, 2]
        assert index.search(rows[1].astype(np.float32), 250).distances[-1] == 1
        everything = index.search(rows[1], 700)
    assert {hit.distance for hit in everything if hit.id % 2 == 0} == {1}


def test_a_column_of_as_many_vectors_as_their_width_is_not_one_query():
    rows = np.eye(5)
    with jlindex.create(None) as index:
        index.add(rows)
        answers = index.search(pd.Series(list(rows)).to_numpy(), k=1)
    assert [hits.ids for hits in answers] == [[0], [1], [2], [3], [4]]


def test_numpy_numbers_become_python_numbers(index):
    metadata = [{"n": np.int32(4), "x": np.float32(0.5), "b": np.True_, "list": np.arange(2)}]
    assert index.add(ROWS[9], ids=np.array([7], np.uint8), metadata=metadata) == [7]
    [record] = index.get(np.int64(7))
    assert type(record.id) is int
    assert repr(record.metadata) == repr({"n": 4, "x": 0.5, "b": True, "list": [0, 1]})
    assert index.search(ROWS[0], np.int64(3), where={"n": np.int64(4)}).ids == [7]
    assert index.add(ROWS[10]) == [8]


@pytest.mark.parametrize("text", ["a'b\"c", "a.b", "100%", "$price", "a\\b_", "; --", "日本", ""])
def test_punctuation_is_plain_text(index, text):
    index.add(ROWS[:2], ids=[text, "other"], metadata=[{text: text}, {text: text + "x"}])
    assert index.search(ROWS[0], where={text: text}).ids == [text]
    assert index.get([text])[0].metadata == {text: text}


def test_more_ids_at_once_than_sqlite_takes_variables():
    count = 41_000  # its default limit is 32,766, and these also fill more than two batches
    ids = list(range(count))
    with jlindex.create(None, target_recall=1) as index:
        index.add(np.arange(count)[:, None], metadata=[{"n": n} for n in ids])
        assert [record.vector[0] for record in index.get(ids[::-1])] == ids[::-1]
        assert index.count({"n": {"$in": [2 * n for n in ids]}}) == count // 2
        assert index.delete(ids) == count


def test_a_temporary_index_goes_when_it_is_closed():
    index = jlindex.create(None)
    index.add(ROWS)
    index.close()
    assert not index.path.exists()
    with pytest.raises(jlindex.StateError, match="closed"):
        index.search(ROWS[0].astype(np.float32))
