"""The terms under which a text is indexed: its words' stems, and its whole names.

A text is first split into chunks, at spaces and at punctuation that no name holds. That runs at the
speed of C, and each distinct chunk is then analysed once.

A change to the terms of any text needs a new `RECIPE`, so that stored postings are made again.
"""

import hashlib
import re
import string
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from jlindex.text.folding import folded, plain
from jlindex.text.languages import STEMMER_VERSION, Language
from jlindex.text.words import UNSPACED, words_of

RECIPE = f"1, Snowball {STEMMER_VERSION}"

_IN_NAMES = "_-./:+#@$"
_KEPT = (string.ascii_letters + string.digits + _IN_NAMES).encode()
_TO_SPACES = bytes(byte if byte > 127 or byte in _KEPT else ord(" ") for byte in range(256))
_ENDS_OF_CLAUSES = b".:"
_SIGN_OF_A_NAME = re.compile(f"[{re.escape(_IN_NAMES)}]")
_LETTERS = re.compile(r"[^\W_]+")
_WORDS_KEPT = 1 << 15

_LETTER = rf"[^\W{UNSPACED}]"  # or digit, or underscore
_SUFFIX = rf"\+\+|[+#](?!{_LETTER})"  # as in C++ and C#
_IDENTIFIER = re.compile(rf"{_LETTER}++(?:{_SUFFIX})?+")
NAME = re.compile(
    rf"(?P<prefix>(?<![\w.-])(?:--?|[.#@$]))?"
    rf"(?P<body>{_IDENTIFIER.pattern}(?:(?:::|[-./:+@]){_IDENTIFIER.pattern})*+)"
)
"""Finds names such as `bool_and`, `AR-7`, `3.11`, `C++` and `--force`, and plain words too."""


class Terms(NamedTuple):
    """Those of one chunk. Only its words count towards a text's length."""

    words: list[str]
    """Without case and accents."""
    stems: list[str]
    """One for each word."""
    variants: list[str]
    """The stems of other ways to read the words: without their accents, or joined to a sign."""
    capitals: list[str]
    """Stop words that are written in capitals, as in "IT" and "vitamin A"."""
    names: list[str]

    def all(self) -> list[str]:
        return self.stems + self.variants + self.capitals + self.names


def chunks_of(text: str) -> list[bytes]:
    return text.encode("utf-8", "replace").translate(_TO_SPACES).split()


def terms_of(chunk: bytes, language: Language) -> Terms:
    """>>> from jlindex.text.languages import language_named
    >>> terms_of(b"os.sched_yield", language_named("english")).all()
    ['os', 'sched', 'yield', 'sched_yield', 'os.sched_yield']
    """
    if (bare := chunk.rstrip(_ENDS_OF_CLAUSES)).isalnum():  # nearly all chunks are one ASCII word
        written = bare.decode()
        word = written.lower()
        is_capital = word in language.stop_words and written.isupper()
        return Terms([word], [language.stem(word)], [], [written] if is_capital else [], [])
    given = chunk.decode()
    text = plain(given)
    forms = [_forms(word, language) for word in words_of(text)]
    words, stems, others = map(list, zip(*forms, strict=True)) if forms else ([], [], [])
    if not given.isascii() and (joined := plain(given, joined=True)) != text:
        others += (_forms(word, language).bare_stem for word in words_of(joined))
    variants = [] if others == stems else sorted(set(others).difference(stems))
    capitals = []
    if not text.islower():
        in_capitals = map(folded, filter(str.isupper, _LETTERS.findall(text)))
        capitals = [word.upper() for word in in_capitals if word in language.stop_words]
    names = list(_names_in(folded(text))) if _SIGN_OF_A_NAME.search(text) else []
    return Terms(words, stems, variants, capitals, names)


def term_key(term: str) -> bytes:
    """The 8 bytes by which postings know a term."""
    return hashlib.blake2b(term.encode(), digest_size=8).digest()


class _Forms(NamedTuple):
    word: str
    stem: str
    bare_stem: str


@lru_cache(maxsize=_WORDS_KEPT)
def _forms(word: str, language: Language) -> _Forms:
    """A stemmer knows endings by their accents, but people leave those out. All are folded."""
    bare = folded(word)
    stem = folded(language.stem(word))
    return _Forms(bare, stem, stem if bare == word else folded(language.stem(bare)))


def _names_in(text: str) -> Iterator[str]:
    """Each name, after the names in it: its identifiers, and each two of those that are joined."""
    for found in NAME.finditer(text):
        body, names = found["body"], list[str]()
        pair_start = None
        for identifier in _IDENTIFIER.finditer(body):
            names += (identifier[0].strip("_"), identifier[0])  # Markdown's emphasis is _this_
            if pair_start is not None:
                names.append(body[pair_start : identifier.end()])
            pair_start = identifier.start()
        names += (body, found[0])
        yield from (name for name in dict.fromkeys(names) if name.strip("_") and not name.isalnum())
