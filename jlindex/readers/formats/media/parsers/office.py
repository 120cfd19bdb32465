"""Word and PowerPoint files."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jlindex.errors import InputError, JLIndexError, import_extra
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.streams import head
from jlindex.readers.files.unpacking import check_expansion, on_disk
from jlindex.readers.formats.media.parsers.blocks import Document

_WORD = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
_MATH = "{http://schemas.openxmlformats.org/officeDocument/2006/math}"
_DRAWING = "{http://schemas.openxmlformats.org/drawingml/2006/main}"
_SLIDE = "{http://schemas.openxmlformats.org/presentationml/2006/main}"
_FALLBACK = "{http://schemas.openxmlformats.org/markup-compatibility/2006}Fallback"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_TEXTS = {f"{_WORD}t", f"{_MATH}t", f"{_DRAWING}t"}
_SIGNS = {
    f"{_WORD}tab": " ",
    f"{_WORD}br": "\n",
    f"{_WORD}cr": "\n",
    f"{_WORD}noBreakHyphen": "-",
    f"{_WORD}p": "\n",
    f"{_DRAWING}br": "\n",
    f"{_DRAWING}p": "\n",
}
# Text that a tracked change has removed, a second copy for older programs, and settings.
_UNSHOWN = {f"{_WORD}del", f"{_WORD}moveFrom", _FALLBACK, f"{_WORD}pPr", f"{_WORD}rt"}
_RAISED = f"{_WORD}rPr/{_WORD}vertAlign[@{_WORD}val='superscript']"
_HEADING_STYLE = re.compile(r"heading ([1-9])")
_BODY_LEVEL = 9  # the outline level of text that is no heading
_MAX_STYLE_DEPTH = 10
_REPEATED_PLACEHOLDERS = ("ftr", "sldNum", "dt", "hdr")
_UNNAMED = ("Word Document", "PowerPoint Presentation")  # what templates have for a title


def parse_word(path: FilePath) -> Document:
    docx = import_extra("docx", "documents")
    document = Document()
    with _package(path, "Word") as file:
        opened = docx.Document(file)
        styles = {style.style_id: style for style in opened.styles}
        for element in _word_blocks(opened.element.body):
            if element.tag == f"{_WORD}tbl":
                document.add(_table(element, _WORD))
            else:
                _add_paragraph(document, element, styles)
        document.enter(0, "")
        for relation in opened.part.rels.values():
            if relation.reltype.endswith(("/footnotes", "/endnotes")):
                for note in docx.oxml.parse_xml(relation.target_part.blob):
                    document.add(_text(note))
        document.set_title(_stated_title(opened))
    first = next((block for block in document.blocks if block.is_heading), None)
    document.set_title(first and first.text)
    return document


def parse_slides(path: FilePath) -> Document:
    """A slide is a page, and its title is a heading. The speaker's notes follow its text."""
    pptx = import_extra("pptx", "documents")
    document = Document()
    empty = []
    with _package(path, "PowerPoint") as file:
        opened = pptx.Presentation(file)
        document.set_title(_stated_title(opened))
        for page, slide in enumerate(opened.slides, 1):
            title = slide.shapes.title
            name = "" if title is None else _text(title.element)
            document.set_title(name if page == 1 else None)
            document.enter(1, "")
            before = len(document.blocks)
            document.add_heading(1, name, page=page)
            for text in _slide_texts(slide.element, None if title is None else title.element):
                document.add(text, page=page)
            if slide.has_notes_slide and slide.notes_slide.notes_text_frame is not None:
                document.add(slide.notes_slide.notes_text_frame.text, page=page)
            if len(document.blocks) == before:
                empty.append(page)
    document.note_pages_without_text(empty, "slide")
    return document


@contextmanager
def _package(path: FilePath, program: str) -> Iterator[str]:
    """The name of the file on the disk. Whatever reading it raises becomes an InputError."""
    if head(path, len(_COMPOUND_FILE)) == _COMPOUND_FILE:
        raise InputError(f"it has a password, or is in {program}'s old format: save it again")
    file = on_disk(path)
    try:
        with zipfile.ZipFile(file.path) as archive:
            check_expansion(path, sum(entry.file_size for entry in archive.infolist()))
        yield str(file.path)
    except (JLIndexError, MemoryError):
        raise
    except Exception as error:  # these libraries raise whatever a malformed part leads to
        raise InputError(f"it is damaged, or is no {program} file") from error


def _stated_title(opened: Any) -> str | None:
    title = opened.core_properties.title
    return None if title in _UNNAMED else title


def _word_blocks(parent: Any) -> Iterator[Any]:
    """Paragraphs and tables, also those within content controls and tracked insertions."""
    for child in parent:
        if child.tag in (f"{_WORD}p", f"{_WORD}tbl"):
            yield child
        elif child.tag not in _UNSHOWN:
            yield from _word_blocks(child)


def _add_paragraph(document: Document, paragraph: Any, styles: dict[str, Any]) -> None:
    style = styles.get(paragraph.style)
    name = (getattr(style, "name", None) or "").lower()
    text = _text(paragraph)
    if name == "title":
        document.set_title(text)
        document.add_heading(0, text)
        document.enter(0, "")
    elif level := _heading_level(paragraph, style):
        document.add_heading(level, text)
    elif not name.startswith("toc "):
        document.add(text)


def _heading_level(paragraph: Any, style: Any) -> int | None:
    """From the paragraph's own outline level, or from its style or one that this is based on."""
    element = paragraph
    for _ in range(_MAX_STYLE_DEPTH):
        if (stated := element.find(f"{_WORD}pPr/{_WORD}outlineLvl")) is not None:
            level = int(stated.get(f"{_WORD}val"))
            return level + 1 if level < _BODY_LEVEL else None
        if style is None:
            break
        if match := _HEADING_STYLE.fullmatch((style.name or "").lower()):
            return int(match[1])
        element, style = style.element, getattr(style, "base_style", None)
    return None


def _slide_texts(parent: Any, title: Any) -> Iterator[str]:
    for child in parent:
        if child.tag == f"{_DRAWING}tbl":
            yield _table(child, _DRAWING)
        elif child.tag == f"{_SLIDE}sp":
            placeholder = child.find(f".//{_SLIDE}ph")
            kind = None if placeholder is None else placeholder.get("type")
            if child is not title and kind not in _REPEATED_PLACEHOLDERS:
                yield _text(child)
        elif child.tag != _FALLBACK:
            yield from _slide_texts(child, title)


def _table(table: Any, namespace: str) -> str:
    """A line for each row. A table within a cell is part of that cell's text."""
    rows = (_nearest(row, f"{namespace}tc") for row in _nearest(table, f"{namespace}tr"))
    return "\n".join(
        f"| {' | '.join(' '.join(_text(cell).split()) for cell in cells)} |" for cells in rows
    )


def _nearest(parent: Any, tag: str) -> Iterator[Any]:
    for child in parent:
        if child.tag == tag:
            yield child
        else:
            yield from _nearest(child, tag)


def _text(element: Any) -> str:
    return "".join(_pieces(element)).strip()


def _pieces(element: Any) -> Iterator[str]:
    for child in element:
        if child.tag in _TEXTS:
            yield child.text or ""
        elif child.tag not in _UNSHOWN:
            is_apart = child.tag == f"{_WORD}txbxContent" or _is_raised(child)
            yield " " if is_apart else _SIGNS.get(child.tag, "")
            yield from _pieces(child)
            yield " " if is_apart else ""


def _is_raised(run: Any) -> bool:
    if run.tag == f"{_DRAWING}r":
        settings = run.find(f"{_DRAWING}rPr")
        return settings is not None and settings.get("baseline", "0")[:1] not in "-0"
    return run.tag == f"{_WORD}r" and run.find(_RAISED) is not None
