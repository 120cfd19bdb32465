"""A reranker orders the best candidates, before they are grouped and paged."""

import pickle

import numpy as np
import pytest

import jlindex
from jlindex.encoders.rerankers import make_reranker
from tests.encoders.onnx_models import cross_encoder, write_json
from tests.encoders.toys import Words

TEXTS = [f"note {n}" for n in range(80)]


class ByNumber:
    """A text's score is the number that it ends in. It records what it is asked."""

    def __init__(self):
        self.asked = []

    def __call__(self, query, texts):
        self.asked += [(query, text) for text in texts]
        return [float(text.split()[-1]) for text in texts]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with jlindex.create(tmp_path_factory.mktemp("notes"), encoder=Words()) as index:
        index.add(TEXTS, metadata=[{"last": n % 10} for n in range(80)])
        return index.path


@pytest.fixture
def reranker():
    return ByNumber()


@pytest.fixture
def index(folder, reranker):
    with jlindex.open(folder, encoder=Words(), reranker=reranker) as index:
        yield index


@pytest.mark.parametrize("mode", ["hybrid", "vector", "keyword"])
@pytest.mark.parametrize("k", [3, 60])
def test_the_best_candidates_come_by_the_rerankers_scores(index, reranker, mode, k):
    candidates = index.search("note 7", max(k, 50), mode=mode, rerank=False)
    assert not reranker.asked
    hits = index.search("note 7", k, mode=mode)
    assert hits.ids == hits.scores.tolist() == sorted(candidates.ids, reverse=True)[:k]
    assert reranker.asked == [("note 7", TEXTS[id]) for id in candidates.ids]
    places = [candidates.ids.index(id) for id in hits.ids]
    np.testing.assert_array_equal(hits.distances, candidates.distances[places])
    assert [hit.metadata["text"] for hit in hits] == [TEXTS[id] for id in hits.ids]
    bare = index.search("note 7", k, mode=mode, with_metadata=False)
    assert (bare.ids, bare.metadata) == (hits.ids, None)


@pytest.mark.parametrize("mode", ["hybrid", "vector"])
def test_filters_pages_groups_and_diversity_use_its_order(index, reranker, mode):
    options = {"where": {"last": {"$lt": 3}}, "mode": mode}
    assert index.search("note", 3, offset=3, **options).ids == [62, 61, 60]
    assert len(reranker.asked) == len(set(reranker.asked)) == 24
    grouped = index.search("note", 2, group_by="last", per_group=2, **options)
    assert grouped.ids == grouped.scores.tolist() == [72, 62, 71, 61]
    assert index.search("note", 3, diversity=0.01, **options).ids == [72, 71, 70]


def test_each_text_of_a_table_is_reranked_and_a_bare_vector_is_not(index, reranker):
    assert index.search(["note 1", "note 2"]) == [index.search("note 1"), index.search("note 2")]
    reranker.asked.clear()
    assert index.search(np.ones(24)).scores is index.neighbors(0).scores is None
    assert not index.search("absent", mode="keyword") and not reranker.asked


def test_it_is_not_stored_but_a_pickle_has_it(index):
    assert pickle.loads(pickle.dumps(index)).search("note 7") == index.search("note 7")
    with jlindex.open(index.path, encoder=Words()) as plain:
        assert plain.search("note 7") == index.search("note 7", rerank=False)


def test_it_reads_a_passage_with_its_headings_and_another_row_by_its_keywords(reranker):
    passage = {"text": "shoes 1", "source": "a.md", "folder": "/", "headings": ["Shop"]}
    with jlindex.create(keywords=["text", "title", "tags"], reranker=reranker) as index:
        index.add(np.eye(2), metadata=[passage, {"title": "shoes", "tags": ["size", 2]}])
        assert index.search(text="shoes").ids == [1, 0]
    assert {text for _, text in reranker.asked} == {"Shop\nshoes 1", "shoes\nsize\n2"}


@pytest.mark.parametrize(
    ("reranker", "message"),
    [
        (lambda query, texts: [1.0], "a finite number for each of 50 texts"),
        (lambda query, texts: [np.nan] * len(texts), "a finite number"),
        (lambda query, texts: None, "and gave None"),
        (lambda query, texts: 1 / 0, "failed: ZeroDivisionError"),
    ],
)
def test_a_failure_names_its_cause(index, message):
    with pytest.raises(jlindex.EncoderError, match=message):
        index.search("note")


@pytest.mark.parametrize("given", ["static", "onnx:", 7, ByNumber])
def test_a_bad_reranker_leaves_no_folder(tmp_path, given):
    with pytest.raises(jlindex.InputError, match="reranker|name a model"):  # noqa: RUF043
        jlindex.create(tmp_path / "new", reranker=given)
    assert not (tmp_path / "new").exists()


def test_an_onnx_cross_encoder_reads_pairs_cut_to_its_length(tmp_path):
    name, texts = cross_encoder(tmp_path), ["red", "cat red cat", "cat " * 9]
    counts = np.array([0, 2, 4])  # eight tokens hold the query, three special ones and four cats
    np.testing.assert_allclose(make_reranker(name).scores("cat", texts), 1 / (1 + np.exp(-counts)))
    write_json(tmp_path / "config.json", {"sbert_ce_default_activation_function": "nn.Identity"})
    np.testing.assert_allclose(make_reranker(name).scores("cat", texts), counts)


def test_a_cross_encoder_for_pictures_gets_an_address_as_text():
    class CrossEncoder:
        modalities = ("text", "image")

        def predict(self, pairs, **_):
            self.pairs = pairs
            return [0.0]

    make_reranker(model := CrossEncoder()).scores("cat.png", ["a cat"])
    assert model.pairs == [({"text": "cat.png"}, "a cat")]
