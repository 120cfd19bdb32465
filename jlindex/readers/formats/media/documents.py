"""Documents and source code, cut into passages."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from jlindex.batches import FOLDER_KEY, SOURCE_KEY, TEXT_KEY, Layout
from jlindex.errors import InputError
from jlindex.readers.catalog import CODE_ENDINGS
from jlindex.readers.files.encodings import marked_encoding
from jlindex.readers.files.members import FilePath, stored_size
from jlindex.readers.files.streams import head
from jlindex.readers.files.text import TextFile
from jlindex.readers.folders import FoundFile
from jlindex.readers.formats.media.cutting import PASSAGE_CHARACTERS, PassageSize, cut
from jlindex.readers.formats.media.folder import FolderReader
from jlindex.readers.formats.media.parsers.blocks import MAX_CHARACTERS, Document, check_length
from jlindex.readers.formats.media.parsers.code import parse_code
from jlindex.readers.formats.media.parsers.html import CHARSET_BYTES, declared_encoding, parse_html
from jlindex.readers.formats.media.parsers.markdown import parse_markdown
from jlindex.readers.formats.media.parsers.office import parse_slides, parse_word
from jlindex.readers.formats.media.parsers.pdf import parse_pdf
from jlindex.readers.formats.media.parsers.plain import parse_asciidoc, parse_rst, parse_text
from jlindex.readers.reader import Column, Row
from jlindex.text.passages import HEADINGS_KEY, TITLE_KEY

PLACE_KEYS = (SOURCE_KEY, FOLDER_KEY, TEXT_KEY, HEADINGS_KEY, "line", "page")
"""What a passage's metadata says of its text and place. Nothing else may set these keys."""

_WEB_PAGES = (".html", ".htm", ".xhtml")
_UNDECODED = re.compile("[\ud800-\udfff]")
_BINARY_PARSERS = {".pdf": parse_pdf, ".docx": parse_word, ".pptx": parse_slides}
_TEXT_PARSERS: dict[str, Callable[[str], Document]] = {
    **{ending: partial(parse_code, ending=ending) for ending in CODE_ENDINGS},
    **dict.fromkeys((".md", ".markdown"), parse_markdown),
    **dict.fromkeys((".adoc", ".asciidoc"), parse_asciidoc),
    **dict.fromkeys((".html", ".htm"), parse_html),
    ".xhtml": partial(parse_html, is_xml=True),
    ".mdx": partial(parse_markdown, is_mdx=True),
    ".rst": parse_rst,
}


class Contents(NamedTuple):
    """What one file holds."""

    rows: list[dict[str, Any]]  # each passage's own metadata, its text included
    shared: dict[str, Any]  # that of them all: the title and the front matter
    omission: str | None = None  # what could not be read, for the user


def passage_size_for(layout: Layout | None, characters: int | None = None) -> PassageSize:
    """The size that fits the layout's encoder. This loads its model."""
    encoder = layout and layout.encoder
    if not encoder:
        return PassageSize(characters or PASSAGE_CHARACTERS)
    return PassageSize.for_model(characters, encoder.token_limit, encoder.count_tokens)


def read_document(path: FilePath, size: PassageSize, encoding: str | None = None) -> Contents:
    document = _parsed(path, encoding)
    rows = []
    for text, headings, line, page in cut(document, size):
        place = {key: value for key, value in (("line", line), ("page", page)) if value}
        rows.append({TEXT_KEY: text, HEADINGS_KEY: list(headings), **place})
    if not rows and not document.omissions and head(path, CHARSET_BYTES).strip():
        document.omissions.append("it has no text")
    shared = {key: value for key, value in document.metadata.items() if key not in PLACE_KEYS}
    if document.title:
        shared[TITLE_KEY] = document.title
    return Contents(rows, shared, "; ".join(document.omissions) or None)


def _parsed(path: FilePath, encoding: str | None) -> Document:
    start = head(path, CHARSET_BYTES)
    ending = ".pdf" if start.startswith(b"%PDF-") else path.suffix.lower()
    if path.name.lower().endswith((".rst.txt", ".md.txt")):  # as Sphinx publishes its sources
        ending = path.suffixes[-2].lower()
    if ending in _BINARY_PARSERS:
        return _BINARY_PARSERS[ending](path)
    if ending in _WEB_PAGES and not encoding and not marked_encoding(start):
        encoding = declared_encoding(start)
    file = TextFile(path, encoding)
    with file.open() as stream:
        text = stream.read(MAX_CHARACTERS + 1)
    check_length(len(text))
    if fault := file.undecoded(text):
        if ending not in _WEB_PAGES:
            raise InputError(fault)
        text = _UNDECODED.sub("\ufffd", text)  # as in a browser
    document = _TEXT_PARSERS.get(ending, parse_text)(text)
    document.omissions += filter(None, (fault, file.doubt))
    return document


class DocumentReader(FolderReader):
    def describe(self) -> None:
        self.find_files("documents")
        if self.options.roles:
            raise InputError("`roles`: the columns of documents are fixed")
        sizes = (stored_size(file.path) for file in self.files)
        self.count = sum(1 + size // PASSAGE_CHARACTERS for size in sizes)
        keys = (SOURCE_KEY, TITLE_KEY, HEADINGS_KEY, "line", "page", FOLDER_KEY)
        about = (Column(name, "metadata") for name in keys)
        self.columns = (Column("id", "id"), Column(TEXT_KEY, "text"), *about)

    def rows_in(self, file: FoundFile) -> list[Row]:
        size = passage_size_for(self.options.layout)
        contents = read_document(file.path, size, self.options.encoding)
        if contents.omission:
            self.note_omission(file, contents.omission)
        rows = []
        for number, own in enumerate(contents.rows, 1):
            record = own | contents.shared | self.cells(file, f"#{number}")
            # Each word becomes a column number and a weight, and the text is kept too.
            rows.append(Row(record[SOURCE_KEY], 4 * len(own[TEXT_KEY]), None, record))
        return rows
