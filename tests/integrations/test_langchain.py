import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from langchain_core.documents import Document
from langchain_core.embeddings import DeterministicFakeEmbedding, Embeddings
from langchain_core.indexing import InMemoryRecordManager, index
from langchain_tests.integration_tests import VectorStoreIntegrationTests

import jlindex
from jlindex.integrations.langchain import JLVectorStore
from jlindex.server import create_app
from tests import truth
from tests.searchable.conftest import serving


class TestStandardSuite(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, tmp_path):
        with JLVectorStore(self.get_embeddings(), path=tmp_path / "store") as store:
            yield store


class Numbers(Embeddings):
    """The text "3 4" is the vector (3, 4)."""

    def embed_query(self, text):
        return [float(word) for word in text.split()]

    def embed_documents(self, texts):
        return [self.embed_query(text) for text in texts]


TEXTS = ["1 0", "0.96 0.28", "0.6 0.8", "0 1", "-1 0"]
ROWS = np.array(Numbers().embed_documents(TEXTS))


def filled(**options):
    years = [{"year": 2020 + n} for n in range(5)]
    return JLVectorStore.from_texts(TEXTS, Numbers(), years, ids=list("abcde"), **options)


def ids(documents):
    return "".join(document.id for document in documents)


@pytest.mark.parametrize("metric", ["cosine", "l2", "ip"])
def test_scores_are_true_distances_and_relevance_falls_from_one(metric):
    with filled(metric=metric) as store:
        documents, scores = zip(*store.similarity_search_with_score("1 0", 5), strict=True)
        relevance = [score for _, score in store.similarity_search_with_relevance_scores("1 0", 5)]
    assert ids(documents) == "abcde"
    assert scores == pytest.approx(truth.distances(ROWS, [1, 0], metric)[0], abs=1e-6)
    assert relevance == sorted(relevance, reverse=True)
    assert relevance[0] == pytest.approx(1) and 0 <= relevance[-1] < 0.5


def test_filters_narrow_searches_and_deletes():
    with filled() as store:
        late = {"year": {"$gte": 2022}}
        assert ids(store.similarity_search("1 0", 2, filter=late)) == "cd"
        assert ids(store.similarity_search_by_vector([-1, 0], 9, filter=late)) == "edc"
        with pytest.raises(jlindex.InputError, match="filter"):
            store.similarity_search("1 0", filter=late, where={})
        store.delete(filter=late)
        with pytest.raises(jlindex.InputError, match="needs ids"):
            store.delete()
        assert ids(store.similarity_search("1 0", 9)) == "ab"


async def test_retrievers():
    with filled() as store:
        near = store.as_retriever(
            search_type="similarity_score_threshold", search_kwargs={"score_threshold": 0.9}
        )
        varied = store.as_retriever(
            search_type="mmr", search_kwargs={"k": 2, "fetch_k": 4, "lambda_mult": 0.1}
        )
        assert ids(near.invoke("1 0")) == ids(await near.ainvoke("1 0")) == "ab"
        assert ids(varied.invoke("1 0")) == ids(await varied.ainvoke("1 0")) == "ad"


def test_a_store_is_found_again_and_keeps_its_settings(tmp_path):
    filled(path=tmp_path, metric="l2").close()
    with JLVectorStore(Numbers(), tmp_path, readonly=True) as store:
        assert store.similarity_search_with_score("0 3", 1) == [
            (Document("0 1", id="d", metadata={"year": 2023}), 2.0)
        ]
    with pytest.raises(jlindex.InputError, match="has metric='l2', not 'ip'"):
        JLVectorStore(Numbers(), tmp_path, metric="ip")
    with pytest.raises(jlindex.InputError, match="did you mean 'metric'"):
        JLVectorStore(Numbers(), tmp_path, metrik="l2")


def test_refused_texts_change_nothing():
    with filled() as store:
        for options, cause in [
            ({"metadatas": [{"page_content": "x"}]}, "text_key"),
            ({"ids": ["x", "y"]}, "1 texts but 2 ids"),
            ({"metadatas": [{"when": object()}]}, "not a JSON value"),
        ]:
            with pytest.raises(jlindex.InputError, match=cause):
                store.add_texts(["1 1"], **options)
        assert store.add_texts([]) == []
        assert len(store.index) == 5


def test_langchains_indexing_keeps_a_store_in_step():
    manager = InMemoryRecordManager("numbers")
    with JLVectorStore(Numbers()) as store:
        for texts in (TEXTS[:3], TEXTS[2:]):
            index(map(Document, texts), manager, store, cleanup="full", key_encoder="sha256")
        assert [each.page_content for each in store.similarity_search("1 0", 9)] == TEXTS[2:]


@pytest.mark.parametrize("id", [41, np.int64(41), uuid.UUID(int=41), "41", 10**30], ids=repr)
def test_an_id_that_was_added_finds_and_deletes_its_document(id):
    with JLVectorStore(Numbers()) as store:
        assert store.add_texts(["1 0", "0 1"], ids=[id, "041"]) == [str(id), "041"]
        assert store.get_by_ids([id]) == [Document("1 0", id=str(id))]
        store.delete([id])
        assert [row.id for row in store.index] == ["041"]


def test_the_id_of_a_hit_reaches_a_row_with_an_int_id():
    with JLVectorStore(Numbers()) as store:
        store.index.add([[1, 0], [0, 1]], metadata=[{"page_content": "old"}] * 2)
        [hit] = store.similarity_search("1 0", 1)
        store.add_documents([Document("1 1", id=hit.id)])
        assert store.get_by_ids([hit.id]) == [Document("1 1", id="0")]
        assert len(store.index) == 2
        store.delete([hit.id])
        assert [row.id for row in store.index] == [1]


def test_the_last_document_with_an_id_is_kept():
    with JLVectorStore(Numbers()) as store:
        assert store.add_texts(["1 0", "1 1", "0 1"], ids=["x", "y", "x"]) == ["x", "y", "x"]
        assert store.similarity_search_with_score("0 1", 1) == [(Document("0 1", id="x"), 0)]
        assert len(store.index) == 2


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"k": 2, "fetch_k": 9, "verbose": True, "lambda_mult": 0.2}, "ab"),
        ({"k": 5, "score_threshold": 0.5}, "abc"),
        ({"k": 0}, ""),
        ({"k": 1, "filter": lambda document: document.metadata["year"] > 2022}, "d"),
        ({"k": 3, "filter": lambda document: document.id == "e"}, "e"),
    ],
)
def test_options_that_langchains_own_store_takes(options, expected):
    with filled() as store:
        assert ids(store.as_retriever(search_kwargs=options).invoke("1 0")) == expected


def test_delete_ignores_other_stores_options_but_never_a_filter():
    with filled() as store:
        for name in ("where", "filters", "fliter", "pre_filter", "expr"):
            with pytest.raises(jlindex.InputError, match="filter"):
                store.delete(["a"], **{name: {"year": 1}})
            with pytest.raises(jlindex.InputError, match="filter"):
                store.similarity_search("1 0", **{name: {"year": 1}})
        store.delete(["b"], batch_size=9)
        store.delete(["a", "c"], filter=lambda document: document.metadata["year"] > 2020)
        assert ids(store.similarity_search("1 0", 9)) == "ade"


async def test_async_calls_use_the_async_embedder():
    class OnlyAsync(Embeddings):
        def embed_query(self, text):
            pytest.fail("the blocking embedder was called")

        embed_documents = embed_query

        async def aembed_query(self, text):
            return Numbers().embed_query(text)

        async def aembed_documents(self, texts):
            return Numbers().embed_documents(texts)

    first = [Document(TEXTS[0], id="a")]
    with await JLVectorStore.afrom_documents(first, OnlyAsync()) as store:
        await store.aadd_texts(TEXTS[1:3], ids=["b", "c"])
        await store.aadd_documents([Document(TEXTS[3], id="d")])
        for kind, options, expected in [
            ("similarity", {"k": 2}, "ab"),
            ("similarity_score_threshold", {"score_threshold": 0.5}, "abc"),
            ("mmr", {"k": 2, "lambda_mult": 0.1}, "ad"),
        ]:
            assert ids(await store.asearch("1 0", kind, **options)) == expected


def test_workers_that_start_together_share_one_new_store(tmp_path):
    barrier = threading.Barrier(4)

    def start(text):
        barrier.wait(60)
        with JLVectorStore(Numbers(), tmp_path / "store") as store:
            store.add_texts([text])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(start, TEXTS[:4]))
    with jlindex.open(tmp_path / "store") as stored:
        assert len(stored) == 4
    with pytest.raises(jlindex.ExistsError):
        JLVectorStore(Numbers(), tmp_path)


def test_a_store_with_keywords_searches_by_both_and_others_ignore_the_mode(tmp_path):
    embedding = DeterministicFakeEmbedding(size=16)
    texts = [f"note number {number}" for number in range(20)]
    with JLVectorStore.from_texts(texts, embedding, path=tmp_path, keywords=["page_content"]):
        pass
    with JLVectorStore(embedding, tmp_path, keywords=["page_content"]) as store:
        assert texts[7] in [
            each.page_content for each in store.similarity_search("7", 2, mode="hybrid")
        ]
    with JLVectorStore.from_texts(texts, embedding) as store:
        plain = store.similarity_search("7")
        assert store.similarity_search("7", mode="sparse", model="other") == plain


def test_rows_that_jlindex_encoded_are_documents_also_through_a_client():
    model = DeterministicFakeEmbedding(size=8)
    with jlindex.create(encoder=model) as index, serving(create_app(index)) as url:
        index.add(["Refunds take a week."], metadata=[{"n": 1}])
        with jlindex.connect(url) as remote:
            with JLVectorStore(model, remote) as store:
                [found] = store.similarity_search("refund")
                assert (found.page_content, found.metadata) == ("Refunds take a week.", {"n": 1})
                store.add_texts(["Parcels come by post."], ids=["0"])
                assert store.get_by_ids(["0"])[0].page_content == "Parcels come by post."
                remote.add([1] * 8, metadata={"body": "under another key"})
                with pytest.warns(jlindex.JLIndexWarning, match="text_key"):
                    store.similarity_search("refund")
            assert len(remote) == 2
