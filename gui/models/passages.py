"""A row's text as it is shown for reading: where it is from, and which words match the query."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jlindex
from jlindex.fronts.documents import heading_of, origin_of, without_origin
from jlindex.fronts.internals import FOLDER_KEY, SOURCE_KEY, TEXT_KEY

from . import media, wording

ORIGIN_KEYS = (SOURCE_KEY, FOLDER_KEY, "page", "line", "title", "headings")
_MAX_CHARACTERS = 1200
"""A document's passage is shown whole. A longer text is cut."""
_SEARCHED_CHARACTERS = 20_000
_CHARACTERS_BEFORE_A_MATCH = 200
_BREAK = re.compile(r"\n(?=[^\S\n]*(?:\n|[-*+]\s|[•#|>]|\d+\.\s))")
"""A line break that matters: one before an empty line, a list item, a heading or a table's row."""
_FENCED = r"^[^\S\n]*(?:```|~~~).*?(?:\n[^\S\n]*(?:`{3,}|~{3,})[^\S\n]*$|\Z)"
"""A block of code, within which a passage may end."""
_INDENTED = r"(?:\A|(?<=\n\n))(?: {4}|\t)[^\n]*(?:\n(?: {4}|\t)[^\n]*)*"
_MARKUP_ENDINGS = (".md", ".markdown", ".rst")
"""Files in which an indented block is code. In plain text it is more often a quotation."""
_PROSE_ENDINGS = (".txt", ".text", ".pdf", *_MARKUP_ENDINGS)
"""Files whose paragraphs are broken into lines."""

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
    text, marks = _excerpt(reflowed(whole[:_SEARCHED_CHARACTERS], metadata), words)
    origin = origin_of(metadata)
    fields = _without_copies(without_origin(metadata))
    others = {key: value for key, value in fields.items() if key not in keys}
    measure = f"distance {hit.distance:.3g}" if hit.score is None else f"score {hit.score:.3g}"
    about = " · ".join(filter(None, [wording.cell(heading_of(metadata)), wording.summary(others)]))
    return Passage(wording.cell(origin or hit.id), about, measure, text, marks)


def summary(metadata: Mapping[str, Any], separator: str = " · ") -> str:
    """A row in a few words. One from a file starts with its place there."""
    if media.file_of(metadata) is None:
        return wording.summary(_without_copies(metadata), separator)
    others = wording.summary(without_origin(metadata), separator)
    return separator.join(filter(None, [origin_of(metadata), others]))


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


def reflowed(text: str, metadata: Mapping[str, Any]) -> str:
    """Without the line breaks that only made the text fit its file's width. Code keeps them."""
    file = media.file_of(metadata)
    if file is not None and file.suffix.lower() not in _PROSE_ENDINGS:
        return text.strip("\n")
    is_markup = file is not None and file.suffix.lower() in _MARKUP_ENDINGS
    code = f"({_FENCED}|{_INDENTED})" if is_markup else f"({_FENCED})"
    lines: list[str] = []
    for place, part in enumerate(re.split(code, text, flags=re.DOTALL | re.MULTILINE)):
        is_code = place % 2
        lines += [part] if is_code else [" ".join(line.split()) for line in _BREAK.split(part)]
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
