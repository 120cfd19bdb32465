"""The steps of a search: encode -> retrieve -> rerank -> group, diversify, page -> hits."""

from collections.abc import Callable, Sequence
from typing import Any

from jlindex.batches import Layout
from jlindex.encoders.rerankers import Reranker
from jlindex.errors import InputError
from jlindex.inputs.kinds import as_texts, has_batches, query_tables
from jlindex.results import Hits
from jlindex.search.arranging import Arranger
from jlindex.search.query import Query
from jlindex.search.reranking import RerankingRetriever
from jlindex.search.retriever import Retriever, best_rows


def search(
    options: Query,
    given: Any,
    text: Any,
    *,
    layout: Layout | None,
    has_keywords: bool,
    answer: Callable[[Query], list[Hits]],
) -> Hits | list[Hits]:
    """From the arguments of `search` to its result. `answer` takes an encoded query."""
    check_subject(given, text)
    answers: list[Hits] = []
    for table in query_tables(given, layout) if has_batches(given) else [given]:
        query = options.about(table, text, layout, has_keywords=has_keywords).encoded(layout)
        found = answer(query)
        if query.subject_is_text and layout is not None and layout.encoder is not None:
            for place, words in enumerate(as_texts(query.subject) or ()):
                if not words.strip():  # an empty search box: its vector is near to nothing
                    found[place] = found[place][:0]
        if query.single:
            return found[0]
        answers += found
    return answers


def check_subject(given: Any, text: Any) -> None:
    """Refuse a `query` and a `text` that no index could take."""
    if given is None and text is None:
        raise InputError("give a query: a vector, a text or a picture")
    if text is not None and as_texts(text) is None:
        raise InputError(
            f"text must be a string, or a list with one for each query, not {text!r:.60}"
        )
    if text is not None and has_batches(given):
        raise InputError("a file of queries brings its own texts, so it takes no `text`")


def hits_from(
    retriever: Retriever,
    query: Query,
    reranker: Reranker | None = None,
    keywords: Sequence[str] = (),
) -> list[Hits]:
    """The hits of each search in a query whose vectors are checked rows.

    `keywords` are the index's keys, under which a reranker finds the words of a row with no text.
    """
    is_scored = query.uses_keywords
    if reranker is not None and query.rerank and query.texts is not None:
        retriever, is_scored = RerankingRetriever(retriever, reranker, keywords), True
    if not query.needs_arranging:
        return best_rows(retriever, query)
    return [Arranger(each, retriever.for_one_query(), is_scored).hits() for each in query.each()]
