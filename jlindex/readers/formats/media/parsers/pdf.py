"""A PDF's pages: their paragraphs, under the headings that its bookmarks name."""

import itertools
import math
import re
import statistics
import threading
import unicodedata
from collections import defaultdict
from contextlib import closing, suppress
from typing import Any, NamedTuple

from jlindex.errors import InputError, import_extra
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.unpacking import on_disk
from jlindex.readers.formats.media.parsers.blocks import Document, check_length
from jlindex.readers.formats.media.parsers.pdf_margins import without_running_lines
from jlindex.readers.formats.media.parsers.pdf_text import Line, field_values, lines_of

_PDFIUM = threading.Lock()  # PDFium must not run in two threads at once, even on two files
# The dots that lead to a page's number would outweigh the words, and make all such passages alike.
_LEADER = re.compile(r"(?:[.·…] ?){5,}")
_LIGATURES = re.compile("[\ufb00-\ufdff\ufe70-\ufefc]+")
_UNSPACED = "[\u3000-\u30ff\u3400-\u9fff\uff00-\uffef]"  # Chinese and Japanese wrap within words
_WRAP_WITHIN_WORD = re.compile(f"(?<={_UNSPACED})\n(?={_UNSPACED})")
_MAX_STAMP_CHARACTERS = 60  # on a scanned page, such as its number or the scanner's name
_NOT_LETTERS = re.compile(r"[\W_]+")
_NUMBERING = re.compile(r"(?:chapter|appendix|part|section)?(?:[a-z]?\d*|[ivx]+)|第\d+章")
# What programs put there when the author gave no title.
_NO_TITLE = re.compile(r"untitled.*|microsoft \w+ - .*|.*\.[a-z]{3,4}|slide 1", re.IGNORECASE)
_PARAGRAPH_GAP = 1.15  # times the usual step from one line to the next
_MAX_BOOKMARKS_A_PAGE = 100
_MAX_HEADING_LINES = 3
_MAX_LABEL_LETTERS = 16  # above a heading at the top of a page, as in "Chapter thirteen"
_OCR = ": if the PDF is scanned, run it through OCR first"


class Bookmark(NamedTuple):
    level: int
    name: str
    height: float  # of the place on its page that it leads to


def parse_pdf(path: FilePath) -> Document:
    pdfium = import_extra("pypdfium2", "documents")
    file = on_disk(path)
    document = Document()
    try:
        with _PDFIUM, closing(pdfium.PdfDocument(file.path)) as pdf:
            pages, values, empty = _read_pages(pdfium, pdf)
            bookmarks = _bookmarks(pdfium.raw, pdf)
            title = _title(pdf)
    except pdfium.PdfiumError as error:
        cause = "has a password" if "password" in str(error).lower() else "is damaged, or is no PDF"
        raise InputError(f"it {cause}") from error
    if not any(pages) and not any(values):
        raise InputError("the PDF has no text, so it may be scanned: run it through OCR first")
    document.set_title(title)
    document.note_pages_without_text(empty, "page", _OCR)
    for at, lines in enumerate(without_running_lines(pages)):
        _add_page(document, at + 1, lines, bookmarks[at])
        document.add("\n".join(values[at]), page=at + 1)
    return document


def _read_pages(pdfium: Any, pdf: Any) -> tuple[list[list[Line]], list[list[str]], list[int]]:
    """Each page's lines, the values of its form fields, and the pages that have no text."""
    if pdf.get_formtype() == pdfium.raw.FORMTYPE_ACRO_FORM:
        pdf.init_forms()
    pages, values, empty, length = [], [], [], 0
    for number, page in enumerate(pdf, 1):
        with closing(page), closing(page.get_textpage()) as layer:
            pages.append(lines_of(pdfium.raw, layer.raw))
            values.append([value for value in field_values(pdfium.raw, page) if value.strip()])
            count = sum(len(line.text) for line in pages[-1]) + sum(map(len, values[-1]))
            if not count or (count <= _MAX_STAMP_CHARACTERS and _is_picture(pdfium.raw, page)):
                empty.append(number)
        check_length(length := length + count)
    return pages, values, empty


def _is_picture(raw: Any, page: Any) -> bool:
    """Whether one picture covers most of the page."""
    width, height = page.get_size()
    for picture in page.get_objects([raw.FPDF_PAGEOBJ_IMAGE], max_depth=1):
        left, bottom, right, top = picture.get_bounds()
        if (right - left) * (top - bottom) > width * height / 2:
            return True
    return False


def _title(pdf: Any) -> str | None:
    with suppress(UnicodeError):
        title = pdf.get_metadata_value("Title").strip()
        return None if _NO_TITLE.fullmatch(title) else title
    return None


def _bookmarks(raw: Any, pdf: Any) -> dict[int, list[Bookmark]]:
    """By the number of their page, from 0."""
    found = defaultdict(list)
    with suppress(UnicodeError):
        for bookmark in pdf.get_toc():
            if (place := bookmark.get_dest()) and (page := place.get_index()) is not None:
                view, numbers = place.get_view()
                top = {raw.PDFDEST_VIEW_XYZ: numbers[1:2], raw.PDFDEST_VIEW_FITH: numbers}.get(view)
                height = (top and top[0]) or math.inf
                found[page].append(Bookmark(bookmark.level + 1, bookmark.get_title(), height))
    return found


def _add_page(document: Document, page: int, lines: list[Line], bookmarks: list[Bookmark]) -> None:
    letters = [_letters(line.text) for line in lines] if bookmarks else []
    done = 0
    for level, name, height in bookmarks[:_MAX_BOOKMARKS_A_PAGE]:
        if span := _find_heading(_letters(name), lines, letters, done):
            is_labelled = not done and len("".join(letters[: span[0]])) <= _MAX_LABEL_LETTERS
            start = 0 if is_labelled else span[0]
            _add_paragraphs(document, page, lines[done:start])
            written = " ".join(line.text for line in lines[start : span[1]])
            document.add_heading(level, name, written=_cleaned(written), page=page)
            done = span[1]
        else:
            below = (at for at in range(done, len(lines)) if lines[at].height <= height)
            start = next(below, len(lines))
            _add_paragraphs(document, page, lines[done:start])
            document.enter(level, name)
            done = start
    _add_paragraphs(document, page, lines[done:])


def _find_heading(
    name: str, lines: list[Line], letters: list[str], start: int
) -> tuple[int, int] | None:
    """The lines that say this, perhaps after a number. Of several, those in the largest font."""
    spans = []
    for first in range(start, len(letters)):
        for end in range(first + 1, min(first + _MAX_HEADING_LINES, len(letters)) + 1):
            text = "".join(letters[first:end])
            if name and text.endswith(name) and _NUMBERING.fullmatch(text[: -len(name)]):
                spans.append((first, end))
                break
    return max(spans, key=lambda span: round(lines[span[1] - 1].size), default=None)


def _letters(text: str) -> str:
    return _NOT_LETTERS.sub("", _cleaned(text)).lower()


def _add_paragraphs(document: Document, page: int, lines: list[Line]) -> None:
    steps = [above.last_height - line.height for above, line in itertools.pairwise(lines)]
    usual = statistics.median_low([step for step in steps if step > 0] or [0])
    starts = [at + 1 for at, step in enumerate(steps) if step > _PARAGRAPH_GAP * usual]
    for start, end in itertools.pairwise([0, *starts, len(lines)]):
        document.add(_cleaned("\n".join(line.text for line in lines[start:end])), page=page)


def _cleaned(text: str) -> str:
    text = _LIGATURES.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    return _WRAP_WITHIN_WORD.sub("", _LEADER.sub(" ", text))
