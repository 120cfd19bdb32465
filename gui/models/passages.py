"""A row's text as it is shown for reading: where it is from, and which words match the query."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jlindex
from jlindex.fronts.internals import FOLDER_KEY, SOURCE_KEY, TEXT_KEY

from . import media, wording

PLACE_KEYS = ("page", "line")
_MAX_CHARACTERS = 1200
"""A document's passage is shown whole. A longer text is cut."""
_SEARCHED_CHARACTERS = 20_000
_CHARACTERS_BEFORE_A_MATCH = 200
_BREAK = re.compile(r"\n(?=[^\S\n]*(?:\n|[-*+]\s|[•#|>]|\d+\.\s))")
"""A line break that matters: one before an empty line, a list item, a heading or a table's row."""

Span = tuple[int, int]


@dataclass(frozen=True)
class Passage:
    origin: str
    """The file with its page or line, or else the row's id."""
    about: str
    """The row's other fields."""
    measure: str
    text: str
    marks: Sequence[Span] = ()
    """The start and end of each matched word, in characters of `text`."""


def of_hit(hit: jlindex.Hit, keys: Sequence[str], words: str) -> Passage:
    """The text is that of the fields `keys`. In it, the `words` of a query are marked."""
    metadata = hit.metadata or {}
    whole = "\n\n".join(_distinct([_as_text(metadata.get(key)) for key in keys]))
    text, marks = _excerpt(_reflowed(whole[:_SEARCHED_CHARACTERS]), words)
    origin = origin_of(metadata)
    fields = _without_copies(_without_origin(metadata) if origin else metadata)
    others = {key: value for key, value in fields.items() if key not in keys}
    measure = f"distance {hit.distance:.3g}" if hit.score is None else f"score {hit.score:.3g}"
    return Passage(origin or wording.cell(hit.id), wording.summary(others), measure, text, marks)


def origin_of(metadata: Mapping[str, Any]) -> str:
    """Such as "guide.pdf, page 3". Empty for a row that names no file."""
    if not isinstance(source := metadata.get(SOURCE_KEY), str):
        return ""
    places = [f"{key} {wording.cell(metadata[key])}" for key in PLACE_KEYS if key in metadata]
    return ", ".join([wording.cell(source), *places])


def summary(metadata: Mapping[str, Any], separator: str = " · ") -> str:
    """A row in a few words. One from a file starts with its place there."""
    if media.file_of(metadata) is None:
        return wording.summary(_without_copies(metadata), separator)
    others = wording.summary(_without_origin(metadata), separator)
    return separator.join(filter(None, [origin_of(metadata), others]))


def _without_origin(metadata: Mapping[str, Any]) -> dict[str, Any]:
    origin = (SOURCE_KEY, FOLDER_KEY, *PLACE_KEYS)
    return {key: value for key, value in metadata.items() if key not in origin}


def _without_copies(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """An encoder stores its text once more, beside the column that it came from."""
    text = metadata.get(TEXT_KEY)
    return {k: v for k, v in metadata.items() if k == TEXT_KEY or text is None or v != text}


def _as_text(value: Any) -> str:
    return ", ".join(map(wording.full_text, value if isinstance(value, list) else [value]))


def _distinct(texts: Sequence[str]) -> list[str]:
    """An encoder's text repeats the columns that it was made from."""
    kept: list[str] = []
    for text in texts:
        if text and not any(text in each for each in kept):
            kept.append(text)
    return kept


def _reflowed(text: str) -> str:
    """Without the line breaks that only made the text fit its file's width."""
    lines = (" ".join(line.split()) for line in _BREAK.split(text))
    return "\n".join(filter(None, lines))


def _excerpt(text: str, words: str) -> tuple[str, list[Span]]:
    """A long text is cut so that its first match shows."""
    marks = jlindex.matched_spans(text, words) if words else []
    if marks and marks[0][1] > _MAX_CHARACTERS:
        start = max(0, marks[0][0] - _CHARACTERS_BEFORE_A_MATCH)
        text = "…" + text[start:]
        marks = [(first - start + 1, last - start + 1) for first, last in marks]
    if len(text) > _MAX_CHARACTERS:
        text = text[:_MAX_CHARACTERS] + "…"
    return text, [mark for mark in marks if mark[1] <= _MAX_CHARACTERS]
