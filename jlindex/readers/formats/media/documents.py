"""Text, Markdown, HTML and PDF files, cut into passages."""

import re
import threading
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from jlindex.batches import FOLDER_KEY, SOURCE_KEY
from jlindex.errors import InputError, import_extra
from jlindex.readers.files.encodings import marked_encoding
from jlindex.readers.files.members import FilePath, stored_size
from jlindex.readers.files.streams import head
from jlindex.readers.files.text import TextFile
from jlindex.readers.files.unpacking import on_disk
from jlindex.readers.folders import FoundFile
from jlindex.readers.formats.media.folder import FolderReader
from jlindex.readers.formats.media.html import PageText, declared_encoding
from jlindex.readers.reader import Column, Row

PASSAGE_CHARACTERS = 1000  # about the 256 tokens that small sentence encoders take
MAX_CHARACTERS = 1 << 26  # in one document
_START_BYTES = 1 << 10
# The dots that lead to a page's number would outweigh the words, and make all such passages alike.
_LEADER = re.compile(r"(?:[.·…] ?){5,}")
_PDFIUM = threading.Lock()  # PDFium must not run in two threads at once, even on two files


class Passage(NamedTuple):
    text: str
    line: int | None = None
    page: int | None = None


class DocumentReader(FolderReader):
    def describe(self) -> None:
        self._splitters = import_extra("semantic_text_splitter", "documents")
        self.find_files("documents")
        if self.options.roles:
            raise InputError("`roles`: the columns of documents are fixed")
        sizes = (stored_size(file.path) for file in self.files)
        self.count = sum(1 + size // PASSAGE_CHARACTERS for size in sizes)
        about = (Column(name, "metadata") for name in (SOURCE_KEY, "line", "page", FOLDER_KEY))
        self.columns = (Column("id", "id"), Column("text", "text"), *about)

    def rows_in(self, file: FoundFile) -> list[Row]:
        rows: list[Row] = []
        for passage in self._passages(file.path):
            if any(map(str.isalnum, passage.text)):
                record = passage._asdict() | self.cells(file, f"#{len(rows) + 1}")
                # Each word becomes a column number and a weight, and the text is kept too.
                rows.append(Row(record[SOURCE_KEY], 4 * len(passage.text), None, record))
        return rows

    def _passages(self, path: FilePath) -> Iterator[Passage]:
        start = head(path, _START_BYTES)
        ending = path.suffix.lower()
        if start.startswith(b"%PDF-") or ending == ".pdf":
            for page, text in enumerate(_pdf_pages(path), 1):
                yield from (Passage(piece, page=page) for _, piece in self._split(text))
        elif ending in (".html", ".htm", ".xhtml"):
            declared = None if marked_encoding(start) else declared_encoding(start)
            shown = PageText(self._read(path, declared))
            yield from (Passage(piece, shown.line_at(at)) for at, piece in self._split(shown.text))
        else:
            text = self._read(path)
            line, counted = 1, 0
            for at, piece in self._split(text, markdown=ending in (".md", ".markdown")):
                line += text.count("\n", counted, at)
                counted = at
                yield Passage(piece, line)

    def _split(self, text: str, *, markdown: bool = False) -> list[tuple[int, str]]:
        """Passages, each with its offset. They end at headings, paragraphs or sentences."""
        kind = self._splitters.MarkdownSplitter if markdown else self._splitters.TextSplitter
        return list(kind(PASSAGE_CHARACTERS).chunk_indices(text))

    def _read(self, path: FilePath, declared: str | None = None) -> str:
        file = TextFile(path, self.options.encoding or declared)
        with file.open() as stream:
            text = stream.read(MAX_CHARACTERS + 1)
        _check_length(len(text))
        if fault := file.undecoded(text):
            raise InputError(fault)
        return text


def _pdf_pages(path: FilePath) -> list[str]:
    pdfium = import_extra("pypdfium2", "documents")
    file = on_disk(path)
    pages: list[str] = []
    length = 0
    try:
        with _PDFIUM, closing(pdfium.PdfDocument(file.path)) as document:
            for page in document:
                with closing(page), closing(page.get_textpage()) as layer:
                    pages.append(layer.get_text_bounded())
                length += len(pages[-1])
                _check_length(length)
    except pdfium.PdfiumError as error:
        cause = "has a password" if "password" in str(error).lower() else "is damaged, or is no PDF"
        raise InputError(f"it {cause}") from error
    if not any(map(str.strip, pages)):
        raise InputError("the PDF has no text, so it may be scanned: run it through OCR first")
    # PDFium marks where it has joined a word that was hyphenated at the end of a line.
    joined = (text.replace("\x02", "").replace("\ufffe", "") for text in pages)
    return [_LEADER.sub(" ", text.replace("\r\n", "\n")) for text in joined]


def _check_length(characters: int) -> None:
    if characters > MAX_CHARACTERS:
        raise InputError(f"it has more than {MAX_CHARACTERS:,} characters: split it")
