"""The terms that a keyword search looks for."""

import re
import sys
from array import array
from functools import lru_cache
from typing import NamedTuple

from jlindex.checks.limits import MAX_QUERY_WORDS
from jlindex.errors import InputError
from jlindex.text.folding import plain
from jlindex.text.languages import DEFAULT_LANGUAGE, Language, language_named
from jlindex.text.terms import chunks_of, term_key, terms_of
from jlindex.text.words import words_of

_SHORT_QUERY_WORDS = 4  # up to here a stop word may matter, as in "vitamin a" or "to do list"
_NAME_LEADS_AMONG = 4  # chunks other than stop words: among more, a name's bonus is cut
_OPERATORS = ("AND", "OR", "NOT")  # in capitals by habit, and not as abbreviations
_COMPOUND = re.compile(r"[^\W\d_]+(?:[-/][^\W\d_]+)+|\w(?:\.[^\W\d])+")  # well-known, and/or, e.g
_CHUNKS_KEPT = 1 << 15
_LONGEST_KEPT = 64  # bytes


class Name(NamedTuple):
    """A whole name, which is worth more than any count of its parts. All are places in `keys`."""

    place: int
    parts: list[int]
    share: float  # of that bonus, which it gets


class QueryTerms(NamedTuple):
    keys: "array[int]"
    """Distinct, as uint64."""
    repeats: list[int]
    required: int
    """A hit has one of this many first terms. The others only add to its score."""
    names: list[Name]


class _Chunk(NamedTuple):
    """A chunk's terms as keys."""

    length: int
    words: tuple[int, ...]  # with the variants and names
    stop_words: tuple[int, ...]
    capitals: tuple[tuple[str, int], ...]
    names: tuple[tuple[int, frozenset[int], bool], ...]  # each with its parts, and if a compound


def query_terms(text: str, language: Language) -> QueryTerms:
    """Stop words count in full only where there are no other words."""
    chunks = chunks_of(text)
    repeats: dict[int, int] = {}
    length = telling = 0
    unusual: list[tuple[int, _Chunk]] = []
    for place, piece in enumerate(chunks):
        if len(piece) <= _LONGEST_KEPT:
            chunk = _remembered(piece, language)
        elif len(words_of(plain(piece.decode()))) <= MAX_QUERY_WORDS:
            chunk = _analysed(piece, language)
        else:
            raise _too_long()
        length += chunk.length
        if length > MAX_QUERY_WORDS:
            raise _too_long()
        if chunk.words:
            telling += 1
            for key in chunk.words:
                repeats[key] = repeats.get(key, 0) + 1
        if chunk.stop_words or chunk.names:
            unusual.append((place, chunk))
    if not unusual:
        return QueryTerms(array("Q", repeats), list(repeats.values()), len(repeats), [])

    optional: list[int] = []
    for place, chunk in unusual:
        if length <= _SHORT_QUERY_WORDS or not telling:
            optional += chunk.stop_words
        for written, key in chunk.capitals:
            if len(written) > 1 and written not in _OPERATORS and not text.isupper():
                repeats[key] = repeats.get(key, 0) + 1
            elif len(written) > 1 or _follows_a_word(chunks, place, language):
                optional.append(key)
    required = len(repeats)
    for key in optional:
        repeats[key] = repeats.get(key, 0) + 1
    names = _names([chunk for _, chunk in unusual if chunk.names], repeats, telling)
    required = required if telling else len(repeats)
    return QueryTerms(array("Q", repeats), list(repeats.values()), required, names)


def key_number(term: str) -> int:
    return int.from_bytes(term_key(term), sys.byteorder)


def refuse_too_many_words(text: str) -> None:
    """For a query that is about to be encoded. A short one is left for `query_terms` to count."""
    if len(text) > MAX_QUERY_WORDS // 2:
        query_terms(text, language_named(DEFAULT_LANGUAGE))


def _too_long() -> InputError:
    return InputError(f"a query has at most {MAX_QUERY_WORDS:,} words, and this has more")


def _follows_a_word(chunks: list[bytes], place: int, language: Language) -> bool:
    """As the letter does in "hepatitis A", but not in "A cat" or "how do I"."""
    before = chunks[place - 1] if place else b"."
    return not before.endswith(b".") and before.lower().decode() not in language.stop_words


def _names(chunks: list[_Chunk], repeats: dict[int, int], telling: int) -> list[Name]:
    """People write a compound in several ways, so it has a bonus only as the whole query."""
    if not chunks:
        return []
    place_of = {key: place for place, key in enumerate(repeats)}
    share = min(1.0, _NAME_LEADS_AMONG / telling)
    names = {
        key: Name(place_of[key], sorted(place_of[part] for part in parts if part in repeats), share)
        for chunk in chunks
        for key, parts, is_compound in chunk.names
        if telling == 1 or not is_compound
    }
    return list(names.values())


def _analysed(piece: bytes, language: Language) -> _Chunk:
    terms = terms_of(piece, language)
    words: list[int] = []
    stop_words: list[int] = []
    for word, stem in zip(terms.words, terms.stems, strict=True):
        (stop_words if word in language.stop_words else words).append(key_number(stem))
    (words if words else stop_words).extend(map(key_number, terms.variants))
    names, stem_of = [], dict(zip(terms.words, terms.stems, strict=True))
    for name in terms.names:
        words.append(key := key_number(name))
        inner = terms_of(name.encode(), language)
        as_written = (each for word in inner.words for each in (stem_of.get(word), word.upper()))
        parts = frozenset(map(key_number, filter(None, [*inner.all(), *as_written]))) - {key}
        names.append((key, parts, bool(_COMPOUND.fullmatch(name))))
    capitals = tuple((each, key_number(each)) for each in terms.capitals)
    return _Chunk(len(terms.words), tuple(words), tuple(stop_words), capitals, tuple(names))


_remembered = lru_cache(maxsize=_CHUNKS_KEPT)(_analysed)
