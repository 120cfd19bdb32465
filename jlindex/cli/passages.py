"""Hits that are texts: each is shown under its source, with the matched words in bold."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

import jlindex
from jlindex.cli.terminal import printable, say

if TYPE_CHECKING:
    from jlindex import Hit, Hits

_WIDEST = 100
_INDENT = "    "
_SHOWN_CHARACTERS = 1200  # a little more than a passage of a document has
_LEAD_CHARACTERS = 200  # shown before the first matched word of a longer text


def show_passages(hits: Hits, keys: Sequence[str], query: str | None, first_rank: int) -> None:
    """`keys` are the metadata keys that hold the text."""
    width = min(_WIDEST, shutil.get_terminal_size().columns) - len(_INDENT)
    for rank, hit in enumerate(hits, first_rank):
        if rank > first_rank:
            say()
        metadata = dict(hit.metadata or {})
        texts = [_plain(metadata.pop(key)) for key in keys if metadata.get(key) is not None]
        say(f"{rank}. {_heading(hit, metadata, texts)}")
        for text in texts:
            for line in textwrap.wrap(printable(_excerpt(text, query)), max(width, 1)):
                click.echo(_INDENT + _marked(line, query))


def _heading(hit: Hit, metadata: dict[str, Any], texts: Sequence[str]) -> str:
    name = str(hit.id)
    if metadata.keys() >= {"source", "folder"}:
        places = [f"{key} {metadata.pop(key)}" for key in ("page", "line") if key in metadata]
        name = ", ".join([_plain(metadata.pop("source")), *places])
        del metadata["folder"]
        metadata["id"] = hit.id
    measure = f"distance {hit.distance:.4f}" if hit.score is None else f"score {hit.score:.4g}"
    values = {key: _plain(value) for key, value in metadata.items()}
    others = [f"{key} {value}" for key, value in values.items() if value not in texts]
    return f"{name}  ({', '.join([measure, *others])})"


def _plain(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return " ".join(text.split())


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
