"""What a query is searched by: its vector, its words, or both."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jlindex import engine
from jlindex.batches import as_texts, is_source, takes_text, unencoded
from jlindex.checks.request import HYBRID, KEYWORD, VECTOR, Request
from jlindex.core.views import View
from jlindex.errors import InputError, StateError

_TEXT_MISSES = 1 / 5  # of those that the target allows


class Asked(NamedTuple):
    """One query or several. The part that the mode does not use is None."""

    encodable: Any
    """Vectors, or what the index turns into vectors."""
    texts: Sequence[str] | None
    """Words for the keyword index, a text for each query."""
    single: bool
    """Whether `texts` was given as one text."""


def split_query(view: View, query: Any, text: Any, request: Request) -> Asked:
    """`query` and `text` are those of `Index.search`. The default mode uses all that it can."""
    layout = view.schema.layout
    has_keywords = bool(view.snapshot.state.keywords)
    if query is None and text is None:
        raise InputError("give a query: a vector, a text or a picture")
    if text is not None and as_texts(text) is None:
        raise InputError(
            f"text must be a string, or a list with one for each query, not {text!r:.60}"
        )
    encodable = text if query is None else query
    is_text = as_texts(encodable) is not None
    # An encoder for pictures alone reads a string as a path, unless it is given as `text`.
    only_pictures = layout is not None and layout.encoder is not None and not takes_text(layout)
    is_path = only_pictures and query is not None and request.mode != KEYWORD
    words = encodable if text is None and is_text and not is_path else text
    has_vector = not is_text or is_path or takes_text(layout)

    mode = request.mode
    if mode is None:
        uses_words = words is not None and (
            has_keywords or (query is not None and text is not None)
        )
        mode = VECTOR if not uses_words else HYBRID if has_vector else KEYWORD
    if mode != VECTOR:
        require_keywords(view)
    if mode != VECTOR and words is None:
        raise InputError(f"a {mode} search needs words: give `text`")
    if mode != KEYWORD and not has_vector and (layout is not None or has_keywords):
        raise InputError(
            "queries must be numbers, not text: only an index with an `encoder` for text, or one "
            "that was built from a text file, turns text into vectors"
        )
    if mode == KEYWORD and request.radius is not None:
        raise InputError("a radius is a distance between vectors, and keyword hits have none")
    return Asked(
        encodable=None if mode == KEYWORD else encodable,
        texts=None if mode == VECTOR else as_texts(words),
        single=isinstance(words, str),
    )


def aimed(view: View, queries: Any, request: Request) -> Request:
    """The request, with a higher target if the queries are texts and the index has no examples.

    What people type is seldom like the stored passages, on which the build measured the recall.
    """
    layout, state = view.schema.layout, view.snapshot.state
    if view.model is None or layout is None or layout.encoder is None or "queries" in state.files:
        return request
    if request.target_recall or request.exact or request.confidence or not takes_text(layout):
        return request
    if is_source(queries):
        queries = next((batch.vectors for batch in unencoded(queries.with_layout(layout))), None)
    own = view.settings.target_recall
    higher = min(round(1 - _TEXT_MISSES * (1 - own), 6), engine.TUNED_TARGETS[-1])
    is_tuned_for = view.model.plan.effort(request.k or engine.MAIN_K, higher) is not None
    if higher <= own or not is_tuned_for or as_texts(queries) is None:
        return request
    return request._replace(target_recall=higher)


def require_keywords(view: View) -> None:
    if not view.snapshot.state.keywords:
        raise StateError(
            "this index has no keywords: give `keywords` the metadata keys to search, when you "
            "create or build it"
        )
