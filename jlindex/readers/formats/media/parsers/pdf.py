"""A PDF's pages: their paragraphs, under the headings that its bookmarks name."""

import itertools
import re
import statistics
import threading
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import Any

from jlindex.errors import InputError, import_extra
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.unpacking import on_disk
from jlindex.readers.formats.media.parsers.blocks import Document, check_length
from jlindex.readers.formats.media.parsers.pdf_text import Line, field_values, lines_of

_PDFIUM = threading.Lock()  # PDFium must not run in two threads at once, even on two files
# The dots that lead to a page's number would outweigh the words, and make all such passages alike.
_LEADER = re.compile(r"(?:[.·…] ?){5,}")
_LIGATURES = re.compile("[\ufb00-\ufdff\ufe70-\ufefc]+")
_NUMBER = re.compile(r"\b\d{1,5}\b")
_MAX_NUMBERS = 10  # in a running head
_MAX_UNNUMBERED_PAGES = 50  # before page 1
_UNSPACED = "[\u3000-\u30ff\u3400-\u9fff\uff00-\uffef]"  # Chinese and Japanese wrap within words
_WRAP_WITHIN_WORD = re.compile(f"(?<={_UNSPACED})\n(?={_UNSPACED})")
_MAX_STAMP_CHARACTERS = 60  # on a scanned page, such as its number or the scanner's name
_NOT_LETTERS = re.compile(r"[\W_]+")
_NUMBERING = re.compile(r"(?:chapter|appendix|part|section)?(?:[a-z]?\d*|[ivx]+)|第\d+章")
# What programs put there when the author gave no title.
_NO_TITLE = re.compile(r"untitled.*|microsoft \w+ - .*|.*\.[a-z]{3,4}|slide 1", re.IGNORECASE)
_PARAGRAPH_GAP = 1.15  # times the usual step from one line to the next
_MARGIN_GAP = 1.8  # font sizes between a running head or foot and the text
_LEAST_REPEATS = 3  # of a running head or foot
_MAX_BOOKMARKS_A_PAGE = 100
_MAX_HEADING_LINES = 3
_OCR = ": if the PDF is scanned, run it through OCR first"

Bookmark = tuple[int, str]  # its level and its name


def parse_pdf(path: FilePath) -> Document:
    pdfium = import_extra("pypdfium2", "documents")
    file = on_disk(path)
    document = Document()
    try:
        with _PDFIUM, closing(pdfium.PdfDocument(file.path)) as pdf:
            pages, values, empty = _read_pages(pdfium, pdf)
            bookmarks = _bookmarks(pdf)
            title = _title(pdf)
    except pdfium.PdfiumError as error:
        cause = "has a password" if "password" in str(error).lower() else "is damaged, or is no PDF"
        raise InputError(f"it {cause}") from error
    if not any(pages) and not any(values):
        raise InputError("the PDF has no text, so it may be scanned: run it through OCR first")
    document.set_title(title)
    document.note_pages_without_text(empty, "page", _OCR)
    for at, lines in enumerate(_without_running_lines(pages)):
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


def _bookmarks(pdf: Any) -> dict[int, list[Bookmark]]:
    """By the number of their page, from 0."""
    found = defaultdict(list)
    with suppress(UnicodeError):
        for bookmark in pdf.get_toc():
            if (place := bookmark.get_dest()) and (page := place.get_index()) is not None:
                found[page].append((bookmark.level + 1, bookmark.get_title()))
    return found


def _without_running_lines(pages: list[list[Line]]) -> list[list[Line]]:
    """Drop the lines that stand apart at the top or foot of page after page.

    The first of each stays, so that no word of the document is lost.
    """
    margins = [
        [(line, _patterns(line, page)) for line in _margin_lines(lines)]
        for page, lines in enumerate(pages, 1)
    ]
    repeats = Counter(each for margin in margins for _, patterns in margin for each in patterns)
    running_heights = {height for (height, _), count in repeats.items() if count >= _LEAST_REPEATS}
    seen: set[tuple[int, str]] = set()
    kept = []
    for lines, margin in zip(pages, margins, strict=True):
        running = [
            line
            for line, patterns in margin
            if round(line.height) in running_heights and patterns & seen
        ]
        seen.update(*(patterns for _, patterns in margin))
        kept.append([line for line in lines if line not in running])
    return kept


def _patterns(line: Line, page: int) -> set[tuple[int, str]]:
    """What it would share with its repeats: its height, and its text but for a page's number."""
    texts = {line.text}
    for number in itertools.islice(_NUMBER.finditer(line.text), _MAX_NUMBERS):
        if abs(offset := int(number[0]) - page) <= _MAX_UNNUMBERED_PAGES:
            texts.add(f"{line.text[: number.start()]}\0{offset}{line.text[number.end() :]}")
    return {(round(line.height), text) for text in texts}


def _margin_lines(lines: Sequence[Line]) -> Iterator[Line]:
    ordered = sorted(lines, key=lambda line: line.height)
    for edge, neighbour in (ordered[:2], ordered[:-3:-1]) if len(lines) > 1 else ():
        if abs(edge.height - neighbour.height) > _MARGIN_GAP * edge.size:
            yield edge


def _add_page(document: Document, page: int, lines: list[Line], bookmarks: list[Bookmark]) -> None:
    letters = [_letters(line.text) for line in lines] if bookmarks else []
    done = 0
    for level, name in bookmarks[:_MAX_BOOKMARKS_A_PAGE]:
        if span := _find_heading(_letters(name), lines, letters, done):
            _add_paragraphs(document, page, lines[done : span[0]])
            written = " ".join(line.text for line in lines[span[0] : span[1]])
            document.add_heading(level, name, written=_cleaned(written), page=page)
            done = span[1]
        else:
            document.enter(level, name)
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
    return max(spans, key=lambda span: round(lines[span[0]].size), default=None)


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
