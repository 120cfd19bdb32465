"""The vector store, through LlamaIndex's own index, retrievers and ingestion pipeline."""

import numpy as np
import pytest
from llama_index.core import Document, StorageContext, VectorStoreIndex
from llama_index.core.embeddings import BaseEmbedding
from llama_index.core.ingestion import DocstoreStrategy, IngestionPipeline
from llama_index.core.node_parser import SentenceSplitter
from llama_index.core.schema import TextNode
from llama_index.core.storage.docstore import SimpleDocumentStore
from llama_index.core.vector_stores import MetadataFilter, MetadataFilters, VectorStoreQuery
from llama_index.core.vector_stores.utils import build_metadata_filter_fn

import jlindex
from jlindex.integrations.llama_index import JLVectorStore
from jlindex.server import create_app
from tests.encoders.toys import Words
from tests.searchable.conftest import serving


class Embedding(BaseEmbedding):
    def _get_text_embedding(self, text):
        return Words().encode([text])[0].tolist()

    def _get_query_embedding(self, query):
        return self._get_text_embedding(query.removeprefix("about "))

    async def _aget_query_embedding(self, query):
        return self._get_query_embedding(query)


# With its own tokenizer and cuts, it loads no data of its own.
SPLITTER = SentenceSplitter(
    chunk_size=60, chunk_overlap=0, tokenizer=str.split, chunking_tokenizer_fn=lambda text: [text]
)
DOCUMENTS = [
    Document(id_="sea", text="tides rise " * 40 + "and fall", metadata={"year": 2019}),
    Document(id_="sky", text="comets return", metadata={"year": 2024, "doc_id": "mine"}),
    Document(id_="part", text="the valve XK42 leaks", metadata={"year": 2024}),
]


@pytest.fixture(params=["embedded", "client"])
def store(request, tmp_path):
    with JLVectorStore(tmp_path / "index") as embedded:
        if request.param == "embedded":
            yield embedded
        else:
            with serving(create_app(embedded.index)) as url, jlindex.connect(url) as remote:
                yield JLVectorStore(remote)


async def test_an_index_retrieves_filters_and_deletes_by_document(store):
    index = VectorStoreIndex.from_documents(
        DOCUMENTS,
        storage_context=StorageContext.from_defaults(vector_store=store),
        embed_model=Embedding(),
        transformations=[SPLITTER],
    )

    def found(query, **options):
        return [hit.node.ref_doc_id for hit in index.as_retriever(**options).retrieve(query)]

    [best] = await index.as_retriever(similarity_top_k=1).aretrieve("comets return")
    assert (best.text, best.metadata) == ("comets return", DOCUMENTS[1].metadata)
    stored, query = store.index.get(best.node_id)[0].vector, Words().encode(["comets return"])[0]
    cosine = stored @ query / np.linalg.norm(stored) / np.linalg.norm(query)
    assert best.score == pytest.approx(cosine, abs=1e-5)
    recent = MetadataFilters(filters=[MetadataFilter(key="year", operator=">", value=2020)])
    assert found("tides") == ["sea", "sea"]
    assert sorted(found("tides", filters=recent)) == ["part", "sky"]
    assert found("tides", doc_ids=["sky"]) == ["sky"]
    assert store.query(VectorStoreQuery(query, 5, node_ids=[best.node_id])).ids == [best.node_id]
    assert found("tides", vector_store_query_mode="mmr") != ["sea", "sea"]
    assert found("xk42?", vector_store_query_mode="text_search") == ["part"]
    assert found("xk42?", vector_store_query_mode="hybrid", similarity_top_k=1) == ["part"]
    with pytest.raises(jlindex.InputError, match="not 'svm'"):
        found("tides", vector_store_query_mode="svm")
    index.delete_ref_doc("sea")
    assert sorted(found("tides", similarity_top_k=9)) == ["part", "sky"]
    store.delete_nodes([best.node_id])
    assert [node.ref_doc_id for node in store.get_nodes(filters=recent)] == ["part"]
    store.clear()
    assert store.get_nodes() == []


def test_the_ingestion_pipeline_replaces_a_changed_document(store):
    pipeline = IngestionPipeline(
        transformations=[SPLITTER, Embedding()],
        vector_store=store,
        docstore=SimpleDocumentStore(),
        docstore_strategy=DocstoreStrategy.UPSERTS_AND_DELETE,
    )
    pipeline.run(documents=DOCUMENTS)
    pipeline.run(documents=[Document(id_="sea", text="calm water"), DOCUMENTS[1]])
    assert sorted(node.text for node in store.get_nodes()) == ["calm water", "comets return"]
    index = VectorStoreIndex.from_vector_store(store, embed_model=Embedding())
    assert index.as_retriever().retrieve("calm water")[0].node.ref_doc_id == "sea"


def test_filters_pass_the_nodes_that_llama_index_passes():
    rows = [
        {"n": 1, "name": "Red Fox", "tags": ["a", "b"]},
        {"n": 2.5, "name": "grey wolf", "tags": ["b"]},
        {"n": -1, "name": "", "tags": []},
        {"name": None},
    ]
    tests = [
        *(("n", operator, 1) for operator in ("==", "!=", ">", ">=", "<", "<=")),
        *(("n", operator, [1, -1]) for operator in ("in", "nin")),
        *(("tags", operator, ["a", "b"]) for operator in ("any", "all")),
        *((key, "is_empty", None) for key in rows[0]),
        ("tags", "contains", "a"),
        ("name", "text_match", "ed F"),
        ("name", "text_match_insensitive", "ED f"),
    ]
    singles = [MetadataFilter(key=key, operator=op, value=value) for key, op, value in tests]
    cases = [MetadataFilters(filters=[each]) for each in singles]
    cases += [MetadataFilters(filters=singles[:3:2], condition=c) for c in ("and", "or", "not")]
    with JLVectorStore() as store:
        store.add(
            [TextNode(id_=str(n), metadata=row, embedding=[1, n]) for n, row in enumerate(rows)]
        )
        for filters in cases:
            passes = build_metadata_filter_fn(lambda id: rows[int(id)], filters)
            nested = MetadataFilters(filters=[filters])
            found = store.query(VectorStoreQuery([1, 0], similarity_top_k=9, filters=nested))
            assert found.ids == list(filter(passes, "0123")), filters


def test_an_embedding_is_an_encoder_and_its_index_is_a_store(tmp_path):
    with jlindex.create(tmp_path, encoder=Embedding(), metric="cosine") as index:
        index.add(["comets return", "tides rise"], metadata=[{"n": 0}, {"n": 1}])
        assert index.search("about tides rise", mode="vector")[0].distance < 1e-6
    with JLVectorStore(tmp_path) as store:
        index = VectorStoreIndex.from_vector_store(store, embed_model=Embedding())
        hit = index.as_retriever().retrieve("tides")[0]
    assert (hit.node_id, hit.text, hit.metadata) == ("1", "tides rise", {"n": 1})
