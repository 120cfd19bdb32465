"""`Query`: what is searched for, the filter and the options, checked once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

from jlindex.batches import Layout, count_of, takes_text
from jlindex.checks.arguments import whole_number
from jlindex.checks.filters import Filter, parse_filter
from jlindex.checks.limits import MAX_K
from jlindex.checks.records import Id, as_id
from jlindex.errors import InputError, StateError
from jlindex.inputs.kinds import as_numbers, as_texts
from jlindex.search.options import (
    HYBRID,
    KEYWORD,
    OPTIONS,
    VECTOR,
    Options,
    check_together,
    checked,
)
from jlindex.text.bm25 import Statistics
from jlindex.text.query_terms import refuse_too_many_words

_ARRANGING_DEFAULTS = {
    name: option.default for name, option in OPTIONS.items() if not option.metadata["retrieval"]
}
_TOP_K_OPTIONS = frozenset({"target_recall", "with_metadata", "mode", "rerank"})


@dataclass(frozen=True, kw_only=True)
class Query(Options):
    """One search, or a table of them. `Query.of` gives the options, and `about` the rest."""

    k: int | None
    where: Filter | None = None
    options_set: frozenset[str] = frozenset()
    """The options that are not at their defaults."""

    subject: Any = None
    """The vectors, texts or pictures to find rows near, as given. None for keywords alone."""
    vectors: Any = None
    """The subject as numbers, once it is `encoded`."""
    texts: Sequence[str] | None = None
    """The words of each search, if there are any."""
    single: bool = False
    """Whether one search was given, and not a table."""
    subject_is_text: bool = False
    left_out: Id | None = None
    """The row whose neighbours are wanted."""
    statistics: Sequence[Statistics] | None = None
    """For each text, those of all the shards, which BM25 then uses in place of this index's."""
    unfused: bool = False
    """Whether a hybrid search gives all its candidates, with their BM25 as `scores`."""

    @staticmethod
    def of(k: Any, where: Any = None, **options: Any) -> "Query":
        try:
            query = _remembered(k, **options)
        except TypeError:  # an option cannot be hashed, so it is about to be refused
            query = _checked(k, **options)
        return query if where is None else query.changed(where=parse_filter(where))

    def changed(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, which would take a fifth as long as a search."""
        copy = object.__new__(type(self))
        object.__setattr__(copy, "__dict__", self.__dict__ | changes)
        return copy

    @property
    def is_top_k(self) -> bool:
        """Whether it asks for the k best rows at some recall, and no more than that."""
        return self.options_set <= _TOP_K_OPTIONS

    @property
    def needs_arranging(self) -> bool:
        return not self.options_set.isdisjoint(_ARRANGING_DEFAULTS)

    @property
    def uses_keywords(self) -> bool:
        return self.mode in (HYBRID, KEYWORD)

    def for_retrieval(self, **changes: Any) -> Self:
        """Without the options that arrange hits."""
        remaining = self.options_set.difference(_ARRANGING_DEFAULTS)
        return self.changed(**_ARRANGING_DEFAULTS, options_set=remaining, **changes)

    def about(self, given: Any, text: Any, layout: Layout | None, *, has_keywords: bool) -> Self:
        """With the `query` and `text` of `search`, and the mode that those and the index allow."""
        subject = text if given is None else given
        is_text = as_texts(subject) is not None
        # An encoder for pictures alone reads a string as a path, unless it is given as `text`.
        only_pictures = layout is not None and layout.encoder is not None and not takes_text(layout)
        is_path = only_pictures and given is not None and self.mode != KEYWORD
        words = subject if text is None and is_text and not is_path else text
        has_vector = not is_text or is_path or takes_text(layout)

        mode = self.mode
        if mode is None:
            both_given = given is not None and text is not None
            uses_words = words is not None and (has_keywords or both_given)
            mode = VECTOR if not uses_words else HYBRID if has_vector else KEYWORD
        if mode != VECTOR:
            require_keywords(has_keywords)
        if mode != VECTOR and words is None:
            raise InputError(f"a {mode} search needs words: give `text`")
        if mode != KEYWORD and not has_vector and (layout is not None or has_keywords):
            raise InputError(
                "queries must be numbers, not text: only an index with an `encoder` for text, or "
                "one that was built from a text file, turns text into vectors"
            )
        if mode == KEYWORD and self.radius is not None:
            raise InputError("a radius is a distance between vectors, and keyword hits have none")
        return self.changed(
            mode=mode,
            subject=None if mode == KEYWORD else subject,
            texts=as_texts(words),
            single=isinstance(words, str),
            subject_is_text=is_text and not is_path and mode != KEYWORD,
        )

    def from_row(self, id: Any) -> Self:
        """A search for a stored row's neighbours. The index supplies the row's `vectors`."""
        if self.uses_keywords:
            raise InputError(f"a {self.mode} search needs words, which an id does not give")
        return self.changed(mode=VECTOR, left_out=as_id(id))

    def encoded(self, layout: Layout | None) -> Self:
        """With the subject's `vectors`, which the index has yet to check."""
        if self.subject is None:
            return self
        for words in (self.texts or ()) if self.mode == HYBRID else ():
            refuse_too_many_words(words)
        vectors, single = as_numbers(self.subject, layout, "queries")
        if single and not vectors.shape[0]:
            raise InputError("the query is empty")
        count = 1 if single else count_of(vectors)
        if self.uses_keywords and count != len(self.texts or ()):
            raise InputError(
                f"there are {count:,} queries but {len(self.texts or ()):,} texts: give one each"
            )
        return self.changed(vectors=vectors, single=single)

    def some(self, part: slice) -> Self:
        """These searches of a table. Here and below, its `vectors` must be checked rows."""
        vectors = None if self.vectors is None else self.vectors[part]
        texts, statistics = (each and each[part] for each in (self.texts, self.statistics))
        return self.changed(vectors=vectors, texts=texts, statistics=statistics)

    def each(self) -> Iterator[Self]:
        return (self.some(slice(place, place + 1)) for place in range(self.count))

    @property
    def count(self) -> int:
        return len(self.texts or ()) if self.vectors is None else int(self.vectors.shape[0])


def require_keywords(has_keywords: bool) -> None:
    if not has_keywords:
        raise StateError(
            "this index has no keywords: give `keywords` the metadata keys to search, when you "
            "create or build it"
        )


def _checked(k: Any, **options: Any) -> Query:
    k = None if k is None else whole_number("k", k, 1, MAX_K)
    values = {name: checked(name, value) for name, value in options.items()}
    options_set = frozenset(name for name in values if values[name] != OPTIONS[name].default)
    query = Query(k=k, options_set=options_set, **values)
    check_together(k, query)
    return query


# Checking takes a tenth as long as a search, and a program asks with the same few options.
_remembered = lru_cache(maxsize=256, typed=True)(_checked)
