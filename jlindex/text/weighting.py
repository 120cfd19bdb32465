"""Text becomes sparse vectors: a hashed bag of words, weighted by tf-idf.

Indexes store their encoder, so this recipe is fixed for ever:

1. The text is cut into words by `words.words_of`.
2. The terms are the words and, with `phrases`, each two adjacent words joined by a space.
3. A term's column is the CRC-32 (as in zlib) of its UTF-8 bytes, modulo 2^20.
4. A column that the text hits t times, and that f of the n fitted texts hit, has the weight
   (1 + ln t)(1 + ln((1 + n) / (1 + f))). The row is then scaled to unit length.
"""

import itertools
import struct
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse

from jlindex.checks.vectors import Rows, unit_rows
from jlindex.errors import InputError
from jlindex.text.words import words_of

_WIDTH = 1 << 20
_HEADER = struct.Struct("<4s?Q")  # the recipe's name, phrases, documents
_RECIPE = b"bow1"
_TEXTS_AT_ONCE = 4096


@dataclass(frozen=True)
class TextEncoder:
    """Turns texts into unit-length sparse rows. Make one with `TextEncoder.fit`."""

    phrases: bool
    documents: int
    _frequencies: bytes = field(repr=False)  # a little-endian uint32 for each column

    @classmethod
    def fit(cls, texts: Iterable[str], *, phrases: bool = False) -> "TextEncoder":
        """Learn how common each term is, in one pass over the texts."""
        frequencies = np.zeros(_WIDTH, np.int64)
        documents = 0
        stream = iter(_not_one_text(texts))
        while chunk := list(itertools.islice(stream, _TEXTS_AT_ONCE)):
            np.add.at(frequencies, _term_counts(chunk, phrases).indices, 1)
            documents += len(chunk)
        return cls(
            bool(phrases), documents, frequencies.clip(max=2**32 - 1).astype("<u4").tobytes()
        )

    @property
    def width(self) -> int:
        return _WIDTH

    def encode(self, texts: Sequence[str]) -> Rows:
        """A float32 `csr_array` with one row a text. A text without words gives a zero row."""
        rows = _term_counts(_not_one_text(texts), self.phrases)
        frequencies = np.frombuffer(self._frequencies, "<u4")[rows.indices]
        rarity = 1 + np.log((1.0 + self.documents) / (1.0 + frequencies))
        rows.data = ((1 + np.log(rows.data)) * rarity).astype(np.float32)
        return unit_rows(rows)

    def to_bytes(self) -> bytes:
        header = _HEADER.pack(_RECIPE, self.phrases, self.documents)
        return header + zlib.compress(self._frequencies)

    @classmethod
    def from_bytes(cls, data: bytes) -> "TextEncoder":
        inflater = zlib.decompressobj()
        try:
            recipe, phrases, documents = _HEADER.unpack_from(data)
            frequencies = inflater.decompress(data[_HEADER.size :], 4 * _WIDTH + 1)
        except (struct.error, zlib.error) as error:
            raise InputError(f"the stored text encoder is damaged: {error}") from error
        if recipe != _RECIPE or len(frequencies) != 4 * _WIDTH or not inflater.eof:
            raise InputError("the stored text encoder is damaged, or is from a newer jlindex")
        return cls(phrases, documents, frequencies)


def _not_one_text(texts: Iterable[str]) -> Iterable[str]:
    if isinstance(texts, str):
        raise InputError("texts must be a list of strings, not one string")
    return texts


def _term_counts(texts: Iterable[str], phrases: bool) -> Rows:
    hashes: list[int] = []
    ends = [0]
    for text in texts:
        if not isinstance(text, str):
            raise InputError(f"texts must be strings, not {type(text).__name__}")
        terms = words_of(text)
        if phrases:
            terms += [f"{first} {second}" for first, second in itertools.pairwise(terms)]
        hashes.extend(map(zlib.crc32, map(str.encode, terms)))
        ends.append(len(hashes))
    columns = (np.array(hashes, np.uint32) % _WIDTH).astype(np.int32)
    counts = scipy.sparse.csr_array(
        (np.ones(len(columns)), columns, np.array(ends, np.int32)), shape=(len(ends) - 1, _WIDTH)
    )
    counts.sum_duplicates()
    return counts
