"""How a text is cut into words, for keywords and for the tf-idf vectors of `weighting.py`."""

import functools
import itertools
import re
import unicodedata

UNSPACED = (
    "\u0e01-\u0e3a\u0e40-\u0e4e\u0e81-\u0ecd\u1000-\u103f\u1780-\u17d3\u3005\u3041-\u30fa"
    "\u30fc-\u30ff\u3400-\u9fff\uac00-\ud7a3\uf900-\ufaff\U00020000-\U0003ffff"
)
_ASCII_WORD = re.compile(r"[a-z0-9]+")


def words_of(text: str) -> list[str]:
    """Runs of letters, digits and combining marks, in Unicode form NFKC and case-folded.

    In scripts written without spaces (Chinese, Japanese, Thai, Lao, Khmer, Myanmar) and in Korean,
    whose particles join their words, each character and each adjacent pair is a word.

    Indexes store vectors that were made from these words, so they must never change.
    """
    if text.isascii():
        return _ASCII_WORD.findall(text.lower())
    words = []
    for run, word in word_pattern().findall(unicodedata.normalize("NFKC", text).casefold()):
        if word:
            words.append(word)
        else:
            words += [*run, *map("".join, itertools.pairwise(run))]
    return words


@functools.cache
def word_pattern() -> re.Pattern[str]:
    """Finds a run in a script without spaces (group 1), or a word (group 2)."""
    # `\w` leaves out combining marks, and would cut Hindi or pointed Arabic words in pieces.
    marks = "".join(c for c in map(chr, range(0x300, 0x10000)) if unicodedata.category(c)[0] == "M")
    letter = rf"[^\W_{UNSPACED}]"
    return re.compile(f"([{UNSPACED}]+)|({letter}(?:{letter}|[{marks}])*)")
