"""Bringing the many ways to write a word in Unicode to one."""

import re
import unicodedata

# The accents of Latin, Greek and Cyrillic, and the vowel points of Hebrew and Arabic. In other
# scripts a combining mark is part of the spelling.
_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u064b-\u065f\u0670]")
_WITHOUT_STROKES = str.maketrans(  # Unicode does not split these into a letter and an accent
    {"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe"}
)
_HYPHENS = "\u2010\u2011\u2012\u2013\u2212"  # with the figure dash, the en dash and the minus
_INVISIBLE_SPACES = "\u200b\u200c"  # these stand between words, but also within them
_OTHER_INVISIBLES = re.compile("[\u034f\u0640\u180b-\u180f\ufe00-\ufe0f\U000e0100-\U000e01ef]")
# Python takes quadratic time to put a run of combining marks in order, and no word has this many.
_PERHAPS_A_MARK = r"(?:[^\w\x00-\x7f]|[\uff9e\uff9f])"
_LONG_RUN_OF_MARKS = re.compile(f"({_PERHAPS_A_MARK}{{30}}){_PERHAPS_A_MARK}++")
_SET_APART = ("<super>", "<fraction>", "<circle>", "<square>")


def is_invisible(character: str) -> bool:
    """Soft hyphens, joiners, marks of direction, variation selectors and the Arabic tatweel."""
    return unicodedata.category(character) == "Cf" or bool(_OTHER_INVISIBLES.match(character))


class _Replacements(dict[int, str]):
    """A table for `str.translate`, which is filled in as characters are met."""

    def __init__(self, *, apart: bool) -> None:
        self._gap = " " if apart else ""

    def __missing__(self, code: int) -> str:
        character = replacement = chr(code)
        category, parts = unicodedata.category(character), unicodedata.decomposition(character)
        is_spelt_out = category in ("So", "Sc") and parts.startswith("<compat>")  # as № is
        if character in _INVISIBLE_SPACES:
            replacement = self._gap
        elif is_invisible(character):
            replacement = ""
        elif character in _HYPHENS:
            replacement = "-"
        elif category == "Nd":
            replacement = str(unicodedata.decimal(character))
        elif is_spelt_out or parts.startswith(_SET_APART):
            replacement = f"{self._gap}{character}{self._gap}"
        self[code] = replacement
        return replacement


_APART, _JOINED = _Replacements(apart=True), _Replacements(apart=False)


def plain(text: str, *, joined: bool = False) -> str:
    """The text in form NFKC, with ASCII digits and hyphens and no invisible characters.

    Signs such as ™ and raised figures are set apart from their word, unless `joined`.

    >>> plain("Acme™ m²"), plain("Acme™ m²", joined=True)
    ('Acme TM  m 2 ', 'AcmeTM m2')
    """
    text = text.translate(_JOINED if joined else _APART)
    if _LONG_RUN_OF_MARKS.search(text):
        text = _LONG_RUN_OF_MARKS.sub(r"\1 ", text)
    return unicodedata.normalize("NFKC", text)


def folded(text: str) -> str:
    """The text without case and accents."""
    if text.isascii():
        return text.lower()
    apart = unicodedata.normalize("NFKD", text).casefold()
    return unicodedata.normalize("NFC", _ACCENTS.sub("", apart).translate(_WITHOUT_STROKES))
