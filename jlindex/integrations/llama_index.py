"""A LlamaIndex vector store. It needs the extra `llama-index`."""

import asyncio
from collections.abc import Sequence
from typing import Any, Self

import jlindex
from jlindex.batches import TEXT_KEY
from jlindex.errors import InputError, import_extra
from jlindex.integrations import stores

import_extra("llama_index.core", "llama-index")

from llama_index.core.schema import BaseNode, MetadataMode, TextNode  # noqa: E402
from llama_index.core.vector_stores import types, utils  # noqa: E402
from pydantic import PrivateAttr  # noqa: E402

__all__ = ["JLVectorStore"]

_NODE_ID = "_node_id"  # so that a filter can name nodes
_DOCUMENT_ID = "ref_doc_id"
_NODE = "_node_content"  # where LlamaIndex keeps the rest of a node
_MODES = {
    "default": "vector",
    "mmr": "vector",
    "hybrid": "hybrid",
    "semantic_hybrid": "hybrid",
    "sparse": "keyword",
    "text_search": "keyword",
}
_MODES_BY_ALPHA: dict[float | None, str] = {0: "keyword", 1: "vector"}
_DEFAULT_MMR_THRESHOLD = 0.5  # as in LlamaIndex's own store
_OPERATORS = {
    "==": "$eq",
    "!=": "$ne",
    ">": "$gt",
    ">=": "$gte",
    "<": "$lt",
    "<=": "$lte",
    "in": "$in",
    "nin": "$nin",
    "any": "$in",  # on a list, a comparison matches if any element does
    "contains": "$contains",
    "text_match": "$contains",
}
_ANY_VALUE = ({"$gte": 0}, {"$lt": 0}, {"$gt": ""}, {"$in": [True, False]})


class JLVectorStore(types.BasePydanticVectorStore):
    """Nodes in the index at `path`, which is made if need be; with no path, a temporary one.

    `path` may also be an open index, a sharded one or a client. `settings` are the options of
    `jlindex.create`. By default the metric is "cosine", and the nodes' texts are keywords.
    """

    stores_text: bool = True
    text_key: str = TEXT_KEY
    _index: jlindex.Searchable = PrivateAttr()
    _is_borrowed: bool = PrivateAttr()
    _metric: str = PrivateAttr()

    def __init__(self, path: stores.Place = None, *, text_key: str = TEXT_KEY, **settings: Any):
        super().__init__(stores_text=True)
        self.text_key = text_key
        self._index = stores.index_at(path, settings, keywords=[text_key])
        self._is_borrowed = self._index is path
        self._metric = self._index.info().metric

    @classmethod
    def class_name(cls) -> str:
        return "JLVectorStore"

    @property
    def client(self) -> jlindex.Searchable:
        return self._index

    index = client

    def add(self, nodes: Sequence[BaseNode], **_: Any) -> list[str]:
        """Store nodes, all or none. One replaces any earlier node with its id."""
        if nodes:
            rows = {node.node_id: (node.get_embedding(), self._metadata(node)) for node in nodes}
            stores.upsert(self._index, rows)
        return [node.node_id for node in nodes]

    def delete(self, ref_doc_id: str, **_: Any) -> None:
        """Delete all nodes of a document."""
        if len(self._index):
            self._index.delete(where={_DOCUMENT_ID: ref_doc_id})

    def delete_nodes(
        self,
        node_ids: list[str] | None = None,
        filters: types.MetadataFilters | None = None,
        **_: Any,
    ) -> None:
        """Delete by id, by filter, or where both match. Given neither, it refuses."""
        ids = None if node_ids is None else stores.row_ids(node_ids)
        self._index.delete(ids, where=self._where(filters))

    def clear(self) -> None:
        self._index.delete(self._index.ids())

    def get_nodes(
        self, node_ids: list[str] | None = None, filters: types.MetadataFilters | None = None
    ) -> list[BaseNode]:
        where = self._where(filters)
        if node_ids is None:
            return list(map(self._node, self._index.records(where=where)))
        rows = self._index.get(stores.row_ids(node_ids), skip_missing=True)
        passing = None if where is None else set(self._index.ids(where=where))
        return [self._node(row) for row in rows if passing is None or row.id in passing]

    def query(self, query: types.VectorStoreQuery, **options: Any) -> types.VectorStoreQueryResult:
        """`options`, a retriever's `vector_store_kwargs`, are those of `Index.search`."""
        name = types.VectorStoreQueryMode(query.mode).value
        if (mode := _MODES.get(name)) is None:
            raise InputError(f"this store has the modes {', '.join(_MODES)}, not {name!r}")
        k = query.similarity_top_k
        if mode == "hybrid":
            mode, k = _MODES_BY_ALPHA.get(query.alpha, mode), query.hybrid_top_k or k
        elif mode == "keyword":
            k = query.sparse_top_k or k
        threshold = options.pop("mmr_threshold", query.mmr_threshold)
        if name == "mmr":
            options["diversity"] = 1 - (_DEFAULT_MMR_THRESHOLD if threshold is None else threshold)
        conditions = [self._where(query.filters), options.pop("where", None)]
        # A retriever gives an empty list of nodes when it means all of them.
        for key, ids in ((_NODE_ID, query.node_ids), (_DOCUMENT_ID, query.doc_ids)):
            conditions.append({key: {"$in": ids}} if ids else None)
        where = {"$and": list(filter(None, conditions))} if any(conditions) else None
        hits = self._index.search(
            query.query_embedding, k, text=query.query_str, mode=mode, where=where, **options
        )
        relevance = stores.RELEVANCE[self._metric] if self._metric == "l2" else self._similarity
        scores = [relevance(hit.distance) if hit.score is None else hit.score for hit in hits]
        nodes = list(map(self._node, hits))
        return types.VectorStoreQueryResult(nodes, scores, [node.node_id for node in nodes])

    async def async_add(self, nodes: Sequence[BaseNode], **options: Any) -> list[str]:
        return await asyncio.to_thread(self.add, nodes, **options)

    async def adelete(self, ref_doc_id: str, **options: Any) -> None:
        await asyncio.to_thread(self.delete, ref_doc_id, **options)

    async def aquery(
        self, query: types.VectorStoreQuery, **options: Any
    ) -> types.VectorStoreQueryResult:
        return await asyncio.to_thread(self.query, query, **options)

    def close(self) -> None:
        """Close the index, unless it was given open."""
        if not self._is_borrowed:
            self._index.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _similarity(self, distance: float) -> float:
        """The cosine or the inner product, which is what LlamaIndex's cut-offs expect."""
        return 1 - distance if self._metric == "cosine" else -distance

    def _metadata(self, node: BaseNode) -> dict[str, Any]:
        is_text = isinstance(node, TextNode)
        form = utils.node_to_metadata_dict(node, remove_text=is_text)
        own = node.model_dump(mode="json", include={"metadata"})["metadata"]
        text = node.get_content(MetadataMode.NONE)
        ours = {self.text_key: text, _NODE_ID: node.node_id, _DOCUMENT_ID: node.ref_doc_id}
        return form | own | ours

    def _node(self, row: jlindex.Hit | jlindex.Record) -> BaseNode:
        text, metadata = stores.text_and_metadata(row, self.text_key)
        if _NODE not in metadata:  # LlamaIndex did not store it
            return TextNode(id_=str(row.id), text=text, metadata=metadata)
        node = utils.metadata_dict_to_node(metadata)
        if isinstance(node, TextNode):
            node.set_content(text)
        return node

    def _where(self, filters: types.MetadataFilters | None) -> dict[str, Any] | None:
        if filters is None or not filters.filters:
            return None
        parts = [
            self._condition(each) if isinstance(each, types.MetadataFilter) else self._where(each)
            for each in filters.filters
        ]
        name = types.FilterCondition(filters.condition or "and").value
        joined = {"$and" if name == "and" else "$or": [part or {} for part in parts]}
        return {"$not": joined} if name == "not" else joined

    def _condition(self, test: types.MetadataFilter) -> dict[str, Any]:
        key, name = test.key, test.operator.value
        values = test.value if isinstance(test.value, list) else [test.value]
        if name == "is_empty":
            return {"$not": {"$or": [{key: each} for each in _ANY_VALUE]}}
        if name == "all":
            return {"$and": [{key: each} for each in values]}
        if name == "text_match_insensitive":  # no filter of ours does this, so it reads every row
            texts = (row.metadata.get(key) for row in self._index)
            wanted = str(test.value).lower()
            return {key: {"$in": {t for t in texts if isinstance(t, str) and wanted in t.lower()}}}
        operator = _OPERATORS[name]
        return {key: {operator: values if operator in ("$in", "$nin") else test.value}}
