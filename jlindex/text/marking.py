"""Which words of a text a keyword search matches, so that a front can mark them."""

import functools
from collections.abc import Iterator

from jlindex.errors import InputError
from jlindex.text.folding import folded, is_invisible, plain
from jlindex.text.languages import DEFAULT_LANGUAGE, language_name, language_named
from jlindex.text.query_terms import key_number, query_terms
from jlindex.text.terms import NAME, Terms, terms_of
from jlindex.text.words import word_pattern


def matched_spans(
    text: str, query: str, *, language: str = DEFAULT_LANGUAGE
) -> list[tuple[int, int]]:
    """The start and end of each word or name in the text that the query matches, as keywords do.

    `language` is that of the index.

    >>> matched_spans("Crashes in the café", "the cafe crash")
    [(0, 7), (15, 19)]
    """
    if not isinstance(text, str) or not isinstance(query, str):
        raise InputError("the text and the query must both be strings")
    rules = language_named(language_name(language))
    asked = query_terms(query, rules)
    required, every = set(asked.keys[: asked.required]), set(asked.keys)

    @functools.cache
    def is_matched(word: str) -> bool:
        terms: Terms = terms_of(word.encode(), rules)
        if not every.isdisjoint(map(key_number, terms.capitals)):
            return True
        return not required.isdisjoint(map(key_number, terms.stems + terms.variants))

    visible, places = _visible(text)
    found = [span for span in _word_spans(visible) if is_matched(visible[slice(*span)])]
    for name in NAME.finditer(visible):
        whole = folded(plain(name[0]))
        if not whole.isalnum() and key_number(whole) in required:
            found.append(name.span())
    spans: list[tuple[int, int]] = []
    for first, stop in sorted(found):
        start, end = places[first], places[stop - 1] + 1
        if spans and start <= spans[-1][1]:  # as in a name, or a script without spaces
            start, end = spans[-1][0], max(end, spans.pop()[1])
        spans.append((start, end))
    return spans


def _visible(text: str) -> tuple[str, list[int] | range]:
    """The text without its invisible characters, and where each of the others stood."""
    hidden = set() if text.isascii() else set(filter(is_invisible, set(text)))
    if not hidden:
        return text, range(len(text))
    places = [place for place, character in enumerate(text) if character not in hidden]
    return "".join(text[place] for place in places), places


def _word_spans(text: str) -> Iterator[tuple[int, int]]:
    for found in word_pattern().finditer(text):
        start, end = found.span()
        yield from [(start, end)] if found[2] else ((at, at + 1) for at in range(start, end))
