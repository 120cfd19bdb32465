"""Hits that are texts: each is shown under its source, with the matched words in bold."""

from __future__ import annotations

import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import click

import jlindex
from jlindex.cli.terminal import printable, say

if TYPE_CHECKING:
    from jlindex import Hits

_WIDEST = 100
_INDENT = "    "
_SHOWN_CHARACTERS = 1200  # a little more than most passages of a document have
_LEAD_CHARACTERS = 200  # shown before the first matched word of a longer text
_LAID_OUT = re.compile(r"^(?:[ \t|]|[-*•] |```|>>> )", re.MULTILINE)  # code, a table or a list


def show_passages(hits: Hits, keys: Sequence[str], query: str | None, first_rank: int) -> None:
    """`keys` are the metadata keys that hold the text."""
    from jlindex.fronts import documents

    width = min(_WIDEST, shutil.get_terminal_size().columns) - len(_INDENT)
    for rank, hit in enumerate(hits, first_rank):
        if rank > first_rank:
            say()
        metadata = dict(hit.metadata or {})
        heading, is_from_file = documents.heading_of(metadata), bool(documents.file_of(metadata))
        name = documents.origin_of(metadata) if is_from_file else str(hit.id)
        if is_from_file:
            metadata = documents.without_origin(metadata) | {"id": hit.id}
        found = [metadata.pop(key) for key in keys if metadata.get(key) is not None]
        texts = [documents.one_line(value) for value in found]
        values = {key: documents.one_line(value) for key, value in metadata.items()}
        others = [f"{key} {value}" for key, value in values.items() if value not in texts]
        measure = f"distance {hit.distance:.4f}" if hit.score is None else f"score {hit.score:.4g}"
        say(f"{rank}. {name}  ({', '.join([measure, *others])})")
        if is_from_file:
            written = (
                each if isinstance(each, str) else text
                for each, text in zip(found, texts, strict=True)
            )
            texts = [heading, *written]
        for text in texts:
            for line in _lines(_excerpt(text, query), max(width, 1)):
                click.echo(_INDENT + _marked(line, query))


def _lines(text: str, width: int) -> Iterator[str]:
    """Prose is wrapped anew. Other paragraphs keep their line breaks and indents."""
    for paragraph in text.split("\n\n"):
        is_prose = not _LAID_OUT.search(paragraph)
        for line in [" ".join(paragraph.split())] if is_prose else paragraph.split("\n"):
            yield from textwrap.wrap(printable(line.expandtabs(4)), width)


def _excerpt(text: str, query: str | None) -> str:
    if len(text) <= _SHOWN_CHARACTERS:
        return text
    spans = jlindex.matched_spans(text, query or "")
    start = (
        max(0, min(spans[0][0] - _LEAD_CHARACTERS, len(text) - _SHOWN_CHARACTERS)) if spans else 0
    )
    end = start + _SHOWN_CHARACTERS
    return f"{'...' if start else ''}{text[start:end]}{'...' if end < len(text) else ''}"


def _marked(line: str, query: str | None) -> str:
    if query and sys.stdout.isatty():
        for start, end in reversed(jlindex.matched_spans(line, query)):
            line = line[:start] + click.style(line[start:end], bold=True) + line[end:]
    return line
