"""Cutting a document into passages, so that an edit moves only the boundaries near it.

Each section is broken into pieces that fit: paragraphs, or else sentences, lines or words. Then
neighbours are joined while they fit. Joining from the start would let one new sentence shift every
later boundary. So the gaps are closed in an order that their own text decides: the weakest kind
first, and among those of one kind, by a hash of the piece that follows.
"""

import bisect
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jlindex.readers.formats.media.parsers.blocks import Block, Document, composed, line_breaks_of
from jlindex.text.passages import context

PASSAGE_CHARACTERS = 1000  # where the encoder states no limit
_MAX_PASSAGE_TOKENS = 512  # a longer passage is about too many things, whatever the model takes
_CHARACTERS_PER_TOKEN = 4
_SHORT_CHARACTERS = 80  # too few to be worth finding alone
_SPECIAL_TOKENS = 16  # at most so many tokens of a text stand for none of its bytes

# The gaps at which a block may be cut, the strongest first.
_BLANK_LINE = re.compile(r"\n{2,}")
_LINE = re.compile(r"\n")
_SPACE = re.compile(r"[^\S\n]+")
_ITEM = re.compile(r"\n(?= *(?:[-*+•|]|\d+[.)]) )")
_SENTENCE = re.compile(r"(?<=[.!?])\s+|(?<=[.!?][\"'”’)])\s+|(?<=[。！？।؟])(?![」』”）])\s*")
_CLAUSE = re.compile(r"(?<=[,;:])\s+|(?<=[、，；：])\s*")
_PROSE_GAPS = (_BLANK_LINE, _ITEM, _SENTENCE, _LINE, _CLAUSE, _SPACE)
_CODE_GAPS = (_BLANK_LINE, _LINE, _SPACE)

_EMBEDDED_DATA = re.compile(
    r"data:[\w/+.;=-]{0,100},[^\s)\"'>]{64,}"
    r"|(?<![A-Za-z0-9+/=])[A-Za-z0-9+/=]{256,}"
    r"|^(?:[ \t]*+[A-Za-z0-9+/]{60,}+\n){4,}[ \t]*+(?:[A-Za-z0-9+/]++={0,2}$)?",
    re.MULTILINE,
)
# Control characters, and the colour codes in a terminal's log.
_INVISIBLE = re.compile(r"[\x00\x0b\x0c\xad\ufeff\ud800-\udfff]|\x1b\[[\d;]{0,30}m")


@dataclass(frozen=True)
class PassageSize:
    """How long a passage may be. Its title and headings count among its tokens."""

    characters: int = PASSAGE_CHARACTERS
    tokens: int | None = None
    count_tokens: Callable[[str], int] = len

    @staticmethod
    def for_model(
        characters: int | None, tokens: int | None, count_tokens: Callable[[str], int]
    ) -> "PassageSize":
        """`characters` is what the user asked for, and `tokens` what the model can take."""
        if tokens is None:
            return PassageSize(characters or PASSAGE_CHARACTERS)
        most = _CHARACTERS_PER_TOKEN * min(tokens, _MAX_PASSAGE_TOKENS)
        return PassageSize(characters or most, tokens, count_tokens)


class Passage(NamedTuple):
    text: str
    headings: tuple[str, ...]
    line: int | None
    page: int | None


class _Piece(NamedTuple):
    start: int
    end: int
    depth: int  # of the gap before it: 0 between blocks, and more for a weaker gap


def cut(document: Document, size: PassageSize) -> list[Passage]:
    blocks = [block for block in map(_cleaned, document.blocks) if block.text]
    return [
        passage
        for section in _sections(blocks)
        for passage in _Section(section, document.title, size).passages()
        if any(map(str.isalnum, passage.text))
    ]


def _cleaned(block: Block) -> Block:
    text = _EMBEDDED_DATA.sub(line_breaks_of, _INVISIBLE.sub(_visible, block.text))
    text = "\n".join(line.rstrip() for line in text.split("\n")).rstrip()
    text = text if block.is_code else composed(text)
    kept = text.lstrip("\n")
    return block._replace(text=kept, line=block.line and block.line + len(text) - len(kept))


def _visible(invisible: re.Match[str]) -> str:
    return " " if invisible[0].isspace() else ""


def _sections(blocks: Sequence[Block]) -> list[list[Block]]:
    """A heading goes with the text after it, or at the document's end with that before it."""
    sections: list[list[Block]] = []
    waiting: list[Block] = []
    for block in blocks:
        if block.is_heading:
            waiting.append(block)
        elif waiting or not sections or not _continues(block, sections[-1][-1]):
            sections.append([*waiting, block])
            waiting = []
        else:
            sections[-1].append(block)
    if waiting and sections:
        sections[-1] += waiting
    elif waiting:  # the document has nothing else to be found by
        sections.append([block._replace(is_heading=False) for block in waiting])
    return sections


def _continues(block: Block, before: Block) -> bool:
    return (block.headings, block.page) == (before.headings, before.page)


class _Section:
    """The blocks under one heading and on one page, as one text."""

    def __init__(self, blocks: list[Block], title: str | None, size: PassageSize) -> None:
        self._blocks = blocks
        self._size = size
        self._text = "\n\n".join(block.text for block in blocks)
        self._starts = [0]
        for block in blocks:
            self._starts.append(self._starts[-1] + len(block.text) + 2)
        self._body = [at for at, block in enumerate(blocks) if not block.is_heading]
        self._first = blocks[self._body[0]]
        self._context = context(title, self._first.headings)
        if size.tokens and size.count_tokens(self._context) > size.tokens * 3 // 4:
            self._context = ""  # nothing would fit, and single letters are no passages

    def passages(self) -> Iterator[Passage]:
        fits_whole = self._fits(0, len(self._text))
        spans = [(0, len(self._text))] if fits_whole else self._joined(list(self._pieces()))
        counted, breaks, current = 0, 0, -1
        for start, end in spans:
            at = bisect.bisect_right(self._starts, start) - 1
            if at != current:
                counted, breaks, current = self._starts[at], 0, at
            breaks += self._text.count("\n", counted, start)
            counted = start
            block, text = self._blocks[at], self._text[start:end]
            yield Passage(
                text if block.is_code else text.lstrip(),
                self._first.headings,
                block.line and block.line + breaks,
                self._first.page,
            )

    def _fits(self, start: int, end: int) -> bool:
        size = self._size
        if end - start > size.characters:
            return False
        if size.tokens is None:
            return True
        text = self._context + self._text[start:end]
        is_short = len(text.encode()) + _SPECIAL_TOKENS <= size.tokens
        return is_short or size.count_tokens(text) <= size.tokens

    def _pieces(self) -> Iterator[_Piece]:
        """Headings are part of the piece next to them, unless they leave it no room."""
        first, last = self._body[0], self._body[-1]
        while first and self._is_small(self._starts[first - 1], self._starts[self._body[0]]):
            first -= 1
        if first == self._body[0] > 0 and self._fits(*self._starts[first - 1 : first + 1]):
            first -= 1
        if self._is_small(self._starts[last + 1], len(self._text)):
            last = len(self._blocks) - 1
        for at, block in enumerate(self._blocks):
            if not (first <= at < self._body[0] or self._body[-1] < at <= last):
                own = self._starts[at], self._starts[at + 1] - 2
                start = self._starts[first] if at == self._body[0] else own[0]
                end = self._starts[last + 1] - 2 if at == self._body[-1] else own[1]
                gaps = _CODE_GAPS if block.is_code else _PROSE_GAPS
                yield from self._broken(_Piece(start, end, 0), own, gaps, 1)

    def _is_small(self, start: int, end: int) -> bool:
        """Whether this takes up no more than about half of a passage."""
        return start >= end or self._fits(start, 2 * end - start)

    def _broken(
        self, piece: _Piece, within: tuple[int, int], gaps: Sequence[re.Pattern[str]], depth: int
    ) -> Iterator[_Piece]:
        """The piece in parts that fit. Only the gaps `within` that span are used."""
        if self._fits(piece.start, piece.end):
            yield piece
            return
        if depth > len(gaps):
            yield from self._chopped(piece, depth)
            return
        start, before = piece.start, piece.depth
        low, high = max(piece.start, within[0]), min(piece.end, within[1])
        for gap in gaps[depth - 1].finditer(self._text, low, high):
            if gap.start() > max(start, low) and gap.end() < high:
                yield from self._broken(_Piece(start, gap.start(), before), within, gaps, depth + 1)
                start, before = gap.end(), depth
        yield from self._broken(_Piece(start, piece.end, before), within, gaps, depth + 1)

    def _chopped(self, piece: _Piece, depth: int) -> Iterator[_Piece]:
        """A run with no gap in it is cut wherever the room ends."""
        start, before = piece.start, piece.depth
        while start < piece.end:
            length = min(piece.end - start, self._size.characters)
            while length > 1 and not self._fits(start, start + length):
                length = length * 3 // 4
            yield _Piece(start, start + length, before)
            start, before = start + length, depth

    def _joined(self, pieces: list[_Piece]) -> list[tuple[int, int]]:
        def is_short(at: int) -> bool:
            return pieces[at].end - pieces[at].start < _SHORT_CHARACTERS

        def weakest_first(at: int) -> tuple[bool, int, int, int]:
            text = self._text[pieces[at].start : pieces[at].end]
            indent = len(text) - len(text.lstrip())
            # A short piece at either end has one neighbour only, which must not fill up first.
            leads_in = is_short(at - 1) and (at == 1 or self._text[pieces[at - 1].end - 1] == ":")
            is_bound = leads_in or (is_short(at) and at == len(pieces) - 1)
            return not is_bound, -pieces[at].depth, -indent, zlib.crc32(text.encode())

        # For each run of joined pieces, its first knows its last, and its last its first.
        other_end = list(range(len(pieces)))
        for at in sorted(range(1, len(pieces)), key=weakest_first):
            first, last = other_end[at - 1], other_end[at]
            if self._fits(pieces[first].start, pieces[last].end):
                other_end[first], other_end[last] = last, first
        spans, at = [], 0
        while at < len(pieces):
            spans.append((pieces[at].start, pieces[other_end[at]].end))
            at = other_end[at] + 1
        return spans
