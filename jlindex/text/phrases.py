"""Whether a text has some words in a given order. Case, accents and punctuation are ignored."""

import re

from jlindex.text.folding import folded, plain
from jlindex.text.words import word_pattern

_ASCII_WORD = re.compile(r"[a-z0-9]+")
# The signs of C++ and C#, which would otherwise both be C.
_SUFFIX = re.compile(r"(?<=\w)(?:\+\+|#(?!\w))")
_SIGNS = ("++", "#")


def phrase_form(text: str) -> str:
    """The text's words, with a space between each two. It is the same for all ways to write it.

    In scripts without spaces, each character is a word.

    >>> phrase_form("The Write-Lock, in C++")
    'the write lock in c ++'
    """
    text = text.lower() if text.isascii() else folded(plain(text))
    words: list[str] = []
    start = 0
    for sign in _SUFFIX.finditer(text) if "++" in text or "#" in text else ():
        words += (*_words(text[start : sign.start()]), sign[0])
        start = sign.end()
    return " ".join(words + _words(text[start:]))


def has_phrase(text: str, phrase: str) -> bool:
    """`phrase` is in `phrase_form`."""
    return f" {phrase} " in f" {phrase_form(text)} "


def words_in(phrase: str) -> set[str]:
    """The words, but not the signs, of a phrase in `phrase_form`."""
    return set(phrase.split()).difference(_SIGNS)


def _words(text: str) -> list[str]:
    if text.isascii():
        return _ASCII_WORD.findall(text)
    return [each for run, word in word_pattern().findall(text) for each in run or [word]]
