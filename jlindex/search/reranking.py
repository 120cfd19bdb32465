"""The step between fusion and grouping: a reranker scores the best candidates' texts anew."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from jlindex.batches import TEXT_KEY
from jlindex.checks.records import Id, Metadata
from jlindex.checks.vectors import Rows
from jlindex.encoders.rerankers import Reranker
from jlindex.results import Hits, metadata_json_of, picked
from jlindex.search.query import Query
from jlindex.search.retriever import Retriever
from jlindex.text.passages import text_to_encode

LEAST_CANDIDATES = 50


class RerankingRetriever:
    """A `Retriever` whose hits have the reranker's scores, and come in their order."""

    def __init__(self, retriever: Retriever, reranker: Reranker, keywords: Sequence[str]) -> None:
        """A row without a text of its own is read by what it has under the keys `keywords`."""
        self._retriever = retriever
        self._reranker = reranker
        self._keywords = keywords
        self._scores: dict[tuple[str, str], float] = {}  # by query and text, for pages and groups
        self.metric = retriever.metric

    def for_one_query(self) -> Self:
        return type(self)(self._retriever.for_one_query(), self._reranker, self._keywords)

    def retrieve(self, query: Query) -> list[Hits]:
        wider = query.changed(k=query.k and max(query.k, LEAST_CANDIDATES), with_metadata=True)
        found = zip(query.texts or (), self._retriever.retrieve(wider), strict=True)
        return [self._reranked(words, hits, query) for words, hits in found]

    def vectors(self, ids: list[Id]) -> Rows:
        return self._retriever.vectors(ids)

    def _reranked(self, words: str, candidates: Hits, query: Query) -> Hits:
        texts = [self._text_of(metadata) for metadata in candidates.metadata or ()]
        if new := [text for text in dict.fromkeys(texts) if (words, text) not in self._scores]:
            for text, score in zip(new, self._reranker.scores(words, new), strict=True):
                self._scores[words, text] = score
        scores = np.array([self._scores[words, text] for text in texts])
        metadata = metadata_json_of(candidates) if query.with_metadata else None
        hits = Hits(candidates.ids, candidates.distances, metadata, scores.astype(np.float32))
        return picked(hits, np.argsort(-scores, kind="stable")[: query.k].tolist())

    def _text_of(self, metadata: Metadata) -> str:
        if isinstance(text := metadata.get(TEXT_KEY), str):
            return text_to_encode(text, metadata)
        values = [metadata.get(key) for key in self._keywords]
        parts = [
            each for value in values for each in (value if isinstance(value, list) else [value])
        ]
        return "\n".join(str(part) for part in parts if isinstance(part, str | int | float))
