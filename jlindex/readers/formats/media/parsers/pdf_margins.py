"""A PDF's running heads and feet, which stand apart at the edge of page after page."""

import itertools
import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jlindex.readers.formats.media.parsers.pdf_text import Line

_NUMBER = re.compile(r"\b\d{1,5}\b")
_WORD = re.compile(r"[^\W\d]+")
_MAX_NUMBERS = 10  # in a running head
_MAX_UNNUMBERED_PAGES = 50  # before page 1
_MARGIN_GAP = 1.8  # font sizes between a running head or foot and the text
_LEAST_REPEATS = 3
_LEAST_NUMBERED_PAGES = 10  # to be sure of a head by its page's number alone


class _Mark(NamedTuple):
    """What a line would share with its repeats."""

    height: int
    offset: int | None  # of a number in it from the page's
    text: str | None  # the rest, or None for any


def without_running_lines(pages: list[list[Line]]) -> list[list[Line]]:
    """A line stays if it brings a word that the document would otherwise lose."""
    usual_size = statistics.median([line.size for lines in pages for line in lines] or [0])
    margins = [
        {line: set(_marks(line, page, usual_size)) for line in _margin_lines(lines)}
        for page, lines in enumerate(pages, 1)
    ]
    repeats = Counter(mark for margin in margins for marks in margin.values() for mark in marks)
    words: set[str] = set()
    for lines, margin in zip(pages, margins, strict=True):
        words.update(*(_WORD.findall(line.text.lower()) for line in lines if line not in margin))

    def is_running(line: Line, marks: set[_Mark]) -> bool:
        own = set(_WORD.findall(line.text.lower()))
        is_known = own <= words
        words.update(own)
        return is_known and any(
            repeats[mark] >= (_LEAST_NUMBERED_PAGES if mark.text is None else _LEAST_REPEATS)
            for mark in marks
        )

    return [
        [line for line in lines if line not in margin or not is_running(line, margin[line])]
        for lines, margin in zip(pages, margins, strict=True)
    ]


def _margin_lines(lines: Sequence[Line]) -> Iterator[Line]:
    ordered = sorted(lines, key=lambda line: line.height)
    for edge, neighbour in (ordered[:2], ordered[:-3:-1]) if len(lines) > 1 else ():
        if abs(edge.height - neighbour.height) > _MARGIN_GAP * edge.size:
            yield edge


def _marks(line: Line, page: int, usual_size: float) -> Iterator[_Mark]:
    height, text = round(line.height), line.text
    yield _Mark(height, None, text)
    is_heading = round(line.size) > round(usual_size)
    for number in itertools.islice(_NUMBER.finditer(text), _MAX_NUMBERS):
        if abs(offset := int(number[0]) - page) <= _MAX_UNNUMBERED_PAGES and not is_heading:
            yield _Mark(height, offset, text[: number.start()] + text[number.end() :])
            if not number.start() or number.end() == len(text):  # beside its section's name
                yield _Mark(height, offset, None)
