"""A passage in its document, as the index has read that."""

from dataclasses import dataclass

import jlindex
from jlindex.fronts.documents import document_of
from jlindex.fronts.internals import TEXT_KEY

from . import passages, wording
from .indexes import OpenIndex
from .passages import Span
from .tables import TableRow

_PASSAGES_EACH_SIDE = 25


@dataclass(frozen=True)
class Paragraph:
    text: str
    kind: str = "text"
    """Or "hit", or "note" for the app's own words."""
    marks: tuple[Span, ...] = ()


DocumentText = list[Paragraph]


def document_around(opened: OpenIndex, row: TableRow, words: str) -> DocumentText | None:
    """None for a row that is no passage. The `words` are marked in the row's own text."""
    if row.file is None or not isinstance(row.metadata.get(TEXT_KEY), str):
        return None
    records = document_of(opened.index, row.metadata)
    place = next((n for n, record in enumerate(records) if record.id == row.id), 0)
    start = max(0, place - _PASSAGES_EACH_SIDE)
    stop = place + _PASSAGES_EACH_SIDE + 1
    paragraphs = [Paragraph("… the document starts earlier", "note")] if start else []
    page = None
    for record in records[start:stop]:
        if record.metadata.get("page", page) != page:
            page = record.metadata["page"]
            paragraphs.append(Paragraph(f"Page {wording.cell(page)}", "note"))
        text = passages.reflowed(wording.full_text(record.metadata.get(TEXT_KEY)), record.metadata)
        if record.id == row.id:
            marks = jlindex.matched_spans(text, words) if words else []
            paragraphs.append(Paragraph(text, "hit", tuple(marks)))
        else:
            paragraphs.append(Paragraph(text))
    if stop < len(records):
        paragraphs.append(Paragraph("… the document goes on", "note"))
    return paragraphs
