"""How a text is cut into words, for keywords and for the tf-idf vectors of `weighting.py`.

Indexes store what these functions give, so their results must never change.
"""

import functools
import itertools
import re
import unicodedata
from collections.abc import Iterator

_UNSPACED = (
    "\u0e01-\u0e3a\u0e40-\u0e4e\u0e81-\u0ecd\u1000-\u103f\u1780-\u17d3\u3005\u3041-\u30fa"
    "\u30fc-\u30ff\u3400-\u9fff\uac00-\ud7a3\uf900-\ufaff\U00020000-\U0003ffff"
)
_ASCII_WORD = re.compile(r"[a-z0-9]+")
# The accents of Latin, Greek and Cyrillic, the vowel points of Hebrew and Arabic, and the soft
# hyphen. In other scripts a combining mark is part of the spelling.
_ACCENTS = re.compile(
    "[\u00ad\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u064b-\u065f\u0670]"
)
_WITHOUT_STROKES = str.maketrans(  # Unicode does not split these into a letter and an accent
    {"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe"}
)


def words_of(text: str) -> list[str]:
    """Runs of letters, digits and combining marks, in Unicode form NFKC and case-folded.

    In scripts written without spaces (Chinese, Japanese, Thai, Lao, Khmer, Myanmar) and in Korean,
    whose particles join their words, each character and each adjacent pair is a word.
    """
    if text.isascii():
        return _ASCII_WORD.findall(text.lower())
    words = []
    for run, word in _word_pattern().findall(unicodedata.normalize("NFKC", text).casefold()):
        if word:
            words.append(word)
        else:
            words += [*run, *map("".join, itertools.pairwise(run))]
    return words


def keywords_of(text: str) -> list[str]:
    """The words without their accents."""
    if not text.isascii():
        apart = unicodedata.normalize("NFKD", text).casefold()
        text = _ACCENTS.sub("", apart).translate(_WITHOUT_STROKES)
    return words_of(text)


def keyword_places(text: str) -> Iterator[tuple[int, int, str]]:
    """Each keyword, after the start and end of its place in the text."""
    for found in _word_pattern().finditer(text):
        start, end = found.span()
        places = [(start, end)] if found[2] else [(at, at + 1) for at in range(start, end)]
        for start, end in places:
            yield from ((start, end, word) for word in keywords_of(text[start:end]))


@functools.cache
def _word_pattern() -> re.Pattern[str]:
    # `\w` leaves out combining marks, and would cut Hindi or pointed Arabic words in pieces.
    marks = "".join(c for c in map(chr, range(0x300, 0x10000)) if unicodedata.category(c)[0] == "M")
    letter = rf"[^\W_{_UNSPACED}]"
    return re.compile(f"([{_UNSPACED}]+)|({letter}(?:{letter}|[{marks}])*)")
