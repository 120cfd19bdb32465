"""A LangChain vector store. It needs the extra `langchain`."""

import difflib
import re
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

import jlindex
from jlindex.checks.limits import MAX_K
from jlindex.checks.vectors import as_rows, unit_rows
from jlindex.errors import InputError, import_extra, unknown_name
from jlindex.integrations import stores
from jlindex.search.arranging import most_diverse
from jlindex.search.options import OPTIONS

import_extra("langchain_core", "langchain")

from langchain_core.documents import Document  # noqa: E402
from langchain_core.embeddings import Embeddings  # noqa: E402
from langchain_core.runnables import run_in_executor  # noqa: E402
from langchain_core.vectorstores import VectorStore  # noqa: E402

__all__ = ["JLVectorStore"]

Filter = Mapping[str, Any] | Callable[[Document], bool] | None
Scored = list[tuple[Document, float]]

_KEYWORD_OPTIONS = {"mode", "text"}
_OTHER_STORES_FILTERS = re.compile("filter|where|^expr$")
_MISSPELT = 0.8  # difflib's ratio, which one wrong letter in five reaches
_WIDENING = 4  # how many times as many hits to fetch, when too few pass a function


class JLVectorStore(VectorStore):
    """Documents in the index at `path`, which is made if need be; with no path, a temporary one.

    `path` may also be an open index, a sharded one or a client.
    `settings` are the options of `jlindex.create`, and the metric is "cosine" by default. A
    document's text is kept in its row's metadata, under `text_key`. Scores are distances: smaller
    is nearer. A search's `filter` is a jlindex filter or a function of a document, and its other
    options are `Index.search`'s. With `keywords=[text_key]`, a search takes `mode="hybrid"`.
    """

    def __init__(
        self,
        embedding: Embeddings,
        path: stores.Place = None,
        *,
        text_key: str = "page_content",
        **settings: Any,
    ) -> None:
        self._embedding = embedding
        self._text_key = text_key
        self.index: Any = stores.index_at(path, settings)
        self._is_borrowed = self.index is path

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **options: Any,
    ) -> Self:
        store = cls(embedding, **options)
        try:
            store.add_texts(texts, metadatas, ids=ids)
        except BaseException:
            store.close()
            raise
        return store

    @classmethod
    async def afrom_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **options: Any,
    ) -> Self:
        store = await run_in_executor(None, cls, embedding, **options)
        try:
            await store.aadd_texts(texts, metadatas, ids=ids)
        except BaseException:
            store.close()
            raise
        return store

    @property
    def embeddings(self) -> Embeddings:
        return self._embedding

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[Any] | None = None,
        **_: Any,  # LangChain's indexing passes batch_size to every store
    ) -> list[str]:
        """Embed and store texts, all or none. One replaces any earlier document with its id."""
        documents = self._new_documents(texts, metadatas, ids)
        if not documents:
            return []
        vectors = self._embedding.embed_documents([each.page_content for each in documents])
        return self._store(documents, vectors)

    async def aadd_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[Any] | None = None,
        **_: Any,
    ) -> list[str]:
        documents = self._new_documents(texts, metadatas, ids)
        if not documents:
            return []
        vectors = await self._embedding.aembed_documents([each.page_content for each in documents])
        return await run_in_executor(None, self._store, documents, vectors)

    def delete(
        self, ids: Sequence[Any] | None = None, *, filter: Filter = None, **options: Any
    ) -> bool:
        """Delete by id, by filter, or where both match. Given neither, it refuses."""
        _refuse_lookalikes(options, {"ids", "filter"})
        row_ids = None if ids is None else stores.row_ids(_as_texts(ids))
        if callable(filter):
            rows = self.index if row_ids is None else self.index.get(row_ids, skip_missing=True)
            self.index.delete([row.id for row in rows if filter(self._document(row))])
        else:
            self.index.delete(row_ids, where=filter)
        return True

    def get_by_ids(self, ids: Sequence[Any], /) -> list[Document]:
        rows = self.index.get(stores.row_ids(_as_texts(ids)), skip_missing=True)
        return list(map(self._document, rows))

    def similarity_search(self, query: str, k: int = 4, **options: Any) -> list[Document]:
        return _documents(self.similarity_search_with_score(query, k, **options))

    async def asimilarity_search(self, query: str, k: int = 4, **options: Any) -> list[Document]:
        return _documents(await self.asimilarity_search_with_score(query, k, **options))

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, **options: Any
    ) -> list[Document]:
        return _documents(self.similarity_search_with_score_by_vector(embedding, k, **options))

    def similarity_search_with_score(self, query: str, k: int = 4, **options: Any) -> Scored:
        vector = self._embedding.embed_query(query)
        return self.similarity_search_with_score_by_vector(vector, k, **_with_words(query, options))

    async def asimilarity_search_with_score(self, query: str, k: int = 4, **options: Any) -> Scored:
        vector = await self._embedding.aembed_query(query)
        search = self.similarity_search_with_score_by_vector
        return await run_in_executor(None, search, vector, k, **_with_words(query, options))

    def similarity_search_with_score_by_vector(
        self, embedding: list[float], k: int = 4, **options: Any
    ) -> Scored:
        return [(self._document(hit), hit.distance) for hit in self._hits(embedding, k, **options)]

    async def amax_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **options: Any
    ) -> list[Document]:
        vector = await self._embedding.aembed_query(query)
        return await self.amax_marginal_relevance_search_by_vector(
            vector, k, fetch_k, lambda_mult, **options
        )

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **options: Any
    ) -> list[Document]:
        return self.max_marginal_relevance_search_by_vector(
            self._embedding.embed_query(query), k, fetch_k, lambda_mult, **options
        )

    def max_marginal_relevance_search_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        fetch_k: int = 20,
        lambda_mult: float = 0.5,
        **options: Any,
    ) -> list[Document]:
        hits = self._hits(embedding, max(k, fetch_k), **options)
        records = self.index.get([hit.id for hit in hits], skip_missing=True)
        if not records:
            return []
        if records[0].vector is None:
            raise jlindex.StateError("maximal marginal relevance needs keep_originals=True")
        # As in LangChain's other stores, likeness is the cosine whatever the index's metric.
        vectors = unit_rows(as_rows([record.vector for record in records]))
        distances = 1 - vectors @ unit_rows(as_rows(embedding))[0]
        chosen = most_diverse(vectors, distances, k, 1 - lambda_mult, "cosine")
        return [self._document(records[place]) for place in chosen]

    def close(self) -> None:
        """Close the index, unless it was given open."""
        if not self._is_borrowed:
            self.index.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        return stores.RELEVANCE[self.index.info().metric]

    def _new_documents(self, texts: Iterable[str], metadatas: Any, ids: Any) -> list[Document]:
        """Checked before the embedding model is paid for."""
        if isinstance(texts, str):
            raise InputError("texts must be a list of texts, not one text")
        texts = list(texts)
        metadatas = _one_each("metadatas", metadatas, len(texts))
        ids = _one_each("ids", [ids] if isinstance(ids, str) else ids, len(texts))
        if any(self._text_key in (item or ()) for item in metadatas):
            raise InputError(
                f"the metadata key {self._text_key!r} holds the text: choose another text_key"
            )
        names = _as_texts(uuid.uuid4() if id is None or id == "" else id for id in ids)
        return [
            Document.model_construct(id=name, page_content=text, metadata=item or {})
            for name, text, item in zip(names, texts, metadatas, strict=True)
        ]

    def _store(self, documents: list[Document], vectors: Sequence[Any]) -> list[str]:
        if len(vectors) != len(documents):
            raise InputError(f"{len(documents):,} texts were embedded as {len(vectors):,} vectors")
        names = [str(document.id) for document in documents]
        metadata = ({**each.metadata, self._text_key: each.page_content} for each in documents)
        rows = zip(names, zip(vectors, metadata, strict=True), strict=True)
        stores.upsert(self.index, dict(rows))
        return names

    def _hits(
        self,
        vector: Any,
        k: int,
        *,
        filter: Filter = None,
        score_threshold: float | None = None,
        **options: Any,
    ) -> Sequence[jlindex.Hit]:
        known = OPTIONS.keys() - _KEYWORD_OPTIONS
        of_keywords = {name: options.pop(name) for name in _KEYWORD_OPTIONS & options.keys()}
        _refuse_lookalikes(options, {*known, "filter", "score_threshold"})
        options = {name: value for name, value in options.items() if name in known}
        if of_keywords and self.index.info().keywords:  # or else they are meant for another store
            options |= of_keywords
        if k == 0:
            return []
        if callable(filter):
            hits = self._hits_that_pass(vector, k, filter, options)
        else:
            hits = self.index.search(vector, k, where=filter, **options)
        if score_threshold is None:
            return hits
        relevance = self._select_relevance_score_fn()
        return [hit for hit in hits if relevance(hit.distance) >= score_threshold]

    def _hits_that_pass(
        self, vector: Any, k: int, passes: Callable[[Document], bool], options: dict[str, Any]
    ) -> Sequence[jlindex.Hit]:
        fetched = k
        while True:
            hits = self.index.search(vector, fetched, **options)
            passed = [hit for hit in hits if passes(self._document(hit))]
            if len(passed) >= k or len(hits) < fetched or fetched == MAX_K:
                return passed[:k]
            fetched = min(_WIDENING * fetched, MAX_K)

    def _document(self, row: jlindex.Hit | jlindex.Record) -> Document:
        text, metadata = stores.text_and_metadata(row, self._text_key)
        return Document(id=str(row.id), page_content=text, metadata=metadata)


def _with_words(query: str, options: dict[str, Any]) -> dict[str, Any]:
    return {"text": query, **options} if "mode" in options else options


def _documents(scored: Scored) -> list[Document]:
    return [document for document, _ in scored]


def _one_each(name: str, given: Iterable[Any] | None, count: int) -> list[Any]:
    items = [] if given is None else list(given)
    if items and len(items) != count:
        raise InputError(f"there are {count:,} texts but {len(items):,} {name}")
    return items or [None] * count


def _as_texts(ids: Any) -> list[str]:
    """One id or many, as LangChain has them."""
    many = isinstance(ids, Iterable) and not isinstance(ids, str)
    return [str(id) for id in (ids if many else [ids])]


def _refuse_lookalikes(options: Iterable[str], known: set[str]) -> None:
    """LangChain hands every store options that are meant for others, and those are ignored.

    But to ignore a filter under another name would find, or delete, the wrong documents.
    """
    for name in sorted(set(options) - known):
        if _OTHER_STORES_FILTERS.search(name):
            raise InputError(f"this store's name for {name} is filter")
        if difflib.get_close_matches(name, known, cutoff=_MISSPELT):
            raise unknown_name("option", name, sorted(known))
